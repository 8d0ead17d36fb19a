"""The lifelong suite: goals a step through the simulator, on workloads of starts and goal sets.

A workload is a JSON file with `map`, a MovingAI map beside it; `starts`, a list of cells; and
`goal_sets`, each with `cells` (or "all") and a `dwell` in steps. A cell is y * width + x. Robot i
takes its k-th goal from set (i + k) modulo their number.
"""

import csv
import random
import time
from collections.abc import Mapping, Sequence
from itertools import count, islice, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..fleet.fleet import Fleet
from ..fleet.settings import Settings
from ..formats.config import parse_argument
from ..formats.fleet_json import parsed
from ..formats.maps.movingai import read_map
from ..formats.text import read_text
from ..model.errors import InputError, unknown_name
from ..model.graph import Grid
from ..model.maps.floor import floor_from_grid
from ..model.units import Point, Pose, nanoseconds
from ..sim.shuttle import Behaviour, Shuttle
from ..sim.tasks import Run
from .variants import split_variant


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
        if len(set(values["starts"])) < len(values["starts"]):
            raise InputError(f"{path}: two starts are the same cell")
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


def run_suite(
    folder: Path,
    names: Sequence[str],
    robots: Sequence[int],
    variants: Sequence[str],
    steps: int,
    output: Path,
) -> int:
    """Print and store a row for each run. A variant is `NAME: PARAMETER=VALUE ...`.

    Return 1 after a collision or a failed request.
    """
    files = {file.stem: file for file in sorted(folder.glob("*.json"))}
    if not files or steps < 1:
        raise InputError(f"{folder} must hold a workload (NAME.json), and --steps be at least 1")
    for name in set(names) - files.keys():
        raise InputError(unknown_name("workload", name, files))
    ways = dict(map(_variant, variants or ["gated: execution=gated"]))
    if len(ways) < len(variants):
        raise InputError("two variants have the same name")
    workloads, faults = [read_workload(files[name]) for name in names or files], 0
    for workload, size in product(workloads, robots):
        if not 1 <= size <= len(workload.starts):
            raise InputError(
                f"--agents must be between 1 and the {len(workload.starts):,} starts of "
                f"{workload.name}, not {size}"
            )
    output.mkdir(parents=True, exist_ok=True)
    with (output / "lifelong.csv").open("w", newline="") as file:
        table = csv.writer(file)
        for number, (workload, size, way) in enumerate(product(workloads, robots, ways)):
            row = {"variant": way, **run_workload(workload, size, steps, ways[way])}
            table.writerows([row.keys()] * (not number) + [row.values()])
            print(", ".join(f"{key} {value}" for key, value in row.items()), flush=True)
            faults += row["collisions"] + row["failed"]
    return int(faults > 0)


def _variant(text: str) -> tuple[str, dict[str, Any]]:
    name, words = split_variant(text)
    specs, values = Settings.specs(), {}
    for key, value in words.items():
        if key not in specs:
            raise InputError(unknown_name("parameter", key, specs))
        values[key] = parse_argument(key, value, specs[key])
    return name, values
