"""A shift: shuttles that are given a new goal as soon as they have dwelt on the last."""

import random
import resource
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..fleet.fleet import Fleet
from ..fleet.floors import roadmap_of
from ..fleet.messages import Error, Output, Request, State
from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor
from ..model.limits import MAX_ROBOTS
from ..model.schema import Checked, option
from ..model.units import Point, Pose, nanoseconds
from .faults import Faults, FaultyWorld
from .judge import Collision, Judge
from .placing import drive_of, place_shuttles, standing_points
from .shuttle import Behaviour, Shuttle
from .world import World

_START = 1_000_000_000_000_000_000
_PATIENCE = 2000
"""Steps without a finished task, beyond the longest trip, after which the fleet is deadlocked."""
_MOST_DRAWS = 10**5
"""Draws after which a goal may be too far. After as many again, any will do."""
_NO_FAULTS = Faults()

Goals = Callable[[int, Point], tuple[Point, float]]
"""Gives the next goal of a shuttle, by its number and point, and the dwell in seconds."""
Watcher = Callable[[int, Sequence[Shuttle], dict[str, Point]], None]
"""Is told each step's time, the shuttles, and their goals."""


@dataclass(frozen=True)
class Shift(Checked):
    robots: int = option(20, "The number of shuttles.", 1, MAX_ROBOTS)
    tasks: int = option(200, "The number of goals that they are given in all.", 1, 10**9)
    stations: int = option(0, "Draw every goal from this many cells. 0: from all.", 0, 10**6)
    trip_radius: float = option(
        0.0, "Draw each goal within this many metres of the shuttle. 0: anywhere.", 0.0, 1e6
    )


@dataclass
class Tally:
    """`tasks_per_step` is measured until the last task is given out, while every shuttle has work.

    `alone_per_step` is what the shuttles would do alone, on the tasks that had finished by then.
    A task that gets a second final status counts as `failed` too.
    """

    finished: int = 0
    failed: int = 0
    steps: int = 0
    deadlocked: bool = False
    standoffs: list[str] = field(default_factory=list)
    """Those that the planner has proven, if the run ends in a deadlock."""
    collisions: int = 0
    first_collisions: list[Collision] = field(default_factory=list)
    warnings: int = 0
    tasks_per_step: float = 0.0
    alone_per_step: float = 0.0
    longest_task: int = 0
    """Steps."""
    peak_mb: list[int] = field(default_factory=list)
    """The peak memory of the process at the end of each quarter of the tasks."""


def run_shift(
    fleet: Fleet,
    floor: AnyFloor,
    shift: Shift,
    behaviour: Behaviour,
    seed: int,
    watch: Watcher | None = None,
    faults: Faults = _NO_FAULTS,
) -> Tally:
    """Run random tasks until every one has ended, or none has for so long that none will."""
    settings, points = fleet.settings, standing_points(roadmap_of(floor))
    if shift.stations == 1 or shift.stations > len(points):
        raise InputError(f"stations must be 0, or between 2 and the map's {len(points)} cells")
    step, drive = nanoseconds(settings.fleet.step_duration), drive_of(floor, settings)
    shuttles = place_shuttles(points, shift.robots, step, settings.gated, behaviour, seed, drive)
    rng = random.Random(seed + 1)
    places = rng.sample(points, shift.stations) if shift.stations else points

    def draw(_: int, here: Point) -> tuple[Point, float]:
        for tries in range(2 * _MOST_DRAWS):
            goal = rng.choice(places)
            gap = max(abs(goal[0] - here[0]), abs(goal[1] - here[1]))
            is_near = not shift.trip_radius or gap <= shift.trip_radius
            if gap > 0.1 and (is_near or tries > _MOST_DRAWS):
                break
        return goal, settings.fleet.dwell_time

    run = Run(fleet, floor, shuttles, draw, shift.tasks, faults, points, seed)
    for now in run.steps(behaviour.max_delay):
        if watch is not None:
            watch(now, shuttles, run.goals)
    return run.tally


class _Task(NamedTuple):
    request_id: str
    step: int
    time: int
    """When it was sent."""
    dwell: float
    estimate: float
    """The planner's travel time, in seconds."""


class Run:
    """Hands out tasks as an allocator that never sends one twice, and keeps the score."""

    def __init__(
        self,
        fleet: Fleet,
        floor: AnyFloor,
        shuttles: Sequence[Shuttle],
        draw: Goals,
        tasks: int,
        faults: Faults = _NO_FAULTS,
        points: Sequence[Point] = (),
        seed: int = 0,
    ) -> None:
        self.tally, self._shuttles, self._draw, self._tasks = Tally(), shuttles, draw, tasks
        self.goals: dict[str, Point] = {}
        self._numbers = {shuttle.name: number for number, shuttle in enumerate(shuttles)}
        self._open: dict[str, _Task] = {}
        self._step = nanoseconds(fleet.settings.fleet.step_duration)
        self._given = self._last_progress = 0
        self._seconds_alone = self._longest_trip = 0.0
        self._judge = Judge(floor.options.robot_radius, _START)
        if faults:
            self._world: World = FaultyWorld(fleet, _START, self._on_output, faults, points, seed)
        else:
            self._world = World(fleet, _START, self._on_output)
        fleet.set_floor(_START, floor)
        self._travel = fleet.travel_times()
        self._world.add(shuttles)
        for shuttle in shuttles:
            self._give(shuttle.name)
        self._world.settle()

    def steps(self, max_delay: int = 0) -> Iterator[int]:
        """Run, and yield the time of each step."""
        tally, world = self.tally, self._world
        while True:
            now = _START + tally.steps * self._step
            world.run_until(now)
            yield now
            self._judge.check(self._shuttles, now)
            tally.collisions, tally.first_collisions = self._judge.count, self._judge.collisions
            patience = _PATIENCE + self._longest_trip * 1e9 / self._step * (1 + max_delay)
            tally.deadlocked = (
                tally.steps - self._last_progress > patience or self._is_at_standoff()
            )
            if tally.deadlocked:
                tally.standoffs = [str(each) for each in world.fleet.standoffs()]
            if (self._given == self._tasks and not self._open) or tally.deadlocked:
                break
            tally.steps += 1
            if isinstance(world, FaultyWorld) and self._given < self._tasks:
                world.disturb()
                world.settle()
            elif isinstance(world, FaultyWorld):
                world.faults = _NO_FAULTS
        if not tally.tasks_per_step:
            self._note_alone()

    def _is_at_standoff(self) -> bool:
        """Tell whether all tasks are in standoffs or queue behind one, and no more will come."""
        fleet = self._world.fleet
        stuck = {name for standoff in fleet.standoffs() for name in standoff.robots}
        is_last = self._given == self._tasks or len(self._open) == len(self._shuttles)
        if not (stuck and is_last and fleet.stall()) or fleet.troubles():
            return False
        return all(s.robot_id in stuck or s.error == Error.GOAL_OCCUPIED for s in fleet.requests())

    def _note_alone(self) -> None:
        steps_alone = self._seconds_alone * 1e9 / self._step or 1
        self.tally.alone_per_step = len(self._shuttles) * self.tally.finished / steps_alone

    def oldest_task(self) -> int:
        """Return for how many steps the oldest open task has been."""
        return max((self.tally.steps - task.step for task in self._open.values()), default=0)

    def _give(self, name: str) -> None:
        world, tally = self._world, self.tally
        if self._given == self._tasks:
            return
        if not world.fleet.knows(name) or (isinstance(world, FaultyWorld) and world.is_down):
            world.at(world.now + self._step, lambda: self._give(name))
            return
        here = world.shuttles[name].position(world.now)
        goal, dwell = self._draw(self._numbers[name], here)
        trip = self._travel.between([here], [goal])[0][0] if self._travel else 0.0
        trip = trip if trip < float("inf") else 0.0
        self._longest_trip = max(self._longest_trip, trip)
        self._given += 1
        task = _Task(f"task-{self._given}", tally.steps, world.now, dwell, trip)
        self.goals[name], self._open[name] = goal, task
        request = Request(name, Pose(*goal), None, task.request_id, use_goal_heading=False)
        world.fleet.submit(world.fleet_time, request)
        if self._given == self._tasks and world.now > _START:
            tally.tasks_per_step = tally.finished * self._step / (world.now - _START)
            self._note_alone()

    def _on_output(self, output: Output) -> None:
        tally, world = self.tally, self._world
        tally.warnings += len(output.warnings)
        for status in output.statuses:
            if not status.state.is_final:
                continue
            name = status.robot_id
            if self._open.get(name, ("",))[0] != status.request_id:
                tally.failed += 1
                continue
            task = self._open.pop(name)
            del self.goals[name]
            if status.state == State.ARRIVED:
                # The estimate is rounded up, and is cautious where a run has several limits.
                self._seconds_alone += min(task.estimate, (world.now - task.time) / 1e9)
            tally.finished += status.state == State.ARRIVED
            tally.failed += status.state != State.ARRIVED
            tally.longest_task = max(tally.longest_task, tally.steps - task.step)
            self._last_progress = tally.steps
            while 4 * (tally.finished + tally.failed) >= (len(tally.peak_mb) + 1) * self._tasks:
                tally.peak_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10)
            if task.dwell:
                world.at(world.now + nanoseconds(task.dwell), lambda name=name: self._give(name))  # type: ignore[misc]
            else:
                self._give(name)
