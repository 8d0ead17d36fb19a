"""Finds the goal of an accepted request again, on a new floor or after a restart."""

from ...model.maps.floor import PlaceError
from ...model.roadmaps.legs import limit_to
from ...model.roadmaps.roadmap import Roadmap
from ...model.units import Pose
from ..robots.placement import Placement, locate
from ..traffic.schedule import NOWHERE, Location


def goal_on(roadmap: Roadmap, target: Pose, was_exact: bool) -> Placement:
    """Return the goal's placement, or raise `PlaceError` if it is outside the map.

    A goal that is covered may open again, so it gets no place and its request waits. That includes
    one on which the robot fitted before and no longer does: it is not moved for a passing obstacle.
    """
    point = target[:2]
    closed = Placement(Location(NOWHERE, point), target.yaw)
    try:
        placement = locate(roadmap, target, (), "goal")
    except PlaceError as error:
        if error.outside:
            raise
        return closed
    is_covered = was_exact and placement.note and not roadmap.is_clear(point, point)
    return closed if is_covered else placement


def is_cut_off(roadmap: Roadmap, goal: Location) -> bool:
    """Tell whether a goal has no place, or no open way from its place."""
    if goal.place == NOWHERE:
        return True
    return goal.beside is not None and not limit_to(roadmap, goal.place, goal.point)
