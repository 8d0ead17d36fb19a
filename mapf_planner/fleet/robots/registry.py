"""The robots of the fleet, and what the schedule must reserve because of how each is."""

import math
from collections import OrderedDict
from collections.abc import Iterator, Mapping

from ...model.errors import InputError, unknown_name
from ...model.limits import MAX_ID_LENGTH, MAX_ROBOTS
from ...model.units import Pose, nanoseconds
from ..messages import Error, RefusalError
from ..names import topic_token
from ..traffic.schedule import NOWHERE, Schedule
from .placement import Placement, in_the_way, is_hemmed_in, placement_for
from .robot import Dwell, Robot, Stretch, Trouble, floor_along


class Robots:
    """A robot is `known` from its first state or start. With a pose, it is on the schedule."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.known: dict[str, Robot] = {}
        self.troubles: dict[str, Trouble] = {}
        self._owners: dict[str, str] = {}
        """The robot that has each topic."""
        self._heard: OrderedDict[str, int] = OrderedDict()
        self._driving: OrderedDict[str, int] = OrderedDict()
        """The robots that have something released to drive, and since when, oldest first."""
        self._without_place: dict[str, None] = {}
        self.leaving: dict[str, int] = {}
        """The robots that were removed while they reported, and when. They keep their floor."""
        self.moved_at = schedule.now
        """When any robot last got further."""
        self._changed: dict[str, None] = {}
        self._watched_at = 0
        self.warnings: list[str] = []

    def check_newcomer(self, name: str, joining: Mapping[str, str] | None = None) -> None:
        """Raise `RefusalError` if a robot cannot join, along with those `joining`, by topic."""
        check_id("robot id", name)
        if not name.strip():
            raise RefusalError(Error.INVALID_ID, "the robot id is empty")
        token, joining = topic_token(name), joining or {}
        if len(self.known) + len(joining) >= MAX_ROBOTS:
            cause = f"the fleet has its limit of {MAX_ROBOTS:,} robots"
            raise RefusalError(Error.LIMIT_EXCEEDED, cause)
        if owner := self._owners.get(token) or joining.get(token):
            cause = f"its paths would go to the topic {token}/timed_path of robot {owner!r}"
            raise RefusalError(Error.INVALID_ID, f"{cause}; give one of them another id")

    def add(self, name: str) -> Robot:
        if name not in self.known:
            self.known[name], self._owners[topic_token(name)] = Robot(name), name
        return self.known[name]

    def named(self, name: str) -> Robot:
        """Return a robot, or raise `InputError`."""
        if name not in self.known:
            raise InputError(unknown_name("robot", name[:MAX_ID_LENGTH], self.known))
        return self.known[name]

    def remove(self, name: str) -> None:
        del self.known[name], self._owners[topic_token(name)]
        for group in (self.troubles, self._heard, self._driving, self._without_place, self.leaving):
            group.pop(name, None)
        if name in self.schedule.numbers:
            self.schedule.remove(name)
        self._changed[name] = None

    def place(self, robot: Robot, placement: Placement, least_sequence: int = 0) -> None:
        """Put a robot at rest. Others' paths may then have to make room: see `apply`."""
        schedule, name = self.schedule, robot.name
        schedule.place(name, placement.location, placement.yaw, (), least_sequence)
        robot.placed_at, robot.is_stuck = schedule.now, False
        self.resume_dwell(robot)
        self._driving.pop(name, None)
        self._without_place.pop(name, None)
        if placement.location.place == NOWHERE:
            self._without_place[name] = None
            for other in list(self._hemmed_in_by(name)):
                self.place_where_it_is(self.known[other], schedule.final_pose(other))

    def note_adopted(self, robot: Robot) -> None:
        """A robot was put on the schedule with waypoints that it already had."""
        robot.placed_at, robot.is_stuck = self.schedule.now, False
        self.resume_dwell(robot)
        self._without_place.pop(robot.name, None)
        self.note_driving(robot.name, self.schedule.progress(robot.name).released > 0)

    def place_where_it_is(self, robot: Robot, pose: Pose, least_sequence: int = 0) -> Placement:
        placement = placement_for(self.schedule, robot.name, pose)
        self.place(robot, placement, least_sequence)
        if placement.location.place == NOWHERE:
            # Its neighbours may just have been given places that leave it one.
            again = placement_for(self.schedule, robot.name, pose)
            if again.location.place != NOWHERE:
                self.place(robot, placement := again)
        self.apply(robot, f"robot {robot.name!r} is in the way")
        return placement

    def _hemmed_in_by(self, name: str) -> Iterator[str]:
        """Yield the neighbours that a robot without a place keeps from the centres of theirs."""
        schedule = self.schedule
        for other in schedule.visitors(schedule.location(name, 0).beside or (), name):
            theirs, is_at_rest = schedule.end(other), not schedule.is_moving(other)
            if is_at_rest and theirs.place != NOWHERE and theirs.beside is not None:
                touches = name in in_the_way(schedule, theirs, other, is_there=True)
                if touches or is_hemmed_in(schedule, theirs, other):
                    yield other

    def released_floor(self, name: str) -> list[Stretch]:
        """Return the floor from a robot's last known waypoint to the last that it may drive to."""
        schedule = self.schedule
        first = schedule.progress(name).reached if schedule.gated else 0
        points = [schedule.pose(name, i)[:2] for i in range(first, schedule.committed(name) + 1)]
        return floor_along(points)

    def apply(self, robot: Robot, cause: str = "") -> None:
        """Bring the schedule in line with how a robot is."""
        schedule, name, trouble = self.schedule, robot.name, robot.trouble
        self.troubles.pop(name, None)
        if trouble is not None:
            self.troubles[name] = trouble
        self._changed[name] = None
        if name not in schedule.numbers:
            return
        cause = cause or f"robot {name!r} {trouble.cause if trouble else 'is in the way'}"
        floor = robot.possible_floor + robot.claimed_floor
        held = set().union(*(schedule.roadmap.swept(*stretch) for stretch in floor))
        halted = self.is_halted(name)
        if robot.is_paused and not halted:
            schedule.stop_before(name, schedule.committed(name) + 1, cause)
        schedule.restrain(name, halted, held, cause)
        schedule.router.set_movable(name, not (trouble or self.is_pinned(name)))

    def is_pinned(self, name: str) -> bool:
        return name in self.leaving or self.schedule.settings.fleet.is_pinned(name)

    def is_halted(self, name: str) -> bool:
        """Tell whether a robot may stay anywhere on what is released to it, for all we know."""
        robot = self.known[name]
        return bool(robot.lost) or (self.schedule.gated and (robot.is_paused or robot.is_stuck))

    def hindrance(self, name: str) -> tuple[Error, str] | None:
        """Say why a robot cannot be given a path now."""
        robot = self.known.get(name)
        if robot is not None and (robot.lost or robot.possible_floor):
            trouble = robot.lost or robot.trouble
            assert trouble is not None
            return Error.ROBOT_LOST, f"the robot {trouble.cause}"
        if robot is not None and robot.is_paused:
            return Error.ROBOT_PAUSED, "the robot is paused"
        if robot is not None and robot.is_stuck:
            return Error.ROBOT_STUCK, "the robot is stuck"
        here = self.schedule.location(name, self.schedule.committed(name)).place
        if not self.schedule.roadmap.is_open(here):
            return Error.START_OCCUPIED, "the robot has no usable place of its own"
        return None

    def take_changed(self) -> dict[str, None]:
        """Return the robots that were placed, or whose trouble changed, since the last call."""
        changed, self._changed = self._changed, {}
        return changed

    # ---- Dwells

    def begin_dwell(self, name: str, asked_at: int, seconds: float, binds: bool) -> None:
        """Begin a robot's dwell on its goal. An earlier one there that binds is not cut short.

        A timed robot's counts from when it was due, unless it has stood there since before.
        """
        schedule, robot, earlier = self.schedule, self.known[name], self.dwell_of(name)
        now = schedule.now
        due = now if schedule.gated else min(schedule.timing.time(schedule.goal_arrival(name)), now)
        options = schedule.settings.fleet
        latest = now - nanoseconds(options.late_tolerance + options.step_duration)
        has_stood = due < max(asked_at, robot.placed_at, latest)
        since, point = now if has_stood else due, schedule.pose(name, schedule.progress(name).goal)
        schedule.end_goal(name, has_arrived=True)
        dwell = Dwell(point[:2], since, since + nanoseconds(seconds), binds)
        if earlier is not None and earlier.binds:
            dwell = dwell._replace(until=max(earlier.until, dwell.until), binds=True)
        robot.dwell = dwell if dwell.until > since else None
        if has_stood or earlier is not None:
            self.resume_dwell(robot)
        if robot.dwell or earlier:
            self._changed[name] = None

    def dwell_of(self, name: str) -> Dwell | None:
        """Return a robot's dwell, unless that is over or the robot has gone elsewhere."""
        schedule, dwell = self.schedule, self.known[name].dwell
        if dwell is None or dwell.until <= schedule.now or name not in schedule.numbers:
            return None
        gap = math.dist(dwell.point, schedule.pose(name, schedule.committed(name))[:2])
        return dwell if gap <= schedule.settings.fleet.path_tolerance else None

    def resume_dwell(self, robot: Robot) -> None:
        if dwell := self.dwell_of(robot.name):
            self.schedule.dwell_until(robot.name, dwell.until, dwell.binds)

    # ---- Removal

    def still_reports(self, name: str) -> bool:
        seen_at, timeout = self.known[name].seen_at, self.schedule.settings.fleet.stuck_timeout
        return bool(seen_at) and self.schedule.now - seen_at < nanoseconds(timeout)

    def set_leaving(self, robot: Robot, is_leaving: bool) -> None:
        if is_leaving:
            self.leaving[robot.name] = self.schedule.now
        elif self.leaving.pop(robot.name, None) is None:
            return
        self.apply(robot)

    def _watch_leaving(self, overdue: int) -> list[str]:
        """A robot that goes on reporting stays, lest a later gap in its states free its floor."""
        schedule, gone = self.schedule, []
        for name, removed_at in list(self.leaving.items()):
            robot = self.known[name]
            if robot.seen_at > removed_at + nanoseconds(schedule.settings.fleet.stuck_timeout):
                self.warnings.append(
                    f"robot {name!r} was removed but goes on reporting, so it stays in the fleet; "
                    "stop its states, and remove it again"
                )
                self.set_leaving(robot, False)
            elif robot.seen_at < overdue and (schedule.gated or not schedule.is_moving(name)):
                gone.append(name)
        return gone

    # ---- Time

    def note_heard(self, robot: Robot) -> None:
        robot.heard_at = self.schedule.now
        self.expect_report(robot)
        if robot.is_silent or robot.refusal:
            robot.is_silent, robot.refusal = False, ""
            self.apply(robot)

    def note_arrival(self, name: str) -> None:
        self.known[name].arrived_at = self.schedule.now

    def expect_report(self, robot: Robot) -> None:
        self._heard[robot.name] = self.schedule.now
        self._heard.move_to_end(robot.name)

    def note_driving(self, name: str, is_driving: bool = True) -> None:
        """Start a robot's time to its next waypoint afresh, or end it."""
        self._driving.pop(name, None)
        if is_driving:
            self._driving[name] = self.schedule.now

    def waiting_for_places(self) -> list[str]:
        return [name for name in self._without_place if not self.known[name].trouble]

    @property
    def needs_watching(self) -> bool:
        return bool(self._heard or self._driving or self._without_place or self.leaving)

    def watch(self) -> list[str]:
        """Once a step, look for robots that are silent or stuck, and for places that have freed.

        Return the `leaving` robots that have gone.
        """
        schedule = self.schedule
        # Judged as of the last look: if the planner itself stalled, reports are still queued.
        overdue = self._watched_at - nanoseconds(schedule.settings.fleet.stuck_timeout)
        self._watched_at = schedule.now
        if not schedule.gated and schedule.is_any_moving:
            self.moved_at = schedule.now
        for robot, seconds in self._overdue(self._driving, overdue):
            if not (robot.is_paused or robot.lost):
                robot.is_stuck, (x, y, _) = True, schedule.pose(robot.name, 0)
                self.warnings.append(
                    f"robot {robot.name!r} has been stuck at ({x:.2f}, {y:.2f}) for "
                    f"{seconds:.0f} s; it keeps its cells, and others are rerouted"
                )
                self.apply(robot)
        for robot, seconds in self._overdue(self._heard, overdue):
            robot.is_silent = True
            what = "no usable state" if robot.refusal else "no state"
            if robot.name not in self.leaving:
                self.warnings.append(
                    f"robot {robot.name!r} has sent {what} for {seconds:.0f} s; it keeps its "
                    "cells, and is not asked to make way"
                )
            self.apply(robot)
        for name in list(self._without_place):
            robot, pose = self.known[name], schedule.pose(name, 0)
            if not robot.lost and placement_for(schedule, name, pose).location.place != NOWHERE:
                self.place_where_it_is(robot, pose)
        return self._watch_leaving(overdue)

    def _overdue(self, since: OrderedDict[str, int], time: int) -> Iterator[tuple[Robot, float]]:
        while since and next(iter(since.values())) < time:
            name, began = since.popitem(last=False)
            yield self.known[name], (self.schedule.now - began) / 1e9


def check_id(kind: str, text: str) -> None:
    if len(text) > MAX_ID_LENGTH:
        cause = f"the {kind} has {len(text):,} characters; the limit is {MAX_ID_LENGTH}"
        raise RefusalError(Error.INVALID_ID, cause)


def frame_fault(schedule: Schedule, frame_id: str) -> str:
    """Say so if a frame is not the map's."""
    ours = schedule.roadmap.frame_id
    if not frame_id or frame_id == ours or frame_id.lstrip("/") == ours.lstrip("/"):
        return ""
    return f"its poses are in frame {frame_id[:60]!r}, but the map is in {ours!r}"
