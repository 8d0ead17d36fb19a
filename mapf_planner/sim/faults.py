"""A world in which robots misbehave, messages are lost or late, and the planner is killed."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..fleet.fleet import Fleet
from ..fleet.inputs import Input
from ..fleet.messages import Output, Report, TimedPath, Waypoint
from ..fleet.planning.solver import Solver
from ..fleet.state import StoredState
from ..model.roadmaps.roadmap import distance_to_segment
from ..model.schema import Checked, option
from ..model.units import Point, Pose, nanoseconds
from .shuttle import Shuttle
from .world import World

_LONGEST_FAULT = 25
"""Steps."""
_HOURS = nanoseconds(3 * 3600.0)


@dataclass(frozen=True)
class Faults(Checked):
    """What goes wrong until the last task has been given out."""

    robot_faults: float = option(
        0.0,
        "For each shuttle and step, the chance of a false pose, a wrong clock, silence, malformed "
        "states, a breakdown, a pause, a restart, or being carried off.",
        0.0,
        1.0,
    )
    lost_states: float = option(0.0, "The share of states that are lost.", 0.0, 0.9)
    late_messages: float = option(
        0.0, "The share of states and paths that come up to three steps late.", 0.0, 1.0
    )
    planner_kills: float = option(
        0.0, "For each step, the chance that the planner restarts from its state file.", 0.0, 1.0
    )

    def __bool__(self) -> bool:
        return any(vars(self).values())


class FaultyWorld(World):
    """Call `disturb` once a step. `places` are the points that a shuttle may be carried to."""

    def __init__(
        self,
        fleet: Fleet,
        now: int,
        on_output: Callable[[Output], None],
        faults: Faults,
        places: Sequence[Point],
        seed: int,
    ) -> None:
        super().__init__(fleet, now, on_output)
        self.faults, self._places, self._random = faults, places, random.Random(f"faults {seed}")
        self.is_down = False
        self._step = nanoseconds(fleet.settings.fleet.step_duration)
        self._latched: dict[str, TimedPath] = {}
        self._path_due: dict[str, int] = {}
        self._garbled: dict[str, tuple[int, Callable[[Report], Report | None]]] = {}
        """Until when each shuttle's states are changed, and how."""
        self._clock_errors: dict[str, int] = {}
        self._healthy_from: dict[str, int] = {}
        self._stored = StoredState()
        self._dies_unheard = False
        fleet.restore(StoredState())

    def disturb(self) -> None:
        choose = self._random
        for name, shuttle in self.shuttles.items():
            if choose.random() < self.faults.robot_faults and self.now >= self._healthy_from.get(
                name, 0
            ):
                until = (
                    self.now + choose.choice([1, choose.randint(1, _LONGEST_FAULT)]) * self._step
                )
                self._healthy_from[name] = until + 8 * self._step
                kinds = (
                    self._garble,
                    self._garble,
                    self._set_clock,
                    self._break,
                    self._restart,
                    self._carry,
                )
                choose.choice(kinds)(shuttle, until)
        if not self.is_down and choose.random() < self.faults.planner_kills:
            # It dies at once, or between its next write to the state file and publishing.
            self._dies_unheard = True
            if choose.random() < 0.5:
                self._kill()

    # ---- Robots

    def _garble(self, shuttle: Shuttle, until: int) -> None:
        choose = self._random
        elsewhere, (x, y) = Pose(*choose.choice(self._places)), choose.choice(self._places)
        ways: list[Callable[[Report], Report | None]] = [
            lambda report: report._replace(pose=elsewhere),
            lambda report: report._replace(pose=Pose(*choose.choice(self._places))),
            lambda report: report._replace(
                pose=Pose(x + choose.uniform(-2, 2), y + choose.uniform(-2, 2))
            ),
            lambda report: report._replace(pose=Pose(-1e4, -1e4)),
            lambda report: report._replace(pose=Pose(math.nan, math.nan)),
            lambda report: report._replace(pose=Pose(0.0, 0.0), frame_id="odom"),
            lambda report: report._replace(held=[Waypoint(1, math.inf, 0.0, 0.0)]),
            lambda _: None,
        ]
        self._garbled[shuttle.name] = until, choose.choice(ways)

    def _set_clock(self, shuttle: Shuttle, _: int) -> None:
        errors = (0, -5 * self._step, -_HOURS, _HOURS)
        self._clock_errors[shuttle.name] = self._random.choice(errors)

    def _break(self, shuttle: Shuttle, until: int) -> None:
        """It stops, and says so, or says nothing of it, or falls silent."""
        shuttle.halted_until = until
        ways: list[Callable[[Report], Report | None]] = [
            lambda report: report._replace(paused=True),
            lambda report: report,
            lambda _: None,
        ]
        self._garbled[shuttle.name] = until, self._random.choice(ways)
        self.book(shuttle)

    def _restart(self, shuttle: Shuttle, _: int, point: Point | None = None) -> None:
        shuttle.restart(self.now, point)
        if point is not None:
            super().send(self._stamped(shuttle.report(self.now)))
        if path := self._latched.get(shuttle.name):
            self.deliver(path)

    def _carry(self, shuttle: Shuttle, until: int) -> None:
        """No planner could keep robots off one that is put on floor already released to them."""
        floor, point = self.fleet.floor, self._random.choice(self._places)
        if self.is_down or self._dies_unheard or floor is None:
            return
        for other in self.shuttles.values():
            path = self._latched.get(other.name)
            released = (
                [w[1:3] for w in path.waypoints if w.sequence <= path.released] if path else []
            )
            way = [
                *(knot[1:] for knot in other.knots),
                *(w[1:3] for w in other.report(self.now).held),
                *released,
            ]
            legs = zip(way, [*way[1:], way[-1]], strict=True)
            if any(
                distance_to_segment(point, *leg) < 2 * floor.options.robot_radius + 0.2
                for leg in legs
            ):
                return
        self._restart(shuttle, until, point)

    # ---- Messages

    def _stamped(self, report: Report) -> Report:
        return report._replace(stamp=report.stamp + self._clock_errors.get(report.robot_id, 0))

    def _delay(self) -> int:
        is_late = self._random.random() < self.faults.late_messages
        return self._random.randint(1, 3 * self._step) if is_late else 0

    def send(self, report: Report) -> None:
        until, garble = self._garbled.get(report.robot_id, (0, None))
        sent = garble(report) if garble and self.now < until else report
        if sent is None or self._random.random() < self.faults.lost_states:
            return
        arrive = partial(self.give, self.fleet, self._stamped(sent))
        if delay := self._delay():
            self.at(self.now + delay, arrive)
        else:
            arrive()

    def deliver(self, path: TimedPath) -> None:
        """A robot's paths come in order."""
        due = max(self.now + self._delay(), self._path_due.get(path.robot_id, -1) + 1)
        self._latched[path.robot_id], self._path_due[path.robot_id] = path, due
        self.at(due, lambda: World.deliver(self, path))

    # ---- The planner

    @property
    def next_due(self) -> float:
        return math.inf if self.is_down else self.fleet.next_due

    def settle(self) -> None:
        if not self.is_down:
            super().settle()

    def publish(self, output: Output) -> None:
        if self.is_down:
            return
        changes = self.fleet.take_changes()
        self._stored.update(changes)
        if self._dies_unheard and changes:
            self._kill()
            return
        if any(status.state.is_final for status in output.statuses):
            self._stored.ended = [each._replace(is_told=True) for each in self._stored.ended[-200:]]
        super().publish(output)

    def give(self, fleet: Fleet, value: Input) -> None:
        if fleet is self.fleet and not self.is_down:
            super().give(fleet, value)

    def _kill(self) -> None:
        self.is_down, self._dies_unheard = True, False
        self.at(self.now + self._random.randint(1, 6 * self._step), self._revive)

    def _revive(self) -> None:
        floor, stored = self.fleet.floor, self._stored
        assert floor is not None
        self.fleet, self.solver, self.is_down = Fleet(self.fleet.settings), Solver(), False
        self.fleet.restore(StoredState(**{**vars(stored), "ended": list(stored.ended)}))
        self.give(self.fleet, floor)
