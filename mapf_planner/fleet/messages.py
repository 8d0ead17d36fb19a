"""What goes into the fleet and what comes out, as plain values. Times are nanoseconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from ..model.units import Pose


class State(IntEnum):
    """As in RequestStatus.msg."""

    QUEUED = 0
    PLANNED = 1
    ARRIVED = 2
    REJECTED = 3
    CANCELED = 4
    SUPERSEDED = 5

    @property
    def is_final(self) -> bool:
        return self >= State.ARRIVED


class Error(IntEnum):
    """As in RequestStatus.msg."""

    NONE = 0
    UNKNOWN = 200
    INVALID_PLANNER = 201
    TF_ERROR = 202
    START_OUTSIDE_MAP = 203
    GOAL_OUTSIDE_MAP = 204
    START_OCCUPIED = 205
    GOAL_OCCUPIED = 206
    TIMEOUT = 207
    NO_VALID_PATH = 208
    NO_MAP = 10000
    INVALID_POSE = 10001
    INVALID_ID = 10002
    DUPLICATE_ROBOT = 10003
    UNKNOWN_ROBOT = 10004
    UNKNOWN_STATION = 10005
    START_MISMATCH = 10006
    LIMIT_EXCEEDED = 10007
    BATCH_INVALID = 10008
    ROBOT_PAUSED = 10009
    ROBOT_LOST = 10010
    ROBOT_STUCK = 10011
    INVALID_DWELL = 10012


class RefusalError(Exception):
    """Input that changes nothing, with the code and the words for its cause."""

    def __init__(self, error: Error, message: str) -> None:
        super().__init__(message)
        self.error = error


class Verdict(IntEnum):
    """As in PlanPaths.srv."""

    OPTIMAL = 0
    FEASIBLE = 1
    INFEASIBLE = 2
    TIMEOUT = 3
    INVALID = 4
    QUEUED = 5
    ENDED = 6


class Activity(IntEnum):
    """As in RobotSummary.msg."""

    IDLE = 0
    WAITING = 1
    MOVING = 2
    STUCK = 3
    PAUSED = 4
    SILENT = 5
    REFUSED = 6
    LOST_OFF_PATH = 7
    LOST_OFF_MAP = 8
    LOST_WRONG_FRAME = 9
    LOST_NO_POSE = 10


class Waypoint(NamedTuple):
    sequence: int
    x: float
    y: float
    yaw: float
    arrival: int = 0
    departure: int = 0


class Request(NamedTuple):
    """`goal` is a pose or a station's name. Without a `start`, the robot must be known."""

    robot_id: str
    goal: Pose | str
    start: Pose | None = None
    request_id: str = ""
    frame_id: str = ""
    use_goal_heading: bool = True
    priority: int = 0
    dwell: float = 0.0


class Report(NamedTuple):
    """A robot's state. A `stamp` of 0 means now."""

    robot_id: str
    pose: Pose
    reached: int = 0
    held: Sequence[Waypoint] = ()
    stamp: int = 0
    frame_id: str = ""
    paused: bool = False


@dataclass(eq=False)
class Call:
    """A batch to be planned as one and answered. Empty options mean the settings'."""

    requests: Sequence[Request]
    solver: str = ""
    objective: str = ""
    time_limit: float = 0.0
    dry_run: bool = False


class StatusUpdate(NamedTuple):
    request_id: str
    robot_id: str
    state: State
    error: Error = Error.NONE
    message: str = ""


class TimedPath(NamedTuple):
    robot_id: str
    request_id: str
    waypoints: Sequence[Waypoint]
    released: int


class Reply(NamedTuple):
    verdict: Verdict
    message: str = ""
    cost: int = 0
    lower_bound: int = 0
    paths: Sequence[TimedPath] = ()
    statuses: Sequence[StatusUpdate] = ()


class RobotSummary(NamedTuple):
    robot_id: str
    request_id: str
    activity: Activity
    pose: Pose
    destination: Pose
    arrival: int
    reached: int
    released: int
    last_heard: int


@dataclass
class Output:
    """What the fleet has to say. Its paths belong together, so publish them all."""

    paths: list[TimedPath] = field(default_factory=list)
    statuses: list[StatusUpdate] = field(default_factory=list)
    replies: list[tuple[Call, Reply]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
