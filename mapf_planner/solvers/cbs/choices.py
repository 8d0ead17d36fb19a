"""The low level: what one agent can do under one set of constraints, worked out once."""

from typing import NamedTuple

from ..._kernels import Constraints, Mdd, Path
from ..astar import cheapest_path
from ..search import Search

_MAX_MDD_NODES = 60_000
_MAX_KEPT_NODES = 6_000_000
_MAX_KEPT_CHOICES = 100_000
_MAX_KEPT_PATHS = 20_000
_LONGEST_SHARED_PATH = 500


class Choices:
    """An agent's paths under some constraints. Tree nodes with equal constraints share one."""

    __slots__ = ("_cost", "agent", "constraints", "mdds", "rises", "task")

    def __init__(self, search: Search, agent: int, constraints: Constraints) -> None:
        self.agent = agent
        self.constraints = constraints
        self.task = search.task_with(agent, constraints)
        self.mdds: dict[int, Mdd | None] = {}
        self.rises: dict[Constraints, int] = {}
        self._cost: int | None = -1


class Route(NamedTuple):
    """An agent's part of a tree node: its choices, and the one that it has taken."""

    choices: Choices
    path: Path


class LowLevel:
    """Makes and remembers `Choices`, their costs and their MDDs, in bounded memory."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._known: dict[tuple[int, Constraints], Choices] = {}
        self._paths: dict[bytes, Path] = {}
        self._with_mdds: list[Choices] = []
        self._mdd_nodes = 0

    def root(self, agent: int) -> Choices:
        return self._intern(agent, self.search.constraints[agent])

    def narrowed(self, choices: Choices, constraints: Constraints) -> Choices:
        return self._intern(choices.agent, choices.constraints.merged(constraints))

    def _intern(self, agent: int, constraints: Constraints) -> Choices:
        choices = self._known.get((agent, constraints))
        if choices is None:
            if len(self._known) >= _MAX_KEPT_CHOICES:
                self._known.clear()
            choices = self._known[agent, constraints] = Choices(self.search, agent, constraints)
        return choices

    def shared(self, path: Path) -> Path:
        """Return one object for equal paths, so that what is known of a route is found again."""
        if path.end > _LONGEST_SHARED_PATH:
            return path
        if len(self._paths) >= _MAX_KEPT_PATHS:
            self._paths.clear()
        return self._paths.setdefault(path.array().tobytes(), path)

    def cost(self, choices: Choices) -> int | None:
        """Return the cost of the cheapest path, or None if there is none."""
        if choices._cost == -1:
            path = cheapest_path(self.search, choices.agent, choices.task)
            choices._cost = None if path is None else self.search.path_cost(path)
        return choices._cost

    def mdd(self, choices: Choices, bound: int) -> Mdd | None:
        """Return the MDD of the paths that end by step `bound`, or None if it is too large."""
        if bound not in choices.mdds:
            mdd = Mdd.build(choices.task, bound, _MAX_MDD_NODES, self.search.budget)
            self._mdd_nodes += 20 + (mdd.size if mdd else 0)
            if self._mdd_nodes > _MAX_KEPT_NODES:
                for old in self._with_mdds:
                    old.mdds.clear()
                self._with_mdds, self._mdd_nodes = [], 0
            self._with_mdds.append(choices)
            choices.mdds[bound] = mdd
        return choices.mdds[bound]
