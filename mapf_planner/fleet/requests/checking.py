"""Checks requests, changing nothing. A refusal names the robot and the cause."""

import math
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

from ...model.errors import InputError
from ...model.limits import MAX_ID_LENGTH
from ...model.maps.floor import PlaceError
from ...model.units import Pose, nanoseconds
from ..messages import Error, RefusalError, Request, State, StatusUpdate
from ..names import topic_token
from ..robots.placement import (
    Placement,
    Taken,
    in_the_way,
    locate,
    too_close,
    with_approach,
    without_place,
)
from ..robots.registry import Robots, check_id, frame_fault
from ..traffic.schedule import NOWHERE, SAME_POINT, Location
from .queue import OpenRequest, RequestQueue

_TRUSTED = nanoseconds(5.0)
"""For this long after a robot's report, no request can put it somewhere else."""
MAX_DWELL = 86_400.0


class Admission(NamedTuple):
    """A request that can be accepted, and where its robot must first be put, if anywhere."""

    entry: OpenRequest
    placement: Placement | None


def refused(request: Request, refusal: RefusalError) -> StatusUpdate:
    robot_id, request_id = request.robot_id[:MAX_ID_LENGTH], request.request_id[:MAX_ID_LENGTH]
    message = f"robot {robot_id!r}: {refusal}"
    return StatusUpdate(request_id, robot_id, State.REJECTED, refusal.error, message)


def check_form(request: Request) -> None:
    """Raise `RefusalError` for what is wrong with a request whatever the floor."""
    check_id("robot id", request.robot_id)
    check_id("request id", request.request_id)
    if not request.robot_id.strip():
        raise RefusalError(Error.INVALID_ID, "the robot id is empty")
    for what, pose in (("start", request.start), ("goal", request.goal)):
        if isinstance(pose, Pose) and not all(map(math.isfinite, pose)):
            raise RefusalError(
                Error.INVALID_POSE, f"the {what} {tuple(pose)} holds NaN or infinity"
            )
    if not 0 <= request.dwell <= MAX_DWELL:
        cause = f"dwell must be between 0 and {MAX_DWELL:,.0f} s, not {request.dwell}"
        raise RefusalError(Error.INVALID_DWELL, cause)


class _OthersGoals:
    """The goals of the batch so far, and of the open requests of robots outside it."""

    def __init__(self, queue: RequestQueue, names: Container[str]) -> None:
        self._queue, self._names = queue, names
        self.more: set[int] = set()

    def __contains__(self, place: object) -> bool:
        assert isinstance(place, int)
        others = self._queue.heading_for(place)
        return place in self.more or any(each.robot_id not in self._names for each in others)


class BatchChecker:
    """Checks the requests of one batch in turn, each also against those before it.

    `was_connected` tells whether any map so far has led from one place to another. A goal that none
    has led to is refused, while one that is only cut off now is worth waiting for.
    """

    def __init__(
        self,
        robots: Robots,
        queue: RequestQueue,
        batch: Sequence[Request],
        was_connected: Callable[[int, int], bool],
    ) -> None:
        self._robots, self._schedule, self._was_connected = robots, robots.schedule, was_connected
        self._given_starts = {request.robot_id: request.start for request in batch}
        self._goals = _OthersGoals(queue, self._given_starts)
        self._standing: dict[int, list[tuple[str, Location]]] = {}
        self._starts: set[int] = set()
        self._names: set[str] = set()
        self._joining: dict[str, str] = {}

    def admit(self, request: Request) -> Admission:
        """Return the entry for a request, or raise `RefusalError`."""
        name, schedule = request.robot_id, self._schedule
        check_form(request)
        if name in self._names:
            raise RefusalError(Error.DUPLICATE_ROBOT, "the batch names this robot twice")
        self._names.add(name)
        if cause := frame_fault(schedule, request.frame_id):
            raise RefusalError(Error.TF_ERROR, cause)
        placement, target = self._start(request), request.goal
        if isinstance(target, str):
            try:
                target, has_heading = schedule.roadmap.station(target)
            except InputError as error:
                raise RefusalError(Error.UNKNOWN_STATION, str(error)) from None
            request = request._replace(use_goal_heading=request.use_goal_heading and has_heading)
        goal = self._locate(target, Taken(schedule, name, self._goals), "goal")
        here = placement.location if placement else schedule.location(name, 0)
        is_there = here.place == NOWHERE or math.dist(here.point, goal.location.point) < SAME_POINT
        if not (is_there or self._was_connected(here.place, goal.location.place)):
            x, y = schedule.roadmap.point(here.place)
            raise RefusalError(
                Error.NO_VALID_PATH,
                f"no route leads from ({x:g}, {y:g}) to the goal ({target.x:g}, {target.y:g}); "
                f"`mapf inspect` shows which regions are cut off{schedule.roadmap.advice}",
            )
        self._goals.more.add(goal.location.place)
        if placement is not None:
            if name not in self._robots.known:
                self._joining[topic_token(name)] = name
            self._starts.add(here.place)
            self._stand(name, here)
        note = "; ".join(each.note for each in (placement, goal) if each and each.note)
        return Admission(OpenRequest(request, target, goal.location, schedule.now, note), placement)

    def _start(self, request: Request) -> Placement | None:
        """Return where to put the robot, or None to start from where it is known to be."""
        name, start, schedule = request.robot_id, request.start, self._schedule
        is_placed = name in schedule.numbers
        if start is None:
            if not is_placed:
                trouble = self._robots.troubles.get(name)
                why = f", as it {trouble.cause}" if trouble else ""
                cause = f"its position is unknown{why}; give a start with use_start true"
                raise RefusalError(Error.UNKNOWN_ROBOT, cause)
            self._stays(name)
            return None
        if name not in self._robots.known:
            self._robots.check_newcomer(name, self._joining)
        elif is_placed and is_stale(self._robots, name, start):
            return None
        elif is_placed and (cause := _contradiction(self._robots, name, start)):
            raise RefusalError(
                Error.START_MISMATCH,
                f"the start is ({start.x:g}, {start.y:g}), but {cause}; set use_start to false",
            )
        placement = self._locate(start, Taken(schedule, name, self._starts), "start")
        own = Location.on(schedule.roadmap, placement.location.place, start[:2])
        placement = with_approach(schedule, placement, start[:2])
        if is_placed and not schedule.is_moving(name):
            here = schedule.location(name, schedule.progress(name).last)
            is_near = math.dist(here.point, placement.location.point) < 0.02
            if here.place == placement.location.place and is_near:
                self._stays(name)
                return None
        others = self._in_the_way(placement.location, name)
        if others and placement.location.place != own.place:
            # It stands clear of them, but must wait to go on along its one-way lane.
            self._refuse_shared(own, self._in_the_way(own, name))
            return without_place(schedule.roadmap, name, start, f"robot {others[0]!r} is ahead")
        self._refuse_shared(placement.location, others)
        return placement

    def _in_the_way(self, location: Location, name: str) -> list[str]:
        return [o for o in in_the_way(self._schedule, location, name) if not self._is_moved(o)]

    def _is_moved(self, name: str) -> bool:
        """Tell whether this batch says where a robot is. That place is checked in its own turn."""
        start = self._given_starts.get(name)
        return start is not None and not is_stale(self._robots, name, start)

    def _stays(self, name: str) -> None:
        if len(self._given_starts) > 1 and not self._schedule.is_moving(name):
            here = self._schedule.location(name, self._schedule.progress(name).last)
            if here.place != NOWHERE:
                self._refuse_shared(here, [], self._starts)
                self._stand(name, here)

    def _resources(self, location: Location) -> set[int]:
        swept = self._schedule.roadmap.swept(location.point, location.point)
        return {location.place, *(location.beside or ()), *swept}

    def _stand(self, name: str, location: Location) -> None:
        for resource in self._resources(location):
            self._standing.setdefault(resource, []).append((name, location))

    def _refuse_shared(
        self, location: Location, others: list[str], among: Container[int] | None = None
    ) -> None:
        for resource in sorted(self._resources(location)):
            others += [
                name
                for name, theirs in self._standing.get(resource, ())
                if (among is None or theirs.place in among)
                and too_close(self._schedule.roadmap, location, theirs)
            ]
        if others:
            x, y = location.point
            cause = f"the start ({x:g}, {y:g}) is taken by robot {others[0]!r}"
            raise RefusalError(Error.START_OCCUPIED, cause)

    def _locate(self, pose: Pose, taken: Taken, what: str) -> Placement:
        try:
            return locate(self._schedule.roadmap, pose, taken, what)
        except PlaceError as error:
            cause = "OUTSIDE_MAP" if error.outside else "OCCUPIED"
            raise RefusalError(Error[f"{what.upper()}_{cause}"], f"the {what} {error}") from None


def is_stale(robots: Robots, name: str, start: Pose) -> bool:
    """Tell whether a start is merely somewhere that the robot was or will be, and so is ignored."""
    schedule, robot = robots.schedule, robots.known[name]
    tolerance, last = schedule.settings.fleet.path_tolerance, schedule.progress(name).last
    if robot.lost or robot.possible_floor:
        return True
    if schedule.is_moving(name):
        if schedule.distance_to_path(name, start[:2], 0, last) <= tolerance:
            return True
        since = max(robot.arrived_at or 0, schedule.timing.time(schedule.arrival(name, 0)))
    elif robot.arrived_at is not None and _is_heard(robots, name):
        since = robot.arrived_at
    else:
        return False
    # An allocator's idea of where a robot is lags behind it.
    seconds = (since + _TRUSTED - schedule.now) / 1e9
    reach = seconds * schedule.timing.motion.max_speed + tolerance
    here = schedule.pose(name, 0 if schedule.is_moving(name) else last)
    return seconds > 0 and math.dist(start[:2], here[:2]) <= reach


def _is_heard(robots: Robots, name: str) -> bool:
    report = robots.known[name].last_report
    return report is not None and robots.schedule.now - report.time <= _TRUSTED


def _contradiction(robots: Robots, name: str, start: Pose) -> str:
    """Say why a robot cannot be at a start, if the planner knows better."""
    schedule, report = robots.schedule, robots.known[name].last_report
    if schedule.gated and schedule.is_moving(name):
        return "it is under way on a path that does not pass there"
    if report is None or not _is_heard(robots, name):
        return ""
    known = report.pose, schedule.pose(name, schedule.progress(name).reached)
    if min(math.dist(start[:2], at[:2]) for at in known) <= schedule.settings.fleet.path_tolerance:
        return ""
    return f"it reports being at ({report.pose.x:g}, {report.pose.y:g})"
