"""The fleet, as the node, the simulator and the replay see it."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor
from ..model.limits import MAX_ID_LENGTH, MAX_ROBOTS
from ..model.roadmaps.roadmap import Restriction
from .inputs import Cancel, Confirm, Event, FleetParts, Input, Remove, Restrict
from .messages import (
    Activity,
    Call,
    Error,
    Output,
    RefusalError,
    Reply,
    Report,
    Request,
    RobotSummary,
    State,
    StatusUpdate,
    TimedPath,
    Verdict,
)
from .planning.blockages import Standoff
from .planning.jobs import Answer, Job
from .requests.calls import CheckedCall, check_call
from .requests.checking import Admission, check_form, is_stale, refused
from .requests.queue import OpenRequest, RequestQueue, asked_for
from .robots.adoption import stored
from .robots.robot import Trouble
from .robots.summary import activity_of, summary_of
from .running import RunningFleet, structure
from .settings import Settings
from .stalls import lasting_standoffs, stall_of
from .state import EndedRequest, StoredRequest, StoredState
from .traffic.startup import StartupGate
from .travel import TravelTimes

NO_MAP = "there is no map yet, from the map topic or from map_file"


class Fleet:
    """Takes in maps, requests and reports, and gives out paths and statuses.

    Call `advance` after each input or group of inputs, and at `next_due`. When it hands out a job,
    `apply` the solver's answer. Times are nanoseconds, and must not go back. The same
    calls at the same times always give the same output.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.no_map = NO_MAP
        """What a request is told while there is no floor."""
        self._queue = RequestQueue()
        self._gate = StartupGate()
        self._running: RunningFleet | None = None
        self._early_reports: dict[str, Report] = {}
        self._stored: StoredState | None = None
        """What a state file held, until there is a floor to put it on."""
        self._changes: StoredState | None = None
        self._replies: list[tuple[Call, Reply]] = []
        self._warnings: list[str] = []

    # ---- Input

    def restore(self, state: StoredState) -> None:
        """Carry on from a state file, before any other input. `take_changes` then keeps it."""
        self._stored, self._changes = state, StoredState()
        self._queue.made_up = state.made_up_ids
        for status, asked, _ in state.ended:
            self._queue.remember(status, asked)

    def check_settings(self, settings: Settings) -> None:
        """Raise `InputError` if the settings cannot change now."""
        fixed = structure(settings).items() - structure(self.settings).items()
        if fixed and self._running and self._running.schedule.is_any_moving:
            raise InputError(f"{min(fixed)[0]} cannot change while robots are moving")

    def apply(self, now: int, value: Input) -> str:
        """Take an input. An event says what it did. It and settings may raise `InputError`."""
        running = self._at(now)
        match value:
            case Report():
                self._report(running, value)
            case Request():
                self._submit(running, value)
            case Call():
                self._call(running, value)
            case Event():
                return value.apply(FleetParts(self._queue, running, self._changes, self.no_map))
            case Settings():
                # New floor options take effect with the next floor.
                self.check_settings(value)
                self.settings = value
                if running:
                    running.configure(value)
            case Answer() | str():
                assert running is not None
                if isinstance(value, str):
                    self._warnings.append(f"the solver failed: {value}")
                running.finish(value)
            case _:
                self._set_floor(running, value, now)
        return ""

    def _pass_on(self, now: int, value: Input) -> None:
        self.apply(now, value)

    submit = report = call = configure = set_floor = finish = _pass_on

    def cancel(self, now: int, request_id: str, robot_id: str) -> str:
        return self.apply(now, Cancel(request_id, robot_id))

    def remove(self, now: int, robot_id: str) -> str:
        return self.apply(now, Remove(robot_id))

    def confirm_pose(self, now: int, robot_id: str) -> str:
        return self.apply(now, Confirm(robot_id))

    def restrict(self, now: int, restriction: Restriction) -> str:
        return self.apply(now, Restrict(restriction))

    def _set_floor(self, running: RunningFleet | None, floor: AnyFloor, now: int) -> None:
        """Recheck the paths against a new floor. If its places moved, all robots stop first."""
        if running:
            running.set_floor(floor)
            return
        state, self._stored = StoredState() if self._stored is None else self._stored, None
        self._running = RunningFleet(floor, self.settings, self._queue, self._gate, now, state)
        for name in self._running.unrestored:
            # The file has it as ended, so that another kill cannot lose its final status.
            saved = state.requests[name]
            assert saved is not None
            assert self._changes is not None
            message = f"robot {name!r}: after the restart, the floor did not allow its request"
            status = StatusUpdate(
                saved.request.request_id, name, State.REJECTED, Error.UNKNOWN, message
            )
            self._changes.requests[name] = None
            self._changes.ended.append(EndedRequest(status, asked_for(saved.request)))
        for report in self._early_reports.values():
            self._running.report(report)
        self._early_reports.clear()

    def _submit(self, running: RunningFleet | None, request: Request) -> None:
        """Take a request, to be planned with the others of its batch window."""
        if self._queue.status(request.robot_id, request.request_id) is not None:
            if clash := self._queue.clash(request):
                self._warnings.append(
                    f"a request of robot {request.robot_id!r} is ignored: {clash}"
                )
            return
        saved = self._stored and self._stored.requests.get(request.robot_id)
        if saved and saved.request.request_id == request.request_id:
            return
        try:
            admission = self._checker([request])(request)
        except RefusalError as refusal:
            self._queue.announce(refused(request, refusal))
        else:
            assert running is not None
            running.submit(admission)

    def _call(self, running: RunningFleet | None, call: Call) -> None:
        """Take a batch. Its reply comes out of `advance`."""
        waiting = running.batches.waiting_calls if running else 0
        checked = check_call(
            call, self._checker(call.requests), self._queue, waiting, self.settings
        )
        if isinstance(checked, CheckedCall) and running:
            running.call(checked)
            return
        if isinstance(checked, CheckedCall):
            statuses = [entry for entry in checked.entries if isinstance(entry, StatusUpdate)]
            checked = Reply(Verdict.ENDED, "every request has already ended", statuses=statuses)
        for status in checked.statuses if not call.dry_run else ():
            # A repeat has had its statuses.
            if not self._queue.status(status.robot_id, status.request_id):
                self._queue.announce(status)
        self._replies.append((call, checked))

    def _report(self, running: RunningFleet | None, report: Report) -> None:
        if running:
            running.report(report)
        elif len(self._early_reports) < MAX_ROBOTS and len(report.robot_id) <= MAX_ID_LENGTH:
            self._early_reports[report.robot_id] = report

    def abandon(self, cause: str) -> Output:
        """End every open request and call, as the planner stops."""
        for entry in list(self._queue.open.values()):
            self._queue.update(entry, State.CANCELED, message=cause)
        if self._running:
            self._running.batches.drop(Verdict.ENDED, cause, lambda _: True)
        return self._output()

    def advance(self, now: int) -> tuple[Output, Job | None]:
        """Let time pass. Return what there is to publish, and perhaps a job to solve."""
        running = self._at(now)
        job = running.advance() if running else None
        return self._output(), job

    # ---- Questions

    @property
    def floor(self) -> AnyFloor | None:
        return self._running.floors.floor if self._running else None

    @property
    def next_floor(self) -> AnyFloor | None:
        """A floor with other places, which takes over once the robots have stopped."""
        return self._running.next_floor[0] if self._running and self._running.next_floor else None

    @property
    def next_due(self) -> float:
        """The time by which `advance` should be called again. One that is past means at once."""
        return self._running.next_due if self._running else math.inf

    @property
    def holdup(self) -> str:
        """What keeps the whole fleet from moving, if anything does."""
        if self.settings.gated and (cause := self._gate.holdup(self.settings.fleet)):
            return cause
        return "the robots are stopping for a new planning grid" if self.next_floor else ""

    def stall(self) -> str:
        """Say so, with the cause, if no robot has moved for long though requests are open."""
        return stall_of(self._running.planner) if self._running else ""

    def standoffs(self) -> list[Standoff]:
        """Return the proven standoffs that have lasted, and that no dwell or pause explains."""
        return lasting_standoffs(self._running.planner) if self._running else []

    @property
    def usable_places(self) -> int:
        return self._running.schedule.roadmap.open_count if self._running else 0

    def without_stale_start(self, request: Request) -> Request:
        """Drop a start that would be ignored now, from a request that is to be submitted later."""
        running, name = self._running, request.robot_id
        if (
            running
            and request.start
            and self.knows(name)
            and is_stale(running.robots, name, request.start)
        ):
            return request._replace(start=None)
        return request

    def knows(self, robot_id: str) -> bool:
        return self._running is not None and robot_id in self._running.schedule.numbers

    def is_busy(self, robot_id: str) -> bool:
        return robot_id in self._queue.open

    def paths(self) -> list[TimedPath]:
        """Return the path of each robot that has had one, with its stamps brought up to date."""
        if self._running is None:
            return []
        schedule = self._running.schedule
        return [schedule.timed_path(n) for n in schedule.numbers if schedule.has_had_a_path(n)]

    def requests(self) -> list[StatusUpdate]:
        return [entry.status for entry in self._queue.open.values() if entry.status]

    def robots(self) -> list[RobotSummary]:
        if self._running is None:
            return []
        robots, entries = self._running.robots, self._queue.open
        return [
            summary_of(robots, n, entries[n].request_id if n in entries else "")
            for n in robots.known
        ]

    def restrictions(self) -> list[Restriction]:
        return list(self._running.floors.restrictions.values()) if self._running else []

    def troubles(self) -> dict[str, Trouble]:
        return self._running.robots.troubles if self._running else {}

    def activities(self) -> Counter[Activity]:
        """Count the robots by what they are doing."""
        if self._running is None:
            return Counter()
        robots, entries = self._running.robots, self._queue.open
        is_plain = (
            n in entries and entries[n].is_planned and n not in robots.troubles
            for n in robots.known
        )
        return Counter(
            Activity.MOVING if plain else activity_of(robots, name, name in entries)
            for name, plain in zip(robots.known, is_plain, strict=True)
        )

    def travel_times(self) -> TravelTimes | None:
        return TravelTimes(self._running.schedule) if self._running else None

    def take_changes(self) -> StoredState:
        """Return what the state file must have before the latest output is published."""
        assert self._changes is not None
        changes, self._changes = self._changes, StoredState()
        changes.made_up_ids = self._queue.made_up
        changes.epoch = self._running.schedule.timing.epoch if self._running else None
        return changes

    # ---- Inside

    def _at(self, now: int) -> RunningFleet | None:
        self._gate.begin(now)
        if self._running is not None:
            self._running.set_time(now)
        return self._running

    def _checker(self, batch: Sequence[Request]) -> Callable[[Request], Admission]:
        def refuse(request: Request) -> Admission:
            check_form(request)
            raise RefusalError(Error.NO_MAP, self.no_map)

        return self._running.checker(batch).admit if self._running else refuse

    def _output(self) -> Output:
        running, updates = self._running, self._queue.take_updates()
        output = Output([], [status for status, _ in updates], self._replies, self._warnings)
        self._replies, self._warnings = [], []
        if running is not None:
            changed = running.add_to(output)
            if self._changes is not None and (changed or output.paths or updates):
                self._note_changes(
                    running, [*changed, *(p.robot_id for p in output.paths)], updates
                )
            output.paths += running.schedule.take_repeats(output.paths)
        return output

    def _note_changes(
        self,
        running: RunningFleet,
        names: Sequence[str],
        updates: Sequence[tuple[StatusUpdate, OpenRequest | None]],
    ) -> None:
        changes = self._changes
        assert changes is not None
        changes.robots |= {name: stored(running.robots, name) for name in names}
        for status, entry in updates:
            if entry is not None:
                now_open = self._queue.open.get(status.robot_id)
                changes.requests[status.robot_id] = (
                    StoredRequest(now_open.request, now_open.accepted_at, now_open.is_exact)
                    if now_open
                    else None
                )
                if status.state.is_final:
                    changes.ended.append(EndedRequest(status, asked_for(entry.request)))
