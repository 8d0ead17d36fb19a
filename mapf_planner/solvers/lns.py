"""Large neighbourhood search (Li et al., 2021): replan a few agents at a time around all others."""

from collections.abc import Callable, Sequence

from .._kernels import in_the_way, passing_near
from .cooperative import plan_in_turn
from .search import Paths, Search

_SIZES = (2, 4, 8, 16)
_MEMORY = 0.98
"""How much of a neighbourhood's record is kept each time that it is used."""


class NeighbourhoodSearch:
    """Improves `paths` in place. They are valid after every step, and never get dearer.

    Each kind and size of neighbourhood is drawn in proportion to what it has lately gained for its
    work. The paths are kept in the search's reserved table.
    """

    def __init__(self, search: Search, paths: Paths, least: Sequence[int]) -> None:
        self.paths = paths
        self._search = search
        self._least = least
        self._costs = [search.path_cost(paths[agent]) for agent in search.agents]
        self.cost = search.total(self._costs)
        kinds: list[Callable[[int], list[int]]] = [self._around_agent, self._around_place]
        self._arms = [(kind, size) for kind in kinds for size in _SIZES]
        self._gains = [1.0] * len(self._arms)
        self._efforts = [1.0] * len(self._arms)
        self._queue: list[int] = []
        for agent, path in paths.items():
            search.reserved.set(agent, path)

    def step(self) -> None:
        search = self._search
        rates = [
            (gain / effort) ** 2 for gain, effort in zip(self._gains, self._efforts, strict=True)
        ]
        (arm,) = search.random.choices(range(len(rates)), rates)
        kind, size = self._arms[arm]
        before = search.budget.work
        gain = self._replan(kind(size))
        effort = search.budget.spend(200) - before
        self._gains[arm] = self._gains[arm] * _MEMORY + gain + 0.02
        self._efforts[arm] = self._efforts[arm] * _MEMORY + effort
        search.stats["neighbourhoods"] += 1

    def _replan(self, agents: list[int]) -> int:
        search, costs, least = self._search, self._costs, self._least
        table = search.reserved
        for agent in agents:
            table.set(agent, None)
        slack = sum([costs[agent] - least[agent] for agent in agents])
        paths = plan_in_turn(search, agents, least, slack)
        if len(paths) < len(agents) or (search.makespan and search.cost(paths) > self.cost):
            for agent in paths:
                table.set(agent, None)
            for agent in agents:
                table.set(agent, self.paths[agent])
            return 0
        gain = 0
        for agent, path in paths.items():
            gain += costs[agent] - search.path_cost(path)
            costs[agent] = search.path_cost(path)
        self.paths.update(paths)
        self.cost = max(costs) if search.makespan else self.cost - gain
        return gain

    def _delayed_agent(self) -> int:
        """Take the delayed agents in turn, the worst first."""
        search, costs, least = self._search, self._costs, self._least
        if search.makespan and search.random.random() < 0.5:
            return costs.index(self.cost)
        if not self._queue:
            ranked = sorted(search.agents, key=lambda agent: costs[agent] - least[agent])
            self._queue = [agent for agent in ranked if costs[agent] > least[agent]] or ranked
        return self._queue.pop()

    def _around_agent(self, size: int) -> list[int]:
        """Return a delayed agent, and then those in its way."""
        search, agent = self._search, self._delayed_agent()
        seed = search.random.getrandbits(32)
        others = in_the_way(
            search.tasks[agent], agent, len(self._costs), size - 1, seed, search.budget
        )
        search.random.shuffle(others)
        return [agent, *others]

    def _around_place(self, size: int) -> list[int]:
        """Return the agents that pass a place on a delayed agent's path at about the same time."""
        search = self._search
        path = self.paths[self._delayed_agent()]
        step = search.random.randint(0, path.end)
        agents = passing_near(
            search.reserved, path.at(step), step, len(self._costs), size, search.budget
        )
        search.random.shuffle(agents)
        return agents
