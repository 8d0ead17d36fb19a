"""Cuts a path into stretches for a controller that ignores stamps, such as nav2's FollowPath."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

_W = TypeVar("_W", bound=Any)


def safe_stretches(
    waypoints: Sequence[_W], reached: int, released: int, goal_tolerance: float = 0.25
) -> list[list[_W]]:
    """Return the part of a path from `reached` to `released`, cut where a follower would go wrong.

    A stretch ends at each wait, which the follower would drive through, and before the path comes
    back to within `goal_tolerance` metres of an earlier point, where the follower would take a
    short cut or finish early. Each stretch starts where the last ended. Send one when the robot has
    ended the one before and, in timed execution, its first waypoint's departure is due.

    `waypoints` are `Waypoint` messages, or anything with their fields.
    """
    ahead = [w for w in waypoints if w.sequence <= released]
    passed = sum(w.sequence <= reached for w in ahead)
    stretches: list[list[_W]] = []
    stretch = ahead[max(passed - 1, 0) :][:1]
    for waypoint in ahead[max(passed, 1) :]:
        *earlier, last = stretch
        returns = any(
            math.hypot(w.x - waypoint.x, w.y - waypoint.y) <= goal_tolerance for w in earlier
        )
        if earlier and (returns or last.departure != last.arrival):
            stretches.append(stretch)
            stretch = [last]
        stretch.append(waypoint)
    return [*stretches, stretch] if len(stretch) > 1 else stretches
