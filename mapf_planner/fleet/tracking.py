"""What the robots' reports mean for their routes. Lost, repeated and reordered ones do no harm."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from ..model.limits import MAX_HELD_WAYPOINTS, MAX_METRES, MAX_SEQUENCE
from ..model.units import nanoseconds
from .halting import make_room, stop_before
from .intake import RefusalError, check_frame, check_id, check_room
from .messages import Error, Report, Waypoint
from .reseating import put, seat_for
from .route import NOWHERE, Place, Route
from .schedule import Heard, Robot, Schedule
from .seating import Seat, in_the_way, is_on_route, seat_robot


class Upset(NamedTuple):
    """The robots that lost their routes to a report, and what to tell the operator."""

    stopped: Sequence[Robot] = ()
    warning: str = ""


_RESTART_GAP = 100_000
"""Numbers skipped after a restart, as the lost path may have used more than the robot has shown."""


def track(schedule: Schedule, report: Report) -> Upset | None:
    """Apply a report, or raise `RefusalError`. Return None if it only tells of progress."""
    robot = schedule.robots.get(report.robot_id)
    check_frame(schedule, report.frame_id)
    _check_ranges(report)
    # A stamp from a clock that runs ahead must not silence the reports after it.
    stamp = min(report.stamp or schedule.now, schedule.now)
    before = robot.heard if robot else Heard()
    is_latest = stamp >= before.stamp
    if robot is None:
        check_id("robot id", report.robot_id)
        check_room(len(schedule.robots))
        upset: Upset | None = _adopt(schedule, report)
        robot = schedule.robots[report.robot_id]
    else:
        upset = _follow(schedule, robot, report, stamp, is_latest)
    if not is_latest:
        return upset
    robot.heard = Heard(schedule.now, stamp, report.pose[:2], report.paused)
    if report.paused == before.paused:
        return upset
    stopped, warning = upset or Upset()
    return Upset([*stopped, *_pause_or_resume(schedule, robot)], warning)


def check_progress(schedule: Schedule, robot: Robot, since: int) -> Upset | None:
    """Take a gated robot for stuck if it could have moved since a time, and has not."""
    if robot.stuck or robot.released == robot.reached or robot.progressed_at >= since:
        return None
    robot.stuck = True
    (x, y), idle = robot.route.points[robot.reached], schedule.now - robot.progressed_at
    return Upset(
        stop_before(schedule, robot, robot.released + 1),
        f"robot {robot.name!r} has been stuck at ({x:.2f}, {y:.2f}) for {idle / 1e9:.0f} s; "
        "it keeps its cells, and others are rerouted",
    )


def _pause_or_resume(schedule: Schedule, robot: Robot) -> list[Robot]:
    """Return the robots to be planned again, now that one has stopped for a while or can go on."""
    if robot.moving:
        robot.stuck = robot.heard.paused and schedule.gated and robot.released > robot.reached
    robot.progressed_at = schedule.now
    if robot.heard.paused:
        others = stop_before(schedule, robot, schedule.committed(robot) + 1)
        return [robot, *others] if robot.moving else others
    return [] if robot.request_id else [robot]


def _follow(
    schedule: Schedule, robot: Robot, report: Report, stamp: int, is_latest: bool
) -> Upset | None:
    """Apply the report of a robot that is known."""
    route = robot.route
    furthest = max(
        report.reached, report.held[-1].sequence if schedule.gated and report.held else 0
    )
    if furthest > route.sequences[robot.released]:
        return _adopt(schedule, report)
    if robot.stuck and furthest < route.sequences[robot.released]:
        schedule.changed[robot] = None  # It may have lost its path, or never had it.

    knows_route = report.reached >= route.sequences[0]
    if schedule.gated and knows_route:
        reached = bisect_right(route.sequences, report.reached) - 1
        if reached > robot.reached:
            schedule.advance(robot, reached)
        is_latest &= reached == robot.reached
    if robot.vertex == NOWHERE:
        return _reseat(schedule, report, robot, "") if is_latest else None
    if robot.zone and knows_route:
        schedule.confirm(robot)
    # Reports that were sent before the robot saw its new route say nothing against it.
    settling = schedule.now - robot.seated_at <= _settling_time(schedule)
    if not is_latest or (settling and not knows_route):
        return None
    if robot.zone and schedule.floor.lattice.vertex_at(*report.pose[:2]) in robot.claimed:
        return None
    fault = _fault(schedule, robot, report, stamp)
    return _reseat(schedule, report, robot, fault) if fault else None


def _check_ranges(report: Report) -> None:
    if len(report.held) > MAX_HELD_WAYPOINTS:
        raise RefusalError(Error.LIMIT_EXCEEDED, f"it holds over {MAX_HELD_WAYPOINTS:,} waypoints")
    for what in (Waypoint(report.reached, *report.pose), *report.held):
        if not (
            abs(what.x) <= MAX_METRES and abs(what.y) <= MAX_METRES and math.isfinite(what.yaw)
        ):
            raise RefusalError(Error.INVALID_POSE, f"{tuple(what[1:4])} is not a usable pose")
        if what.sequence > MAX_SEQUENCE:
            raise RefusalError(Error.LIMIT_EXCEEDED, f"sequence {what.sequence} is past the limit")


def _settling_time(schedule: Schedule) -> int:
    return nanoseconds(schedule.settings.fleet.late_tolerance) + schedule.timebase.step


def _fault(schedule: Schedule, robot: Robot, report: Report, stamp: int) -> str:
    """Say what is wrong with where a robot is, if anything."""
    point, route = report.pose[:2], robot.route
    if schedule.gated:
        on_route = is_on_route(schedule, robot, point, robot.reached, robot.released)
        return "" if on_route else "is off its path"
    options, timebase = schedule.settings.fleet, schedule.timebase
    step = (stamp - timebase.epoch) / timebase.step
    lag = options.late_tolerance / options.step_duration
    samples = 1 + math.ceil(min(lag, 100) * 4)
    for when in (step - lag * sample / samples for sample in range(samples + 1)):
        # The route has dropped the stops before its first, and a robot may still be on those.
        unknown = max(route.arrivals[0] - when, 0) * schedule.floor.lattice.cell_size
        if math.dist(point, route.position(when)) <= options.path_tolerance + unknown:
            return ""
    behind = is_on_route(schedule, robot, point, 0, route.index_at(math.floor(step)))
    return "is late" if behind else "is off its path"


def _reseat(schedule: Schedule, report: Report, robot: Robot, fault: str) -> Upset | None:
    """Stop a robot where it says that it is."""
    seat = seat_for(schedule, robot.name, report.pose)
    moved = math.dist(report.pose[:2], robot.route.points[robot.reached])
    if (
        seat.place.vertex == robot.vertex == NOWHERE
        and moved <= schedule.settings.fleet.path_tolerance
    ):
        return None
    # What was released to it stays its own until it confirms the stop.
    unconfirmed = robot.released > robot.reached or report.reached < robot.route.sequences[0]
    had_route = robot.moving or robot.next_sequence > 1
    kept = robot.claimed - {NOWHERE} if schedule.gated and unconfirmed and had_route else ()
    stopped = put(schedule, robot.name, seat, kept, report.reached + 1)
    x, y = report.pose[:2]
    warning = f"robot {robot.name!r} {fault} at ({x:.2f}, {y:.2f}), and is replanned from there"
    return Upset(stopped, seat.note if seat.place.vertex == NOWHERE else warning if fault else "")


def _adopt(schedule: Schedule, report: Report) -> Upset:
    """Take on a robot that is new, or that follows a path from before the planner restarted."""
    name, held = report.robot_id, report.held if schedule.gated else ()
    places = _held_places(schedule, held, schedule.robots.get(name))
    if places:
        robot = seat_robot(schedule, name, Seat(places[0], held[0].yaw))
        robot.progressed_at = schedule.now
        route = Route.through([w.sequence for w in held], places, schedule.step, held[-1].yaw)
        schedule.assign(robot, route, 0, route.last)
        robot.next_sequence = route.sequences[-1] + _RESTART_GAP
        del schedule.changed[robot]
        return Upset([robot, *_clear_for(schedule, robot)])

    seat, zone = seat_for(schedule, name, report.pose), set()
    had_path = bool(held) or report.reached > 0
    if schedule.gated and had_path:
        # It may drive on through what it holds: those cells, or any that could have been released.
        lattice, radius = schedule.floor.lattice, schedule.floor.options.robot_radius
        reach = 0 if held else (schedule.lookahead + 0.5) * lattice.cell_size
        for x, y in [report.pose[:2], *((w.x, w.y) for w in held)]:
            zone.update(lattice.covered(x, y, max(radius, reach)))
    last = max([report.reached, *(w.sequence for w in report.held)])
    stopped = put(schedule, name, seat, zone, last + _RESTART_GAP if had_path else 0)
    if not had_path:
        del schedule.changed[schedule.robots[name]]
    return Upset(stopped, seat.note if seat.place.vertex == NOWHERE else "")


def _held_places(schedule: Schedule, held: Sequence[Waypoint], robot: Robot | None) -> list[Place]:
    """Return the places of the held waypoints, if they make a route that nobody else has."""
    floor = schedule.floor
    places: list[Place] = []
    for index, waypoint in enumerate(held):
        vertex = floor.lattice.vertex_at(waypoint.x, waypoint.y)
        if vertex is None or not floor.grid.is_open(vertex):
            return []
        place = Place.on(floor, vertex, (waypoint.x, waypoint.y))
        if any(in_the_way(schedule, place, robot, is_there=True)):
            return []
        if index and waypoint.sequence <= held[index - 1].sequence:
            return []
        if place.spill is not None and 0 < index < len(held) - 1:
            return []
        if places and place == places[-1]:
            # Only a route's first two stops can be one place, when the robot was snapped to it.
            if index > 1 or place.spill is not None:
                return []
            places[0] = place._replace(spill=())
        places.append(place)
    return places


def _clear_for(schedule: Schedule, robot: Robot) -> list[Robot]:
    """Stop the robots whose routes cross any cell that an adopted robot holds."""
    robot.zone = robot.claimed
    stopped = make_room(schedule, robot)
    robot.zone = frozenset()
    return stopped
