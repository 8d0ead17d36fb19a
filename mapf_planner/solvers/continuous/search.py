"""What every solver in continuous time works with: the robots' paths, a budget, and bounds.

The solvers work on two models: discs that must not overlap (`discs.py`), and robots that hold
resources, as in the fleet's schedule (`resources.py`). Each has a `Search` of its own.
"""

import math
import random
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from ..._kernels import Budget
from ..options import Options

if TYPE_CHECKING:
    from .splits import Splitter

# Each model has kernel classes for these three, with the same methods.
Path: TypeAlias = Any
Constraints: TypeAlias = Any
Table: TypeAlias = Any
Paths = dict[int, Path]

COST_TOLERANCE = 1e-4
"""A plan is optimal if none is cheaper by more than this."""


class Search(ABC):
    """One run on one problem. Agents are indices.

    `lower_bound` rises as the solver proves things. `ceiling` is the cost of a plan at hand, so a
    solver that returns no paths has proven that none is cheaper.
    """

    unconstrained: Constraints
    has_zones: bool
    seconds_per_action: float
    """The time to keep back for converting and validating each move of a plan."""

    def __init__(
        self, names: Sequence[object], objective: str, options: Options, budget: Budget
    ) -> None:
        self.names = names
        self.options = options
        self.budget = budget
        self.random = random.Random(options.seed)
        self.stats: Counter[str] = Counter()
        self.agents = range(len(names))
        self.makespan = objective == "makespan"
        self.lower_bound = 0.0
        self.ceiling = math.inf
        self.on_checkpoint: Callable[[], None] | None = None
        self.alone: Paths = {}
        """Each agent's quickest path with the others gone."""

    @abstractmethod
    def prepare(self) -> str:
        """Call `plan_alone` for each agent. Say why there is no plan, if that is plain by then."""

    @abstractmethod
    def find_path(
        self,
        agent: int,
        constraints: Constraints | None = None,
        table: Table | None = None,
        most: float = math.inf,
        reserved: bool = False,
        weight: float = 1.0,
    ) -> Path | None:
        """Run SIPP. The paths in `table` are avoided where possible, or always if `reserved`."""

    @abstractmethod
    def new_table(self) -> Table: ...

    @abstractmethod
    def new_splitter(self) -> "Splitter": ...

    def plan_alone(self, agent: int) -> bool:
        path = self.find_path(agent)
        if path is not None:
            self.alone[agent] = path
            self.prove(self.total((self.lower_bound, path.cost)))
        return path is not None

    def total(self, costs: Iterable[float]) -> float:
        """Combine the costs of agents or of groups, as the objective does."""
        return max(costs, default=0.0) if self.makespan else sum(costs)

    def cost(self, paths: Paths) -> float:
        return self.total(path.cost for path in paths.values())

    def prove(self, bound: float) -> None:
        self.lower_bound = max(self.lower_bound, min(bound, self.ceiling))

    def checkpoint(self, work: int) -> None:
        """Charge `work` done in Python, and let the fallback run."""
        self.budget.spend(work)
        if self.on_checkpoint is not None:
            self.on_checkpoint()
