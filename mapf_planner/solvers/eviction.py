"""Prioritised planning that takes paths back, as rip-up and reroute does for circuits.

An agent that finds no path takes the one that displaces the fewest others, and those plan again.
Each eviction makes an agent dearer to displace, so those with little choice end up keeping their
paths. It suits crowds among reserved paths, which run PIBT down in aisles. It is incomplete.
"""

from collections import deque
from collections.abc import Iterator

from .._kernels import Path, PathTable, Task, find_path, sipp
from ..model.constraints import FOREVER
from .distances import distances_to
from .search import Paths, Search

_MOST_EVICTIONS = 40
"""An agent evicted this often is caught in a cycle, which only a fresh start breaks."""
_SPARE_STEPS = 30
"""How much longer than its quickest path an agent may take, to displace fewer."""


def plan_with_evictions(search: Search) -> Iterator[Paths | None]:
    """Yield None after each agent's turn, until all have paths. Each must have one when alone."""
    table, order = search.new_table(), list(search.agents)
    for number in range(len(order), len(order) + len(search.problem.tracks)):
        table.set(number, search.reserved.get(number))
    while True:
        paths: Paths = {}
        waiting, weights = deque(order), [1] * len(order)
        while waiting and weights[waiting[0]] <= _MOST_EVICTIONS:
            yield None
            agent = waiting.popleft()
            paths[agent] = _least_intrusive(search, agent, table)
            table.set(agent, paths[agent], weights[agent])
            for other in _displaced(search, agent, paths, table, weights):
                table.set(other, None)
                del paths[other]
                weights[other] += 1
                waiting.append(other)
                search.stats["evictions"] += 1
                search.budget.spend(100)
        if not waiting:
            yield paths
            return
        for agent in paths:
            table.set(agent, None)
        search.random.shuffle(order)


def _displaced(
    search: Search, agent: int, paths: Paths, table: PathTable, weights: list[int]
) -> Iterator[int]:
    """Yield the agents that must make way for `agent`. Each is gone from `paths` by the next."""
    yield from [a + b - agent for a, b in table.collisions() if agent in (a, b)]
    while overloads := search.overloads(paths):
        yield min(set(overloads[0].agents) - {agent}, key=lambda other: (weights[other], other))


def _least_intrusive(search: Search, agent: int, table: PathTable) -> Path:
    """Return a path that keeps clear of the reserved paths, and as far as it can of `table`."""
    alone, constraints, budget = search.tasks[agent], search.constraints[agent], search.budget
    among = Task(alone.distances, table, alone.start, 0, constraints)
    path = sipp(among, budget, seed=search.random.getrandbits(32))
    if path is not None:
        return path
    quickest = sipp(alone, budget)
    assert quickest is not None
    # An agent with several goals heads for the one that it can reach first.
    distances = distances_to(search.problem.graph, quickest.at(FOREVER))
    task = Task(distances, search.reserved, alone.start, 0, constraints)
    latest = quickest.end + _SPARE_STEPS
    return find_path(task, budget, table, agent, False, latest, latest)[0] or quickest
