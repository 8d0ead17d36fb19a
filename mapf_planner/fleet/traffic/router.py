"""The searches that write straight into the schedule, by robot name."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from ..._kernels import fleet as kernels

Goal = kernels.Goal
CostToGo = kernels.CostToGo


class Router:
    """Only `Schedule` makes one. `kernels/fleet/router.hpp` says what each search does."""

    def __init__(
        self, kernel: kernels.Router, numbers: Mapping[str, int], names: Mapping[int, str]
    ) -> None:
        self._kernel, self._numbers, self._names = kernel, numbers, names

    @property
    def work(self) -> int:
        """The search nodes so far."""
        return self._kernel.work()

    def set_policy(self, idle_penalty: int, least_dwell: int, window: int) -> None:
        self._kernel.set_policy(idle_penalty, least_dwell, window)

    def set_goal(self, name: str, goal: Goal | None) -> None:
        self._kernel.set_goal(self._numbers[name], goal or Goal())

    @contextmanager
    def keeping_goals(self, names: Iterable[str]) -> Iterator[None]:
        """Give some robots back their present goals afterwards."""
        numbers = (self._numbers[name] for name in names if name in self._numbers)
        goals = {number: self._kernel.goal(number) for number in numbers}
        try:
            yield
        finally:
            for number, goal in goals.items():
                self._kernel.set_goal(number, goal)

    def set_movable(self, name: str, is_movable: bool) -> None:
        self._kernel.set_movable(self._numbers[name], is_movable)

    def can_make_way(self, name: str) -> bool:
        return self._kernel.can_make_way(self._numbers[name])

    def route(self, names: Iterable[str], work: int, from_end: bool = False) -> bool:
        return self._kernel.route(self._numbered(names), work, from_end)

    def improve(self, names: Iterable[str], gain: int, work: int) -> bool:
        return self._kernel.improve(self._numbered(names), gain, work)

    def delay(self, name: str) -> int:
        return self._kernel.delay(self._numbers[name])

    def draw_delayed(self, draws: int, least: int) -> str | None:
        return self._names.get(self._kernel.draw_delayed(draws, least))

    def in_the_way(self, name: str, count: int, for_good: bool) -> list[str]:
        numbers = self._kernel.in_the_way(self._numbers[name], count, for_good)
        return [self._names[number] for number in numbers]

    @property
    def suits_pibt(self) -> bool:
        return self._kernel.suits_pibt()

    def plan_window(self, names: Iterable[str], afresh: bool) -> float:
        return self._kernel.plan_window(self._numbered(names), afresh)

    def _numbered(self, names: Iterable[str]) -> list[int]:
        return [self._numbers[name] for name in names]
