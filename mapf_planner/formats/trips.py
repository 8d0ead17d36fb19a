"""One robot's request, as a file gives it."""

from dataclasses import dataclass, field

from ..model.units import Point


@dataclass(frozen=True)
class Trip:
    """A start and a goal (x, y), in cells or in metres. The goal may be a station's name instead.

    Headings are in radians, and None where the file gives none. `line` is for messages.
    """

    robot_id: str
    start: Point
    goal: Point | str
    start_yaw: float | None = None
    goal_yaw: float | None = None
    line: int | None = field(default=None, compare=False)
