"""CBS and Independence Detection (Standley, 2010), which both solve groups of agents apart.

Each group has paths that are cheapest for it alone, so their costs add up to a lower bound. Where
two groups collide, the collision is removed at no cost if that is easy. Otherwise they are merged.
"""

from collections import Counter
from dataclasses import dataclass

from .search import Paths, Search
from .tree import ConstraintTree, Reasoning, Routes

_REPAIR_NODES = 20
_REPAIR_NODES_PER_AGENT = 2
_MAX_REPAIRS = 4
"""Two agents that collide again after this many repairs are merged, so that repairs end."""


def cbs(search: Search) -> Paths | None:
    """Solve the whole problem with Conflict-Based Search."""
    if search.options.independent_groups:
        return _Groups(search).solve()
    reasoning = Reasoning(search)
    tree = ConstraintTree(reasoning, search.new_table())
    root = tree.plan(map(reasoning.low_level.root, search.agents), search.lower_bound)
    routes = tree.explore(root, others=0.0)
    return None if routes is None else {agent: route.path for agent, route in routes.items()}


def independence_detection(search: Search) -> Paths | None:
    """Solve the whole problem with Independence Detection over CBS."""
    return _IndependenceDetection(search).solve()


@dataclass(eq=False)
class _Group:
    routes: Routes
    cost: float


class _Groups:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._reasoning = Reasoning(search)
        self._low = self._reasoning.low_level
        self._table = search.new_table()
        self._groups: dict[int, _Group] = {}
        self._met: dict[int, set[int]] = {agent: set() for agent in search.agents}
        self._repairs: Counter[tuple[int, ...]] = Counter()

    def solve(self) -> Paths | None:
        search = self._search
        # In the second pass, agents also avoid those that were planned after them.
        for _ in range(2 if search.options.two_pass else 1):
            for agent in search.agents:
                if self._met[agent] or agent not in self._groups:
                    route = self._low.route(self._low.root(agent), self._table, self._affordable())
                    self._adopt(_Group({agent: route}, route.choices.cost))
                    search.checkpoint(50)
        while conflicts := self._conflicts():
            search.checkpoint(5 * len(conflicts))
            agents = min(conflicts, key=self._size)
            groups = list(dict.fromkeys(self._groups[agent] for agent in agents))
            self._repairs[agents] += 1
            is_repaired = self._repairs[agents] <= _MAX_REPAIRS and self._repair(groups)
            search.stats["repairs"] += is_repaired
            if not is_repaired and not self._merge(groups):
                return None
        return {agent: self._groups[agent].routes[agent].path for agent in search.agents}

    def _affordable(self) -> float:
        """Return the cost up to which a path is as good as the cheapest."""
        return self._search.lower_bound if self._search.makespan else 0.0

    def _cost(self, groups: list[_Group]) -> float:
        return max(self._search.total(group.cost for group in groups), self._affordable())

    def _conflicts(self) -> list[tuple[int, ...]]:
        pairs = [(a, b) for a, others in self._met.items() for b in others if a < b]
        crowds = self._table.crowds(self._search.agents)
        return [*pairs, *(tuple(sorted(crowd[-1])) for crowd in crowds)]

    def _size(self, agents: tuple[int, ...]) -> tuple[int, int]:
        return sum(len(self._groups[agent].routes) for agent in agents), self._repairs[agents]

    def _adopt(self, group: _Group) -> None:
        self._restore([group])
        for agent, route in group.routes.items():
            self._groups[agent] = group
            for other in self._met[agent]:
                self._met[other].discard(agent)
            self._met[agent] = set(self._table.colliding(agent, route.path))
            for other in self._met[agent]:
                self._met[other].add(agent)

    def _restore(self, groups: list[_Group]) -> None:
        for group in groups:
            for agent, route in group.routes.items():
                self._table.set(agent, route.path)

    def _repair(self, groups: list[_Group]) -> bool:
        """Search briefly below the nodes that solved the groups, for paths at the same cost."""
        routes = {agent: route for group in groups for agent, route in group.routes.items()}
        tree, cost = ConstraintTree(self._reasoning, self._table), self._cost(groups)
        nodes = _REPAIR_NODES + len(routes) * _REPAIR_NODES_PER_AGENT
        found = tree.explore(tree.root(routes, cost), cost, nodes)
        if found is None:
            self._restore(groups)
            return False
        for group in groups:
            group.routes = {
                agent: self._low.with_path(route.choices, found[agent].path)
                for agent, route in group.routes.items()
            }
        self._restore(groups)
        for group in groups:
            self._adopt(group)
        return True

    def _merge(self, groups: list[_Group]) -> bool:
        search = self._search
        agents = sorted(agent for group in groups for agent in group.routes)
        rest = [group for group in dict.fromkeys(self._groups.values()) if group not in groups]
        search.stats["merges"] += 1
        search.stats["largest_group"] = max(search.stats["largest_group"], len(agents))
        tree, others = ConstraintTree(self._reasoning, self._table), self._cost(rest)
        tree.parts = [(frozenset(g.routes), g.cost) for g in groups if len(g.routes) > 1]
        root = tree.plan(map(self._low.root, agents), self._cost(groups))
        routes = tree.explore(root, others=others)
        if routes is None:
            return False
        merged = _Group(routes, search.total(route.path.cost for route in routes.values()))
        self._adopt(merged)
        search.prove(search.total((merged.cost, others)))
        return True


class _IndependenceDetection(_Groups):
    """The simple form merges at every collision. The enhanced form first replans one group."""

    def _repair(self, groups: list[_Group]) -> bool:
        """Plan a group afresh at the same cost, with the other's paths as obstacles."""
        if not self._search.options.enhanced_id or len(groups) != 2:
            return False
        groups = sorted(groups, key=lambda group: len(group.routes))
        for group, other in (groups, groups[::-1]):
            self._search.stats["replans"] += 1
            around = self._search.unconstrained.around(
                [route.path for route in other.routes.values()]
            )
            choices = [self._low.narrowed(self._low.root(agent), around) for agent in group.routes]
            cost = self._cost([group])
            if self._search.total(each.cost for each in choices) > cost + 1e-6:
                continue
            tree = ConstraintTree(self._reasoning, self._table)
            nodes = 10 * (_REPAIR_NODES + len(choices) * _REPAIR_NODES_PER_AGENT)
            found = tree.explore(tree.plan(choices, cost), cost, nodes)
            group.routes = found or group.routes
            self._adopt(group)
            if found is not None:
                return True
        return False
