"""The fleet, as the node, the simulator and the replay see it."""

import math
from collections.abc import Sequence

from ..model.errors import InputError, unknown_name
from ..model.floor import Floor, PlaceError
from ..model.graph import Grid
from ..model.limits import MAX_ID_LENGTH, MAX_ROBOTS
from ..model.units import nanoseconds
from .calls import Batch, check_call
from .dispatch import Dispatcher
from .halting import stop_at_closures, stop_before
from .intake import Admission, Intake, RefusalError, is_stale
from .jobs import Job, Outcome
from .marshal import Marshal
from .messages import (
    Call,
    Error,
    Output,
    Report,
    Request,
    RobotSummary,
    State,
    StatusUpdate,
    TimedPath,
    Verdict,
)
from .orders import OrderBook
from .reseating import carry_over, seat_strays
from .schedule import Schedule
from .seating import find_seat, seat_robot
from .settings import Settings
from .startup import StartupGate
from .summary import summary_of
from .tracking import check_progress, track

NO_MAP = "there is no map yet, from the map topic or from map_file"
_NEW_GRID = "the planning grid has changed"
_REBASE_STEP = 1 << 20
"""Past this, the count of steps starts again the next time that all robots are at rest."""


class Fleet:
    """Takes in maps, requests and reports, and gives out paths and statuses.

    Call `advance` after each input or group of inputs, and at `next_due`. When it hands out a job,
    pass the solver's answer to `finish`. Times are nanoseconds, and must not go back. The same
    calls at the same times always give the same output.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.no_map = NO_MAP
        """What a request is told while there is no floor."""
        self._book = OrderBook()
        self._marshal = Marshal(self._book)
        self._dispatcher = Dispatcher(self._book, self._marshal)
        self._schedule: Schedule | None = None
        self.next_floor: Floor | None = None
        """A floor with other cells, which takes over once the robots have stopped."""
        self._ever_open: Grid | None = None
        self._early_reports: dict[str, Report] = {}
        self._gate = StartupGate()
        self._step = -1
        self._watched_at = 0
        self._warnings: list[str] = []
        self._withdrawn: list[TimedPath] = []

    @property
    def floor(self) -> Floor | None:
        return self._schedule.floor if self._schedule else None

    @property
    def next_due(self) -> float:
        """The time by which `advance` should be called again, even without input."""
        schedule = self._schedule
        if schedule is None or not (self._book.open or schedule.moving or self.next_floor):
            return math.inf
        due = math.inf if self.next_floor else self._dispatcher.next_due()
        return min(due, schedule.timebase.time(schedule.step + 1))

    @property
    def holdup(self) -> str:
        """What keeps the whole fleet from moving, if anything does."""
        if self.settings.gated and (cause := self._gate.holdup(self.settings.fleet)):
            return cause
        return "the robots are stopping for a new planning grid" if self.next_floor else ""

    def check_settings(self, settings: Settings) -> None:
        """Raise `InputError` if the settings cannot change now."""
        fixed = _structure(settings).items() - _structure(self.settings).items()
        if fixed and self._schedule and self._schedule.moving:
            raise InputError(f"{min(fixed)[0]} cannot change while robots are moving")

    def configure(self, now: int, settings: Settings) -> None:
        """Change the settings. New floor options take effect with the next floor."""
        self.check_settings(settings)
        rebuild = _structure(settings) != _structure(self.settings)
        self.settings = settings
        if schedule := self._at(now):
            schedule.settings = settings
            if rebuild:
                self._rebuild(schedule.floor)
            self._retry_all()

    def set_floor(self, now: int, floor: Floor) -> None:
        """Recheck the routes against a new floor. If its cells moved, all robots stop first."""
        old = self._at(now)
        if old is None:
            self._schedule, self._ever_open = Schedule(floor, self.settings, now), floor.grid
            for report in self._early_reports.values():
                self._track(self._schedule, report)
            self._early_reports.clear()
            return
        self.next_floor = None
        if _layout(floor) != _layout(old.floor):
            # In a copy, so that the answer to a job that is out is dropped.
            self.next_floor, schedule = floor, old.fork()
            self._schedule = schedule
            for robot in list(schedule.moving):
                stopped = stop_before(schedule, robot, schedule.committed(robot) + 1)
                self._marshal.requeue(stopped, _NEW_GRID)
        elif (floor.grid.moves == old.floor.grid.moves).all() and (
            floor.grid.free == old.floor.grid.free
        ).all():
            floor.grid = old.floor.grid  # This keeps its distance tables, and a job that is out.
            old.floor = floor
        else:
            assert self._ever_open is not None
            grid, ever = floor.grid, self._ever_open
            if (grid.moves & ~ever.moves).any() or (grid.free & ~ever.free).any():
                self._ever_open = Grid(grid.free | ever.free, grid.moves | ever.moves)
            self._schedule = old.fork(floor)
            stopped = stop_at_closures(self._schedule) + seat_strays(self._schedule)
            self._marshal.requeue(stopped, "the map has changed")
            self._retry_all()

    def submit(self, now: int, request: Request) -> None:
        """Take a request, to be planned with the others of its batch window."""
        self._at(now)
        if self._book.status(request.robot_id, request.request_id) is not None:
            if clash := self._book.clash(request):
                self._warnings.append(
                    f"a request of robot {request.robot_id!r} is ignored: {clash}"
                )
            return
        try:
            admission = self._intake([request]).admit(request)
        except RefusalError as refusal:
            self._book.updates.append(refusal.status(request))
            return
        admission.order.due = now + nanoseconds(self.settings.fleet.batch_window)
        self._accept([admission])

    def call(self, now: int, call: Call) -> None:
        """Take a batch. Its reply comes out of `advance`."""
        self._at(now)
        checked = check_call(
            call, self._intake(call.requests), self._book, len(self._dispatcher.batches)
        )
        if isinstance(checked, Batch):
            if not call.dry_run:
                self._accept(checked.admissions)
            self._dispatcher.batches.append(checked)
            return
        if not call.dry_run:
            # A repeat has had its statuses.
            new = (s for s in checked.statuses if not self._book.status(s.robot_id, s.request_id))
            self._book.updates += new
        self._dispatcher.replies.append((call, checked))

    def cancel(self, now: int, request_id: str, robot_id: str) -> str:
        """Cancel the open request with these ids (one may be empty), or raise `InputError`."""
        schedule = self._at(now)
        if not (request_id or robot_id):
            raise InputError("give a request_id or a robot_id")
        found = [
            order
            for order in self._book.open.values()
            if request_id in ("", order.request_id) and robot_id in ("", order.robot_id)
        ]
        if not found and (status := self._book.status(robot_id, request_id)):
            raise InputError(f"request {request_id!r} has already ended as {status.state.name}")
        if not found or schedule is None:
            ids = [
                f"{kind} {text[:MAX_ID_LENGTH]!r}"
                for kind, text in (("id", request_id), ("robot", robot_id))
                if text
            ]
            raise InputError(f"no open request has the {' and the '.join(ids)}")
        if len(found) > 1:
            raise InputError(
                f"{len(found)} robots have a request {request_id!r}; give the robot_id"
            )
        self._book.update(found[0], State.CANCELED, message="canceled on request")
        self._marshal.halt(schedule, schedule.robots[found[0].robot_id])
        return f"request {found[0].request_id!r} of robot {found[0].robot_id!r} is canceled"

    def remove(self, now: int, robot_id: str) -> str:
        """Forget a robot that has left the floor, or raise `InputError`."""
        schedule = self._at(now)
        if schedule is None or robot_id not in schedule.robots:
            known = schedule.robots if schedule else ()
            raise InputError(unknown_name("robot", robot_id[:MAX_ID_LENGTH], known))
        if robot_id in self._book.open:
            self._book.update(
                self._book.open[robot_id], State.CANCELED, message="the robot was removed"
            )
        schedule.remove(schedule.robots[robot_id])
        self._withdrawn.append(TimedPath(robot_id, "", (), 0))
        self._retry_all()
        return f"robot {robot_id!r} is removed"

    def report(self, now: int, report: Report) -> None:
        """Take a robot's state."""
        schedule = self._at(now)
        if schedule is None:
            if len(self._early_reports) < MAX_ROBOTS and len(report.robot_id) <= MAX_ID_LENGTH:
                self._early_reports[report.robot_id] = report
        else:
            self._track(schedule, report)

    def _track(self, schedule: Schedule, report: Report) -> None:
        try:
            upset = track(schedule, report)
        except RefusalError as refusal:
            name = report.robot_id[:MAX_ID_LENGTH]
            self._warnings.append(f"a state of robot {name!r} is ignored: {refusal}")
            return
        if schedule.gated:
            self._gate.hear(report.robot_id)
        if upset is not None:
            cause = f"robot {report.robot_id!r} is {'paused' if report.paused else 'elsewhere'}"
            self._marshal.requeue(upset.stopped, upset.warning or cause)
            self._warnings += filter(None, [upset.warning])

    def finish(self, now: int, outcome: Outcome | str) -> None:
        """Take the answer to the job that is out, or the reason why there is none."""
        schedule = self._at(now)
        assert schedule is not None
        if isinstance(outcome, str):
            self._warnings.append(f"the solver failed: {outcome}")
            self._dispatcher.fail(schedule, outcome)
        else:
            self._dispatcher.finish(schedule, outcome)

    def abandon(self, cause: str) -> Output:
        """End every open request and call, as the planner stops."""
        for order in list(self._book.open.values()):
            self._book.update(order, State.CANCELED, message=cause)
        self._dispatcher.drop_calls(Verdict.ENDED, cause, lambda _: True)
        return self._output([])

    def advance(self, now: int) -> tuple[Output, Job | None]:
        """Let time pass. Return what there is to publish, and perhaps a job to solve."""
        schedule, dispatcher, job = self._at(now), self._dispatcher, None
        paths, self._withdrawn = self._withdrawn, []
        if schedule is not None:
            new_step, self._step = schedule.step != self._step, schedule.step
            if new_step:
                self._watch(schedule)
            self._note_arrivals(schedule)
            if self.next_floor is not None and all(robot.stuck for robot in schedule.moving):
                schedule = self._rebuild(self.next_floor)
            if self.next_floor is None:
                self._marshal.sort_orders(schedule)
                job = dispatcher.next_job(schedule)
            if schedule.gated and self._gate.is_open(now, self.settings.fleet):
                schedule.release(dispatcher.frozen(schedule))
            paths += map(schedule.timed_path, schedule.changed)
            schedule.changed = {}
        return self._output(paths), job

    def _output(self, paths: list[TimedPath]) -> Output:
        output = Output(paths, self._book.updates, self._dispatcher.replies, self._warnings)
        self._book.updates, self._dispatcher.replies, self._warnings = [], [], []
        return output

    def without_stale_start(self, request: Request) -> Request:
        """Drop a start that would be ignored now, from a request that is to be submitted later."""
        robot = self._schedule and self._schedule.robots.get(request.robot_id)
        if (
            self._schedule
            and robot
            and request.start
            and is_stale(self._schedule, robot, request.start)
        ):
            return request._replace(start=None)
        return request

    def knows(self, robot_id: str) -> bool:
        return self._schedule is not None and robot_id in self._schedule.robots

    def is_busy(self, robot_id: str) -> bool:
        return robot_id in self._book.open

    def paths(self) -> list[TimedPath]:
        schedule = self._schedule
        return (
            [schedule.timed_path(robot) for robot in schedule.robots.values()] if schedule else []
        )

    def requests(self) -> list[StatusUpdate]:
        return [order.status for order in self._book.open.values() if order.status]

    def robots(self) -> list[RobotSummary]:
        schedule, orders = self._schedule, self._book.open
        if schedule is None:
            return []
        return [
            summary_of(schedule, robot, orders.get(name)) for name, robot in schedule.robots.items()
        ]

    def _at(self, now: int) -> Schedule | None:
        """Bring the schedule up to a time. In timed execution, robots are where the clock says."""
        self._gate.begin(now)
        schedule = self._schedule
        if schedule is not None and now > schedule.now:
            step, schedule.now = schedule.step, now
            if not schedule.gated and schedule.step > step:
                for robot in list(schedule.moving):
                    schedule.advance(robot, max(robot.route.index_at(schedule.step), robot.reached))
            if schedule.step > _REBASE_STEP and not schedule.moving:
                self._note_arrivals(schedule)
                return self._rebuild(schedule.floor)
        return schedule

    def _intake(self, requests: Sequence[Request]) -> Intake:
        return Intake(self._schedule, self._ever_open, self._book, requests, self.no_map)

    def _accept(self, admissions: Sequence[Admission]) -> None:
        schedule = self._schedule
        for order, seat in admissions:
            assert schedule is not None
            if seat is not None:
                had_route = (
                    order.robot_id in schedule.robots and schedule.robots[order.robot_id].moving
                )
                robot = seat_robot(schedule, order.robot_id, seat)
                self._marshal.intruders[order.robot_id] = None
                if not had_route:
                    del schedule.changed[robot]
            order.request_id = order.request_id or self._book.new_id(order.robot_id)
            self._book.add(order)
        if schedule is not None:
            self._marshal.evict_for_intruders(schedule)

    def _watch(self, schedule: Schedule) -> None:
        """Once a step, look for newcomers in the way and for robots that are stuck."""
        self._marshal.evict_for_intruders(schedule)
        # Judged as of the last look: if the planner itself stalled, reports are still queued.
        overdue = self._watched_at - nanoseconds(self.settings.fleet.stuck_timeout)
        self._watched_at = schedule.now
        for robot in list(schedule.moving) if schedule.gated else ():
            if upset := check_progress(schedule, robot, overdue):
                self._marshal.requeue(upset.stopped, f"robot {robot.name!r} is stuck")
                self._warnings.append(upset.warning)

    def _note_arrivals(self, schedule: Schedule) -> None:
        for robot in schedule.resting:
            order = self._book.open.get(robot.name)
            if order and order.planned and not robot.moving:
                robot.arrived_at = schedule.now
                self._book.update(order, State.ARRIVED)
        schedule.resting = {}

    def _retry_all(self) -> None:
        for order in self._book.open.values():
            if order.failures:
                order.due = 0

    def _rebuild(self, floor: Floor) -> Schedule:
        """Start a new schedule, with every robot at rest where it was."""
        old = self._schedule
        assert old is not None
        schedule = self._schedule = Schedule(floor, self.settings, old.now)
        if floor is self.next_floor:
            self._ever_open, self.next_floor = floor.grid, None
        self._warnings += carry_over(schedule, old)
        stuck = [schedule.robots[robot.name] for robot in old.moving]
        self._marshal.requeue(stuck, _NEW_GRID)
        for order in list(self._book.open.values()):
            try:
                order.goal = find_seat(floor, order.target, (), "goal").place
            except PlaceError as error:
                if floor is not old.floor:
                    code = Error.GOAL_OUTSIDE_MAP if error.outside else Error.GOAL_OCCUPIED
                    message = f"robot {order.robot_id!r}: on the new map, the goal {error}"
                    self._book.update(order, State.REJECTED, code, message)
        # The cells that a dry run names are gone.
        self._dispatcher.drop_calls(Verdict.TIMEOUT, _NEW_GRID, lambda call: call.dry_run)
        return schedule


def _structure(settings: Settings) -> dict[str, object]:
    """Return the settings that the routes in force are built on."""
    fleet = settings.fleet
    return {
        "execution": fleet.execution,
        "robustness": settings.robustness,
        "step_duration": fleet.step_duration,
    }


def _layout(floor: Floor) -> tuple[object, ...]:
    return floor.lattice, floor.frame_id, floor.options.robot_radius
