"""Finds the place on the roadmap for a pose, among the other robots."""

import math
from collections.abc import Container, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ...model.maps.floor import PlaceError
from ...model.roadmaps import legs
from ...model.roadmaps.roadmap import Roadmap, distance_to_segment
from ...model.units import TOLERANCE, Point, Pose
from ..messages import Waypoint
from ..traffic.schedule import NOWHERE, SAME_POINT, Location, Schedule


class Placement(NamedTuple):
    """Where a robot is to be put. The note tells of any change to the pose that was given."""

    location: Location
    yaw: float
    note: str = ""


class Taken:
    """The places on which robots other than one are to stay, and some more."""

    def __init__(self, schedule: Schedule, name: str, more: Container[int] = ()) -> None:
        self._schedule, self._name, self._more = schedule, name, more

    def __contains__(self, place: object) -> bool:
        assert isinstance(place, int)
        return place in self._more or self._schedule.is_kept(place, self._name)


def locate(roadmap: Roadmap, pose: Pose, taken: Container[int], what: str) -> Placement:
    """Return the placement for a pose, or raise `PlaceError`."""
    spot, tolerance = roadmap.locate(pose.x, pose.y, taken), roadmap.options.snap_tolerance
    is_far = math.dist(pose[:2], roadmap.point(spot.vertex)) > tolerance
    if what == "goal" and spot.snapped and is_far:
        spot = roadmap.locate(pose.x, pose.y)  # It had better wait for its turn at a nearer place.
    x, y = roadmap.point(spot.vertex)
    location = Location.on(roadmap, spot.vertex)
    if spot.exact:
        at = Location.as_goal if what == "goal" else Location.on
        location = at(roadmap, spot.vertex, pose[:2])
    elif what == "goal" and roadmap.options.whole_lanes and math.dist(pose[:2], (x, y)) > tolerance:
        raise PlaceError(
            f"({pose.x:g}, {pose.y:g}) is too near an obstacle, and over snap_tolerance "
            f"({tolerance:g} m) from a node"
        )
    note = f"the {what} was snapped to the cell at ({x:g}, {y:g})" if spot.snapped else ""
    if not spot.exact:
        note = note or f"the {what} was moved to ({x:g}, {y:g}), clear of an obstacle"
    return Placement(location, pose.yaw, note)


def with_approach(
    schedule: Schedule, placement: Placement, point: Point, is_reported: bool = False
) -> Placement:
    """Return a placement that also takes the way to it, for a robot that is not quite on it."""
    roadmap, location = schedule.roadmap, placement.location
    approach = Location.as_start(roadmap, location.place, point)
    if approach.beside is None:
        return placement._replace(location=approach)
    if location.beside is not None or schedule.gated or is_reported:
        # The path begins where the robot is, so it drives nowhere until that has been planned.
        return placement._replace(location=approach)
    places, way = len(roadmap.points), Location.on(roadmap, location.place, point).beside or ()
    usable = [each for each in way if each >= places or roadmap.is_open(each)]
    return placement._replace(location=location._replace(beside=usable or None))


def placement_for(schedule: Schedule, name: str, pose: Pose) -> Placement:
    """Return a placement that a robot can reach from its pose, or one on no place that says why."""
    roadmap, point = schedule.roadmap, pose[:2]
    try:
        own = locate(roadmap, pose, Taken(schedule, name), "robot")
    except PlaceError as error:
        return without_place(roadmap, name, pose, str(error))
    approach = Location.as_start(roadmap, own.location.place, point)
    blocker = next(in_the_way(schedule, approach, name, is_there=True), None)
    options = [with_approach(schedule, own, point, is_reported=True)] if blocker is None else []
    if blocker is not None or is_hemmed_in(schedule, approach, name):
        reachable = (
            p
            for p in roadmap.places_near(point)
            if roadmap.is_clear(point, roadmap.point(p))
            and not legs.is_wrong_way(roadmap, point, p)
        )
        options += [
            Placement(location, pose.yaw)
            for location in (Location.on(roadmap, place, point) for place in reachable)
            if not any(in_the_way(schedule, location, name, is_there=True))
        ]
    if not options:
        cause = f"({pose.x:.2f}, {pose.y:.2f}) is in the way of robot {blocker!r}"
        return without_place(roadmap, name, pose, cause)
    return min(options, key=lambda each: is_hemmed_in(schedule, each.location, name))


def wanted_by(schedule: Schedule, name: str) -> Location | None:
    """Return the location that a robot without a place would have with the floor to itself."""
    roadmap, pose = schedule.roadmap, schedule.pose(name, 0)
    try:
        own = locate(roadmap, pose, (), "robot")
    except PlaceError:
        return None
    return Location.as_start(roadmap, own.location.place, pose[:2])


def without_place(roadmap: Roadmap, name: str, pose: Pose, cause: str) -> Placement:
    location = Location(NOWHERE, pose[:2], sorted(roadmap.swept(pose[:2], pose[:2])))
    return Placement(location, pose.yaw, f"robot {name!r} has no place, and waits for one: {cause}")


def is_hemmed_in(schedule: Schedule, location: Location, name: str) -> bool:
    """Tell whether a robot that has no place reaches into that of a location off its centre."""
    return location.beside is not None and any(
        schedule.location(other, 0).place == NOWHERE
        for other in schedule.visitors([location.place], name)
    )


def in_the_way(
    schedule: Schedule, location: Location, name: str, is_there: bool = False
) -> Iterator[str]:
    """Yield the other robots that leave no room for one at a location. See `too_close`."""
    roadmap = schedule.roadmap
    own = {location.place, *(location.beside or ())}
    for other in schedule.visitors(
        sorted(own | roadmap.swept(location.point, location.point)), name
    ):
        first = schedule.progress(other).reached
        way = [schedule.location(other, i) for i in range(first, schedule.committed(other) + 1)]
        is_moving = schedule.is_moving(other)
        if (is_moving and any(each.place in own for each in way)) or any(
            too_close(roadmap, location, each, is_there) for each in way
        ):
            yield other


def too_close(roadmap: Roadmap, a: Location, b: Location, are_there: bool = False) -> bool:
    """Tell whether two robots could touch while each drives to the centre of its place, if any.

    Two that `are_there` and already touch are not too close, so long as they only draw apart.
    """
    ours, theirs = (
        (each.point, each.point if each.place == NOWHERE else roadmap.point(each.place))
        for each in (a, b)
    )
    gaps = [distance_to_segment(point, *theirs) for point in ours]
    gaps += [distance_to_segment(point, *ours) for point in theirs]
    apart = math.dist(a.point, b.point) if are_there else math.inf
    room = min(2 * roadmap.options.robot_radius, apart)
    return a.place == b.place != NOWHERE or min(gaps) < room - TOLERANCE


def _location_in(
    roadmap: Roadmap, points: Sequence[Point], places: Sequence[int], index: int
) -> Location:
    """Return the location of one point of a path, with the path's legs to and from it."""
    point, place = points[index], places[index]
    if math.dist(point, roadmap.point(place)) < SAME_POINT:
        return Location.on(roadmap, place)
    ends = legs.ends_for(roadmap, place, point)

    def neighbour(indices: range) -> int | None:
        other = next((places[i] for i in indices if math.dist(points[i], point) >= SAME_POINT), -1)
        return other if other in ends else None

    entry, onward = neighbour(range(index, -1, -1)), neighbour(range(index, len(points)))
    onward = legs.exit_for(roadmap, place, point) if onward is None else onward
    beside = Location.between(roadmap, onward if entry is None else entry, point, onward).beside
    return Location(onward, point, beside)


def locations_of(schedule: Schedule, name: str, waypoints: Sequence[Waypoint]) -> list[Location]:
    """Return the locations of waypoints from before a restart, if they make a path here."""
    roadmap = schedule.roadmap
    points = [(waypoint.x, waypoint.y) for waypoint in waypoints]
    places = [place for place in map(roadmap.place_at, points) if place is not None]
    if len(places) < len(points) or any(a.sequence >= b.sequence for a, b in pairwise(waypoints)):
        return []
    locations = [_location_in(roadmap, points, places, index) for index in range(len(points))]
    for before, after in pairwise(locations):
        # What was released stays so, even if the map has since closed it.
        is_near = (
            roadmap.has_equal_lanes
            and math.dist(before.point, after.point) < 1.01 * roadmap.spacing
        )
        is_lane = is_near or schedule.has_lane(before.place, after.place)
        is_leg = after.beside is not None and before.place in after.beside
        is_lane = is_lane and after.beside is None
        if before.place != after.place and not (before.beside is None and (is_lane or is_leg)):
            return []
    for index, location in enumerate(locations if schedule.gated else ()):
        if any(in_the_way(schedule, location, name, is_there=True)):
            return []
        if index and math.dist(location.point, locations[index - 1].point) < SAME_POINT:
            locations[index] = locations[index - 1]
    return locations
