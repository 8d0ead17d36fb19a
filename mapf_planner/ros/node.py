"""The planner node: collision-free, timed paths for the requests of a fleet."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ..fleet.fleet import NO_MAP, Fleet
from ..fleet.inputs import Event, Input, Restrict
from ..fleet.messages import Call, Output, Request
from ..fleet.planning.jobs import Answer
from ..fleet.state import StoredState
from ..formats.bags import BagWriter, next_free_folder
from ..formats.recording import KEEPOUT_TOPIC, RecordingFleet
from ..formats.state_file import StateFile
from ..formats.text import expand_home
from ..model.errors import InputError
from ..model.limits import MAX_ROBOTS
from ..model.roadmaps.roadmap import Restriction
from ..model.units import nanoseconds
from . import parameters
from .common import declare, parameter_value, spin
from .floors import FloorBuilder, describe
from .inputs import Inputs
from .keeping import StateKeeper
from .monitor import Monitor
from .outputs import Outputs
from .services import Services
from .worker import Worker

Done = Callable[[bool, str], None]
"""Is told whether the fleet took the inputs, and what it said."""

_SHUTDOWN = "the planner is shutting down"
_MAP_PATIENCE = 1.0
"""Seconds that a request waits for a first map, which may have been sent along with it."""
_SHORTEST_ALARM = 100_000
_JUMP_BACK = nanoseconds(0.5)
_JUMP_AHEAD_STEPS = 1 << 24


class _Held(NamedTuple):
    """Inputs that wait for a map."""

    since: float
    values: Sequence[Input]
    done: Done | None


class PlannerNode(Node):
    """Translates between ROS and the fleet, all on the executor's one thread."""

    def __init__(self) -> None:
        super().__init__("mapf_planner")
        self.done = False
        self._specs = parameters.specs()
        self._values = declare(self, self._specs, parameters.READ_ONLY)
        self._options, self._settings = parameters.split(self._values)
        self._soon: deque[Callable[[], None]] = deque()
        self._wake = self.create_guard_condition(self._run_soon)
        self._floors = FloorBuilder(lambda: self.call_soon(self._on_floor))
        self._floors.configure(self._options, self._settings)
        self._held: deque[_Held] = deque()
        self._floor_due: Any = None
        self._now, self._due, self._runs = 0, math.inf, 0
        self._map_fault = ""
        self._solve_seconds = 0.0
        self._mismatches: list[str] = []
        self._housekeepings = 0
        path = self._options.state_file
        self._keeper = StateKeeper(StateFile(path)) if path else None
        self._stored = self._keeper.file.state if self._keeper else None
        """What a new fleet starts from."""
        self._restrictions_due: list[Restriction] = []
        self.fleet = self._new_fleet()
        self._note_robustness()

        self.outputs = Outputs(self)
        self._monitor = Monitor(self, self.outputs.encode)
        maps = {"map": self._floors.on_map, KEEPOUT_TOPIC: self._floors.on_keepout}
        self._inputs = Inputs(self, maps, self._on_requests, self.apply)
        self._calls = Services(self)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._alarm = self.create_timer(1.0, self._on_alarm, clock=steady)
        self._alarm_due = math.inf
        self.create_timer(0.5, self._housekeep, clock=steady)
        self.add_on_set_parameters_callback(self._on_parameters)
        self._worker = Worker(self._options.worker_memory_limit)

    def wind_down(self) -> bool:
        """End the calls that wait, and tell whether any has yet to send its reply."""
        if self._calls.unanswered:
            self._abandon(_SHUTDOWN)
        return self._calls.unanswered > 0

    def close(self) -> int:
        self._worker.close()
        self._floors.close()
        self._calls.close()
        self._abandon(_SHUTDOWN)
        self._end_recording()
        if self._keeper is not None:
            self._keeper.file.close()
        return 0

    def header(self) -> Any:
        now = max(self.get_clock().now().nanoseconds, self._now)
        return self.outputs.encode.header(now, self._frame_id())

    def call_soon(self, action: Callable[[], None]) -> None:
        """Have the executor's thread do something. Any thread may call this."""
        self._soon.append(action)
        self._wake.trigger()

    def apply(self, values: Sequence[Input] = (), done: Done | None = None) -> None:
        """Give the fleet inputs at one time, and publish what follows from them."""
        self._read_clock()
        try:
            self._give(values, done)
        finally:
            self._advance()

    def when_ready(self, values: Sequence[Input], done: Done | None = None) -> None:
        """Apply inputs once the clock has started and the latest map is in force."""
        self._held.append(_Held(time.monotonic(), values, done))
        self._release_held()

    def in_turn(self, event: Event, done: Done) -> None:
        """Apply an event, which needs no map but must not overtake a request that it is about."""
        robot_id, request_id = getattr(event, "robot_id", ""), getattr(event, "request_id", "")
        values = (value for held in self._held for value in held.values)
        requests = (r for v in values for r in (v.requests if isinstance(v, Call) else [v]))
        waiting = (request for request in requests if isinstance(request, Request))
        if any(robot_id in ("", r.robot_id) and request_id in ("", r.request_id) for r in waiting):
            self.when_ready([event], done)
        else:
            self.apply([event], done)

    def as_of_now(self, request: Request) -> Request:
        """Read a request's start now, if its robot may have driven on before the fleet sees it."""
        waits = self._held or self._floors.busy or self.fleet.next_floor
        return self.fleet.without_stale_start(request) if waits else request

    def _give(self, values: Sequence[Input], done: Done | None) -> None:
        try:
            said = True, "".join([self.fleet.apply(self._now, value) for value in values])
        except InputError as error:
            if done is None:
                raise
            said = False, str(error)
        if done is not None:
            done(*said)

    def _advance(self) -> None:
        fleet = self.fleet
        output, job = fleet.advance(self._now)
        self._due = fleet.next_due
        if job is not None:
            began, solving = time.monotonic(), self._worker.submit(job)
            solving.add_done_callback(
                lambda _: self.call_soon(lambda: self._on_solved(fleet, solving, began))
            )
        self._emit(output)

    def _release_held(self, floor_is_fresh: bool = False) -> None:
        while self._held:
            since, values, done = self._held[0]
            waits = self.fleet.floor is None and time.monotonic() - since < _MAP_PATIENCE
            waits |= (self._floors.busy and not floor_is_fresh) or self._floor_due is not None
            waits |= self.fleet.next_floor is not None
            if waits and len(self._held) <= MAX_ROBOTS:
                return
            self._held.popleft()
            self.apply(values, done)

    @property
    def _jump_ahead(self) -> int:
        return _JUMP_AHEAD_STEPS * nanoseconds(self._settings.fleet.step_duration)

    def _read_clock(self) -> None:
        """Take ROS time, made to rise strictly. If it jumps, start again with no robots."""
        now = self.get_clock().now().nanoseconds
        floor = self.fleet.next_floor or self.fleet.floor
        if now < self._now - _JUMP_BACK or (floor and now > self._now + self._jump_ahead):
            cause = f"the clock jumped by {(now - self._now) / 1e9:.1f} s"
            self.get_logger().warning(
                f"{cause}; every request is canceled, and every robot forgotten"
            )
            self._emit(self.fleet.abandon(cause))
            self._end_recording()
            # Without a floor, the fleet has yet to take up what the state file held.
            if self._keeper is not None and floor is not None:
                self._keeper.forget(self.fleet)
                self._stored = StoredState()
            self._restrictions_due += self.fleet.restrictions()
            self._now, self._floor_due = now, self._floor_due or floor
            self.fleet = self._new_fleet()
        self._now = max(now, self._now + 1)
        if self._floor_due is not None and now > 0:
            floor, self._floor_due = self._floor_due, None
            self.fleet.apply(self._now, floor)
            self._renew_restrictions()

    def _renew_restrictions(self) -> None:
        """Give the fleet that takes over after a jump of the clock those of the one before."""
        while self._restrictions_due:
            try:
                self.fleet.apply(self._now, Restrict(self._restrictions_due.pop(0)))
            except InputError as error:
                self.get_logger().warning(
                    f"a restriction has ended with the jump of the clock: {error}"
                )

    def _new_fleet(self) -> Fleet:
        fleet = self._empty_fleet()
        if self._stored is not None:
            fleet.restore(self._stored)
        return fleet

    def _empty_fleet(self) -> Fleet:
        """Return a fleet. A bag's time cannot go back, so each fleet records its own."""
        self._runs += 1
        path = self._options.record_to
        if not path:
            return Fleet(self._settings)
        try:
            folder = next_free_folder(expand_home(path))
            writer = BagWriter(folder, self._options.record_storage)
        except InputError as error:
            if self._runs == 1:
                raise
            self.get_logger().error(f"the recording has ended: {error}")
            return Fleet(self._settings)
        if folder != expand_home(path):
            self.get_logger().warning(f"{path} exists, so this run is recorded in {folder}")
        return RecordingFleet(self._settings, writer, self.get_namespace())

    def _abandon(self, cause: str) -> None:
        """End every request and call, with those that the fleet has yet to see."""
        while self._held:
            self._read_clock()
            self._give(*self._held.popleft()[1:])
        self._emit(self.fleet.abandon(cause))

    def _end_recording(self) -> None:
        if isinstance(self.fleet, RecordingFleet):
            self.fleet.close()

    def _frame_id(self) -> str:
        return self.fleet.floor.frame_id if self.fleet.floor else self._options.frame_id

    def _emit(self, output: Output) -> None:
        if self._keeper is None:
            self._publish(output)
        else:
            self._keeper.publish(self.fleet, output, self._publish)

    def _publish(self, output: Output) -> None:
        self.outputs.publish(self._now, self._frame_id(), output)
        for call, reply in output.replies:
            self._calls.answer(call, reply)

    def _run_soon(self) -> None:
        while self._soon:
            self._soon.popleft()()

    def _on_requests(self, requests: list[Request]) -> None:
        self.when_ready(list(map(self.as_of_now, requests)))

    def _on_solved(self, asker: Fleet, solving: "Future[Answer | str]", began: float) -> None:
        self._solve_seconds = time.monotonic() - began
        self._read_clock()
        self._give([solving.result()] if self.fleet is asker else [], None)
        self._advance()

    def _on_floor(self) -> None:
        floor, faults = self._floors.collect()
        log = self.get_logger()
        for fault in faults:
            log.error(fault)
        self._map_fault = faults[-1] if faults else ""
        self.fleet.no_map = NO_MAP + f"; {self._map_fault}" * bool(faults)
        if floor is not None:
            for warning in floor.warnings:
                log.warning(warning)
            if self.fleet.floor is None or describe(self.fleet.floor) != describe(floor):
                log.info(f"planning on {describe(floor)}")
            self._floor_due = floor
            self.apply()
            self._monitor.show_floor(self._now, floor)
        self._release_held(floor_is_fresh=True)

    def work(self) -> None:
        """Do what the fleet has due, and have the executor wake when it has more."""
        now = self.get_clock().now().nanoseconds
        # Even an idle fleet sees the clock now and then, lest a long rest pass for a jump.
        due = min(self._due, self._now + self._jump_ahead // 2) if self.fleet.floor else self._due
        if (
            max(now, self._now) >= due
            or now < self._now - _JUMP_BACK
            or (self._floor_due and now > 0)
        ):
            self.apply()
        if self._held:
            self._release_held()
        if self._due <= self._now:
            self._wake.trigger()
        elif self._alarm_due != self._due < math.inf and not self.get_clock().ros_time_is_active:
            # Under sim time, it is a message on /clock that wakes it.
            self._alarm_due = self._due
            self._alarm.timer_period_ns = max(int(self._due) - now, _SHORTEST_ALARM)
            self._alarm.reset()

    def _on_alarm(self) -> None:
        self._alarm.cancel()
        self._alarm_due = math.inf

    def _housekeep(self) -> None:
        self._worker.revive()
        self.outputs.tidy()
        if isinstance(self.fleet, RecordingFleet):
            self.fleet.flush()
        trouble = self._map_fault or (self.fleet.holdup if self.fleet.floor else self.fleet.no_map)
        if self._floor_due is not None:
            trouble = "waiting for /clock"
        self._housekeepings += 1
        if self._housekeepings % 4 == 1:
            self._mismatches = list(self._inputs.mismatches())
            reasons = [self._map_fault, *(each for each in self._mismatches if "/map " in each)]
            self.fleet.no_map = "; ".join(filter(None, [NO_MAP, *reasons]))
        if self._keeper is not None and self._keeper.fault:
            self.apply()
        troubles = [self._keeper.fault if self._keeper else "", trouble]
        troubles += [each for each in self._mismatches if each not in trouble]
        trouble, now = "; ".join(filter(None, troubles)), self.get_clock().now().nanoseconds
        figures: dict[str, object] = {
            "last_solve_seconds": round(self._solve_seconds, 4),
            "worker_restarts": self._worker.restarts,
        }
        self._monitor.diagnose(now, self.fleet, trouble, figures)
        self._monitor.draw(now, self.fleet)

    def _on_parameters(self, changes: Sequence[Any]) -> Any:
        try:
            changed = {
                change.name: parameter_value(change.name, self._specs[change.name], change.value)
                for change in changes
                if change.name in self._specs
            }
            if not changed:
                return SetParametersResult(successful=True)
            options, settings = parameters.split(self._values | changed)
            self.fleet.check_settings(settings)
            self._floors.configure(options, settings)
        except (InputError, OSError) as error:
            return SetParametersResult(successful=False, reason=str(error))
        raised = settings.robustness != self._settings.robustness
        self._values, self._options, self._settings = self._values | changed, options, settings
        self.apply([settings])
        if raised:
            self._note_robustness()
        return SetParametersResult(successful=True)

    def _note_robustness(self) -> None:
        settings = self._settings
        if settings.robustness > settings.fleet.robustness:
            cause = (
                "execution is gated"
                if settings.gated
                else "robots this wide would touch when one follows another round a corner"
            )
            self.get_logger().info(f"robustness is raised to {settings.robustness}, since {cause}")


def main(args: Sequence[str] | None = None) -> int:
    return spin(PlannerNode, args, wind_down=PlannerNode.wind_down, work=PlannerNode.work)
