"""Checks requests, changing nothing. A refusal names the robot and the cause."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..model.errors import InputError
from ..model.floor import PlaceError
from ..model.graph import Grid
from ..model.limits import MAX_ID_LENGTH, MAX_ROBOTS
from ..model.units import Pose, nanoseconds
from ..solvers.distances import distances_to
from .messages import Error, Request, State, StatusUpdate
from .orders import Order, OrderBook, asked_for
from .route import NOWHERE
from .schedule import Robot, Schedule
from .seating import Seat, Taken, find_seat, in_the_way, is_on_route, too_close, with_approach

_TRUSTED = nanoseconds(5.0)
"""For this long after a robot's report, no request can put it somewhere else."""


class RefusalError(Exception):
    def __init__(self, error: Error, message: str) -> None:
        super().__init__(message)
        self.error = error

    def status(self, request: Request) -> StatusUpdate:
        robot_id, request_id = (
            text[:MAX_ID_LENGTH] for text in (request.robot_id, request.request_id)
        )
        return StatusUpdate(
            request_id, robot_id, State.REJECTED, self.error, f"robot {robot_id!r}: {self}"
        )


class Admission(NamedTuple):
    """A request that can be accepted, and where its robot must first be put, if anywhere."""

    order: Order
    seat: Seat | None


def check_id(kind: str, text: str) -> None:
    if len(text) > MAX_ID_LENGTH:
        raise RefusalError(
            Error.INVALID_ID,
            f"the {kind} has {len(text):,} characters; the limit is {MAX_ID_LENGTH}",
        )
    if kind == "robot id" and not text.strip():
        raise RefusalError(Error.INVALID_ID, "the robot id is empty")


def check_frame(schedule: Schedule, frame_id: str) -> None:
    ours = schedule.floor.frame_id
    if frame_id and frame_id.lstrip("/") != ours.lstrip("/"):
        raise RefusalError(
            Error.TF_ERROR, f"its poses are in frame {frame_id[:60]!r}, but the map is in {ours!r}"
        )


def check_room(robots: int) -> None:
    if robots >= MAX_ROBOTS:
        cause = f"the fleet has its limit of {MAX_ROBOTS:,} robots"
        raise RefusalError(Error.LIMIT_EXCEEDED, cause)


def _check_pose(what: str, pose: Pose) -> None:
    if not all(map(math.isfinite, pose)):
        raise RefusalError(Error.INVALID_POSE, f"the {what} {tuple(pose)} holds NaN or infinity")


class Intake:
    """Checks the requests of one batch in turn, each also against those before it.

    `ever_open` is all the floor that any map has had open: a goal that it cannot reach is refused,
    while one that is only cut off now is worth waiting for.
    """

    def __init__(
        self,
        schedule: Schedule | None,
        ever_open: Grid | None,
        book: OrderBook,
        batch: Sequence[Request],
        no_map: str,
    ) -> None:
        self._schedule, self._ever_open, self._no_map = schedule, ever_open, no_map
        self._given_starts = {request.robot_id: request.start for request in batch}
        names = {request.robot_id for request in batch}
        self._goals = {order.goal.vertex for name, order in book.open.items() if name not in names}
        self._seats: dict[int, list[tuple[str, Seat]]] = {}
        self._starts: set[int] = set()
        self._names: set[str] = set()
        self._joining = 0

    def admit(self, request: Request) -> Admission:
        """Return the order for a request, or raise `RefusalError`."""
        name, schedule = request.robot_id, self._schedule
        check_id("robot id", name)
        check_id("request id", request.request_id)
        if name in self._names:
            raise RefusalError(Error.DUPLICATE_ROBOT, "the batch names this robot twice")
        self._names.add(name)
        for what, pose in (("start", request.start), ("goal", request.goal)):
            if isinstance(pose, Pose):
                _check_pose(what, pose)
        if schedule is None or self._ever_open is None:
            raise RefusalError(Error.NO_MAP, self._no_map)
        check_frame(schedule, request.frame_id)
        robot = schedule.robots.get(name)
        seat = self._start(schedule, request, robot)
        target = request.goal
        if isinstance(target, str):
            try:
                target = schedule.floor.site.station(target)
            except InputError as error:
                raise RefusalError(Error.UNKNOWN_STATION, str(error)) from None
        goal = _locate(schedule, target, Taken(schedule, name, self._goals), "goal")

        start = seat.place.vertex if seat else robot.vertex if robot else NOWHERE
        grids = (schedule.floor.grid, self._ever_open)
        if start != NOWHERE and all(
            distances_to(g, goal.place.vertex).at(start) is None for g in grids
        ):
            x, y = schedule.floor.lattice.centre(start)
            raise RefusalError(
                Error.NO_VALID_PATH,
                f"no route leads from ({x:g}, {y:g}) to the goal ({target.x:g}, {target.y:g}); "
                "`mapf inspect` shows which regions are cut off",
            )
        self._goals.add(goal.place.vertex)
        if seat is not None:
            self._joining += robot is None
            self._starts.add(seat.place.vertex)
            for cell in (seat.place.vertex, *(seat.place.spill or ())):
                self._seats.setdefault(cell, []).append((name, seat))
        note = "; ".join(each.note for each in (seat, goal) if each and each.note)
        order = Order(name, request.request_id, target, goal.place, asked_for(request))
        order.use_heading, order.note = request.use_goal_heading, note
        return Admission(order, seat)

    def _start(self, schedule: Schedule, request: Request, robot: Robot | None) -> Seat | None:
        """Return where to put the robot, or None to start from where it is known to be."""
        start = request.start
        if start is None:
            if robot is None:
                raise RefusalError(
                    Error.UNKNOWN_ROBOT, "its position is unknown; give a start with use_start true"
                )
            self._stays(schedule, robot)
            return None
        if robot is None:
            check_room(len(schedule.robots) + self._joining)
        elif is_stale(schedule, robot, start):
            return None
        elif cause := _contradiction(schedule, robot, start):
            raise RefusalError(
                Error.START_MISMATCH,
                f"the start is ({start.x:g}, {start.y:g}), but {cause}; set use_start to false",
            )
        seat = _locate(schedule, start, Taken(schedule, request.robot_id, self._starts), "start")
        seat = with_approach(schedule.floor, seat, start[:2])
        if robot is not None and not robot.moving and _is_same(robot, seat):
            self._stays(schedule, robot)
            return None
        others = in_the_way(schedule, seat.place, robot)
        self._refuse_shared(
            schedule, seat, [o.name for o in others if not self._moves(schedule, o)]
        )
        return seat

    def _moves(self, schedule: Schedule, robot: Robot) -> bool:
        """Tell whether this batch says where a robot is. That place is checked in its own turn."""
        start = self._given_starts.get(robot.name)
        return start is not None and not is_stale(schedule, robot, start)

    def _stays(self, schedule: Schedule, robot: Robot) -> None:
        if robot.vertex != NOWHERE and not robot.moving:
            seat = Seat(robot.route.place(robot.reached), 0.0)
            self._refuse_shared(schedule, seat, [])
            self._seats.setdefault(robot.vertex, []).append((robot.name, seat))

    def _refuse_shared(self, schedule: Schedule, seat: Seat, others: list[str]) -> None:
        for cell in (seat.place.vertex, *(seat.place.spill or ())):
            near = self._seats.get(cell, ())
            others += [name for name, s in near if too_close(schedule.floor, seat.place, s.place)]
        if others:
            x, y = seat.place.point
            raise RefusalError(
                Error.START_OCCUPIED, f"the start ({x:g}, {y:g}) is taken by robot {others[0]!r}"
            )


def is_stale(schedule: Schedule, robot: Robot, start: Pose) -> bool:
    """Tell whether a start is merely somewhere that the robot was or will be, and so is ignored."""
    if schedule.gated and robot.zone:
        return True
    if robot.moving and is_on_route(schedule, robot, start[:2], 0, robot.route.last):
        return True
    if not _is_heard(schedule, robot) or robot.arrived_at is None or robot.moving:
        return False
    # An allocator's idea of where a robot is lags behind its arrival.
    steps = (robot.arrived_at + _TRUSTED - schedule.now) / schedule.timebase.step
    reach = steps * schedule.floor.lattice.cell_size + schedule.settings.fleet.path_tolerance
    return steps > 0 and math.dist(start[:2], robot.route.points[-1]) <= reach


def _is_heard(schedule: Schedule, robot: Robot) -> bool:
    return robot.heard.point is not None and schedule.now - robot.heard.time <= _TRUSTED


def _contradiction(schedule: Schedule, robot: Robot, start: Pose) -> str:
    """Say why a robot cannot be at a start, if the planner knows better."""
    if schedule.gated and robot.moving:
        return "it is under way on a path that does not pass there"
    point = robot.heard.point
    if point is None or not _is_heard(schedule, robot):
        return ""
    nearest = min(math.dist(start[:2], each) for each in (point, robot.route.points[robot.reached]))
    if nearest <= schedule.settings.fleet.path_tolerance:
        return ""
    return f"it reports being at ({point[0]:g}, {point[1]:g})"


def _is_same(robot: Robot, seat: Seat) -> bool:
    here = robot.route.points[robot.reached]
    return robot.vertex == seat.place.vertex and math.dist(here, seat.place.point) < 0.02


def _locate(schedule: Schedule, pose: Pose, taken: Taken, what: str) -> Seat:
    try:
        return find_seat(schedule.floor, pose, taken, what)
    except PlaceError as error:
        cause = "OUTSIDE_MAP" if error.outside else "OCCUPIED"
        raise RefusalError(Error[f"{what.upper()}_{cause}"], f"the {what} {error}") from None
