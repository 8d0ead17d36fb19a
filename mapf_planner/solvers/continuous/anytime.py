"""Plans for many robots without a proof: prioritised planning, and large neighbourhood search.

Agents first plan in turn, with as few collisions as they can. Then a few at a time plan again:
until no collision is left (MAPF-LNS2; Li et al., 2022), and from then on to lower the cost
(MAPF-LNS; Li et al., 2021).
"""

import math
from collections.abc import Iterator

from .search import COST_TOLERANCE, Paths, Search

_SIZES = (2, 4, 4, 8)
"""How many agents plan again together."""
_FIRST_WEIGHT, _REPAIR_WEIGHT, _IMPROVING_WEIGHTS = 3.0, 1.4, (1.0, 1.2)
"""Weights on the time still to go. The higher, the sooner SIPP finds a path, and the slower one."""
_PATIENCE = 30
"""After this many repairs in a row that gain nothing, a loss is accepted too."""


def cooperative(search: Search) -> Paths | int:
    """Plan the agents in turn, each clear of those before it. Return the first that cannot."""
    table, paths = search.new_table(), {}
    for agent in search.agents:
        path = search.find_path(agent, table=table, reserved=True)
        if path is None:
            return agent
        paths[agent] = path
        table.set(agent, path)
    return paths


class Anytime:
    """`best` is the cheapest plan so far. `gains` counts the steps that came nearer to a better."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._random = search.random
        self._table = search.new_table()
        self._paths: Paths = {}
        self._met: dict[int, set[int]] = {}
        """For each agent that collides, the others that it collides with."""
        self.best: Paths | None = None
        self.cost = math.inf
        self.gains = 0

    def steps(self) -> Iterator[None]:
        """Search without end, yielding between steps."""
        search = self._search
        for agent in sorted(search.agents, key=lambda agent: search.alone[agent].cost):
            self._plan_avoiding(agent, _FIRST_WEIGHT)
            self.gains += 1
            yield
        fewest, stalled = math.inf, 0
        while faults := self._faults():
            stalled = 0 if len(faults) < fewest else stalled + 1
            self.gains += stalled == 0
            fewest = min(fewest, len(faults))
            self._repair(faults, must_gain=stalled % _PATIENCE < _PATIENCE - 1)
            yield
        while True:
            cost = search.cost(self._paths)
            self.gains += cost < self.cost - COST_TOLERANCE
            if cost < self.cost:
                self.best, self.cost = dict(self._paths), cost
            yield
            self._improve()

    def _faults(self) -> list[list[int]]:
        """List the pairs that collide, and the crowds in zones."""
        pairs = [[a, b] for a, others in self._met.items() for b in sorted(others) if a < b]
        self._search.budget.spend(50 + len(pairs))
        if not self._search.has_zones:
            return pairs
        return pairs + [crowd[-1] for crowd in self._table.crowds(self._search.agents)]

    def _plan_avoiding(self, agent: int, weight: float) -> None:
        path = self._search.find_path(agent, table=self._table, weight=weight)
        self._put({agent: path or self._search.alone[agent]})

    def _put(self, paths: Paths) -> None:
        for agent, path in paths.items():
            self._paths[agent] = path
            self._table.set(agent, path)
            for other in self._table.colliding(agent, path):
                self._met.setdefault(agent, set()).add(other)
                self._met.setdefault(other, set()).add(agent)

    def _lift(self, agents: list[int]) -> Paths:
        for agent in agents:
            self._table.set(agent, None)
            for other in self._met.pop(agent, ()):
                self._met[other].discard(agent)
                if not self._met[other]:
                    del self._met[other]
        return {agent: self._paths[agent] for agent in agents}

    def _neighbourhood(self, seeds: list[int]) -> list[int]:
        """Add to some agents those that collide with them, or that are in their quickest way."""
        search, chosen = self._search, list(seeds)
        size = min(self._random.choice(_SIZES), len(search.agents))
        for _ in range(2 * size):
            if len(chosen) >= size:
                break
            agent = self._random.choice(chosen)
            near = sorted(self._met.get(agent, set()).difference(chosen))
            if not near or self._random.random() < 0.3:
                in_the_way = self._table.colliding(agent, search.alone[agent])
                near = [other for other in in_the_way if other not in chosen]
            other = self._random.choice(near or search.agents)
            if other not in chosen:
                chosen.append(other)
            search.budget.spend(30)
        self._random.shuffle(chosen)
        return chosen

    def _repair(self, faults: list[list[int]], must_gain: bool) -> None:
        self._search.stats["collision_repairs"] += 1
        agents = self._neighbourhood(self._random.choice(faults))
        before = self._lift(agents)
        for agent in agents:
            self._plan_avoiding(agent, _REPAIR_WEIGHT)
            if must_gain and len(self._faults()) > len(faults):
                self._lift(agents)
                self._put(before)
                return

    def _improve(self) -> None:
        search, paths, table = self._search, self._paths, self._table
        search.stats["neighbourhoods"] += 1
        search.budget.spend(50 + len(paths))
        if search.makespan and self._random.random() < 0.5:
            seed = max(paths, key=lambda agent: paths[agent].cost)
        else:
            delays = [max(paths[a].cost - search.alone[a].cost, 0) + 1e-3 for a in search.agents]
            (seed,) = self._random.choices(search.agents, delays)
        agents = self._neighbourhood([seed])
        if self._random.random() < 0.5:
            agents.sort(key=lambda agent: agent != seed)
        before, after = self._lift(agents), {}
        weight = self._random.choice(_IMPROVING_WEIGHTS)
        slack = sum(path.cost - search.alone[agent].cost for agent, path in before.items())
        for agent in agents:
            least = search.alone[agent].cost
            most = self.cost if search.makespan else least + slack
            path = search.find_path(agent, table=table, most=most, reserved=True, weight=weight)
            if path is None:
                after = before
                break
            after[agent] = path
            table.set(agent, path)
            slack -= path.cost - least
        for agent, path in after.items():
            paths[agent] = path
            table.set(agent, path)
