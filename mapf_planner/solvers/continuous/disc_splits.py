"""The ways to split a conflict between discs.

A *move split* is the sound rule of Combrink, Roselli and Fabian (2025), made disjoint as by
Andreychuk et al. (2021). One branch bars a move from starting in a window. In the other it does
start there, and all else keeps clear of what it then covers whenever it starts. The target and
corridor splits carry those of Li et al. (2021) over to continuous time.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._kernels import LaneConstraints, LaneNetwork
from ...model.problems.lane_problem import LaneProblem
from ..options import Options
from .choices import Action, Route
from .splits import Split, Splitter

_PASSING_SHARE = 0.95
"""Of the time that a move takes to pass a waiting robot, the share that is its window."""
_MAX_MOVE_SPLITS = 3
_ZONE_HANDOVER = 2e-7
"""Seconds. A plan in which one robot takes another's room in a zone sooner may be missed."""

Conflict = tuple[int, int, float, float]


class _Window(NamedTuple):
    """For how long a move is barred. `overlap` is how deep in time the conflict is."""

    overlap: float
    mover: Route
    move: int
    seconds: float
    other: Route
    action: int


class DiscSplitter(Splitter):
    """An action is (source, target, start, end, top speed). The source of a wait is its target."""

    def __init__(self, options: Options, problem: LaneProblem, network: LaneNetwork) -> None:
        super().__init__(options, network.degree)
        self._has_corridors = options.corridor_reasoning and not problem.motion.acceleration
        self._headway = max(2 * problem.radius - 1e-6, 0) / problem.motion.max_speed

    def of_pair(self, a: Route, b: Route) -> Iterator[Split]:
        conflicts = a.path.conflicts(b.path)
        mirrored = [(j, i, later, delay) for i, j, delay, later in conflicts]
        if self._options.target_reasoning:
            yield from self._target(a, b, conflicts)
            yield from self._target(b, a, mirrored)
        if self._has_corridors:
            yield from self._corridor(a, b, [conflict[:2] for conflict in conflicts])
        windows = [_window(a, b, conflict) for conflict in conflicts]
        windows.sort(key=lambda window: -window.overlap)
        for window in windows[:_MAX_MOVE_SPLITS]:
            yield self._move(window)

    def _out_of_zone(self, zone: int, end: float) -> LaneConstraints:
        return LaneConstraints.out_of_zone(zone, end - _ZONE_HANDOVER, end)

    def _move(self, window: _Window) -> Split:
        _, mover, move, seconds, other, action = window
        made = self._once(
            ("move", mover.actions[move], seconds, other.actions[action]),
            lambda: LaneConstraints.on_move(mover.path, move, seconds, other.path, action),
        )
        return self._either("move", mover, other, *made)

    def _target(self, parked: Route, other: Route, conflicts: list[Conflict]) -> Iterator[Split]:
        """Split on whether an agent is on its goal for good when another passes that."""
        last, goal = len(parked.actions) - 1, parked.actions[-1][0]
        for i, j, _, _ in reversed(conflicts):
            enter, leave = other.path.passing(j, goal)
            if i == last and parked.path.arrival <= enter + (leave - enter) / 4:
                break
        else:
            return
        time = (enter + leave) / 2
        made = self._once(
            ("target", goal, time),
            lambda: (
                LaneConstraints(earliest=time),
                LaneConstraints(latest=time),
                LaneConstraints.off_goal(parked.path, time),
            ),
        )
        yield self._either("target", parked, other, *made)

    def _quickest_drive(self, actions: Sequence[Action], moves: list[int]) -> tuple[float, float]:
        start = actions[moves[0]][2]
        return start, start + sum(actions[m][3] - actions[m][2] for m in moves) + self._headway

    def _not_through(self, route: Route, first: int, last: int, until: float) -> LaneConstraints:
        return LaneConstraints.not_through(route.path, first, last, until)


def _window(a: Route, b: Route, conflict: Conflict) -> _Window:
    """Of two moves, take the one that is clear later, and of a move and a wait, the move."""
    i, j, our_delay, their_delay = conflict
    if our_delay < their_delay:
        a, b, i, j, our_delay, their_delay = b, a, j, i, their_delay, our_delay
    if their_delay:
        return _Window(their_delay, a, i, our_delay, b, j)
    node, _, wait_start, wait_end, _ = b.actions[j]
    enter, leave = a.path.passing(i, node)
    seconds = min(wait_end - enter, (leave - enter) * _PASSING_SHARE)
    return _Window(min(seconds, leave - wait_start) / 2, a, i, seconds, b, j)
