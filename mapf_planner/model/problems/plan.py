"""The answer to a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from ..graph import Location


class Status(str, Enum):
    """How a solve ended. Each member equals its lower-case name."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    TIMEOUT = "timeout"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Plan:
    """A verdict, and paths if there are any.

    `paths` holds, per agent, a location per step from the problem's start to the agent's last
    arrival. Without a plan it is empty and `cost` is None. No plan is cheaper than `lower_bound`,
    which is None only if the problem is infeasible. `stats` counts the solver's work.
    """

    status: Status
    cost: int | None = None
    lower_bound: int | None = None
    paths: list[list[Location]] = field(default_factory=list)
    seconds: float = 0.0
    message: str = ""
    stats: Mapping[str, int] = field(default_factory=dict)
