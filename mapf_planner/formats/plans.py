"""Plan files: a solver's answer as JSON, optionally with the grid or the lanes that it is on.

Version 1 holds paths in whole steps. Version 2 adds trajectories in continuous time. A plan is
written in the oldest version that holds it.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..model.errors import InputError, unknown_name
from ..model.graph import Grid
from ..model.lanes.graph import LaneGraph
from ..model.limits import MAX_CELLS, MAX_ID_LENGTH, MAX_ROBOTS, MAX_ROBUSTNESS
from ..model.motion import Motion
from ..model.problems.lane_problem import LANE_OBJECTIVES, LanePlan, LaneProblem, Trajectory
from ..model.problems.plan import Plan, Status
from ..model.problems.problem import OBJECTIVES, Problem

FORMAT_VERSION = 2
_UNITS = ("cells", "metres")
MAX_BYTES = 500_000_000
_FARTHEST = 1e12

Position = tuple[float, float]


@dataclass(frozen=True)
class Placement:
    """Where a grid lies in metres. `origin` is the outer corner of cell (0, 0)."""

    origin: Position
    yaw: float
    cell_size: float


@dataclass(frozen=True)
class PlanFile:
    """A plan as it is stored: per robot id, a position per step.

    The `units` of positions are cells, or metres if the map was in metres; an embedded `grid` then
    comes with a `placement`.

    A plan in continuous time has a `motion`, costs in seconds, and `trajectories` in place of
    `paths`. Its `robot_radius` and an embedded `graph` are in metres. So are its positions, unless
    the requests were in cells: position (x, y) is then the centre of that cell of `placement`.
    """

    status: Status
    cost: float | None
    lower_bound: float | None
    seconds: float
    paths: Mapping[str, Sequence[Position]]
    objective: str = "soc"
    robustness: int = 0
    message: str = ""
    stats: Mapping[str, int] = field(default_factory=dict)
    grid: Grid | None = None
    placement: Placement | None = None
    units: str = "cells"
    trajectories: Mapping[str, Trajectory] = field(default_factory=dict)
    motion: Motion | None = None
    robot_radius: float | None = None
    graph: LaneGraph | None = None

    @classmethod
    def from_plan(
        cls,
        problem: Problem,
        plan: Plan,
        paths: Sequence[Sequence[Position]] | None = None,
        units: str = "cells",
    ) -> "PlanFile":
        """Describe a plan. `paths` stands in for its cells, to store it in metres."""
        names = map(str, problem.agent_ids)
        by_name = dict(zip(names, plan.paths if paths is None else paths, strict=False))
        return cls(
            plan.status,
            plan.cost,
            plan.lower_bound,
            plan.seconds,
            by_name,
            problem.objective,
            problem.robustness,
            plan.message,
            plan.stats,
            units=units,
        )

    @classmethod
    def from_lane_plan(cls, problem: LaneProblem, plan: LanePlan) -> "PlanFile":
        """Describe a plan in continuous time, in metres."""
        return cls(
            plan.status,
            plan.cost,
            plan.lower_bound,
            plan.seconds,
            {},
            problem.objective,
            message=plan.message,
            stats=plan.stats,
            units="metres",
            trajectories=dict(zip(map(str, problem.agent_ids), plan.trajectories, strict=False)),
            motion=problem.motion,
            robot_radius=problem.radius,
        )

    def to_json(self) -> str:
        """Return the file's text, on one line."""
        document: dict[str, Any] = {
            "format_version": 1 if self.motion is None else 2,
            "status": str(self.status),
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "seconds": self.seconds,
            "objective": self.objective,
            "robustness": self.robustness,
            "message": self.message,
            "stats": dict(self.stats),
            "units": self.units,
        }
        if self.motion is None:
            document["paths"] = dict(self.paths)
        else:
            document["robot_radius"], document["motion"] = self.robot_radius, asdict(self.motion)
            document["trajectories"] = dict(self.trajectories)
        if self.graph is not None:
            document["graph"] = self.graph.to_dict()
        if self.grid is not None:
            document["grid"] = _grid_document(self.grid, self.placement)
        return json.dumps(document, separators=(",", ":"), allow_nan=False)


def write_plan(plan: PlanFile, path: str | Path) -> None:
    Path(path).write_text(plan.to_json() + "\n", encoding="utf-8")


def read_plan(path: str | Path) -> PlanFile:
    """Read a plan file, or raise `InputError` naming what is wrong with it."""
    try:
        if Path(path).stat().st_size > MAX_BYTES:
            raise InputError(f"a plan file has at most {MAX_BYTES:,} bytes")
        return _plan(_parse(Path(path).read_bytes()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _exit_digits(grid: Grid) -> list[str]:
    """Spell each cell's moves as a hexadecimal digit, whose bit d stands for `DIRECTIONS[d]`."""
    digits = np.frombuffer(b"0123456789abcdef", np.uint8)[grid.moves @ np.array([1, 2, 4, 8])]
    return [row.tobytes().decode() for row in digits]


def _free_rows(grid: Grid) -> list[str]:
    """Spell a grid as `Grid.from_rows` takes it."""
    letters = np.where(grid.free, ord("."), ord("@")).astype(np.uint8)
    return [row.tobytes().decode() for row in letters]


def _grid_document(grid: Grid, placement: Placement | None) -> dict[str, Any]:
    document: dict[str, Any] = {"rows": _free_rows(grid)}
    if not np.array_equal(grid.moves, Grid(grid.free).moves):
        document["exits"] = _exit_digits(grid)
    if placement is not None:
        document.update(origin=placement.origin, yaw=placement.yaw, cell_size=placement.cell_size)
    return document


def _parse(data: bytes) -> Any:
    try:
        return json.loads(data, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error.msg} at line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise InputError("not JSON; `mapf solve --json` prints a plan file") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"{key!r} appears twice")
        document[key] = value
    return document


def _plan(document: Any) -> PlanFile:
    if not isinstance(document, dict):
        raise InputError("a plan file is one JSON object, with `status` and `paths`")
    version = _whole("format_version", document.get("format_version", 1), 1)
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version {version} is newer than {FORMAT_VERSION}; upgrade mapf_planner"
        )
    is_continuous = "trajectories" in document
    for key in ("status",) if is_continuous else ("status", "paths"):
        if key not in document:
            raise InputError(f"`{key}` is missing")
    cost, bound = (_cost(key, document.get(key), is_continuous) for key in ("cost", "lower_bound"))
    message, stats = document.get("message", ""), document.get("stats", {})
    if not isinstance(message, str):
        raise InputError("`message` must be text")
    if not isinstance(stats, dict) or not all(isinstance(n, int | float) for n in stats.values()):
        raise InputError("`stats` must map names to numbers")
    grid, placement = _grid(document["grid"]) if "grid" in document else (None, None)
    plan = PlanFile(
        Status(_choice("status", document["status"], [str(status) for status in Status])),
        cost,
        bound,
        _number("`seconds`", document.get("seconds", 0.0)),
        {} if is_continuous else _paths(document["paths"], "paths", "path", "x, y"),
        _choice("objective", document.get("objective", "soc"), OBJECTIVES),
        _whole("robustness", document.get("robustness", 0), 0, MAX_ROBUSTNESS),
        message,
        stats,
        grid,
        placement,
        _choice("units", document.get("units", "metres" if placement else "cells"), _UNITS),
    )
    return _with_trajectories(plan, document) if is_continuous else plan


def _cost(key: str, value: Any, in_seconds: bool) -> float | None:
    if value is None:
        return None
    if not in_seconds:
        return _whole(key, value, 0)
    if _number(f"`{key}`", value) < 0:
        raise InputError(f"`{key}` must be at least 0, not {value}")
    return float(value)


def _with_trajectories(plan: PlanFile, document: dict[str, Any]) -> PlanFile:
    motion, radius = document.get("motion", {}), document.get("robot_radius")
    if not isinstance(motion, dict):
        raise InputError("`motion` must map max_speed, acceleration and turn_rate to numbers")
    if radius is not None and _number("`robot_radius`", radius) < 0:
        raise InputError(f"`robot_radius` must be at least 0, not {radius}")
    return replace(
        plan,
        objective=_choice("objective", plan.objective, LANE_OBJECTIVES),
        units=plan.units if "units" in document else "metres",
        trajectories=_paths(
            document["trajectories"], "trajectories", "trajectory", "seconds, x, y"
        ),
        motion=Motion.from_values(motion),
        robot_radius=radius,
        graph=LaneGraph.from_dict(document["graph"]) if "graph" in document else None,
    )


def _paths(paths: Any, key: str, kind: str, entry: str) -> dict[str, list[Any]]:
    """Read paths or trajectories. `entry` names the numbers of one entry."""
    size = entry.count(",") + 1
    if not isinstance(paths, dict):
        raise InputError(f"`{key}` must map each robot id to a list of [{entry}]")
    if len(paths) > MAX_ROBOTS:
        raise InputError(f"{len(paths):,} robots; the limit is {MAX_ROBOTS:,}")
    for name, path in paths.items():
        if not 0 < len(name) <= MAX_ID_LENGTH:
            raise InputError(f"robot id {name[:20]!r} must have 1 to {MAX_ID_LENGTH} characters")
        if not isinstance(path, list) or not path:
            raise InputError(
                f"the {kind} of robot {name!r} must be a list of at least one [{entry}]"
            )
        for index, numbers in enumerate(path):
            if not _are_numbers(numbers, size):
                where = f"robot {name!r}, {'step' if size == 2 else 'entry'} {index}"
                raise InputError(f"{where}: {numbers!r:.40} is not [{entry}]")
    return {name: list(map(tuple, path)) for name, path in paths.items()}


def _grid(document: Any) -> tuple[Grid, Placement | None]:
    if not isinstance(document, dict) or not isinstance(document.get("rows"), list):
        raise InputError("`grid` must hold a list `rows`")
    if sum(len(row) for row in document["rows"] if isinstance(row, str)) > MAX_CELLS:
        raise InputError(f"`grid` has more than {MAX_CELLS:,} cells")
    grid = Grid.from_rows(document["rows"])
    if "exits" in document:
        grid = _with_exits(grid, document["exits"])
    if not document.keys() & {"origin", "yaw", "cell_size"}:
        return grid, None
    if not _are_numbers(document.get("origin"), 2):
        raise InputError("the grid's `origin` must be [x, y]")
    cell_size = _number("the grid's `cell_size`", document.get("cell_size"))
    if cell_size < 1 / _FARTHEST:
        raise InputError(f"the grid's `cell_size` must be above 0, not {cell_size}")
    x, y = document["origin"]
    return grid, Placement((x, y), _number("the grid's `yaw`", document.get("yaw", 0.0)), cell_size)


def _with_exits(grid: Grid, rows: Any) -> Grid:
    try:
        digits = np.array([[int(digit, 16) for digit in row] for row in rows], int)
    except (TypeError, ValueError, OverflowError):
        digits = np.empty(0, int)
    if digits.shape != grid.free.shape:
        raise InputError("the grid's `exits` must hold one hexadecimal digit per cell")
    return Grid(grid.free, digits[:, :, None] >> np.arange(4) & 1)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < _FARTHEST


def _are_numbers(value: Any, size: int) -> bool:
    return type(value) is list and len(value) == size and all(map(_is_number, value))


def _number(name: str, value: Any) -> float:
    if not _is_number(value):
        raise InputError(f"{name} must be a finite number, not {value!r:.40}")
    return float(value)


def _whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if type(value) is not int or not least <= value <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"`{name}` must be a whole number {span}, not {value!r:.40}")
    return value


def _choice(name: str, value: Any, known: Sequence[str]) -> str:
    if value not in known:
        raise InputError(unknown_name(name, value, known))
    return str(value)
