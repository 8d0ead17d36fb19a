"""What is known of one robot, besides its path. Only `Robots` and `Tracker` change it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from ...model.units import Point, Pose
from ..messages import Activity
from .clocks import RobotClock

_AGREEING_REPORTS = 3


class LastReport(NamedTuple):
    """The latest pose that was believed, and when it came in."""

    time: int
    pose: Pose


class Stretch(NamedTuple):
    """Floor that a robot may be on: the line between two points, and a margin in metres."""

    start: Point
    end: Point
    margin: float = 0.0


def floor_along(points: Sequence[Point]) -> list[Stretch]:
    return [Stretch(a, b) for a, b in pairwise([points[0], *points])]


class Dwell(NamedTuple):
    """A stay that was promised on arrival. If it `binds`, no request of the robot's own ends it."""

    point: Point
    since: int
    until: int
    binds: bool


class Trouble(NamedTuple):
    activity: Activity
    cause: str


@dataclass
class Agreement:
    """A run of a lost robot's reports that agree: all on its path, or all at one `pose`."""

    since: int
    pose: Pose
    is_on_path: bool
    count: int = 1

    def takes(self, pose: Pose, is_on_path: bool, tolerance: float) -> bool:
        """Count a report, or return False if it does not agree."""
        if is_on_path != self.is_on_path:
            return False
        if not is_on_path and math.dist(pose[:2], self.pose[:2]) > tolerance:
            return False
        self.count += 1
        return True

    def has_lasted(self, now: int, duration: int) -> bool:
        return self.count >= _AGREEING_REPORTS and now - self.since >= duration


@dataclass(eq=False)
class Robot:
    name: str
    clock: RobotClock = field(default_factory=RobotClock)
    heard_at: int = 0
    """When its latest state came in, believed or not. 0 if none has."""
    seen_at: int = 0
    """The same, but counting those that were refused or out of order."""
    last_report: LastReport | None = None
    reports_heading: bool = False
    is_paused: bool = False
    is_stuck: bool = False
    is_silent: bool = False
    refusal: str = ""
    """Why its latest state was refused."""
    lost: Trouble | None = None
    agreement: Agreement | None = None
    possible_floor: list[Stretch] = field(default_factory=list)
    """Where it may be besides its path, until it confirms the first waypoint of that."""
    claimed_floor: list[Stretch] = field(default_factory=list)
    """Where it has said that it is since it got lost. It may be there too."""
    stalled: LastReport | None = None
    """Where and since when a timed robot has been late without moving, or been stuck for that."""
    placed_at: int = 0
    arrived_at: int | None = None
    dwell: Dwell | None = None
    """Its latest. The schedule forgets it whenever the robot is put there anew."""
    turning_since: int | None = None

    @property
    def trouble(self) -> Trouble | None:
        """The gravest thing that is wrong with the robot."""
        if self.is_silent and self.refusal:
            return Trouble(Activity.REFUSED, f"has its states refused: {self.refusal}")
        if self.lost is not None:
            return self.lost
        if self.is_silent:
            return Trouble(Activity.SILENT, "is silent")
        if self.is_paused:
            return Trouble(Activity.PAUSED, "is paused")
        if self.is_stuck:
            return Trouble(Activity.STUCK, "is stuck")
        if self.possible_floor:
            return Trouble(Activity.LOST_OFF_PATH, "has yet to confirm where it stopped")
        return None
