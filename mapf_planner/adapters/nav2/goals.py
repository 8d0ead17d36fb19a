"""Makes FollowPath goals from the released part of a path."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ...fleet import safe_stretches
from ...fleet.messages import Waypoint
from ...model.units import Point, Pose
from ..following import SAME_PLACE, angle_between, nearest_on_leg

_SHARPEST_TURN = math.radians(100)


class Goal(NamedTuple):
    """`end` is the last waypoint, with the heading to stop in."""

    poses: Sequence[Pose]
    end: Waypoint


def next_stretch(held: Sequence[Waypoint], reached: int, tolerance: float) -> Sequence[Waypoint]:
    """Return as much of what is held as a controller can follow without taking a short cut.

    Waits do not count, since whatever is released is clear. But a stretch ends at a U-turn.
    """
    corners = [held[0]._replace(arrival=0, departure=0)]
    for waypoint in held[1:]:
        # The short pieces of a curve are not places that the path comes back to.
        if math.dist(corners[-1][1:3], waypoint[1:3]) > tolerance:
            corners.append(waypoint._replace(arrival=0, departure=0))
    for index in range(1, len(corners) - 1):
        before, corner, after = (w[1:3] for w in corners[index - 1 : index + 2])
        if angle_between(_heading(before, corner), _heading(corner, after)) > _SHARPEST_TURN:
            corners[index] = corners[index]._replace(departure=1)
    stretches = safe_stretches(corners, reached, held[-1].sequence, tolerance)
    end = stretches[0][-1] if len(stretches) > 1 else held[-1]
    return [w for w in held if w.sequence <= end.sequence]


def stopping_place(end: Waypoint, ahead: Sequence[Waypoint]) -> Waypoint:
    """Give the end of a stretch the heading in which the robot goes on, or the path's last."""
    later = (w for w in ahead if w.sequence > end.sequence)
    onward = next((w for w in later if math.dist(w[1:3], end[1:3]) > SAME_PLACE), None)
    return Waypoint(*end[:3], _heading(end[1:3], onward[1:3]) if onward else ahead[-1].yaw)


def make_goal(
    point: Point, stretch: Sequence[Waypoint], reached: int, end: Waypoint, spacing: float
) -> Goal:
    """Fill a stretch in with poses, from where the robot is on its first leg."""
    line: list[Point] = [w[1:3] for w in stretch]
    if stretch[0].sequence > reached:
        line.insert(0, point)
    else:
        line[0] = nearest_on_leg(point, line[0], line[1])
    poses = []
    for (x, y), (to_x, to_y) in pairwise(line):
        count = math.ceil((math.hypot(to_x - x, to_y - y) - SAME_PLACE) / spacing)
        yaw = _heading((x, y), (to_x, to_y))
        shares = (step / count for step in range(count))
        poses += [Pose(x + (to_x - x) * s, y + (to_y - y) * s, yaw) for s in shares]
    last = Pose(end.x, end.y, end.yaw)
    return Goal([*(poses or [last]), last], end)  # Some controllers refuse a single pose.


def _heading(start: Point, end: Point) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])
