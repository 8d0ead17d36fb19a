"""Gives a robot a cell where it really is, whoever else is near, or has it wait for one."""

import math
from collections.abc import Iterable, Iterator

from ..model.floor import Floor, PlaceError
from ..model.units import Pose
from .halting import make_room
from .route import NOWHERE, SAME_POINT, Place, Waypoints
from .schedule import Robot, Schedule
from .seating import Seat, Taken, find_seat, in_the_way, seat_robot, with_approach


def seat_for(schedule: Schedule, name: str, pose: Pose) -> Seat:
    """Return a seat that the robot can reach from a pose, or one on no cell that says why not."""
    floor, robot, point = schedule.floor, schedule.robots.get(name), pose[:2]
    try:
        own = find_seat(floor, pose, Taken(schedule, name, ()), "robot")
    except PlaceError as error:
        return _no_seat(name, pose, str(error))
    approach = Place.on(floor, own.place.vertex, point)
    blocker = next(in_the_way(schedule, approach, robot, is_there=True), None)
    seats = [with_approach(floor, own, point)] if blocker is None else []
    if blocker is not None or _is_hemmed_in(schedule, approach, robot):
        places = _places_beside(floor, pose)
        seats += [
            Seat(p, pose.yaw) for p in places if not any(in_the_way(schedule, p, robot, True))
        ]
    if blocker is not None and not seats:
        cause = f"({pose.x:.2f}, {pose.y:.2f}) is in the way of robot {blocker.name!r}"
        return _no_seat(name, pose, cause)
    return min(seats, key=lambda seat: _is_hemmed_in(schedule, seat.place, robot))


def _is_hemmed_in(schedule: Schedule, place: Place, robot: Robot | None) -> bool:
    """Tell whether a robot without a cell reaches into that of a place off its centre."""
    others = (visit[2] for visit in schedule.visitors(place.vertex, robot))
    return place.spill is not None and any(other.vertex == NOWHERE for other in others)


def _no_seat(name: str, pose: Pose, cause: str) -> Seat:
    note = f"robot {name!r} has no cell, and waits until it has one: {cause}"
    return Seat(Place(NOWHERE, pose[:2]), pose.yaw, note)


def _places_beside(floor: Floor, pose: Pose) -> Iterator[Place]:
    """Yield the pose as a place in each cell that it is near and can drive to, nearest first."""
    lattice, point = floor.lattice, pose[:2]
    near = lattice.covered(*point, lattice.cell_size / 2)
    for vertex in sorted(near, key=lambda vertex: math.dist(point, lattice.centre(vertex))):
        if floor.grid.is_open(vertex) and floor.is_clear(point, lattice.centre(vertex)):
            yield Place.on(floor, vertex, point)


def put(
    schedule: Schedule, name: str, seat: Seat, zone: Iterable[int] = (), least_sequence: int = 0
) -> list[Robot]:
    """Seat a robot, with a zone that it may also be in. Return it and all that were stopped."""
    floor, place, zone = schedule.floor, seat.place, set(zone)
    if place.vertex == NOWHERE:
        zone.update(floor.lattice.covered(*place.point, floor.options.robot_radius))
    robot = seat_robot(schedule, name, seat, least_sequence, frozenset(zone))
    stopped = [robot, *make_room(schedule, robot)]
    if place.vertex == NOWHERE:
        # A neighbour that it keeps from the centre of its cell needs another cell.
        for other in _near(schedule, robot):
            theirs = other.route.place(other.reached)
            touches = theirs.spill is not None and robot in in_the_way(
                schedule, theirs, other, True
            )
            if touches or _is_hemmed_in(schedule, theirs, other):
                elsewhere = seat_for(schedule, other.name, _resting_pose(other))
                stopped += put(schedule, other.name, elsewhere)
    return stopped


def _near(schedule: Schedule, robot: Robot) -> Iterator[Robot]:
    visits = [visit for cell in sorted(robot.zone) for visit in schedule.visitors(cell, robot)]
    return (
        other
        for other in dict.fromkeys(visit[2] for visit in visits)
        if not (other.moving or other.zone)
    )


def _resting_pose(robot: Robot) -> Pose:
    return Pose(*robot.route.points[-1], robot.route.end_yaw)


def seat_strays(schedule: Schedule) -> list[Robot]:
    """Seat the timed robots that have no cell and now can. Gated ones get theirs as they report."""
    stopped = []
    for robot in () if schedule.gated else list(schedule.robots.values()):
        if robot.vertex == NOWHERE:
            seat = seat_for(schedule, robot.name, _resting_pose(robot))
            stopped += put(schedule, robot.name, seat) if seat.place.vertex != NOWHERE else []
    return stopped


def carry_over(schedule: Schedule, old: Schedule) -> list[str]:
    """Seat the robots of an old schedule in a new one, each at its route's end. Return warnings.

    One that is stuck on its way there keeps the floor that was released to it.
    """
    schedule.retired = old.retired
    # All are on the floor before any gets a cell, so that none is sent to where another stands.
    for name, robot in old.robots.items():
        put(schedule, name, _no_seat(name, _resting_pose(robot), ""))
    seats = [_carry(schedule, old, robot) for robot in old.robots.values()]
    return [seat.note for seat in seats if seat.place.vertex == NOWHERE]


def _carry(schedule: Schedule, old: Schedule, robot: Robot) -> Seat:
    name, pose, route = robot.name, _resting_pose(robot), robot.route
    held = robot.claimed - {NOWHERE} if robot.moving else robot.zone if schedule.gated else ()
    centres, half = map(old.floor.lattice.centre, held), old.floor.lattice.cell_size / 2
    zone = {cell for x, y in centres for cell in schedule.floor.lattice.covered(x, y, half)}
    seat = seat_for(schedule, name, pose)
    stays = math.dist(seat.place.point, pose[:2]) < SAME_POINT
    if robot.stuck and not stays:
        seat, stays = _no_seat(name, pose, "it is stuck, and the planning grid has changed"), True
    twin = schedule.robots[name]
    twin.next_sequence = route.sequences[-1] if stays else robot.next_sequence
    put(schedule, name, seat, zone)
    twin.next_sequence = max(twin.next_sequence, robot.next_sequence)
    twin.stuck, twin.arrived_at, twin.heard = robot.stuck, robot.arrived_at, robot.heard
    if robot.stuck:
        # Its controller must still be told every stop on the way, and not just the end.
        rest = Waypoints(route.part(robot.reached, route.last), old.timebase)
        twin.waypoints = rest if robot.moving else robot.waypoints
    if stays and robot not in old.changed:
        del schedule.changed[twin]
    return seat
