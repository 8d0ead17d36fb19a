"""Independence Detection: solve groups apart, and merge those that collide (Standley, 2010).

Optimal and complete if the group solver is. The simple form merges at every collision. The enhanced
form first tries to replan one of the two groups around the other at no extra cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._kernels import PathTable, find_conflicts
from .search import Bounds, Paths, Search

GroupSolver = Callable[[Search, Sequence[int], PathTable, Bounds], Paths | None]
"""Returns cheapest paths for some agents within the bounds, ties broken against the table."""

_HEAVIEST = 1000


@dataclass(eq=False)
class Group:
    """Agents with paths that are cheapest for them alone, and the work that finding those took."""

    paths: Paths
    cost: int
    effort: int


class IndependenceDetection:
    """The groups, and the conflict avoidance table that holds all their paths."""

    def __init__(self, search: Search, solve_group: GroupSolver) -> None:
        self.search = search
        self.solve_group = solve_group
        self.table = search.new_table()
        self.groups: dict[int, Group] = {}
        self._met: set[frozenset[Group]] = set()

    def solve(self) -> Paths | None:
        options = self.search.options
        for _ in range(2 if options.two_pass and options.conflict_avoidance else 1):
            for agent in self.search.agents:
                if not self._plan([agent], Bounds(self._least([]), self.search.ceiling)):
                    return None
        while (collision := self._first_collision()) is not None:
            self.search.prove(self._cost_without([]))
            colliding, step = collision
            merged = list(dict.fromkeys(self.groups[agent] for agent in colliding))
            if not (options.enhanced_id and self._avoid(merged, step)):
                agents = sorted(agent for group in merged for agent in group.paths)
                self.search.stats["merges"] += 1
                if not self._plan(
                    agents, Bounds(self._least(merged), others=self._cost_without(merged))
                ):
                    return None
        paths = self._paths()
        return paths if self.search.cost(paths) <= self.search.ceiling else None

    def _paths(self) -> Paths:
        return {agent: group.paths[agent] for agent, group in self.groups.items()}

    def _least(self, groups: Sequence[Group]) -> int:
        """Return a cost that the groups cannot beat together, or need not."""
        return self.search.lower_bound if self.search.makespan else sum(g.cost for g in groups)

    def _cost_without(self, left_out: Sequence[Group]) -> int:
        groups = set(self.groups.values()).difference(left_out)
        return self.search.total(group.cost for group in groups)

    def _plan(self, agents: Sequence[int], bounds: Bounds) -> bool:
        search = self.search
        before = search.budget.work
        paths = self.solve_group(search, agents, self.table, bounds)
        search.checkpoint(100)
        if paths is not None:
            self._adopt(Group(paths, search.cost(paths), search.budget.work - before))
            search.stats["largest_group"] = max(search.stats["largest_group"], len(agents))
        return paths is not None

    def _adopt(self, group: Group) -> None:
        weight = min(len(group.paths), _HEAVIEST) if self.search.options.avoid_large_groups else 1
        for agent, path in group.paths.items():
            self.groups[agent] = group
            self.table.set(agent, path, weight)

    def _first_collision(self) -> tuple[list[int], int | None] | None:
        """Return the two agents that collide first and when, or else some that overfill a zone."""
        found = []
        for a, b in self.table.collisions():
            paths = self.groups[a].paths[a], self.groups[b].paths[b]
            found.append((max(find_conflicts(*paths, self.search.robustness)[0][:2]), a, b))
        self.search.checkpoint(20 * len(found))
        if not found:
            overloads = self.search.overloads(self._paths())
            return (overloads[0].agents[: overloads[0].room + 1], None) if overloads else None
        step, a, b = min(found)
        return [a, b], step

    def _avoid(self, groups: list[Group], step: int | None) -> bool:
        """Replan one of the groups around the others, unless they have met before."""
        search, options = self.search, self.search.options
        meeting = frozenset(groups)
        if meeting in self._met:
            return False
        self._met.add(meeting)
        if options.cheaper_group_first:
            groups = sorted(groups, key=lambda group: group.effort)
        for group in groups:
            others = {a: p for each in groups if each is not group for a, p in each.paths.items()}
            # A lone agent that is hit on its goal is there just as soon on any path of its cost.
            parked = len(group.paths) == 1 and step is not None and group.cost <= step
            if options.skip_futile and parked and search.objective == "soc":
                search.stats["futile_replans_skipped"] += 1
            elif self._replan(group, others):
                return True
        return False

    def _replan(self, group: Group, others: Paths) -> bool:
        search = self.search
        search.stats["replans"] += 1
        cost = max(group.cost, self._least([group]))
        # The reserved table serves as the illegal move table.
        for agent, path in others.items():
            search.reserved.set(agent, path)
        paths = self.solve_group(search, list(group.paths), self.table, Bounds(cost, cost))
        for agent in others:
            search.reserved.set(agent, None)
        group.paths = paths or group.paths
        self._adopt(group)
        return paths is not None
