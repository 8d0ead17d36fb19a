"""Tells the kernel each robot's goal, with the costs that guide a search to it."""

from collections import OrderedDict
from weakref import WeakValueDictionary

from ...model.roadmaps.profile import STEP
from ..requests.queue import OpenRequest
from ..traffic.router import CostToGo, Goal
from ..traffic.schedule import Schedule

_SPARE_BYTES = 48 << 20
"""For the costs of goals that no robot has now. Those in use are kept whatever they take."""
_TOLLS = ((0.02, 0), (0.05, 12), (0.2, 25), (0.3, 50), (1.0, 125))
"""The percent of a lane's time that driving it the wrong way adds, up to each share of the places
that robots stand on. A robot that meets few others takes its shortest path."""
_PATIENCE, _CONTINUOUS_PATIENCE = 20 * STEP, 3 * STEP
"""How much later a robot may be made to arrive, in all, for the sake of others. In continuous time,
more adds under 1% of throughput, and doubles the error of the estimated arrivals."""
_PRIORITY_WEIGHT = 4.0
"""A step of an urgent robot's time counts this many times more for each of its priority."""


class Goals:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._in_use: WeakValueDictionary[tuple[int, int], CostToGo] = WeakValueDictionary()
        self._spare: OrderedDict[tuple[int, int], tuple[CostToGo, int]] = OrderedDict()
        self._spare_bytes = 0
        self._costs: dict[str, CostToGo] = {}
        self.configure()

    def configure(self, allows_window: bool = True) -> None:
        schedule, options = self._schedule, self._schedule.settings.fleet
        self._is_dense = bool(options.window)
        self.has_window = self._is_dense and allows_window
        """Whether paths are settled only for a rolling window."""
        # A timed robot's way on from its goal must be published before it is due.
        notice = (schedule.timing.horizon(schedule.settings) + STEP) * schedule.timing.is_late
        window = options.window * STEP if self.has_window else 0
        penalty = max(options.max_detour * STEP, STEP // 4)
        schedule.router.set_policy(penalty, notice, window)

    def costs(self, place: int, is_guided: bool = True) -> CostToGo:
        """Return the cost to a place from anywhere, with the soft lane costs if `is_guided`."""
        key = place, self._toll_percent() if is_guided else 0
        costs = self._in_use.get(key)
        if costs is None:
            costs = self._in_use[key] = self._schedule.cost_to_go(*key)
        size = max(costs.bytes, len(self._schedule.roadmap.points))
        self._spare_bytes += size - self._spare.pop(key, (costs, 0))[1]
        self._spare[key] = costs, size
        while self._spare_bytes > _SPARE_BYTES and len(self._spare) > 1:
            self._spare_bytes -= self._spare.popitem(last=False)[1][1]
        return costs

    def _toll_percent(self) -> int:
        schedule = self._schedule
        share = (len(schedule.numbers) - 1) / max(schedule.roadmap.open_count, 1)
        if self._is_dense and schedule.gated:
            share *= 2  # Each keeps the place that it leaves, and a window shows it no way round.
        percent = next((percent for most, percent in _TOLLS if share <= most), _TOLLS[-1][1])
        return (
            round(percent * schedule.settings.fleet.lane_costs) if len(schedule.numbers) > 8 else 0
        )

    def set(self, entry: OpenRequest, is_guided: bool = True, wait_within: int = 0) -> None:
        """Set a robot's goal. With `wait_within`, it is only to come about that many ticks near."""
        schedule, request, name = self._schedule, entry.request, entry.robot_id
        options = schedule.settings.fleet
        costs = self._costs[name] = self.costs(entry.goal.place, is_guided)
        patience = (
            _PATIENCE if schedule.timing.whole_steps or self._is_dense else _CONTINUOUS_PATIENCE
        )
        goal = Goal(
            entry.goal.place,
            schedule.offset(entry.goal, is_goal=True),
            entry.target.yaw if request.use_goal_heading else None,
            schedule.timing.duration(request.dwell or options.dwell_time),
            dwell_binds=request.dwell > 0,
            # The published paths of timed robots must be safe even if no further one ever comes.
            moves_on=not options.is_pinned(name) and (schedule.gated or self._is_dense),
            rank=(entry.rank + schedule.timing.epoch) / schedule.timing.step,
            weight=_PRIORITY_WEIGHT ** min(max(request.priority, -2), 3),
            wait_within=wait_within,
            patience=patience if is_guided else 0,
            cost=costs,
        )
        schedule.router.set_goal(name, goal)

    def set_place(self, name: str, place: int) -> None:
        """Set a goal that no request asks for."""
        goal = Goal(place, None, None, 0, False, False, 0.0, 1.0, 0, 0, self.costs(place))
        self._schedule.router.set_goal(name, goal)

    def clear(self, name: str) -> None:
        self._costs.pop(name, None)
        if name in self._schedule.numbers:
            self._schedule.router.set_goal(name, None)

    def leads_to(self, start: int, goal: int) -> bool:
        return self.costs(goal).at(start) is not None
