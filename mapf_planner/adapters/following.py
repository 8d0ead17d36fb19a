"""The rules by which a gated controller follows its paths, whatever moves the robot."""

import math
from collections.abc import Sequence
from itertools import pairwise

from ..fleet.messages import Report, TimedPath, Waypoint
from ..model.units import Point, Pose

UNKNOWN_POSE = Pose(math.nan, math.nan, math.nan)
SAME_PLACE = 1e-3
"""Metres."""
REPORT_PERIOD = 1.0
"""Seconds between the reports of a robot that has no news."""
_REPORT_DISTANCE = 0.25
_POSE_NOISE = 0.02


def angle_between(a: float, b: float) -> float:
    return abs(math.remainder(a - b, math.tau))


def nearest_on_leg(point: Point, start: Point, end: Point) -> Point:
    dx, dy = end[0] - start[0], end[1] - start[1]
    along = (point[0] - start[0]) * dx + (point[1] - start[1]) * dy
    share = min(max(along / (dx * dx + dy * dy or 1.0), 0.0), 1.0)
    return start[0] + share * dx, start[1] + share * dy


def locate(point: Point, line: Sequence[Point], tolerance: float) -> int | None:
    """Return the index of the corner of a line that a robot at `point` has to drive to next.

    That is None if the line is further away than `tolerance`. Of legs that are equally near, the
    earliest counts, so that a robot is never taken to be further on than it is.
    """
    legs = pairwise([*line[:1], *line])
    distances = [math.dist(point, nearest_on_leg(point, *leg)) for leg in legs]
    least = min(distances, default=math.inf)
    if not least <= tolerance:
        return None
    return next(i for i, distance in enumerate(distances) if distance <= least + _POSE_NOISE)


class Follower:
    """One robot's path, how far along it the robot is, and what the robot holds.

    The robot may drive only while it is `joined`. Once it is not, its owner halts it, and calls
    `join` when it stands. Until then it goes on holding what it held.
    """

    def __init__(self, robot_id: str, tolerance: float) -> None:
        self.robot_id, self._tolerance = robot_id, tolerance
        self.path: TimedPath | None = None
        self.joined = False
        self.held: Sequence[Waypoint] = ()
        self._last_reached: Waypoint | None = None
        self._highest_released = math.inf
        self._is_stop = False
        self._reported: Report | None = None
        self.report_due = -math.inf

    @property
    def reached(self) -> int:
        """The sequence last reached, or -1 before the first."""
        return self._last_reached.sequence if self._last_reached else -1

    def receive(self, path: TimedPath) -> None:
        """Take a new path. Unless it continues the one before, the robot is no longer joined."""
        self.path, waypoints = path, path.waypoints
        self._is_stop = bool(waypoints) and waypoints[0].sequence > self._highest_released
        released = {w.sequence: w[1:3] for w in waypoints if w.sequence <= path.released}

        def is_kept(waypoint: Waypoint) -> bool:
            place = released.get(waypoint.sequence)
            return place is not None and math.dist(place, waypoint[1:3]) < SAME_PLACE

        needed = [w for w in self.held if w.sequence > self.reached] or self.held
        self.joined = self.joined and all(map(is_kept, needed))
        if self.joined:
            start = self.held[0]
            self._hold()
            if start.sequence < self.held[0].sequence:
                self.held = [start, *self.held]  # The robot is still on the leg from there.
        elif not waypoints:
            self._last_reached, self._highest_released = None, math.inf
        elif not self._is_stop and self._last_reached and not is_kept(self._last_reached):
            self._last_reached = None  # These are the numbers of another run of the planner.

    def leave(self) -> None:
        """Note that the robot is no longer known to be on its path."""
        self.joined = False

    def join(self, point: Point) -> bool:
        """Go on from the released leg that a standing robot is on. Without one it holds nothing."""
        released = self.released()
        line = [w[1:3] for w in (released[:1] if self._is_stop else released)]
        index = locate(point, line, self._tolerance)
        if index is None:
            self.joined, self.held = False, ()
        else:
            self.resume(released[index - 1].sequence if index else -1)
        return self.joined

    def resume(self, sequence: int) -> None:
        """Join the path as a robot that is known to have reached a waypoint."""
        self.joined, self._is_stop = True, False
        self._hold()
        self.advance(sequence)

    def advance(self, sequence: int) -> None:
        """Note that the robot has reached every held waypoint up to a sequence."""
        passed = [w for w in self.held if self.reached < w.sequence <= sequence]
        if passed:
            self._last_reached = passed[-1]
            self.held = [w for w in self.held if w.sequence >= self.reached]

    def is_near(self, point: Point) -> bool:
        """Tell whether a position is on what the robot holds."""
        return locate(point, [w[1:3] for w in self.held], self._tolerance) is not None

    def released(self) -> list[Waypoint]:
        """Return the path's released waypoints, from the one last reached."""
        if self.path is None:
            return []
        reached, released = self.reached, self.path.released
        return [w for w in self.path.waypoints if reached <= w.sequence <= released]

    def ahead(self) -> list[Waypoint]:
        """Return the waypoints that are still to be reached, released or not."""
        reached = self.reached
        return [w for w in self.path.waypoints if w.sequence > reached] if self.path else []

    @property
    def may_advance(self) -> bool:
        """Whether a released waypoint is still to be reached."""
        return any(w.sequence > self.reached for w in self.released())

    @property
    def end(self) -> Waypoint | None:
        """The path's last waypoint, which alone binds the robot to a heading."""
        return self.path.waypoints[-1] if self.path and self.path.waypoints else None

    def report(self, now: float, pose: Pose | None, paused: bool) -> Report | None:
        """Return a report if there is news, or if the last one is a period old."""
        reached = max(self.reached, 0) if self.held or self._is_stop else 0
        new = Report(self.robot_id, pose or UNKNOWN_POSE, reached, self.held, paused=paused)
        if now < self.report_due and self._reported and not _is_news(self._reported, new):
            return None
        self._reported, self.report_due = new, now + REPORT_PERIOD
        return new

    def _hold(self) -> None:
        self.held = self.released()
        self._highest_released = self.held[-1].sequence


def _is_news(old: Report, new: Report) -> bool:
    if (old.reached, old.paused, bool(old.held)) != (new.reached, new.paused, bool(new.held)):
        return True
    if old.pose is UNKNOWN_POSE or new.pose is UNKNOWN_POSE:
        return old.pose is not new.pose
    return math.dist(old.pose[:2], new.pose[:2]) > _REPORT_DISTANCE
