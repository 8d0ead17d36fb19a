"""Putting a robot where it is said to be."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..model.floor import Floor
from ..model.units import TOLERANCE, Point, Pose
from .route import NOWHERE, Place, Route
from .schedule import Robot, Schedule


class Seat(NamedTuple):
    place: Place
    yaw: float
    note: str = ""


class Taken:
    """The cells on which robots other than one are to stay or may be driving, and some more."""

    def __init__(self, schedule: Schedule, robot_id: str, more: Collection[int]) -> None:
        self._schedule, self._robot, self._more = schedule, schedule.robots.get(robot_id), more

    def __contains__(self, vertex: object) -> bool:
        assert isinstance(vertex, int)
        visitors = self._schedule.visitors(vertex, self._robot)
        return vertex in self._more or any(
            other.route.vertices[-1] == vertex or (vertex in other.zone and other.vertex != NOWHERE)
            for _, _, other in visitors
        )


def find_seat(floor: Floor, pose: Pose, taken: Taken | Collection[int], what: str) -> Seat:
    """Return the place for a pose, or raise `PlaceError`. The note tells of any change to it."""
    spot = floor.locate(pose.x, pose.y, taken)
    place = Place.on(floor, spot.vertex, pose[:2] if spot.exact else None)
    x, y = floor.lattice.centre(spot.vertex)
    note = f"the {what} was snapped to the cell at ({x:g}, {y:g})" if spot.snapped else ""
    if not spot.exact:
        note = note or f"the {what} was moved to ({x:g}, {y:g}), clear of an obstacle"
    return Seat(place, pose.yaw, note)


def with_approach(floor: Floor, seat: Seat, point: Point) -> Seat:
    """Return a seat that also takes the cells on the way to it, for a robot that is not on it."""
    if seat.place.spill is not None:
        return seat
    spill = Place.on(floor, seat.place.vertex, point).spill or ()
    usable = tuple(filter(floor.grid.is_open, spill))
    return seat._replace(place=seat.place._replace(spill=usable or None))


def in_the_way(
    schedule: Schedule, place: Place, robot: Robot | None, is_there: bool = False
) -> Iterator[Robot]:
    """Yield the other robots that leave no room for one at a place. See `too_close`."""
    for cell in (place.vertex, *(place.spill or ())):
        for other in dict.fromkeys(visit[2] for visit in schedule.visitors(cell, robot)):
            stops = range(other.reached, max(schedule.committed(other), other.reached) + 1)
            if (other.moving and any(other.route.vertices[stop] == cell for stop in stops)) or any(
                too_close(schedule.floor, place, other.route.place(stop), is_there)
                for stop in stops
                if not other.moving or other.route.is_off_centre(stop)
            ):
                yield other


def too_close(floor: Floor, a: Place, b: Place, are_there: bool = False) -> bool:
    """Tell whether two robots could touch while each drives to the centre of its cell, if any.

    Two that `are_there` and already touch are not too close, so long as they only draw apart.
    """
    ours, theirs = (
        (p.point, p.point if p.vertex == NOWHERE else floor.lattice.centre(p.vertex))
        for p in (a, b)
    )
    gaps = [distance_to_segment(point, *theirs) for point in ours]
    gaps += [distance_to_segment(point, *ours) for point in theirs]
    room = min(
        2 * floor.options.robot_radius, math.dist(a.point, b.point) if are_there else math.inf
    )
    return a.vertex == b.vertex != NOWHERE or min(gaps) < room - TOLERANCE


def distance_to_segment(point: Point, a: Point, b: Point) -> float:
    dx, dy = b[0] - a[0], b[1] - a[1]
    along = (point[0] - a[0]) * dx + (point[1] - a[1]) * dy
    share = min(max(along / (dx * dx + dy * dy), 0.0), 1.0) if dx or dy else 0.0
    return math.dist(point, (a[0] + share * dx, a[1] + share * dy))


def is_on_route(schedule: Schedule, robot: Robot, point: Point, first: int, last: int) -> bool:
    """Tell whether a point is within the path tolerance of the route between two stops."""
    points, tolerance = robot.route.points, schedule.settings.fleet.path_tolerance
    if math.dist(point, points[first]) <= tolerance:
        return True
    return any(
        distance_to_segment(point, *points[i : i + 2]) <= tolerance for i in range(first, last)
    )


def seat_robot(
    schedule: Schedule,
    name: str,
    seat: Seat,
    least_sequence: int = 0,
    zone: frozenset[int] = frozenset(),
) -> Robot:
    """Put a robot, known or new, at rest on a seat. Others' routes may then need to make room."""
    robot = schedule.robots.get(name)
    sequence = max(least_sequence, robot.next_sequence if robot else schedule.retired.get(name, 0))
    route = Route.through([sequence], [seat.place], schedule.step, seat.yaw)
    if robot is None:
        robot = schedule.add(name, route)
    robot.stuck, robot.seated_at, robot.request_id, robot.zone = False, schedule.now, "", zone
    schedule.assign(robot, route)
    return robot
