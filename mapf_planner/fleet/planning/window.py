"""The rolling window: all robots are planned a few steps ahead, every step.

In whole steps PIBT gives a first plan for the window. Elsewhere each robot in turn searches, and
may have others make way. Neighbourhood search then improves the plan. The oldest request has the
highest priority, so that none starves.
"""

from ...model.roadmaps.profile import STEP
from ..requests.queue import OpenRequest, RequestQueue
from ..traffic.schedule import Schedule
from .goals import Goals
from .improvement import LARGE_GROUPS, SMALL_GROUPS, Improver
from .single import WORK

_MOST_ROUNDS = 3
"""In a step. Requests that come after these are fitted in one by one."""
_PIBT_MOVES = 60_000
"""The moves that PIBT may plan in a step. A large fleet has them all in its first round."""
_FRESH_ALLOWANCE = 1.02
_GAIN = STEP // 16
_STALL_STEPS = 30
"""A robot that has come no nearer to its goal in this many steps needs a whole path."""


class WindowPlanner:
    def __init__(self, schedule: Schedule, queue: RequestQueue, goals: Goals) -> None:
        self._schedule, self._queue, self._goals = schedule, queue, goals
        # Where PIBT does not push whole crowds aside, larger groups must do so.
        self._improver = Improver(
            schedule, SMALL_GROUPS if schedule.router.suits_pibt else LARGE_GROUPS
        )
        self._step, self._rounds = -1, 0
        self._new: list[OpenRequest] = []
        self._on_goal: dict[str, None] = {}
        self._nearest: tuple[OpenRequest, int, int] | None = None
        """The oldest request, the least cost to its goal that it has had, and at which step."""

    def add(self, entry: OpenRequest) -> None:
        self._goals.set(entry)
        self._schedule.end_goal(entry.robot_id, has_arrived=False)
        self._new.append(entry)

    def advance(self) -> OpenRequest | None:
        """Plan the window if that is due. Return a request that gets nowhere, if any."""
        schedule, new_step = self._schedule, self._step != self._schedule.step
        if not (self._new or (new_step and self._queue.open)):
            return None
        self._step, self._rounds = schedule.step, 1 if new_step else self._rounds + 1
        new, self._new = [entry for entry in self._new if self._queue.is_open(entry)], []
        planned = [entry for entry in self._queue.open.values() if entry.is_planned]
        planned.sort(key=lambda entry: -entry.rank)
        self._route(new)
        if self._rounds <= _MOST_ROUNDS:
            self._plan_to_horizon([entry.robot_id for entry in planned], new_step)
            self._route([entry for entry in planned if self._is_beside_goal(entry)])
            self._improver.improve(schedule.settings.fleet.improvement_work // _MOST_ROUNDS, _GAIN)
        return planned[0] if new_step and planned and self._stalled(planned[0]) else None

    def _route(self, entries: list[OpenRequest]) -> None:
        for entry in entries:
            self._schedule.router.route([entry.robot_id], WORK)
            self._on_goal[entry.robot_id] = None

    def _plan_to_horizon(self, names: list[str], is_new_step: bool) -> None:
        schedule = self._schedule
        moves = self._rounds * len(schedule.names) * schedule.settings.fleet.window
        if schedule.router.suits_pibt and (is_new_step or moves <= _PIBT_MOVES):
            self._extend_or_replace([*dict.fromkeys([*names, *schedule.numbers])])
        elif is_new_step:
            schedule.retime()
            for name in names:
                if schedule.progress(name).goal < 0:
                    schedule.router.improve([name], _GAIN, WORK)

    def _extend_or_replace(self, order: list[str]) -> None:
        """Keep the paths and what they have gained, unless a fresh plan is about as good."""
        router = self._schedule.router
        extended = router.plan_window(order, afresh=False)
        self._schedule.attempt(
            lambda: router.plan_window(order, True) < extended * _FRESH_ALLOWANCE
        )

    def take_on_goal(self) -> dict[str, None]:
        """Return the robots that may have been on their goals already when they got a path."""
        names, self._on_goal = self._on_goal, {}
        return names

    def _is_beside_goal(self, entry: OpenRequest) -> bool:
        """Tell whether a path ends on its goal's place, and lacks only the exact pose."""
        _, _, last, goal = self._schedule.progress(entry.robot_id)
        return goal < 0 and self._schedule.location(entry.robot_id, last).place == entry.goal.place

    def _stalled(self, oldest: OpenRequest) -> bool:
        """Tell whether the oldest request gets no nearer, though it has the right of way."""
        schedule, name = self._schedule, oldest.robot_id
        here = schedule.location(name, schedule.progress(name).reached).place
        cost = self._goals.costs(oldest.goal.place).at(here) or 0
        if self._nearest is None or self._nearest[0] is not oldest or cost < self._nearest[1]:
            self._nearest = oldest, cost, schedule.step
        if schedule.step - self._nearest[2] < _STALL_STEPS:
            return False
        self._nearest = None
        return True
