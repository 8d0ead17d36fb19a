"""The increasing cost tree search, ICTS (Sharon et al., 2013).

A node of the tree allows each agent a cost, and its children allow one agent a step more. The tree
is searched level by level, so the first node whose costs admit a plan is optimal. Pairwise pruning
skips a node if the MDDs of two agents show that those two alone cannot pass within their costs.

Makespan and fuel limit only the whole, so each level of their trees is one node. The tree has no
end: by itself, ICTS never proves that the agents cannot get past each other.
"""

from collections.abc import Iterator, Sequence

from .._kernels import Constraints, PathTable, dead_step
from .astar import search_jointly
from .cbs.choices import LowLevel
from .search import Bounds, Paths, Search

_MAX_KEPT_PAIRS = 500_000


def icts(search: Search) -> Paths | None:
    """Solve the whole problem in one tree."""
    return icts_group(search, search.agents, search.new_table(), Bounds(others=0))


def icts_group(
    search: Search, agents: Sequence[int], table: PathTable, bounds: Bounds
) -> Paths | None:
    """Solve for some agents, with ties broken against the other paths in `table`."""
    avoid = table if search.options.conflict_avoidance else None
    low = LowLevel(search)
    least = [cost for agent in agents if (cost := low.cost(low.root(agent))) is not None]
    if len(least) < len(agents):
        return None
    tree = _CostTree(low, agents, least)
    total = max(search.total(least), bounds.least)
    while total <= search.most(bounds):
        search.checkpoint(50, bounds, total)
        for arrivals in tree.level(total):
            search.stats["cost_tree_nodes"] += 1
            search.checkpoint(100 + 20 * len(agents))
            tasks = {agent: search.tasks[agent] for agent in agents}
            for agent, latest in zip(agents, arrivals, strict=False):
                limited = search.constraints[agent].merged(Constraints(latest=latest))
                tasks[agent] = search.task_with(agent, limited)
            if paths := search_jointly(search, tasks, avoid, Bounds(total, total)):
                return paths
            if total > search.most(bounds):
                return None
        total += 1
    return None


class _CostTree:
    """The nodes for one group. Agents are numbered by their place in it."""

    def __init__(self, low: LowLevel, agents: Sequence[int], least: Sequence[int]) -> None:
        self._search = low.search
        self._low = low
        self._choices = [low.root(agent) for agent in agents]
        self._least = least
        self._passes: dict[tuple[int, int, int, int], bool] = {}

    def level(self, total: int) -> Iterator[list[int]]:
        """Yield each agent's latest arrival, for each node of this cost that is not pruned."""
        if self._search.fuel:
            yield []
        elif self._search.makespan:
            if all(self._fits([total] * earlier, total) for earlier in range(len(self._least))):
                yield [total] * len(self._least)
        else:
            yield from self._shares(total - sum(self._least))

    def _shares(self, delay: int) -> Iterator[list[int]]:
        """Share out a delay agent by agent, so that a pair that fails prunes all that follow it."""
        least, last = self._least, len(self._least) - 1
        waiting: list[tuple[list[int], int]] = [([], delay)]
        while waiting:
            costs, left = waiting.pop()
            agent = len(costs)
            if agent > last:
                yield costs
                continue
            for extra in range(left, left - 1 if agent == last else -1, -1):
                if not self._fits(costs, least[agent] + extra):
                    break  # Less time will not do either.
                waiting.append(([*costs, least[agent] + extra], left - extra))

    def _fits(self, costs: list[int], cost: int) -> bool:
        """Tell whether the next agent, at this cost, can pass each of those before it."""
        self._search.checkpoint(10 + len(costs))
        if not self._search.options.pairwise_pruning:
            return True
        if all(self._can_pass(other, its, len(costs), cost) for other, its in enumerate(costs)):
            return True
        self._search.stats["pairwise_prunings"] += 1
        return False

    def _can_pass(self, a: int, cost_a: int, b: int, cost_b: int) -> bool:
        key, search = (a, cost_a, b, cost_b), self._search
        if key not in self._passes:
            if len(self._passes) >= _MAX_KEPT_PAIRS:
                self._passes.clear()
            one = self._low.mdd(self._choices[a], cost_a)
            other = self._low.mdd(self._choices[b], cost_b)
            self._passes[key] = (
                one is None
                or other is None
                or dead_step(one, other, search.robustness, search.budget) is None
            )
        return self._passes[key]
