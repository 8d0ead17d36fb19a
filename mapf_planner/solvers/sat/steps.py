"""SMT-CBS (Surynek, 2019): paths by satisfiability, with collisions forbidden as they turn up.

The formula holds each agent's decision diagram, and is asked for paths within some delays. If they
collide, it gains a clause against each collision. If there are none, the SAT solver names delays
that cannot all be kept, and only those are raised, as in Lazy CBS (Gange et al., 2019). Every
valid plan satisfies every clause, so the first paths without a collision are optimal.
"""

from collections import defaultdict
from collections.abc import Sequence

from ..._kernels import PathTable, find_conflicts, sipp
from ..astar import search_jointly
from ..search import ANYWHERE, Bounds, Paths, Search
from .diagrams import Diagram, Sum
from .formula import Formula


def sat(search: Search) -> Paths | None:
    """Solve the whole problem in one formula."""
    return sat_group(search, search.agents, search.new_table(), Bounds(others=0))


def sat_group(
    search: Search, agents: Sequence[int], table: PathTable, bounds: Bounds
) -> Paths | None:
    """Solve for some agents, with ties broken against the other paths in `table`."""
    avoid = table if search.options.conflict_avoidance else None
    if len(agents) == 1:
        return search_jointly(search, {agents[0]: search.tasks[agents[0]]}, avoid, bounds)
    with Formula(search.budget, search.checkpoint) as formula:
        diagrams = {}
        for agent in agents:
            if (alone := sipp(search.tasks[agent], search.budget)) is None:
                return None
            diagrams[agent] = Diagram(search, formula, agent, alone.end)
        paths = _Reduction(search, formula, diagrams).solve(bounds)
    return paths and _straightened(search, paths, avoid)


class _Reduction:
    def __init__(self, search: Search, formula: Formula, diagrams: dict[int, Diagram]) -> None:
        self._search, self._formula, self._diagrams = search, formula, diagrams
        self._groups: list[Diagram | Sum] = list(diagrams.values())
        self._table = search.new_table()
        self._in_zone: dict[tuple[int, int, int], int] = defaultdict(formula.variable)

    def solve(self, bounds: Bounds) -> Paths | None:
        search, diagrams = self._search, self._diagrams
        cost = search.total(diagram.soonest for diagram in diagrams.values())
        if search.makespan:
            cost = max(cost, bounds.least)
        while cost <= search.most(bounds):
            search.checkpoint(10 * len(diagrams), bounds, cost)
            search.stats["sat_calls"] += 1
            limits = {-group.later_than(group.delay): group for group in self._groups}
            core = self._formula.refute(list(limits))
            if core is None:
                paths = {agent: diagram.path() for agent, diagram in diagrams.items()}
                search.checkpoint(sum(30 + 8 * path.end for path in paths.values()))
                if not self._forbid_collisions(paths) + self._forbid_overloads(paths):
                    return paths
            elif not core:
                return None
            elif search.makespan:
                # Those with time to spare get a step more. If none has, the makespan is refuted.
                blamed = [d for d in diagrams.values() if -d.later_than(d.delay) in core]
                early = [d for d in blamed if d.soonest + d.delay < cost]
                for diagram in early:
                    diagram.delay += 1
                if not early:
                    cost += 1
            else:
                self._merge([group for limit, group in limits.items() if limit in core])
                cost += 1
        return None

    def _merge(self, groups: list[Diagram | Sum]) -> None:
        """Each group needs its delay, and that is too little, so together they need a step more."""
        self._groups = [group for group in self._groups if group not in groups]
        while len(groups) > 1:
            groups = [*groups[2:], Sum(self._formula, *groups[:2])]
        groups[0].delay += 1
        self._groups += groups

    def _forbid_collisions(self, paths: Paths) -> int:
        for agent, path in paths.items():
            self._table.set(agent, path)
        pairs = self._table.collisions()
        for a, b in pairs:
            ours, theirs = self._diagrams[a].on, self._diagrams[b].on
            for s, t, u, v in find_conflicts(paths[a], paths[b], self._search.robustness):
                if v == ANYWHERE:
                    clash = [ours(u, s), theirs(u, t)]
                else:
                    clash = [ours(v, t - 1), ours(u, t), theirs(u, t - 1), theirs(v, t)]
                self._formula.add(*(-variable for variable in clash))
        return len(pairs)

    def _forbid_overloads(self, paths: Paths) -> int:
        overloads = self._search.overloads(paths)
        for step, zone, agents, room in overloads:
            inside = {agent: self._in_zone[agent, zone, step] for agent in agents[: room + 1]}
            for agent, variable in inside.items():
                self._formula.add(-self._diagrams[agent].on(paths[agent].at(step), step), variable)
            self._formula.add(*(-variable for variable in inside.values()))
        return len(overloads)


def _straightened(search: Search, paths: Paths, avoid: PathTable | None) -> Paths:
    """Replan each agent around the rest, since a formula knows no ties and no soft constraints."""
    for agent, path in paths.items():
        search.reserved.set(agent, path)
    for agent, path in paths.items():
        search.reserved.set(agent, None)
        paths |= (
            search_jointly(search, {agent: search.tasks[agent]}, avoid, Bounds(0, path.end)) or {}
        )
        search.reserved.set(agent, paths[agent])
    for agent in paths:
        search.reserved.set(agent, None)
    return paths
