"""The ways to split a conflict between robots that hold resources. Times are whole ticks.

A *visit split* is on whether the robot that came later enters the resource within a window. In one
branch it does not. In the other it does, and all else keeps off the resource while that visit is
then sure to last. That makes the branches disjoint (Li et al., 2019). A *target split* is on
whether a robot that ends on a resource has come for good by some time (Li et al., 2021).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._kernels import fleet, resources
from ..options import Options
from .choices import Action, Route
from .splits import Branch, Split, Splitter

NEVER = fleet.NEVER
_AT_START = -1


class _Visit(NamedTuple):
    """`drive` is the action that takes the resource."""

    route: Route
    begins: int
    ends: int
    drive: int


class _Conflict(NamedTuple):
    resource: int
    first: _Visit
    later: _Visit

    @property
    def overlap(self) -> int:
        return min(self.first.ends, self.later.ends) - self.later.begins


class ResourceSplitter(Splitter):
    """An action is (source, target, when the lane is taken, its least time, its number)."""

    def __init__(self, options: Options, network: resources.Network) -> None:
        super().__init__(options, network.degree)
        self._network = network

    def of_pair(self, a: Route, b: Route) -> Iterator[Split]:
        rows = a.path.conflicts(b.path)
        conflicts = []
        for row in rows:
            ours, theirs = _Visit(a, *row[1:4]), _Visit(b, *row[4:])
            is_first = (ours.begins, theirs.ends) <= (theirs.begins, ours.ends)
            conflicts.append(_Conflict(row[0], *((ours, theirs) if is_first else (theirs, ours))))
        conflicts.sort(key=lambda conflict: conflict.later.begins)
        if self._options.target_reasoning:
            yield from self._target(conflicts)
        if self._options.corridor_reasoning:
            yield from self._corridor(a, b, dict.fromkeys((row[3], row[6]) for row in rows))
        overlaps = [conflict for conflict in conflicts if conflict.overlap > 0]
        if not overlaps:
            yield self._swap(conflicts[0])
            return
        deepest = max(overlaps, key=lambda conflict: conflict.overlap)
        yield from map(self._visit, dict.fromkeys((deepest, overlaps[0], overlaps[-1])))

    def _visit(self, conflict: _Conflict) -> Split:
        resource, first, later = conflict
        if later.drive == _AT_START:
            ban = self._out_of_zone(resource, later.begins + 1)
            return Split("visit", (Branch(first.route.agent, ban), Branch(later.route.agent, ban)))
        sure_until = later.begins + self._network.least_visit(resource)
        window = resource, later.begins, min(sure_until, first.ends)
        made = self._once(
            ("visit", *window),
            lambda: (
                resources.Constraints(not_entering=[window]),
                resources.Constraints(landmarks=[window]),
                resources.Constraints(not_on=[(resource, window[2] - 1, sure_until)]),
            ),
        )
        return self._either("visit", later.route, first.route, *made)

    def _swap(self, conflict: _Conflict) -> Split:
        """Two robots take one lane in opposite ways at one time. One of them must not."""
        _, first, later = conflict
        source, target, time, *_ = ours = later.route.actions[later.drive]
        theirs = next(each for each in first.route.actions if each[:3] == (target, source, time))
        pairs = (later.route, ours[4]), (first.route, theirs[4])
        return Split("swap", tuple(self._not_taking(route, lane, time) for route, lane in pairs))

    def _not_taking(self, route: Route, lane: int, time: int) -> Branch:
        window = lane, time, time + 1
        ban = self._once(("lane", *window), lambda: resources.Constraints(not_taking=[window]))
        return Branch(route.agent, ban)

    def _target(self, conflicts: list[_Conflict]) -> Iterator[Split]:
        passed = [
            (other.ends, conflict.resource, parked.route, other.route)
            for conflict in conflicts
            for parked, other in (conflict[1:], conflict[:0:-1])
            if parked.ends == NEVER > other.ends > parked.begins
        ]
        if not passed:
            return
        time, resource, parked, other = max(passed, key=lambda each: each[0])
        made = self._once(
            ("target", resource, time),
            lambda: (
                resources.Constraints(landmarks=[(resource, time, NEVER)]),
                resources.Constraints(not_entering=[(resource, time, NEVER)]),
                resources.Constraints(not_on=[(resource, time - 1, NEVER)]),
            ),
        )
        yield self._either("target", parked, other, *made)

    def _out_of_zone(self, zone: int, end: int) -> resources.Constraints:
        return resources.Constraints(not_on=[(zone, end - 1, end)])

    def _quickest_drive(self, actions: Sequence[Action], moves: list[int]) -> tuple[int, int]:
        start, headway = actions[moves[0]][2], self._network.headway(actions[moves[-1]][1])
        return start, start + sum(actions[move][3] for move in moves) + headway

    def _not_through(
        self, route: Route, first: int, last: int, until: int
    ) -> resources.Constraints:
        *_, time, _, lane = route.actions[first]
        return resources.Constraints.not_through(lane, route.actions[last][4], time, until)
