"""The rules by which a controller takes up a path. They suit messages and plain values."""

from collections.abc import Sequence
from typing import Any

from ..model.roadmaps.roadmap import distance_to_segment

JOIN_TOLERANCE = 0.5
"""Metres from a path within which a robot may drive onto it."""


def is_stop(waypoints: Sequence[Any], released_before: int) -> bool:
    """Tell whether a new path breaks off the last: it begins beyond all that was released.

    The robot must then halt at once. It drives to the first waypoint only if it is near that.
    """
    return bool(waypoints) and waypoints[0].sequence > released_before


def place_on(
    waypoints: Sequence[Any], released: int, x: float, y: float, tolerance: float = JOIN_TOLERANCE
) -> int | None:
    """Return the index of the waypoint that a robot has last passed, judging by its pose.

    It is for a controller that has just started, or was stopped. -1 means that it should drive to
    the first. None means that it is not on the released part of the path, and must not follow it.
    """
    gaps, before = [], None
    for waypoint in waypoints:
        if waypoint.sequence > released:
            break
        point = waypoint.x, waypoint.y
        gaps.append(distance_to_segment((x, y), before or point, point))
        before = point
    if not gaps or min(gaps) > tolerance:
        return None
    return next(index for index, gap in enumerate(gaps) if gap <= min(gaps) + 1e-6) - 1


def next_index(waypoints: Sequence[Any], reached: int) -> int:
    """Return the index of the first waypoint after the one reached, or else the length."""
    index = 0
    while index < len(waypoints) and waypoints[index].sequence <= reached:
        index += 1
    return index
