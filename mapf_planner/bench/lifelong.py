"""The lifelong suite: goals a step through the simulator, on workloads of starts and goal sets.

A workload is a JSON file with `map`, a MovingAI map beside it; `starts`, a list of cells; and
`goal_sets`, each with `cells` (or "all") and a `dwell` in steps. A cell is y * width + x. Robot i
takes its k-th goal from set (i + k) modulo their number.
"""

import random
import time
from collections.abc import Mapping
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..fleet.fleet import Fleet
from ..fleet.settings import Settings
from ..formats.fleet_json import parsed
from ..formats.maps.movingai import read_map
from ..formats.text import read_text
from ..model.errors import InputError
from ..model.floor import floor_from_grid
from ..model.graph import Grid
from ..model.units import Point, Pose, nanoseconds
from ..sim.shuttle import Behaviour, Shuttle
from ..sim.tasks import Run


class Workload(NamedTuple):
    name: str
    grid: Grid
    starts: list[int]
    goal_sets: list[tuple[list[int], int]]


def read_workload(path: Path) -> Workload:
    def read(values: dict[str, Any]) -> Workload:
        grid = read_map(path.parent / values["map"])
        free = np.flatnonzero(grid.free).tolist()
        sets = [
            (free if each["cells"] == "all" else list(each["cells"]), int(each["dwell"]))
            for each in values["goal_sets"]
        ]
        for cell in (*values["starts"], *(cell for cells, _ in sets for cell in cells)):
            if not grid.is_open(cell):
                raise InputError(f"{path}: cell {cell} is not free on {values['map']}")
        if not sets or any(len(set(cells)) < 2 for cells, _ in sets):
            raise InputError(f"{path}: there must be a goal set, and each needs two cells or more")
        return Workload(path.stem, grid, list(values["starts"]), sets)

    return parsed(read_text(path), read, str(path))


def run_workload(
    workload: Workload,
    robots: int,
    steps: int,
    parameters: Mapping[str, Any],
    seed: int = 0,
    behaviour: Behaviour | None = None,
) -> dict[str, Any]:
    """Return the figures of one run."""
    if robots > len(workload.starts):
        raise InputError(f"{workload.name} has only {len(workload.starts):,} starts")
    dwell = float(max(dwell for _, dwell in workload.goal_sets))
    fixed = {"batch_window": 0.0, "startup_grace": 0.0, "time_limit": 1.0, "dwell_time": dwell}
    settings = Settings.from_values(fixed | dict(parameters))
    floor, step = floor_from_grid(workload.grid, settings.floor), settings.fleet.step_duration
    centre, rng, turns = (
        floor.lattice.centre,
        random.Random(seed),
        [count(i) for i in range(robots)],
    )

    def draw(number: int, here: Point) -> tuple[Point, float]:
        cells, dwell = workload.goal_sets[next(turns[number]) % len(workload.goal_sets)]
        while (goal := centre(rng.choice(cells))) == here:
            pass
        return goal, dwell * step

    shuttles = [
        Shuttle(
            f"r{n}",
            Pose(*centre(cell)),
            nanoseconds(step),
            settings.gated,
            behaviour or Behaviour(),
            seed,
        )
        for n, cell in enumerate(workload.starts[:robots])
    ]
    began, run = time.process_time(), Run(Fleet(settings), floor, shuttles, draw, 10**9)
    for _ in islice(run.steps(), steps + 1):
        pass
    return {
        "workload": workload.name,
        "robots": robots,
        "execution": settings.fleet.execution,
        "window": settings.fleet.window,
        "goals_per_step": round(run.tally.finished / steps, 3),
        "longest_task": max(run.tally.longest_task, run.oldest_task()),
        "collisions": run.tally.collisions,
        "failed": run.tally.failed,
        "cpu_ms_per_step": round(1000 * (time.process_time() - began) / steps, 1),
    }
