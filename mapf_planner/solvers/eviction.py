"""Prioritised planning that takes paths back, as rip-up and reroute does for circuits.

An agent that finds no path takes the one that displaces the fewest others, and those plan again.
Each eviction makes an agent dearer to displace, so those with little choice end up keeping their
paths. Both agents also shun the place and time of the eviction afterwards, and accept ever longer
paths, or two could evict each other for ever. This suits crowds among reserved paths, which run
PIBT down in aisles. It is incomplete.
"""

from collections import deque
from collections.abc import Iterator

from .._kernels import Constraints, Path, Task, find_conflicts, find_path, sipp
from ..model.problems.constraints import FOREVER
from .distances import distances_to
from .search import ANYWHERE, Paths, Search

_MOST_EVICTIONS = 40
"""An agent evicted this often is caught in a cycle, which only a fresh start breaks."""
_SPARE_STEPS = 30
"""How much longer than its quickest path an agent may take, to displace fewer."""
_SPARE_STEPS_PER_EVICTION = 5
_SHUNNED_STEPS = 5
"""A place is shunned for a random number of steps, up to this, on each side of a conflict."""
_MOST_SHUNNED = 400


def plan_with_evictions(search: Search) -> Iterator[Paths | None]:
    """Yield None after each agent's turn, until all have paths. Each must have one when alone."""
    planner, order = _Planner(search), list(search.agents)
    while True:
        waiting = deque(order)
        while waiting and planner.weights[waiting[0]] <= _MOST_EVICTIONS:
            yield None
            waiting += planner.plan(waiting.popleft())
        if not waiting:
            yield planner.paths
            return
        planner.restart()
        search.random.shuffle(order)


class _Planner:
    """The paths so far, and what the evictions have taught."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._table = search.new_table()
        for number, _ in enumerate(search.problem.tracks, len(search.agents)):
            self._table.set(number, search.reserved.get(number))
        self._shunned: list[deque[tuple[int, int, int, int]]] = [
            deque(maxlen=_MOST_SHUNNED) for _ in search.agents
        ]
        self.paths: Paths = {}
        self.weights = [1] * len(search.agents)

    def restart(self) -> None:
        for agent in self.paths:
            self._table.set(agent, None)
        self.paths, self.weights = {}, [1] * len(self.weights)

    def plan(self, agent: int) -> list[int]:
        """Give an agent a path, and return those that lose theirs."""
        search = self._search
        path = self.paths[agent] = self._least_intrusive(agent)
        self._table.set(agent, path, self.weights[agent])
        evicted = [a + b - agent for a, b in self._table.collisions() if agent in (a, b)]
        for other in evicted:
            for step, _, vertex, _ in find_conflicts(path, self.paths[other], search.robustness):
                self._shun(agent, vertex, step)
                self._shun(other, vertex, step)
            self._evict(other)
        while overloads := search.overloads(self.paths):
            inside = [other for other in overloads[0].agents if other != agent]
            evicted.append(min(inside, key=self.weights.__getitem__))
            self._evict(evicted[-1])
        return evicted

    def _shun(self, agent: int, vertex: int, step: int) -> None:
        for _ in range(2):
            before, after = (self._search.random.randint(0, _SHUNNED_STEPS) for _ in range(2))
            self._shunned[agent].append((ANYWHERE, vertex, step - before, step + after))
        self._search.budget.spend(20)

    def _evict(self, agent: int) -> None:
        self._table.set(agent, None)
        del self.paths[agent]
        self.weights[agent] += 1
        self._search.stats["evictions"] += 1
        self._search.budget.spend(100)

    def _least_intrusive(self, agent: int) -> Path:
        """Return a path that keeps clear of the reserved paths, and as far as it can of all."""
        search, table = self._search, self._table
        alone, constraints, budget = search.tasks[agent], search.constraints[agent], search.budget
        among = Task(alone.distances, table, alone.start, 0, constraints)
        path = sipp(among, budget, seed=search.random.getrandbits(32))
        if path is not None:
            return path
        quickest = sipp(alone, budget)
        assert quickest is not None
        # An agent with several goals heads for the one that it can reach first.
        distances = distances_to(search.problem.graph, quickest.at(FOREVER))
        constraints = constraints.merged(Constraints(soft=list(self._shunned[agent])))
        task = Task(distances, search.reserved, alone.start, 0, constraints)
        latest = quickest.end + _SPARE_STEPS + _SPARE_STEPS_PER_EVICTION * (self.weights[agent] - 1)
        return find_path(task, budget, table, agent, False, latest, latest)[0] or quickest
