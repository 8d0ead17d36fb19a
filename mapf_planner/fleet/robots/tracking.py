"""What a robot's report means for where it may be. Lost, repeated and reordered ones do no harm.

The floor that a robot may be on shrinks only on a report that agrees with its path. Any other pose
makes it lost, until its reports have agreed with each other for `relocalisation_time`.
"""

import math
from collections import deque
from enum import Enum, auto

from ...model.errors import InputError
from ...model.limits import MAX_HELD_WAYPOINTS, MAX_ID_LENGTH, MAX_METRES, MAX_SEQUENCE
from ...model.roadmaps.legs import exit_for
from ...model.roadmaps.profile import STEP
from ...model.units import Pose, nanoseconds
from ..messages import Activity, Error, RefusalError, Report
from ..traffic.schedule import NOWHERE
from .adoption import adopt
from .registry import Robots, frame_fault
from .robot import Agreement, LastReport, Robot, Stretch, Trouble

_HEADING_TOLERANCE = 0.35
"""Radians by which a robot that has arrived may miss the goal's heading."""
_SPEED_ALLOWANCE = 2.0
"""A timed robot is believed if it has gone up to this many times as fast as it should."""
_MOST_CLAIMS = 16
_OFTEN_LATE, _OFTEN_LATE_SECONDS = 3, 300.0


class _Path(Enum):
    """Which path a report tells of."""

    CURRENT = auto()
    EARLIER = auto()
    """Less than has been released to a gated robot."""
    UNKNOWN = auto()
    """One with waypoints that this planner never gave."""


class Tracker:
    def __init__(self, robots: Robots) -> None:
        self._robots = robots
        self._late_times: deque[int] = deque(maxlen=_OFTEN_LATE)
        self._has_hinted = False
        self.arrived: dict[str, str] = {}
        """The robots that have reported reaching their goals, each with a note. Clear it."""

    def take(self, report: Report) -> bool:
        """Apply a report. Return whether the robot is on the schedule."""
        robots, name = self._robots, report.robot_id
        robot = robots.known.get(name)
        try:
            if robot is None:
                robots.check_newcomer(name)
                robot = robots.add(name)
            robot.seen_at = robots.schedule.now
            _check_ranges(report)
        except RefusalError as refusal:
            self._refuse(robot, name, str(refusal))
            return False
        schedule = robots.schedule
        fault = self._pose_fault(report)
        if name not in schedule.numbers:
            robots.note_heard(robot)
            if fault is not None:
                self._lose(robot, fault, None)
                return False
            robot.clock.accepts(schedule.now, report.stamp or schedule.now, False)
            self._join(robot, report)
        else:
            self._follow(robot, report, fault)
        return True

    def confirm_pose(self, name: str) -> str:
        """Take a lost robot to be where it last said, or raise `InputError`."""
        robot = self._robots.named(name)
        if robot.lost is None and not robot.possible_floor:
            raise InputError(f"robot {name!r} is not lost")
        if robot.lost is not None and robot.agreement is None:
            raise InputError(f"robot {name!r} {robot.lost.cause}; give it a usable pose first")
        if robot.agreement is not None:
            self._find(robot, robot.agreement.pose, robot.agreement, 0)
        robot.possible_floor = []
        self._robots.apply(robot)
        return f"robot {name!r} is found"

    def _refuse(self, robot: Robot | None, name: str, cause: str) -> None:
        robots = self._robots
        if robot is None or robot.refusal != cause:
            robots.warnings.append(f"a state of robot {name[:MAX_ID_LENGTH]!r} is ignored: {cause}")
        if robot is not None and robot.refusal != cause:
            robot.refusal = cause
            robot.is_silent |= not robot.heard_at
            robots.apply(robot)

    def _pose_fault(self, report: Report) -> Trouble | None:
        """Say why a pose tells nothing of where the robot is."""
        if cause := frame_fault(self._robots.schedule, report.frame_id):
            return Trouble(Activity.LOST_WRONG_FRAME, f"is lost: {cause}")
        x, y, yaw = report.pose
        if abs(x) <= MAX_METRES and abs(y) <= MAX_METRES and math.isfinite(yaw):
            return None
        if math.isnan(x + y + yaw):
            return Trouble(Activity.LOST_NO_POSE, "is lost: its pose is NaN")
        return Trouble(Activity.LOST_OFF_MAP, f"is lost: ({x:g}, {y:g}) is not a usable position")

    def _join(self, robot: Robot, report: Report) -> None:
        """Take on a robot that is new, or that follows a path from before the planner restarted."""
        robot.lost, robot.agreement, robot.claimed_floor = None, None, []
        robot.is_paused = report.paused
        self._believe(robot, report.pose)
        adopt(self._robots, robot, report)
        schedule = self._robots.schedule
        if schedule.location(robot.name, 0).place == NOWHERE and (fault := self._wall(report.pose)):
            self._lose(robot, fault, None)

    def _follow(self, robot: Robot, report: Report, fault: Trouble | None) -> None:
        """Take a report of a robot that is on the schedule. Even an old one may show progress."""
        schedule = self._robots.schedule
        index = schedule.index_of(robot.name, report.reached)
        is_latest = self._hear(robot, report, index)
        if fault is not None:
            if is_latest:
                self._lose(robot, fault, None)
            return
        match self._path_told_of(report):
            case _Path.UNKNOWN if is_latest and self._may_adopt(robot, report.pose):
                self._join(robot, report)
                return
            case _Path.UNKNOWN:
                index = -1
            case _Path.EARLIER if robot.is_stuck or robot.possible_floor:
                schedule.publish_again(robot.name)  # It may have lost its path, or never had it.
        if schedule.gated:
            self._follow_gated(robot, report, index, is_latest)
        elif is_latest:
            self._follow_timed(robot, report, min(index, schedule.progress(robot.name).last))

    def _hear(self, robot: Robot, report: Report, index: int) -> bool:
        """If a report is the robot's latest, note that it is heard and whether it is paused."""
        robots, schedule = self._robots, self._robots.schedule
        is_behind = index < 0 < report.reached and schedule.gated and not robot.possible_floor
        if not robot.clock.accepts(schedule.now, report.stamp or schedule.now, is_behind):
            return False
        robots.note_heard(robot)
        if report.paused != robot.is_paused:
            robot.is_paused = report.paused
            has_way = schedule.progress(robot.name).released > 0
            robots.note_driving(robot.name, has_way and not report.paused)
            robots.apply(robot)
        return True

    def _path_told_of(self, report: Report) -> _Path:
        schedule, name = self._robots.schedule, report.robot_id
        if not schedule.gated:
            given = schedule.sequence(name, schedule.last_shown(name))
            return _Path.UNKNOWN if report.reached > given else _Path.CURRENT
        given = schedule.sequence(name, schedule.progress(name).released)
        furthest = max(report.reached, report.held[-1].sequence if report.held else 0)
        if furthest == given:
            return _Path.CURRENT
        return _Path.UNKNOWN if furthest > given else _Path.EARLIER

    def _may_adopt(self, robot: Robot, pose: Pose) -> bool:
        """A robot that tells of waypoints that it was never given is believed only where it is."""
        last = robot.last_report
        return last is None or (robot.lost is None and not self._has_jumped(last, pose))

    def _follow_gated(self, robot: Robot, report: Report, index: int, is_latest: bool) -> None:
        robots, name, pose = self._robots, robot.name, report.pose
        schedule = robots.schedule
        _, released, _, goal = schedule.progress(name)
        gap = schedule.distance_to_path(name, pose[:2], max(index, 0), released)
        if gap > schedule.settings.fleet.path_tolerance:
            if is_latest:
                self._doubt(robot, report)
            return
        if robot.lost is not None and not (is_latest and self._agrees(robot, report, True)):
            return
        has_overrun = is_latest and index < 0 and self._has_overrun(robot, pose)
        if is_latest:
            self._believe(robot, pose)
        if has_overrun:
            robots.place_where_it_is(robot, pose, report.reached + 1)
            schedule.publish_again(name)
            return
        if index > 0:
            schedule.advance(name, index)
            robots.moved_at = schedule.now
            robots.note_driving(name, index < released and not robot.is_paused)
        if (index > 0 and robot.is_stuck) or (index >= 0 and robot.possible_floor):
            robot.is_stuck, robot.possible_floor = False, []
            robots.apply(robot)
        if 0 <= goal <= index:
            self._arrive(robot, 0)

    def _has_overrun(self, robot: Robot, pose: Pose) -> bool:
        """Tell whether a robot that has yet to confirm a stop must stop where it is instead.

        That is so if the point is only from the state file, or behind it on a one-way lane.
        """
        schedule = self._robots.schedule
        if not robot.possible_floor or schedule.is_moving(robot.name):
            return False
        if robot.last_report is not None and not robot.last_report.time:
            return True
        place = schedule.location(robot.name, 0).place
        return place != NOWHERE and exit_for(schedule.roadmap, place, pose[:2]) != place

    def _follow_timed(self, robot: Robot, report: Report, index: int) -> None:
        schedule, name, pose = self._robots.schedule, robot.name, report.pose
        options, timing = schedule.settings.fleet, schedule.timing
        ticks = timing.ticks(robot.clock.sent_at(schedule.now, report.stamp or schedule.now))
        lag = timing.duration(options.late_tolerance)
        samples = 1 + min(4 * lag // STEP, 400)
        times = (ticks - lag * sample // samples for sample in range(samples + 1))
        is_on_time = any(
            math.dist(pose[:2], schedule.position(name, time)) <= options.path_tolerance
            for time in times
        )
        # Reports that were sent before the robot saw its new path say nothing against it.
        knows_path = (
            index >= 0 or schedule.now - robot.placed_at > lag * timing.step // STEP + timing.step
        )
        if robot.lost is not None:
            if self._wall(pose):
                self._doubt(robot, report)
            else:
                self._agrees(robot, report, False)
        elif is_on_time:
            self._believe(robot, pose)
            # One that counts waypoints, but not yet its stop, may still be on its way there.
            if robot.possible_floor and (knows_path or not report.reached):
                robot.possible_floor = []
                self._robots.apply(robot)
            if robot.is_stuck and (robot.stalled is None or self._has_stalled_long(robot, pose)):
                # Only a path can show whether it drives again, so it gets one now and then.
                robot.is_stuck = False
                self._robots.apply(robot)
            goal = schedule.progress(name).goal
            # A controller that does not count waypoints is judged by its pose.
            is_there = goal >= 0 and not report.reached and self._stands_on(name, goal, pose, ticks)
            if 0 <= goal <= index or is_there:
                self._arrive(robot, goal)
        elif knows_path:
            gap = schedule.distance_to_path(name, pose[:2], 0, schedule.progress(name).last)
            last = robot.last_report
            if last is not None and (gap > options.path_tolerance or self._has_jumped(last, pose)):
                self._doubt(robot, report)
            else:
                self._replan_late(robot, report, gap <= options.path_tolerance)

    def _stands_on(self, name: str, index: int, pose: Pose, ticks: int) -> bool:
        schedule = self._robots.schedule
        gap = math.dist(pose[:2], schedule.pose(name, index)[:2])
        is_due = schedule.arrival(name, index) <= ticks
        return is_due and gap <= schedule.settings.fleet.path_tolerance

    def _replan_late(self, robot: Robot, report: Report, is_on_path: bool) -> None:
        robots, (x, y, _) = self._robots, report.pose
        self._believe(robot, report.pose)
        robots.place_where_it_is(robot, report.pose, report.reached + 1)
        how = "is late" if is_on_path else "is off its path"
        robots.warnings.append(
            f"robot {robot.name!r} {how} at ({x:.2f}, {y:.2f}), and is replanned from there"
        )
        if self._has_stalled_long(robot, report.pose):
            robot.is_stuck = True
            robots.apply(robot)
        self._late_times.append(robots.schedule.now)
        is_often = robots.schedule.now - self._late_times[0] < nanoseconds(_OFTEN_LATE_SECONDS)
        if len(self._late_times) == _OFTEN_LATE and is_often and not self._has_hinted:
            self._has_hinted = True
            robots.warnings.append(
                "robots keep falling behind their stamps, so timed execution is not safe. Set "
                "max_speed, acceleration and turn_rate to what they can do, or execution to gated"
            )

    def _has_stalled_long(self, robot: Robot, pose: Pose) -> bool:
        """Tell, once in each `stuck_timeout`, that a timed robot has not moved for that long."""
        schedule = self._robots.schedule
        since = robot.stalled.time if robot.stalled else schedule.now
        is_long = schedule.now - since >= nanoseconds(schedule.settings.fleet.stuck_timeout)
        if is_long or robot.stalled is None:
            robot.stalled = LastReport(schedule.now, pose)
        return is_long

    def _has_jumped(self, last: LastReport, pose: Pose) -> bool:
        schedule = self._robots.schedule
        seconds = (schedule.now - last.time) / 1e9 + schedule.settings.fleet.step_duration
        reach = _SPEED_ALLOWANCE * schedule.timing.motion.max_speed * seconds
        return math.dist(last.pose[:2], pose[:2]) > reach + schedule.settings.fleet.path_tolerance

    def _believe(self, robot: Robot, pose: Pose) -> None:
        robot.last_report = LastReport(self._robots.schedule.now, pose)
        robot.reports_heading |= pose.yaw != 0
        if robot.stalled is not None:
            tolerance = self._robots.schedule.settings.fleet.path_tolerance
            if math.dist(pose[:2], robot.stalled.pose[:2]) > tolerance / 2:
                robot.stalled = None

    def _arrive(self, robot: Robot, goal: int) -> None:
        """A robot is on its goal. If it tells its heading, it must also have turned."""
        schedule, last = self._robots.schedule, robot.last_report
        wanted, note = schedule.heading_on(robot.name, goal), ""
        if wanted is not None and robot.reports_heading and last is not None:
            error = abs(math.remainder(last.pose.yaw - wanted, math.tau))
            if error > _HEADING_TOLERANCE:
                robot.turning_since = robot.turning_since or schedule.now
                patience = nanoseconds(schedule.settings.fleet.stuck_timeout)
                if schedule.now - robot.turning_since < patience:
                    return
                note = f"it says that it has arrived, but is {error:.2f} rad off the goal's heading"
                self._robots.warnings.append(f"robot {robot.name!r}: {note}")
        robot.turning_since, self.arrived[robot.name] = None, note

    # ---- Lost robots

    def _wall(self, pose: Pose) -> Trouble | None:
        error = self._robots.schedule.roadmap.obstruction(pose.x, pose.y)
        cause = f"is lost: ({pose.x:.2f}, {pose.y:.2f}) {error}"
        return Trouble(Activity.LOST_OFF_MAP, cause) if error else None

    def _doubt(self, robot: Robot, report: Report) -> None:
        """Take a pose that is not on the robot's path."""
        if fault := self._wall(report.pose):
            self._lose(robot, fault, None)
        elif robot.last_report is None:
            self._join(robot, report)  # It was where a request said, which counts for less.
        else:
            self._agrees(robot, report, False)

    def _lose(self, robot: Robot, trouble: Trouble, claimed: Pose | None) -> None:
        before = robot.lost
        if before is None or before.activity != trouble.activity:
            self._robots.warnings.append(
                f"robot {robot.name!r} {trouble.cause}; it keeps its cells, and is not driven"
            )
        robot.lost, robot.agreement = trouble, None
        if claimed is not None and Stretch(claimed[:2], claimed[:2]) not in robot.claimed_floor:
            # Of a pose that wanders, the first and the latest claims are kept.
            del robot.claimed_floor[_MOST_CLAIMS // 2 : -_MOST_CLAIMS // 2]
            robot.claimed_floor.append(Stretch(claimed[:2], claimed[:2]))
        if trouble != before or claimed is not None:
            self._robots.apply(robot)

    def _agrees(self, robot: Robot, report: Report, is_on_path: bool) -> bool:
        """Count a usable pose of a robot that is lost, or is now. Return whether it is found."""
        schedule, pose = self._robots.schedule, report.pose
        options, run = schedule.settings.fleet, robot.agreement
        if run is None or not run.takes(pose, is_on_path, options.path_tolerance / 2):
            if not is_on_path:
                cause = f"is lost: it is off its path at ({pose.x:.2f}, {pose.y:.2f})"
                self._lose(robot, Trouble(Activity.LOST_OFF_PATH, cause), pose)
            run = robot.agreement = Agreement(schedule.now, pose, is_on_path)
        if not run.has_lasted(schedule.now, nanoseconds(options.relocalisation_time)):
            return False
        self._find(robot, pose, run, report.reached)
        return True

    def _find(self, robot: Robot, pose: Pose, run: Agreement, reached: int) -> None:
        robots, name = self._robots, robot.name
        schedule = robots.schedule
        claims = robot.claimed_floor
        robot.lost, robot.agreement, robot.claimed_floor = None, None, []
        self._believe(robot, pose)
        if run.is_on_path:
            robots.note_driving(name, schedule.progress(name).released > 0 and not robot.is_paused)
            robots.apply(robot)
            return
        if schedule.has_had_a_path(name):
            # What was released to it stays its own until it confirms the stop.
            robot.possible_floor += robots.released_floor(name) + claims
            robot.possible_floor = list(dict.fromkeys(robot.possible_floor))
        least = reached + 1 if schedule.has_had_a_path(name) else 0
        placement = robots.place_where_it_is(robot, pose, least)
        found = f"robot {name!r} is found at ({pose.x:.2f}, {pose.y:.2f}), and goes on from there"
        robots.warnings.append(placement.note if placement.location.place == NOWHERE else found)


def _check_ranges(report: Report) -> None:
    if len(report.held) > MAX_HELD_WAYPOINTS:
        raise RefusalError(Error.LIMIT_EXCEEDED, f"it holds over {MAX_HELD_WAYPOINTS:,} waypoints")
    for sequence, x, y, yaw, _, _ in report.held:
        if not (abs(x) <= MAX_METRES and abs(y) <= MAX_METRES and math.isfinite(yaw)):
            raise RefusalError(Error.INVALID_POSE, f"it holds {(x, y, yaw)}, which is no pose")
        if sequence > MAX_SEQUENCE:
            raise RefusalError(Error.LIMIT_EXCEEDED, "it holds a sequence past the limit")
    if report.reached > MAX_SEQUENCE:
        raise RefusalError(
            Error.LIMIT_EXCEEDED, "the sequence that it has reached is past the limit"
        )
