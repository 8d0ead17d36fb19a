"""CBS on independent groups, so that unrelated conflicts add to the work and do not multiply it.

Each group has paths that are cheapest for it alone, so their costs add up to a lower bound. Where
two groups collide, the collision is repaired at no cost if that is easy. Otherwise they are merged.
"""

from collections import Counter
from dataclasses import dataclass

from ..._kernels import Cluster
from ..search import Bounds, Paths, Search
from .choices import Route
from .nodes import Routes
from .tree import ConstraintTree, Reasoning, cbs_group

_REPAIR_NODES = 20
_REPAIR_NODES_PER_AGENT = 2
_MAX_REPAIRS = 4
"""Two agents that collide again after this many repairs are merged, so that repairs end."""


def cbs(search: Search) -> Paths | None:
    """Solve the whole problem with Conflict-Based Search."""
    if search.options.independent_groups and search.objective == "soc":
        return _Groups(search).solve()
    return cbs_group(search, search.agents, search.new_table(), Bounds(others=0))


@dataclass(eq=False)
class _Group:
    """The routes of the node that solved a group. Those of meta-agents cannot be searched below."""

    routes: Routes
    cost: int
    resumable: bool = True
    clusters: tuple[Cluster, ...] = ()


class _Groups:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._reasoning = Reasoning(search)
        self._table = search.new_table()
        self._groups: dict[int, _Group] = {}
        self._repairs: Counter[tuple[int, ...]] = Counter()
        self._cost = 0

    def solve(self) -> Paths | None:
        search = self._search
        # In the second pass, agents also avoid those that were planned after them.
        for _ in range(2):
            colliding = {agent for pair in self._table.collisions() for agent in pair}
            for agent in search.agents:
                if agent in colliding or agent not in self._groups:
                    routes = self._tree([agent], Bounds()).solve()
                    if routes is None:
                        return None
                    self._groups[agent] = _Group(routes, routes[agent].path.end)
        self._cost = sum(group.cost for group in self._groups.values())
        while self._cost <= search.ceiling:
            search.prove(self._cost)
            pairs = self._table.collisions()
            if pairs:
                search.checkpoint(5 * len(pairs))
                agents: tuple[int, ...] = min(pairs, key=self._size)
            else:
                paths = {agent: group.routes[agent].path for agent, group in self._groups.items()}
                overloads = search.overloads(paths)
                if not overloads:
                    return paths
                agents = tuple(overloads[0].agents[: overloads[0].room + 1])
            groups = list(dict.fromkeys(self._groups[agent] for agent in agents))
            self._repairs[agents] += 1
            repaired = self._repairs[agents] <= _MAX_REPAIRS and self._repair(groups)
            if not repaired and not self._merge(groups):
                break
        return None

    def _size(self, pair: tuple[int, int]) -> tuple[int, int]:
        one, other = self._groups[pair[0]], self._groups[pair[1]]
        return len(one.routes) + len(other.routes), self._repairs[pair]

    def _tree(self, agents: list[int], bounds: Bounds) -> ConstraintTree:
        return ConstraintTree(self._reasoning, agents, self._table, bounds)

    def _repair(self, groups: list[_Group]) -> bool:
        """Search briefly below the nodes that solved the groups, for paths at the same cost."""
        if not all(group.resumable for group in groups):
            return False
        routes = {agent: route for group in groups for agent, route in group.routes.items()}
        cost = sum(group.cost for group in groups)
        tree = self._tree(list(routes), Bounds(cost, cost))
        found = tree.repair(routes, _REPAIR_NODES + len(routes) * _REPAIR_NODES_PER_AGENT)
        for group in groups:
            for agent, route in group.routes.items():
                if found is not None and found[agent].path is not route.path:
                    group.routes[agent] = Route(route.choices, found[agent].path)
                self._table.set(agent, group.routes[agent].path)
        self._search.stats["repairs"] += found is not None
        return found is not None

    def _merge(self, groups: list[_Group]) -> bool:
        search = self._search
        agents = sorted(agent for group in groups for agent in group.routes)
        cost = sum(group.cost for group in groups)
        clusters = tuple(cluster for group in groups for cluster in group.clusters)
        bounds = Bounds(cost, others=self._cost - cost)
        tree = ConstraintTree(self._reasoning, agents, self._table, bounds, clusters)
        search.stats["merges"] += 1
        search.stats["largest_group"] = max(search.stats["largest_group"], len(agents))
        routes = tree.solve()
        if routes is None:
            return False
        merged_cost = sum(route.path.end for route in routes.values())
        if merged_cost > cost and search.options.cluster_heuristic:
            clusters = (Cluster(agents, merged_cost, clusters),)
        merged = _Group(routes, merged_cost, not tree.has_meta_agents, clusters)
        self._groups.update(dict.fromkeys(agents, merged))
        self._cost += merged.cost - cost
        return True
