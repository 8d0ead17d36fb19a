"""The routes in force, indexed by cell, and how far each robot has come and may go.

The routes are free of conflicts on one common clock. In timed execution that is the real clock. In
gated execution only the order of the visits to each cell counts, which makes the table an action
dependency graph (Hönig et al., 2019); `retime` brings its steps back in line with the real clock.
"""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .._kernels import Budget, Path, PathTable, retime
from ..model.constraints import FOREVER
from ..model.floor import Floor
from ..model.limits import MAX_ROBOTS
from ..model.units import Point, Timebase, nanoseconds
from ..solvers.distances import kernel_graph
from .messages import TimedPath
from .route import NOWHERE, Route, Waypoints
from .settings import Settings

_STUCK_STEPS = 300
"""How long a stuck robot is expected to stay: longer than any sensible way round it takes."""


class Heard(NamedTuple):
    """A robot's latest report: when it came in, its stamp, and what it said."""

    time: int = 0
    stamp: int = 0
    point: Point | None = None
    paused: bool = False


@dataclass(eq=False)
class Robot:
    """`reached` and `released` are indices into the route.

    `slot` is the route's number in the table, and `holds` those of single cells that the robot also
    takes. `zone` is where it may be until it confirms the first stop of its route.
    """

    name: str
    slot: int
    route: Route
    next_sequence: int = 0
    request_id: str = ""
    reached: int = 0
    released: int = 0
    holds: list[int] = field(default_factory=list)
    zone: frozenset[int] = frozenset()
    claimed: frozenset[int] = frozenset()
    stuck: bool = False
    progressed_at: int = 0
    arrived_at: int | None = None
    heard: Heard = field(default_factory=Heard)
    seated_at: int = 0
    waypoints: Waypoints | None = None

    @property
    def moving(self) -> bool:
        return self.reached < len(self.route.sequences) - 1

    @property
    def vertex(self) -> int:
        return self.route.vertices[self.reached]


class Schedule:
    def __init__(self, floor: Floor, settings: Settings, now: int) -> None:
        self.floor = floor
        self.settings = settings
        self.gated = settings.gated
        self.robustness = settings.robustness
        self.timebase = Timebase(now, nanoseconds(settings.fleet.step_duration))
        self.now = now
        self.table = PathTable(kernel_graph(floor.grid), self.robustness)
        self.robots: dict[str, Robot] = {}
        self.owners: dict[int, Robot] = {}
        self.moving: dict[Robot, None] = {}
        self.resting: dict[Robot, None] = {}
        """The robots that came to rest, or got a route with no move, since this was cleared."""
        self.changed: dict[Robot, None] = {}
        """The robots whose paths are to be published."""
        self.retired: dict[str, int] = {}
        """The next sequence of each robot that was removed, lest it come back and skip stops."""
        self._claims: Counter[int] = Counter()
        self._wanting: dict[Robot, None] = {}
        self._free_slots: list[int] = []

    @property
    def step(self) -> int:
        return max(self.timebase.floor(self.now), 0)

    @property
    def lookahead(self) -> int:
        """In gated execution, how many stops are released beyond the one reached."""
        options = self.settings.fleet
        return 1 + math.ceil(options.commit_horizon / options.step_duration - 1e-9)

    def commit_step(self, seconds_later: float = 0.0) -> int:
        """Return the first step from which a route may change, for a change made a little later."""
        if self.gated:
            return self.timebase.floor(self.now + nanoseconds(seconds_later))
        later = nanoseconds(seconds_later + self.settings.fleet.commit_horizon)
        return self.timebase.ceil(self.now + later)

    def committed(self, robot: Robot) -> int:
        """Return the last stop that can no longer be taken from a robot."""
        return robot.released if self.gated else robot.route.index_at(self.commit_step())

    def fork(self, floor: Floor | None = None) -> "Schedule":
        """Return an independent copy, perhaps on another floor with the same lattice."""
        other = Schedule(floor or self.floor, self.settings, self.now)
        other.timebase, other.retired = self.timebase, self.retired
        for name, robot in self.robots.items():
            twin = other.robots[name] = copy.copy(robot)
            twin.slot, twin.holds, twin.claimed = other._slot_for(twin), [], frozenset()
            other._enter(twin)
            if robot in self.changed:
                other.changed[twin] = None
        return other

    def add(self, name: str, route: Route) -> Robot:
        robot = self.robots[name] = Robot(name, 0, route)
        robot.slot = self._slot_for(robot)
        return robot

    def remove(self, robot: Robot) -> None:
        self._free([robot.slot, *robot.holds])
        self._claim(robot, frozenset())
        del self.robots[robot.name]
        self.retired[robot.name] = robot.next_sequence
        if len(self.retired) > MAX_ROBOTS:
            del self.retired[next(iter(self.retired))]
        for group in (self.moving, self.resting, self.changed, self._wanting):
            group.pop(robot, None)

    def assign(self, robot: Robot, route: Route, reached: int = 0, released: int = 0) -> None:
        """Put a route in force, with the robot at the given stops of it."""
        robot.route, robot.reached, robot.waypoints = route, reached, None
        robot.released = released if self.gated else route.last
        robot.next_sequence = max(robot.next_sequence, route.sequences[-1] + 1)
        self.changed[robot] = None
        self._enter(robot)

    def amend(self, robot: Robot, route: Route) -> None:
        """Put in force a route that has the robot's committed stops, and drop those long passed."""
        past = robot.reached if self.gated else route.index_at(self.step - self.robustness)
        past = min(past, robot.reached)
        self.assign(
            robot, route.part(past, route.last), robot.reached - past, robot.released - past
        )

    def advance(self, robot: Robot, reached: int) -> None:
        """Record that a robot has come to a later stop."""
        robot.reached, robot.progressed_at, robot.stuck = reached, self.now, False
        route, step = robot.route, self.step
        if self.gated:
            self.changed[robot] = None
        if self.gated and route.arrivals[reached] > step + 1:
            # It is early, so its stay here must not leave a gap for another to be planned into.
            early = [min(arrival, step) for arrival in route.arrivals[: reached + 1]]
            robot.route = replace(route, arrivals=early + route.arrivals[reached + 1 :])
            self._enter(robot)
        elif self.gated and not route.spills:
            path = self.table.get(robot.slot)
            self.table.set(robot.slot, path and path.since(robot.route.arrivals[reached]))
            self._note(robot)
        elif self.gated or not robot.moving:
            self._enter(robot)

    def confirm(self, robot: Robot) -> None:
        """Free a robot's zone, now that it is known to be on its route."""
        if robot.waypoints is not None and len(robot.waypoints) > len(robot.route.sequences):
            robot.waypoints, self.changed[robot] = None, None  # Those were on an earlier grid.
        robot.zone, robot.stuck = frozenset(), False
        self._enter(robot)

    def timed_path(self, robot: Robot) -> TimedPath:
        if robot.waypoints is None:
            robot.waypoints = Waypoints(robot.route, self.timebase)
        released = robot.route.sequences[robot.released]
        passed = robot.reached if self.gated else 0
        return TimedPath(robot.name, robot.request_id, robot.waypoints, released, passed)

    def visitors(self, vertex: int, but: Robot | None) -> Iterator[tuple[int, int, Robot]]:
        """Yield the first step, the last step and the robot of each visit by others to a cell."""
        for first, last, slot in self.table.visits(vertex):
            if self.owners[slot] is not but:
                yield first, last, self.owners[slot]

    def can_stay(self, robot: Robot, index: int) -> bool:
        route = robot.route
        since = route.arrivals[index] - self.robustness
        visits = (visit for cell in route.cells(index) for visit in self.visitors(cell, robot))
        return all(last < since for _, last, _ in visits)

    def conflicts(self) -> set[tuple[Robot, Robot]]:
        """Return the pairs whose routes conflict. Robots that merely stand close do not."""
        pairs = set()
        for slots in self.table.collisions():
            a, b = (self.owners[slot] for slot in slots)
            held = [self._path(slot).at(0) for slot in slots if self.owners[slot].slot != slot]
            if a is not b and len(held) < 2 and not (held and held[0] in (a.vertex, b.vertex)):
                pairs.add((a, b))
        return pairs

    def release(self, frozen: Iterable[str] = ()) -> None:
        """Release to each robot the next cells, as far as all who are due there first have left."""
        frozen, lookahead = set(frozen), self.lookahead
        for robot in [robot for robot in self._wanting if robot.name not in frozen]:
            before, limit = robot.released, min(robot.reached + lookahead, robot.route.last)
            while robot.released < limit and self._may_enter(robot, robot.released + 1):
                robot.released += 1
            if robot.released > before:
                if before == robot.reached:
                    robot.progressed_at = self.now
                self.changed[robot] = None
                self._note(robot)
            if robot.released >= limit:
                del self._wanting[robot]

    def _may_enter(self, robot: Robot, index: int) -> bool:
        route = robot.route
        due = route.arrivals[index]
        for cell in route.cells(index):
            if cell == route.vertices[index - 1]:
                continue
            if self._claims[cell] > (cell in robot.claimed):
                return False
            for first, _, slot in self.table.visits(cell):
                if first > due:
                    break
                if self.owners[slot] is not robot:
                    return False
        return True

    def is_off_clock(self) -> bool:
        """Tell whether some robot is more than a step behind or ahead of its route's steps."""
        step = self.step
        for robot in self.moving:
            due = robot.route.arrivals[robot.reached + 1]
            if robot.stuck:
                if due < step + _STUCK_STEPS - 20:
                    return True
            elif due < step or (robot.released > robot.reached and due > step + 3):
                return True
        return False

    def retime(self) -> None:
        """Move every route to the earliest steps from now that keep the order on each cell."""
        robots, step = list(self.moving), self.step
        paths = [self._path(robot.slot) for robot in robots]
        ready = [
            step + (_STUCK_STEPS if robot.stuck else robot.route.is_off_centre(robot.reached))
            for robot in robots
        ]
        retimed = retime(paths, [step] * len(robots), ready, self.robustness, [], Budget(math.inf))
        # Robots at rest were last on their cells, and so nothing waits for them.
        for robot, path in zip(robots, retimed, strict=False):
            route = robot.route.part(robot.reached, robot.route.last).rescheduled(path)
            if route.arrivals[1:] != robot.route.arrivals[robot.reached + 1 :]:
                self.assign(robot, route, 0, robot.released - robot.reached)
        for robot in robots:
            route = robot.route
            if route.is_off_centre(route.last) and robot.released < route.last:
                due = self.clear_from(robot, route.cells(route.last)[1:])
                if route.arrivals[-1] < due < FOREVER:
                    self.amend(robot, replace(route, arrivals=[*route.arrivals[:-1], due]))

    def clear_from(self, robot: Robot, cells: Iterable[int]) -> int:
        """Return the step from which no other robot needs some cells. FOREVER or more if never."""
        ends = (last for cell in cells for _, last, _ in self.visitors(cell, robot))
        return max(ends, default=-FOREVER) + self.robustness + 1

    def _path(self, slot: int) -> Path:
        path = self.table.get(slot)
        assert path is not None
        return path

    def _enter(self, robot: Robot) -> None:
        """Write a robot's route and holds into the table."""
        route, reached = robot.route, robot.reached
        since = self.step - self.robustness - 1
        if self.gated:
            # However late a robot is, all its remaining visits stay in the table.
            due = route.arrivals[reached + 1] - 1 if robot.moving else since
            since = max(route.arrivals[reached], min(since, due))
        self.table.set(robot.slot, None if robot.vertex == NOWHERE else route.path(since))
        holds = [Path([cell], since) for cell in sorted(robot.zone)]
        for index in sorted({reached, route.last}) if route.spills else ():
            start = max(route.arrivals[index], since)
            stays = index == route.last
            steps = 1 if stays else max(route.arrivals[index + 1] - start, 1)
            holds += [Path([cell] * steps, start, stays) for cell in route.cells(index)[1:]]
        self._free(robot.holds)
        robot.holds = [self._slot_for(robot) for _ in holds]
        for slot, hold in zip(robot.holds, holds, strict=True):
            self.table.set(slot, hold)
        self._note(robot)

    def _note(self, robot: Robot) -> None:
        if robot.moving:
            self.moving[robot] = None
        else:
            self.moving.pop(robot, None)
            self.resting[robot] = None
        if self.gated:
            route = robot.route
            cells = route.vertices[robot.reached : robot.released + 1]
            if route.spills:
                cells += route.cells(robot.reached) + route.cells(robot.released)
            self._claim(robot, robot.zone.union(cells))
            self._wanting[robot] = None

    def _claim(self, robot: Robot, cells: frozenset[int]) -> None:
        claims = self._claims
        for cell in robot.claimed - cells:
            claims[cell] -= 1
        for cell in cells - robot.claimed:
            claims[cell] += 1
        robot.claimed = cells

    def _slot_for(self, robot: Robot) -> int:
        slot = self._free_slots.pop() if self._free_slots else len(self.owners)
        self.owners[slot] = robot
        return slot

    def _free(self, slots: Iterable[int]) -> None:
        for slot in slots:
            self.table.set(slot, None)
            del self.owners[slot]
            self._free_slots.append(slot)
