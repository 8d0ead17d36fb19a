"""Finds robots whose paths come too near, from the legs of those paths and the robots' radius."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..fleet.messages import Waypoint
from ..model.limits import MAX_METRES
from ..model.roadmaps.roadmap import distance_to_segment
from ..model.units import Point

_NEVER = 1 << 63
_TOUCHING = 1e-4
_MOST_SQUARES = 400


class _Leg(NamedTuple):
    """A wait or a move, and the sequence at whose arrival it is over."""

    start: Point
    end: Point
    since: int
    until: int
    over_at: float
    is_first: bool


class Overlaps:
    def __init__(self, radius: float) -> None:
        self.radius = radius
        self._side = max(8 * radius, 2.0)
        self._legs: defaultdict[tuple[int, int], dict[str, list[_Leg]]] = defaultdict(dict)
        self._squares: dict[str, set[tuple[int, int]]] = {}

    def set(self, name: str, waypoints: Sequence[Waypoint], is_timed: bool) -> None:
        """Give a robot's waypoints. Unless it `is_timed`, it may be anywhere along them."""
        for square in self._squares.pop(name, ()):
            del self._legs[square][name]
        squares = self._squares[name] = set()
        for leg in _legs(waypoints, is_timed):
            for square in self._squares_of(leg):
                self._legs[square].setdefault(name, []).append(leg)
                squares.add(square)

    def meetings(
        self, name: str, now: int, reached: Mapping[str, int]
    ) -> dict[str, tuple[int, Point]]:
        """Return when and where a robot first meets each other one, from now on."""
        found: dict[str, tuple[int, Point]] = {}
        for square in self._squares.get(name, ()):
            legs = self._legs[square]
            for other, theirs in legs.items():
                for a, b in ((a, b) for a in legs[name] for b in theirs) if other != name else ():
                    when = max(a.since, b.since, now)
                    is_due = when < min(a.until, b.until) and not (a.is_first and b.is_first)
                    is_ahead = a.over_at > reached.get(name, -1) and b.over_at > reached.get(
                        other, -1
                    )
                    if is_due and is_ahead and _gap(a, b) < self._room(legs[name][0], theirs[0]):
                        found[other] = min(found.get(other, (when, a.end)), (when, a.end))
        return found

    def _room(self, *first: _Leg) -> float:
        """Robots that stand too near each other may draw apart."""
        stand = all(leg.is_first for leg in first)
        apart = math.dist(first[0].start, first[1].start) if stand else math.inf
        return min(2 * self.radius, apart) - _TOUCHING

    def _squares_of(self, leg: _Leg) -> list[tuple[int, int]]:
        if not all(abs(number) <= MAX_METRES for number in (*leg.start, *leg.end)):
            return []
        columns, rows = (
            range(
                int((min(ends) - self.radius) // self._side),
                int((max(ends) + self.radius) // self._side) + 1,
            )
            for ends in zip(leg.start, leg.end, strict=True)
        )
        return [(x, y) for x in columns[:_MOST_SQUARES] for y in rows[:_MOST_SQUARES]]


def _legs(waypoints: Sequence[Waypoint], is_timed: bool) -> Iterator[_Leg]:
    for index, (a, b) in enumerate(pairwise([*waypoints, None] if waypoints else ())):
        assert a is not None
        here, over_at = (a.x, a.y), b.sequence if b else math.inf
        leaves = a.departure if b and is_timed else _NEVER
        yield _Leg(here, here, a.arrival if is_timed and index else 0, leaves, over_at, not index)
        if b is not None:
            times = (a.departure, b.arrival) if is_timed else (0, _NEVER)
            yield _Leg(here, (b.x, b.y), *times, over_at, False)


def _gap(a: _Leg, b: _Leg) -> float:
    def side(leg: _Leg, point: Point) -> float:
        (x, y), (to_x, to_y) = leg[:2]
        return (to_x - x) * (point[1] - y) - (to_y - y) * (point[0] - x)

    if side(a, b.start) * side(a, b.end) < -1e-12 and side(b, a.start) * side(b, a.end) < -1e-12:
        return 0.0
    return min(
        distance_to_segment(point, *one[:2]) for one, two in ((a, b), (b, a)) for point in two[:2]
    )
