"""What the fleet asks of the solver, and the answer. Both can be sent to another process."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .._kernels import Path
from ..model.graph import Grid
from ..model.plan import Status
from ..solvers.options import Options

WORK_PER_SECOND = 5_000_000
"""Stands in for a second of solving wherever results must not depend on the machine."""


class Mover(NamedTuple):
    """A robot whose path may change from step `free_from` on.

    Without a `goal` it may end anywhere. `holds` are the table entries that it gives up by moving.
    """

    name: str
    free_from: int
    goal: int | None
    holds: tuple[int, ...] = ()


@dataclass(frozen=True)
class Job:
    """A snapshot of the fleet, with robots and holds under their numbers in the table.

    `fixed` names the owners of the entries that cannot change. `requested` need a path to their
    goal, `slipped` might have a quicker one, and `stopping` should come to rest sooner. With
    `all_or_none`, a partial answer is of no use.
    """

    grid: Grid
    robustness: int
    objective: str
    options: Options
    paths: dict[int, Path]
    movers: dict[int, Mover]
    fixed: dict[int, str]
    requested: list[int]
    slipped: list[int]
    stopping: list[int]
    all_or_none: bool
    max_detour: int
    parking: list[int]
    keep_clear: list[int]


@dataclass
class Outcome:
    """New paths, each from the step at which it takes over, and what was proven of the batch."""

    paths: dict[int, Path] = field(default_factory=dict)
    status: Status = Status.OPTIMAL
    cost: int = 0
    lower_bound: int = 0
    message: str = ""
    is_settled: bool = True
    """False if more time could have given the batch a plan, or a better one."""
    blockers: dict[int, list[str]] = field(default_factory=dict)
    """For each requested robot that got no path, the robots that were found in its way."""


def blocked_by(names: list[str]) -> str:
    return f"blocked by {', '.join(map(repr, names[:5]))}" if names else ""
