"""A shift: shuttles that are given a new goal the moment that they reach the last."""

import random
import resource
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..fleet.fleet import Fleet
from ..fleet.messages import Output, Request, State
from ..model.errors import InputError
from ..model.floor import Floor
from ..model.limits import MAX_ROBOTS
from ..model.schema import Checked, option
from ..model.units import Point, Pose, nanoseconds
from ..solvers.distances import distances_to
from .judge import Collision, Judge
from .shuttle import Behaviour, Shuttle
from .world import World

_START = 1_000_000_000_000_000_000
_PATIENCE = 2000
"""Steps without a finished task, beyond the longest trip, after which the fleet is deadlocked."""


@dataclass(frozen=True)
class Shift(Checked):
    robots: int = option(20, "The number of shuttles.", 1, MAX_ROBOTS)
    tasks: int = option(200, "The number of goals that they are given in all.", 1, 10**9)
    stations: int = option(0, "Draw every goal from this many cells. 0: from all.", 0, 10**6)


@dataclass
class Tally:
    """`tasks_per_step` is measured until the last task is given out, while every shuttle has work.

    `alone_per_step` is what the shuttles would do on the same tasks if each were alone.
    """

    finished: int = 0
    failed: int = 0
    steps: int = 0
    deadlocked: bool = False
    collisions: int = 0
    first_collisions: list[Collision] = field(default_factory=list)
    warnings: int = 0
    tasks_per_step: float = 0.0
    alone_per_step: float = 0.0
    peak_mb: list[int] = field(default_factory=list)
    """The peak memory of the process at the end of each quarter of the tasks."""


def main_region(floor: Floor) -> list[int]:
    """Return the largest set of cells that can all reach each other."""
    grid = floor.grid
    edges = coo_matrix(
        (np.ones(len(grid.edges), np.int8), tuple(grid.edges.T)), (grid.size, grid.size)
    )
    labels = connected_components(edges, connection="strong")[1]
    free = np.flatnonzero(grid.free)
    return free[labels[free] == np.bincount(labels[free]).argmax()].tolist() if len(free) else []


def place_shuttles(
    floor: Floor, count: int, step: int, gated: bool, behaviour: Behaviour, seed: int
) -> list[Shuttle]:
    """Return shuttles named shuttle_1, shuttle_2, ... on random cells."""
    cells = main_region(floor)
    if count >= len(cells):
        raise InputError(
            f"{count} shuttles do not fit on the {len(cells)} connected cells of this map"
        )
    starts = map(floor.lattice.centre, random.Random(seed).sample(cells, count))
    return [
        Shuttle(f"shuttle_{n}", Pose(*at), step, gated, behaviour, seed)
        for n, at in enumerate(starts, 1)
    ]


Watcher = Callable[[int, Sequence[Shuttle], dict[str, Point]], None]
"""Is told each step's time, the shuttles, and their goals."""


def run_shift(
    fleet: Fleet,
    floor: Floor,
    shift: Shift,
    behaviour: Behaviour,
    seed: int,
    watch: Watcher | None = None,
) -> Tally:
    """Run until every task has ended, or none has for so long that none will."""
    settings, tally = fleet.settings, Tally()
    step = nanoseconds(settings.fleet.step_duration)
    rng, cells = random.Random(seed + 1), main_region(floor)
    shuttles = place_shuttles(floor, shift.robots, step, settings.gated, behaviour, seed)
    if shift.stations == 1 or shift.stations > len(cells):
        raise InputError(f"stations must be 0, or between 2 and the map's {len(cells)} cells")
    places = rng.sample(cells, shift.stations) if shift.stations else cells
    goals: dict[str, Point] = {}
    given = distance = longest = last_progress = 0

    def give(name: str) -> None:
        nonlocal given, distance, longest
        goals.pop(name, None)
        if given == shift.tasks:
            return
        here = floor.lattice.vertex_at(*world.shuttles[name].position(world.now))
        while (goal := rng.choice(places)) == here:
            pass
        trip = distances_to(floor.grid, goal).at(here or 0) or 0
        given, distance, longest = given + 1, distance + trip, max(longest, trip)
        goals[name] = floor.lattice.centre(goal)
        fleet.submit(world.now, Request(name, Pose(*goals[name]), None, f"task-{given}"))
        if given == shift.tasks and world.now > _START:
            tally.tasks_per_step = (tally.finished + tally.failed) * step / (world.now - _START)

    def on_output(output: Output) -> None:
        nonlocal last_progress
        tally.warnings += len(output.warnings)
        for status in output.statuses:
            if status.state.is_final:
                tally.finished += status.state == State.ARRIVED
                tally.failed += status.state != State.ARRIVED
                last_progress = tally.steps
                while 4 * (tally.finished + tally.failed) >= (len(tally.peak_mb) + 1) * shift.tasks:
                    tally.peak_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10)
                give(status.robot_id)

    world, judge = World(fleet, _START, on_output), Judge(floor.options.robot_radius, _START)
    fleet.set_floor(_START, floor)
    world.add(shuttles)
    for shuttle in shuttles:
        give(shuttle.name)
    world.settle()
    while True:
        now = _START + tally.steps * step
        world.run_until(now)
        if watch is not None:
            watch(now, shuttles, goals)
        judge.check(shuttles, now)
        tally.deadlocked = tally.steps - last_progress > _PATIENCE + longest * (
            1 + behaviour.max_delay
        )
        if tally.finished + tally.failed == shift.tasks or tally.deadlocked:
            break
        tally.steps += 1
        if not settings.gated:
            # A timed planner learns of a delay only from reports on the way.
            for shuttle in shuttles:
                if shuttle.knots[-1][0] > now and shuttle.knots[-1][0] != now + step:
                    fleet.report(now, shuttle.report(now))
            world.settle()
    tally.collisions, tally.first_collisions = judge.count, judge.collisions
    tally.alone_per_step = shift.robots * given / max(distance, 1)
    return tally
