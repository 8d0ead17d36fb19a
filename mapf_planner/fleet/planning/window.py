"""The rolling window: all robots are planned a few steps ahead, every step.

PIBT gives a first plan for the window, and neighbourhood search improves it. The oldest request has
the highest priority, so that none starves.
"""

from ..requests.queue import OpenRequest, RequestQueue
from ..traffic.schedule import Schedule
from ..traffic.timing import STEP
from .goals import Goals
from .improvement import Improver
from .single import WORK

_MOST_ROUNDS = 3
"""In a step. Requests that come after these are fitted in one by one."""
_GAIN = STEP // 16
_STALL_STEPS = 40
"""A robot that has come no nearer to its goal in this many steps needs a whole path."""


class WindowPlanner:
    def __init__(self, schedule: Schedule, queue: RequestQueue, goals: Goals) -> None:
        self._schedule, self._queue, self._goals = schedule, queue, goals
        self._improver = Improver(schedule)
        self._step, self._rounds = -1, 0
        self._new: list[OpenRequest] = []
        self._on_goal: dict[str, None] = {}
        self._nearest: dict[OpenRequest, tuple[int, int]] = {}
        """The least cost to its goal that each request has had, and at which step."""

    def add(self, entry: OpenRequest) -> None:
        self._goals.set(entry)
        self._schedule.end_goal(entry.robot_id, has_arrived=False)
        self._new.append(entry)

    def advance(self) -> OpenRequest | None:
        """Plan the window if that is due. Return a request that PIBT gets nowhere with, if any."""
        schedule, new_step = self._schedule, self._step != self._schedule.step
        if not (self._new or (new_step and self._queue.open)):
            return None
        self._step, self._rounds = schedule.step, 1 if new_step else self._rounds + 1
        new, self._new = [entry for entry in self._new if self._queue.is_open(entry)], []
        planned = [entry for entry in self._queue.open.values() if entry.is_planned]
        planned.sort(key=lambda entry: -entry.rank)
        if self._rounds <= _MOST_ROUNDS:
            first = {schedule.numbers[entry.robot_id]: None for entry in planned}
            schedule.router.plan_window([*(first | dict.fromkeys(schedule.names))])
            new = [entry for entry in planned if self._is_beside_goal(entry)]
        for entry in new:
            schedule.router.route([schedule.numbers[entry.robot_id]], WORK, False)
            self._on_goal[entry.robot_id] = None
        if self._rounds <= _MOST_ROUNDS:
            self._improver.improve(schedule.settings.fleet.improvement_work // _MOST_ROUNDS, _GAIN)
        return self._stalled(planned) if new_step and schedule.step % 8 == 0 else None

    def take_on_goal(self) -> dict[str, None]:
        """Return the robots that may have been on their goals already when they got a path."""
        names, self._on_goal = self._on_goal, {}
        return names

    def _is_beside_goal(self, entry: OpenRequest) -> bool:
        """Tell whether a path ends on its goal's place, and lacks only the exact pose."""
        _, _, last, goal = self._schedule.progress(entry.robot_id)
        return goal < 0 and self._schedule.location(entry.robot_id, last).place == entry.goal.place

    def _stalled(self, planned: list[OpenRequest]) -> OpenRequest | None:
        schedule, before, self._nearest = self._schedule, self._nearest, {}
        for entry in planned:
            name = entry.robot_id
            here = schedule.location(name, schedule.progress(name).reached).place
            cost = self._goals.costs(entry.goal.place).at(here) or 0
            least = before.get(entry, (cost + 1, 0))
            self._nearest[entry] = (cost, schedule.step) if cost < least[0] else least
        stalled = (e for e in planned if schedule.step - self._nearest[e][1] >= _STALL_STEPS)
        first = next(stalled, None)
        if first is not None:
            del self._nearest[first]
        return first
