"""The high level of Conflict-Based Search: best-first search of the constraint tree.

Each node holds a cheapest path for each agent under the node's constraints. A node whose paths
collide is split, so that every valid plan stays in some branch. The first node without a collision
is therefore optimal.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from operator import attrgetter

from ..._kernels import Cluster, Constraints, PathTable
from ...model.problems.constraints import FOREVER
from ..search import Bounds, Overload, Paths, Search
from .choices import Choices, LowLevel
from .heuristic import Heuristic
from .hoisting import Hoisting
from .merging import MetaAgents
from .nodes import CurrentNode, Node, Routes
from .pairs import Pairs
from .pseudo_costs import PseudoCosts
from .splitting import Split
from .zones import ZoneSplits

_SMALL_TREE = 30
"""Most trees end within this many nodes. One that does not starts again, with strong branching."""


class Reasoning:
    """What the trees of one search share, valid for as long as the reserved paths stay the same."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.low_level = LowLevel(search)
        self.pairs = Pairs(self.low_level)
        self.zones = ZoneSplits(search, self.pairs)
        self.pseudo_costs = PseudoCosts()


def cbs_group(
    search: Search, agents: Sequence[int], table: PathTable, bounds: Bounds
) -> Paths | None:
    """Solve for some agents, with ties broken against the other paths in `table`."""
    routes = ConstraintTree(Reasoning(search), agents, table, bounds).solve()
    return None if routes is None else {agent: route.path for agent, route in routes.items()}


class ConstraintTree:
    """One search for one group of agents. It leaves the paths that it last looked at in `table`."""

    def __init__(
        self,
        reasoning: Reasoning,
        agents: Sequence[int],
        table: PathTable,
        bounds: Bounds,
        clusters: Sequence[Cluster] = (),
    ) -> None:
        self._search = reasoning.search
        self._reasoning = reasoning
        self._agents = agents
        self._bounds = bounds
        self._heuristic = Heuristic(table, clusters, self._search.budget)
        self._meta = MetaAgents(self._search, agents)
        self._current = CurrentNode(reasoning.low_level, table, self._meta)

    @property
    def has_meta_agents(self) -> bool:
        return bool(self._meta.merged)

    def solve(self) -> Routes | None:
        """Return optimal routes within the bounds, or None if there are none."""
        choices = {agent: self._reasoning.low_level.root(agent) for agent in self._agents}
        while True:
            if self._search.fuel and len(self._meta.units) > 1:
                routes = self._deepen(choices)
            else:
                routes = self._explore(self._current.plan_root(choices, self._bounds))
            if routes is not None or not self._meta.merge():
                return routes
            self._heuristic.respect(self._meta)

    def repair(self, routes: Routes, max_nodes: int) -> Routes | None:
        """Search briefly below routes that were found earlier, constraints and all."""
        return self._explore(self._current.resume_root(routes, self._bounds), max_nodes)

    def _deepen(self, choices: Mapping[int, Choices]) -> Routes | None:
        """Search one amount of fuel at a time, since free waits make the tree endless at each.

        Once the last external constraint is over, a plan needs no more than `robustness` idle steps
        in a row. So a plan of fuel F fits in F * (robustness + 1) further steps.
        """
        search, bounds, low = self._search, self._bounds, self._reasoning.low_level
        root = self._current.plan_root(choices, bounds)
        if root is None:
            return None
        horizon = max(each.task.horizon for each in choices.values())
        fuel = max(root.cost, bounds.least)
        while fuel <= search.most(bounds) and not self._meta.due:
            self._bounds = replace(bounds, least=fuel, most=fuel)
            limit = Constraints(latest=horizon + fuel * (search.robustness + 1))
            limited = {agent: low.narrowed(each, limit) for agent, each in choices.items()}
            routes = self._explore(self._current.plan_root(limited, self._bounds))
            self._bounds = bounds
            if routes is not None:
                return routes
            fuel += 1
            search.checkpoint(100, bounds, min(fuel, bounds.least) if self._meta.due else fuel)
        return None

    def _explore(self, root: Node | None, max_nodes: int = FOREVER) -> Routes | None:
        """Search below a root. None if it is exhausted, or a merge or `max_nodes` cuts it short."""
        if root is None:
            return None
        search, current, serial, hoisting = self._search, self._current, count(0, -1), Hoisting()
        soc, expanded = search.objective == "soc", 0
        may_learn = soc and search.options.strong_branching and max_nodes == FOREVER
        small = _SMALL_TREE if may_learn else FOREVER
        root.bound = max(root.cost, self._bounds.least)
        waiting = [(root.bound, 0, next(serial), root)]
        while waiting and expanded < max_nodes:
            node = heapq.heappop(waiting)[-1]
            bound = node.bound
            search.checkpoint(150, self._bounds, bound)
            if bound > search.most(self._bounds):
                return None
            if node.clashes is None:
                current.move_to(node)
                self._evaluate(node, current.collisions(), current.overloads())
            if not node.clashes:
                current.move_to(node)
                return current.routes
            successors = [node]
            if node.bound == bound:
                expanded += 1
                split = node.clashes[0].split
                if early := node.depth < len(hoisting.splits):
                    successors = self._expand(node, hoisting.splits[node.depth], early=True)
                elif expanded > small:
                    split, successors = self._expand_best(node)
                else:
                    successors = self._expand(node, split)
                search.stats["expanded_nodes"] += 1
                search.stats[f"{split.rule}_splits"] += 1
                if self._meta.note(split):
                    return None
                hoisted = soc and not early and hoisting.note(split)
                search.stats["hoisted_splits"] += hoisted
                if hoisted or expanded == small:
                    root.bound, waiting, successors = bound, [], [root]
                elif node is not root:
                    node.clashes = None
            for child in successors:
                if child.bound <= search.most(self._bounds) and child.bound < FOREVER:
                    heapq.heappush(waiting, (child.bound, child.collisions, next(serial), child))
        return None

    def _evaluate(
        self, node: Node, pairs: Sequence[tuple[int, int]], overloads: Sequence[Overload]
    ) -> None:
        """Rank the current node's clashes, and raise its bound by the heuristic."""
        search, routes, merged = self._search, self._current.routes, self._meta.merged
        soc, clash = search.objective == "soc", self._reasoning.pairs.clash
        search.budget.spend(150)
        node.clashes = [
            clash(routes[a], routes[b], soc and a not in merged and b not in merged)
            for a, b in pairs
        ]
        for overload in overloads:
            timed = soc and merged.isdisjoint(overload.agents)
            node.clashes.append(self._reasoning.zones.clash(overload, routes, timed))
        node.collisions = len(node.clashes)
        paired = delay = 0
        if search.options.dependency_heuristic:
            paired, delay = self._heuristic.delays(node.clashes)
        node.clashes.sort(key=attrgetter("rank"), reverse=True)
        node.estimates = node.cost + paired, node.cost + delay
        if node.cost + delay > node.bound:
            search.stats["heuristic_raises"] += 1
            node.bound = node.cost + delay

    def _expand(
        self, node: Node, split: Split, early: bool = False, evaluate: bool = False
    ) -> list[Node]:
        """Return the node's children, or one without new constraints that bypasses the split."""
        search, current = self._search, self._current
        may_bypass = search.options.bypass and not early
        children = []
        for branch in split.branches:
            child = current.make_child(node, branch, early)
            if child is None:
                continue
            pairs, overloads = current.collisions(), current.overloads()
            child.collisions = len(pairs) + len(overloads)
            if may_bypass and child.cost == node.cost and child.collisions < node.collisions:
                search.stats["bypasses"] += 1
                current.drop_constraints()
                return [child]
            child.bound = max(child.cost, node.bound)
            if evaluate:
                self._evaluate(child, pairs, overloads)
            children.append(child)
        return children

    def _expand_best(self, node: Node) -> tuple[Split, list[Node]]:
        """Try the splits that may beat the best so far, and keep the one that gains most."""
        assert node.clashes
        pseudo_costs = self._reasoning.pseudo_costs
        best: tuple[int, Split, list[Node]] = FOREVER, node.clashes[0].split, []
        for expected, clash in pseudo_costs.candidates(node.clashes):
            if expected >= best[0]:
                break
            self._search.stats["tried_splits"] += 1
            children = self._expand(node, clash.split, evaluate=True)
            if children and children[0].clashes is None:
                return clash.split, children  # A bypass.
            size = pseudo_costs.record(clash, node, children)
            if size < best[0]:
                best = size, clash.split, children
        return best[1:]
