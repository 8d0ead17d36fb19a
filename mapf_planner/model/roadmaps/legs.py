"""The rules for a leg: the straight drive between a place and a point beside it.

A leg runs along a lane if it heads within 60 degrees of it, and then has that lane's direction and
speed limit. It also obeys each restricted area that it touches.
"""

import math
from typing import NamedTuple

from ..units import Point
from .roadmap import Roadmap, distance_to_segment

_NUDGE = 0.1
"""Metres along a lane that do not count as driving on it. No robot stops exactly on its place."""


class _Along(NamedTuple):
    """A lane that a leg runs along: its far end, and its limit each way. None: there is no way."""

    far_end: int
    outwards: float | None
    inwards: float | None


def ends_for(roadmap: Roadmap, place: int, point: Point) -> list[int]:
    """Return a point's place, and then the far ends of the lanes that it lies along."""
    far_ends = (each.far_end for each in _lanes_along(roadmap, place, point))
    return [place, *(end for end in far_ends if roadmap.is_clear(point, roadmap.point(end)))]


def entry_for(roadmap: Roadmap, place: int, point: Point) -> int:
    """Return the place from which to drive to a point. If none will do, that is its own."""
    ends = ends_for(roadmap, place, point)
    return next((end for end in ends if limit_to(roadmap, end, point)), place)


def exit_for(roadmap: Roadmap, place: int, point: Point) -> int:
    """Return the place to drive to from a point: by a lane's direction, and an open one if any."""

    def faults(end: int) -> tuple[bool, bool, bool]:
        is_closed = any(each.inwards == 0 for each in _lanes_along(roadmap, end, point))
        return is_wrong_way(roadmap, point, end), not limit_from(roadmap, point, end), is_closed

    return min(ends_for(roadmap, place, point), key=faults) if any(faults(place)) else place


def is_wrong_way(roadmap: Roadmap, point: Point, place: int) -> bool:
    """Tell whether the drive from a point to a place is against a one-way lane."""
    return any(each.inwards is None for each in _lanes_along(roadmap, place, point))


def limit_to(roadmap: Roadmap, place: int, point: Point) -> float:
    """Return the speed limit from a place to a point, or 0 if that may not be driven."""
    centre = roadmap.point(place)
    limits = [each.outwards or 0.0 for each in _lanes_along(roadmap, place, point)]
    limits += [limit for limit, _ in roadmap.areas_on(centre, point)]
    return min(limits, default=math.inf) if roadmap.is_clear(centre, point) else 0.0


def limit_from(roadmap: Roadmap, point: Point, place: int) -> float:
    """Return the speed limit from a point to a place, or 0 if that enters a closed area.

    A robot may drive off a closed lane, and out of a closed area. It never backs up a one-way lane
    because that has closed ahead.
    """
    if any(e.inwards is None and e.outwards == 0 for e in _lanes_along(roadmap, place, point)):
        return 0.0
    along = _lanes_along(roadmap.whole, place, point) + _lanes_along(roadmap, place, point)
    limits = [each.inwards for each in along if each.inwards]
    areas = roadmap.areas_on(point, roadmap.point(place))
    limits += [limit for limit, holds_start in areas if limit or not holds_start]
    return min(limits, default=math.inf)


def _lanes_along(roadmap: Roadmap, place: int, point: Point) -> list[_Along]:
    """Return the lanes at a place that the leg to a point runs along. The nearest are meant."""
    centre, found = roadmap.point(place), []
    dx, dy = point[0] - centre[0], point[1] - centre[1]
    least = max(math.hypot(dx, dy) / 2, _NUDGE)
    for end, lanes in roadmap.lanes_at(place).items():
        far = roadmap.point(end)
        along = (dx * (far[0] - centre[0]) + dy * (far[1] - centre[1])) / math.dist(centre, far)
        if along > least:
            limits = (None if n is None else float(roadmap.speed_limits[n]) for n in lanes)
            found.append((distance_to_segment(point, centre, far), _Along(end, *limits)))
    nearest = min((gap for gap, _ in found), default=0.0)
    return [each for gap, each in found if gap <= nearest + roadmap.lane_width / 2]
