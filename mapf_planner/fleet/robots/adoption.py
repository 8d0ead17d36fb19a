"""Takes on robots that the schedule does not know: new, restarted, stored or from another grid."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...model.units import Pose
from ..messages import Report, Waypoint
from ..traffic.schedule import NOWHERE, SAME_POINT, Schedule
from .placement import in_the_way, locations_of, placement_for, without_place
from .registry import Robots
from .robot import Dwell, LastReport, Robot, Stretch, floor_along

_RESTART_GAP = 100_000
"""Sequences skipped after a restart, as the lost path may have used more than the robot shows."""


class StoredRobot(NamedTuple):
    """A robot as the state file has it. `waypoints` are those that it may drive through."""

    waypoints: Sequence[Waypoint]
    next_sequence: int
    possible_floor: Sequence[Stretch] = ()
    has_had_a_path: bool = True
    reports: bool = True
    dwell: Dwell | None = None
    is_leaving: bool = False


def adopt(robots: Robots, robot: Robot, report: Report) -> None:
    """Put a robot where it reports, with all that it may still drive through."""
    schedule = robots.schedule
    held = report.held if schedule.gated else ()
    last = max([report.reached, *(w.sequence for w in report.held)])
    tolerance = schedule.settings.fleet.path_tolerance
    robot.possible_floor = []
    if held and _adopt_waypoints(robots, robot, held, last + _RESTART_GAP):
        gap = schedule.distance_to_path(robot.name, report.pose[:2], 0, len(held) - 1)
        if gap <= tolerance:
            return
    has_had_a_path = bool(held) or report.reached > 0
    if schedule.gated and held:
        robot.possible_floor = floor_along([report.pose[:2], *((w.x, w.y) for w in held)])
    elif schedule.gated and has_had_a_path:
        # It may drive on to anywhere that could have been released.
        reach = schedule.timing.lookahead(schedule.settings) + 0.5
        reach *= schedule.roadmap.spacing if schedule.timing.whole_steps else 1.0
        margin = max(reach - schedule.roadmap.options.robot_radius, 0.0)
        robot.possible_floor = [Stretch(report.pose[:2], report.pose[:2], margin)]
    least = last + _RESTART_GAP if has_had_a_path else 0
    placement = robots.place_where_it_is(robot, report.pose, least)
    if has_had_a_path:
        schedule.publish_again(robot.name)
    if placement.location.place == NOWHERE:
        robots.warnings.append(placement.note)


def stored(robots: Robots, name: str) -> StoredRobot | None:
    """Return what a restarted planner must know of a robot, or None if it is not on the floor."""
    schedule = robots.schedule
    if name not in schedule.numbers:
        return None
    robot = robots.known[name]
    floor = robot.possible_floor + robot.claimed_floor
    has_path = schedule.has_had_a_path(name)
    waypoints: Sequence[Waypoint] = (
        schedule.released_waypoints(name) if has_path else [Waypoint(0, *schedule.pose(name, 0))]
    )
    if not schedule.gated and schedule.timing.motion.turn_rate:
        # The times of its next path depend on which way it ends up facing.
        last, end = waypoints[-1], schedule.final_pose(name)
        if last.yaw != end.yaw and (last.x, last.y) == end[:2]:
            waypoints = [*list(waypoints)[:-1], last._replace(yaw=end.yaw)]
    return StoredRobot(
        waypoints,
        schedule.next_sequence(name),
        floor,
        has_path,
        bool(robot.heard_at),
        robot.dwell if robot.dwell and robot.dwell.until > schedule.now else None,
        name in robots.leaving,
    )


def restore(robots: Robots, name: str, saved: StoredRobot) -> None:
    """Put a stored robot back on the floor. If it does not report, it keeps all of that."""
    schedule, robot, waypoints = robots.schedule, robots.add(name), saved.waypoints
    robot.possible_floor = list(saved.possible_floor)
    first = Pose(*waypoints[0][1:4])
    if (dwell := saved.dwell) is not None:
        back = max(dwell.since - schedule.now, 0)  # The clock may have started afresh.
        robot.dwell = dwell._replace(since=dwell.since - back, until=dwell.until - back)
    if saved.is_leaving:
        robots.leaving[name] = robot.seen_at = schedule.now
    if saved.reports:
        robot.heard_at = robot.seen_at = schedule.now
        robots.expect_report(robot)
    is_told = saved.has_had_a_path
    if not saved.has_had_a_path:
        robots.place_where_it_is(robot, first, saved.next_sequence)
    elif not _adopt_waypoints(robots, robot, waypoints, saved.next_sequence):
        robot.possible_floor += floor_along([(w.x, w.y) for w in waypoints]) * saved.reports
        pose = first if schedule.gated else Pose(*waypoints[-1][1:4])
        robots.place_where_it_is(robot, pose, saved.next_sequence)
        # It may have driven on, and is not to be sent back. It gets its path once it reports.
        is_told = not (schedule.gated and saved.reports)
    if saved.reports:
        # Where it was stored counts as reported, so that one false pose does not move it.
        robot.last_report = LastReport(0, first)
    if is_told:
        # The planner may have died between storing a path and publishing it.
        schedule.publish_again(name)


def carry_over(robots: Robots, old: Schedule, floors: dict[str, list[Stretch]]) -> None:
    """Put the robots of an old schedule on the new one, each at the end of its path.

    Those in `floors` have not got there. Each is told to stop, and keeps that floor until it has.
    """
    schedule, poses = robots.schedule, {}
    untold = schedule.take_over(old)
    for name in old.numbers:
        robot = robots.known[name]
        poses[name] = old.final_pose(name)
        if name in floors:
            robot.possible_floor += floors[name]
            poses[name] = robot.last_report.pose if robot.last_report else old.pose(name, 0)
        # All are on the floor before any gets a place, so that none is sent to where another is.
        nowhere = without_place(schedule.roadmap, name, poses[name], "")
        schedule.place(name, nowhere.location, nowhere.yaw)
    for name, pose in poses.items():
        robot, placement = robots.known[name], placement_for(schedule, name, pose)
        is_stuck = robot.is_stuck and old.gated and name not in floors
        robots.place(robot, placement)
        robot.is_stuck = is_stuck
        if placement.location.place == NOWHERE:
            robots.warnings.append(placement.note)
    for name, pose in poses.items():
        if old.has_had_a_path(name):
            location = schedule.location(name, 0)
            end = old.timed_path(name, is_estimated=False).waypoints[-1]
            is_same = math.dist(location.point, pose[:2]) < SAME_POINT and end.yaw == pose.yaw
            if is_same and name not in floors and name not in untold:
                schedule.adopt(name, [location], [end], schedule.next_sequence(name))
                robots.resume_dwell(robots.known[name])
            else:
                schedule.publish_again(name)
        robots.apply(robots.known[name])


def _adopt_waypoints(
    robots: Robots, robot: Robot, waypoints: Sequence[Waypoint], next_sequence: int
) -> bool:
    schedule, name = robots.schedule, robot.name
    locations = locations_of(schedule, name, waypoints)
    if not locations:
        return False
    schedule.adopt(name, locations, waypoints, next_sequence)
    robots.note_adopted(robot)
    if schedule.gated:
        # Others may have been planned through what it holds, and as coming first.
        schedule.restrain(name, True, (), f"robot {name!r} is in the way")
    else:
        _free_legs(robots, name)
    robots.apply(robot)
    return True


def _free_legs(robots: Robots, name: str) -> None:
    """Place a robot and its neighbours anew, where the way to one's place leads through another.

    The leg of a robot at rest is not among its waypoints, and may now lead to another place.
    """
    schedule = robots.schedule
    end = schedule.end(name)
    for each in (name, *schedule.visitors([end.place, *(end.beside or ())], name)):
        here = schedule.end(each)
        if here.beside is None or here.place == NOWHERE or schedule.is_moving(each):
            continue
        others = in_the_way(schedule, here, each, is_there=True)
        if not all(map(schedule.is_moving, others)):
            robots.place_where_it_is(robots.known[each], schedule.final_pose(each))
