"""Feeds a bag to the fleet logic, on the bag's own time."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..fleet.fleet import Fleet
from ..fleet.inputs import EventKind
from ..fleet.messages import Call, Output, Report, Request, RobotSummary, TimedPath
from ..fleet.planning.jobs import Answer, Job, timeless
from ..formats.fleet_bag import ROLES, FleetBag
from ..formats.fleet_json import parsed, read_answer, read_state
from ..formats.recording import job_id, planner_id, read_event
from ..formats.wire import decode_request, decode_status, decode_task
from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor
from ..model.units import nanoseconds
from ..sim.placing import drive_of
from ..sim.shuttle import Behaviour, Shuttle
from ..sim.world import World
from .audit import Audit, promise_of
from .floors import BagSetup
from .ledger import RECORDED, REPLAYED, Ledger
from .lockstep import Lockstep
from .result import Findings, ReplayResult

DEFAULT_TOLERANCE = 0.02
_LATENCY = 2_000_000_000
"""In a bag without events, how much later than the replay the recording may give a path."""
_OVERTIME_STEPS = 5000


def replay(
    bag: str | Path,
    parameters: Mapping[str, Any] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    topics: Mapping[str, str] | None = None,
) -> ReplayResult:
    """Replay a bag, with `parameters` of the node in place of the recorded ones.

    The cost may exceed the recording's by the share `tolerance`. `topics` names the topic for a
    role (map, keepout, requests, tasks, states, statuses, events) where its type leaves a doubt.
    The result is the same on any machine. A bag that cannot be used raises `InputError`.
    """
    if not tolerance >= 0:
        raise InputError(f"tolerance must be at least 0, not {tolerance}")
    return _Replay(FleetBag(bag, topics), parameters or {}).run(tolerance)


def assert_replays(
    bag: str | Path,
    parameters: Mapping[str, Any] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    topics: Mapping[str, str] | None = None,
    identical: bool = False,
) -> ReplayResult:
    """Replay a bag in a test. Fail on a fault, or with `identical` on any difference."""
    __tracebackhide__ = True
    result = replay(bag, parameters, tolerance, topics)
    if not result.ok or (identical and not result.identical):
        raise AssertionError(f"the replay of {bag}:\n{result}")
    return result


class _Replay:
    """While it follows a recording's events, the fleet ticks and gets its answers when they say.

    Otherwise it runs in a simulated world, with a simulated worker.
    """

    def __init__(self, bag: FleetBag, parameters: Mapping[str, Any]) -> None:
        self._bag, self._setup = bag, BagSetup(bag, parameters)
        if not any(map(bag.has, ("requests", "tasks", "events"))):
            remedy = "`ros2 bag record` misses service calls, so set the node's record_to"
            raise bag.missing("request", ROLES["requests"], remedy)
        self._result = ReplayResult(warnings=list(bag.warnings))
        self._findings = Findings(self._result)
        self._ledger = Ledger(self._findings, bag.has("statuses"))
        self._audits = Audit(self._findings, "recorded"), Audit(self._findings, "replayed")
        self._lockstep = Lockstep()
        self._fleet = Fleet(self._setup.settings)
        self._world = World(self._fleet, 0, self._on_output)
        self._follows_events = bag.has("events")
        self._job: Job | None = None
        self._has_input = False
        self._divergence: tuple[str, str] | None = None

    def run(self, tolerance: float) -> ReplayResult:
        world, started = self._world, False
        if not self._bag.has("paths"):
            self._findings.warn("the bag holds no paths, so the replay is checked but not compared")
        for role, time, message in self._bag.messages():
            if not started:
                started, self._findings.start, world.now = True, time, time
                self._reconfigure(self._setup.first_floor())
            elif time > world.now:
                self._pass_to(time)
            self._take(role, message)
        if not started:
            raise InputError(f"{self._bag.path} holds no messages for the planner")
        end = world.now
        self._advance()
        self._audits[RECORDED].confirm(end, final=True)
        self._depart_if_due(end if self._follows_events else end - _LATENCY)
        if self._result.departure is not None:
            self._work_overtime()
        self._audits[REPLAYED].confirm(world.now, final=True)
        self._ledger.finish(end - 1, self._follows_events, tolerance)
        if cause := self._nothing_to_compare():
            self._findings.fault(end, "", f"there is nothing to compare: {cause}")
        self._result.identical_paths = self._lockstep.matched if self._lockstep.stamps else 0
        self._result.bag_seconds = (end - self._findings.start) / 1e9
        return self._result

    def _nothing_to_compare(self) -> str:
        """Say why the replay proved nothing. A bag of inputs alone needs only a path to check."""
        if not self._result.requests:
            return "the bag holds no request"
        if any(map(self._bag.has, ("paths", "statuses", "events"))):
            return "" if self._ledger.compared else "no request is answered in both runs"
        return "" if self._result.departure else "the bag holds no paths, and the replay made none"

    def _pass_to(self, time: int) -> None:
        self._advance()
        self._depart_if_due(time if self._follows_events else time - _LATENCY)
        if not self._follows_events:
            self._world.run_until(time)
        self._world.now = time
        for audit in self._audits:
            audit.confirm(time)

    def _work_overtime(self) -> None:
        """Give the requests that are still open the time to end."""
        step = nanoseconds(self._fleet.settings.fleet.step_duration)
        for _ in range(_OVERTIME_STEPS):
            if not self._fleet.requests():
                return
            self._world.run_until(self._world.now + step)
            self._audits[REPLAYED].confirm(self._world.now)

    def _take(self, role: str, message: Any) -> None:
        fleet, now = self._fleet, self._now
        if role == "paths":
            self._advance()
            self._on_path(RECORDED, message)
        elif role == "statuses":
            self._advance()
            with suppress(ValueError):
                self._ledger.on_status(RECORDED, self._world.now, decode_status(message))
        elif role in ("requests", "tasks"):
            decode = decode_request if role == "requests" else decode_task
            fleet.apply(now, self._adapted(decode(message)))
        elif role == "states":
            self._on_state(message)
        elif role == "events":
            self._on_event(message)
        else:
            try:
                self._reconfigure(self._setup.on_map(role, message))
            except InputError as error:
                self._findings.warn(f"a {role} message was refused: {error}")
        self._has_input |= role not in ("paths", "statuses")

    @property
    def _now(self) -> int:
        """The time for the fleet's next input."""
        return self._world.now if self._follows_events else self._world.fleet_time

    def _on_state(self, report: Report) -> None:
        self._audits[RECORDED].note_progress(report.robot_id, report.reached)
        if self._result.departure is None:
            self._audits[REPLAYED].note_progress(report.robot_id, report.reached)
            self._fleet.apply(self._now, report)
        elif not self._fleet.knows(report.robot_id):
            self._fleet.apply(self._now, report._replace(reached=0, held=()))
            self._add_shuttles()

    def _on_event(self, event: Any) -> None:
        fleet, now, kind = self._fleet, self._now, event.kind
        if kind in (EventKind.CONFIGURED, EventKind.FLOOR):
            self._reconfigure(self._setup.on_event(event))
        elif kind == EventKind.RESTORED and fleet.floor is None:
            fleet.restore(parsed(event.text, read_state, "the recording's restored state"))
        elif kind in (EventKind.SOLVED, EventKind.FAILED) and self._follows_events:
            self._on_answer(event)
        elif kind == EventKind.ENDED:
            self._advance()
            self._on_output(fleet.abandon(event.text))
        elif value := read_event(event):
            if isinstance(value, Call):
                value.requests = list(map(self._adapted, value.requests))
            with suppress(InputError):
                fleet.apply(now, value)

    def _on_answer(self, event: Any) -> None:
        if self._setup.format_version == 1:
            self._advance()
        job, self._job = self._job, None
        if job is None:
            self._depart("", "the recorded planner solved something that the replay did not ask")
        else:
            is_lost = event.kind == EventKind.FAILED
            self._fleet.apply(self._now, event.text if is_lost else self._answer(job, event.text))

    def _answer(self, job: Job, recorded: str) -> Answer:
        """Solve a job again. Where a deadline cut the recorded solve short, take its answer."""
        solver, what = self._world.solver, "a recorded answer of the solver"
        if recorded and self._setup.planner == planner_id():
            their_job, answer = parsed(
                recorded, lambda v: (v["job"], read_answer(v["answer"])), what
            )
            if their_job == job_id(job):
                if answer.needs_everything or not answer.is_settled:
                    solver.take(job)
                    return answer
                return solver.answer(timeless(job, 2 * answer.work))
        return solver.answer(timeless(job))

    def _adapted(self, request: Request) -> Request:
        """Once the replay has left the recording, a busy robot is not where its request says."""
        if self._result.departure is not None and self._fleet.is_busy(request.robot_id):
            return request._replace(start=None)
        return request

    def _reconfigure(self, floor: AnyFloor | None) -> None:
        fleet, now, settings = self._fleet, self._now, self._setup.settings
        try:
            fleet.apply(now, settings)
        except InputError as error:
            self._findings.warn(f"a recorded change of parameters was left out: {error}")
        if floor is not None:
            fleet.apply(now, floor)
        step = self._ledger.step = nanoseconds(fleet.settings.fleet.step_duration)
        self._lockstep.stamps = self._bag.has("events") or not fleet.settings.gated
        # The recording is held only to what every plan must keep to, as its settings may differ.
        self._audits[RECORDED].configure(floor, 0, self._setup.recorded_promise)
        is_even = not fleet.settings.motion.is_set
        margin = fleet.settings.robustness * step * is_even
        self._audits[REPLAYED].configure(floor, margin, promise_of(fleet.settings))

    def _advance(self) -> None:
        if not self._has_input:
            return
        self._has_input = False
        if self._follows_events:
            output, job = self._fleet.advance(self._world.now)
            self._job = job or self._job
            self._on_output(output)
        else:
            self._world.settle()

    def _on_output(self, output: Output) -> None:
        for status in output.statuses:
            if not status.state.is_final:
                self._ledger.on_status(REPLAYED, self._world.now, status)
        for path in output.paths:
            if not path.waypoints:
                self._world.shuttles.pop(path.robot_id, None)
            elif self._result.departure is not None and self._fleet.settings.gated:
                self._drive(path)
            self._on_path(REPLAYED, path)
        for status in output.statuses:
            if status.state.is_final:
                self._ledger.on_status(REPLAYED, self._world.now, status)

    def _on_path(self, side: int, path: TimedPath) -> None:
        now = self._world.now
        self._audits[side].add(now, path)
        self._ledger.on_path(side, now, path)
        if self._result.departure is None and not self._lockstep.add(side, now, path):
            self._divergence = self._divergence or (
                path.robot_id,
                "its path is not the recorded one",
            )

    def _depart_if_due(self, before: int) -> None:
        if self._result.departure is not None:
            return
        if self._divergence is not None:
            self._depart(*self._divergence)
        elif overdue := self._lockstep.overdue(before if self._bag.has("paths") else 1 << 63):
            only = "recording" if overdue[0] == RECORDED else "replay"
            self._depart(overdue[1], f"only the {only} gave it a new path")

    def _depart(self, robot_id: str, cause: str) -> None:
        """Hand the robots over to simulated shuttles, and the clock to the world."""
        if self._setup.planner not in ("", planner_id()):
            self._result.recorded_by = self._setup.planner
        self._result.departure = self._findings.at(self._world.now, robot_id, cause)
        self._world.go_on_from(self._world.now)
        self._follows_events = False
        self._add_shuttles()
        if self._job is not None:
            self._world.solve(self._job)
            self._job = None
        self._world.settle()

    def _add_shuttles(self) -> None:
        """Give each robot that reports a shuttle, where the fleet takes it to be."""
        fleet, paths = self._fleet, {path.robot_id: path for path in self._fleet.paths()}
        for robot in fleet.robots():
            name = robot.robot_id
            if name not in self._world.shuttles and fleet.knows(name) and robot.last_heard:
                self._add_shuttle(robot, paths.get(name))

    def _drive(self, path: TimedPath) -> None:
        """Make sure that a gated robot has a shuttle that is on its path."""
        shuttle = self._world.shuttles.get(path.robot_id)
        if shuttle is None or shuttle.waypoints is not path.waypoints:
            robot = next(each for each in self._fleet.robots() if each.robot_id == path.robot_id)
            self._add_shuttle(robot, path)
        else:
            shuttle.forget(self._world.now)

    def _add_shuttle(self, robot: RobotSummary, path: TimedPath | None) -> None:
        floor, settings, now = self._fleet.floor, self._fleet.settings, self._world.now
        assert floor is not None
        step, drive = nanoseconds(settings.fleet.step_duration), drive_of(floor, settings)
        shuttle = Shuttle(robot.robot_id, robot.pose, step, settings.gated, Behaviour(), 0, drive)
        if path is not None:
            shuttle.receive(now, path)
        self._world.add([shuttle])
