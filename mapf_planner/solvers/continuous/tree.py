"""Conflict-Based Search in continuous time (CCBS; Andreychuk et al., 2019): the high level.

Each node holds a cheapest path for each agent under the node's constraints. A node whose paths
collide is split, so that every valid plan stays in some branch. The first node without a collision
is therefore optimal.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple

from ..cbs.heuristic import least_delay
from ..cbs.pairs import Edge
from ..search import GaveUpError
from .choices import Choices, LowLevel, Route
from .search import COST_TOLERANCE, Search, Table
from .splits import Branch, Claim, Split

Routes = dict[int, Route]
_MICROSECONDS = 1e6
_STEEPEST_RISE = 50.0
"""Seconds. In ranking splits, a branch without a path counts as costing this much more."""
_MAX_KEPT = 40_000
_MAX_OPEN_ROUTES = 10_000_000
"""A node counts as 50 routes more than it has, for its constraints."""


class Clash(NamedTuple):
    """A split, and the least cost of each branch's agent. `edge` says so if both of a pair pay."""

    rank: float
    split: Split
    costs: tuple[float, ...]
    edge: Edge | None


class Node:
    """Routes, and the pairs of agents whose routes collide. `pending` is yet to be applied."""

    __slots__ = ("bound", "claims", "clash", "cost", "edges", "pairs", "pending", "routes")

    def __init__(
        self,
        routes: Routes,
        pairs: list[tuple[int, int]],
        claims: tuple[Claim, ...],
        cost: float,
        bound: float,
        pending: Branch | None = None,
    ) -> None:
        self.routes, self.pairs, self.claims = routes, pairs, claims
        self.cost, self.bound, self.pending = cost, bound, pending
        self.clash: Clash | None = None
        self.edges: list[Edge] = []


class Reasoning:
    """What the trees of one search share."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.low_level = LowLevel(search)
        self.splitter = search.new_splitter()
        self._clashes: dict[tuple[Route, Route], Clash] = {}

    def clash(self, a: Route, b: Route) -> Clash:
        """Choose the split of two routes that raises the cost most."""
        best = self._clashes.get((a, b))
        if best is None:
            if len(self._clashes) > _MAX_KEPT:
                self._clashes.clear()
            self.search.budget.spend(100)
            splits = self.splitter.of_pair(a, b)
            if not self.search.options.cardinal_first:
                splits = iter([next(splits)])
            routes = {a.agent: a, b.agent: b}
            best = max((self.weigh(split, routes) for split in splits), key=lambda c: c.rank)
            self._clashes[a, b] = best
        return best

    def weigh(self, split: Split, routes: Routes) -> Clash:
        before = [routes[branch.agent].choices for branch in split.branches]
        costs = tuple(
            self.low_level.narrowed(choices, branch.constraints).cost
            for choices, branch in zip(before, split.branches, strict=True)
        )
        rises = [cost - choices.cost for cost, choices in zip(costs, before, strict=True)]
        edge = None
        if len(rises) == 2 and min(rises) > 1e-6:
            ways = (_microseconds(rises[0]), 0), (0, _microseconds(rises[1]))
            edge = before[0].agent, before[1].agent, ways
        # A product prefers a split that raises both branches, but counts a steep rise in one too.
        rank = (1 + round(min(rises), 5)) * (1 + round(min(max(rises), _STEEPEST_RISE), 5))
        return Clash(rank if self.search.options.cardinal_first else 0.0, split, costs, edge)


class ConstraintTree:
    """One search for one group of agents. It leaves the paths that it last looked at in `table`."""

    def __init__(self, reasoning: Reasoning, table: Table) -> None:
        self._reasoning = reasoning
        self._search = reasoning.search
        self._low = reasoning.low_level
        self._table = table
        self._loaded: Routes = {}
        self.parts: Sequence[tuple[frozenset[int], float]] = ()
        """Disjoint sets of the agents, each with a cost that it is known not to beat."""

    def plan(self, choices: Iterable[Choices], least: float = 0.0) -> Node:
        """Return a root. No plan costs less than `least`, or none that matters."""
        routes = {}
        for each in choices:
            affordable = least if self._search.makespan else 0.0
            routes[each.agent] = route = self._low.route(each, self._table, affordable)
            self._table.set(each.agent, route.path)
        return self.root(routes, least)

    def root(self, routes: Routes, least: float = 0.0) -> Node:
        """Return a root that starts from routes found earlier, constraints and all."""
        self._load(routes)
        pairs = [
            (agent, other)
            for agent, route in routes.items()
            for other in self._table.colliding(agent, route.path)
            if agent < other and other in routes
        ]
        cost = self._search.total(route.path.cost for route in routes.values())
        return Node(routes, pairs, (), cost, max(cost, least))

    def explore(
        self,
        root: Node,
        most: float = math.inf,
        max_nodes: float = math.inf,
        others: float | None = None,
    ) -> Routes | None:
        """Return optimal routes below a root, or None if none within the limits is found.

        `others` is a lower bound on the cost of all other agents, given only if what this search
        proves holds for the whole problem.
        """
        search, serial = self._search, count(0, -1)
        waiting = [(0, 0, next(serial), root)]
        while waiting and max_nodes > 0:
            node = heapq.heappop(waiting)[-1]
            in_turn = node.bound + COST_TOLERANCE / 4
            if others is not None:
                search.prove(search.total((node.bound, others)))
            search.checkpoint(150)
            if len(waiting) * (len(node.routes) + 50) > _MAX_OPEN_ROUTES:
                raise GaveUpError("the search reached its memory limit")
            self._load(node.routes)
            if node.pending is not None and not self._apply(node):
                continue
            if node.bound <= in_turn and node.clash is None and not self._evaluate(node):
                return node.routes
            successors = [node]
            if node.bound <= in_turn:
                max_nodes -= 1
                successors = self._expand(node)
            for child in successors:
                if child.bound < math.inf and child.bound <= most + COST_TOLERANCE / 4:
                    ticks = round(child.bound * 4 / COST_TOLERANCE)
                    heapq.heappush(waiting, (ticks, len(child.pairs), next(serial), child))
        return None

    def _load(self, routes: Routes) -> None:
        if routes is not self._loaded:
            loaded = self._loaded.get
            for agent, route in routes.items():
                if route is not loaded(agent):
                    self._table.set(agent, route.path)
            self._loaded = routes

    def _evaluate(self, node: Node) -> bool:
        """Choose the node's split, and raise its bound by the heuristic. False if it is solved."""
        reasoning, routes = self._reasoning, node.routes
        clashes = [reasoning.clash(routes[a], routes[b]) for a, b in node.pairs]
        if self._search.has_zones:
            clashes += [
                reasoning.weigh(reasoning.splitter.of_crowd(zone, end, agents), routes)
                for zone, _, end, agents in self._table.crowds(list(routes))
            ]
        if not clashes:
            return False
        self._search.budget.spend(15 * len(clashes))
        node.clash = max(clashes, key=lambda clash: clash.rank)
        if not self._search.options.dependency_heuristic:
            return True
        if self._search.makespan or min(node.clash.costs) == math.inf:
            node.bound = max(node.bound, *(min(clash.costs) for clash in clashes))
            return True
        node.edges = [edge for clash in clashes if (edge := clash.edge) is not None]
        node.bound = max(node.bound, self._estimate(node, node.edges))
        return True

    def _estimate(self, node: Node, edges: list[Edge]) -> float:
        """Bound the cost below a node by the weighted dependency graph, and by the known parts."""
        whole = node.cost + least_delay(edges) / _MICROSECONDS
        apart = node.cost
        for members, cost in self.parts:
            owed = cost - sum([node.routes[agent].path.cost for agent in members])
            inside = [edge for edge in edges if edge[0] in members and edge[1] in members]
            if owed > COST_TOLERANCE and owed > least_delay(inside) / _MICROSECONDS:
                apart += owed
                edges = [e for e in edges if e[0] not in members and e[1] not in members]
        if apart > node.cost:
            return max(whole, apart + least_delay(edges) / _MICROSECONDS)
        return whole

    def _expand(self, node: Node) -> list[Node]:
        """Return the node's children, or one without new constraints that bypasses the split.

        A child that is sure to cost more gets its paths only if the search comes to it.
        """
        search, clash = self._search, node.clash
        assert clash is not None
        search.stats["expanded_nodes"] += 1
        search.stats[f"{clash.split.rule}_splits"] += 1
        children = []
        for branch, cost in zip(clash.split.branches, clash.costs, strict=True):
            if cost == math.inf:
                continue
            child = Node(node.routes, node.pairs, node.claims, node.cost, node.bound, branch)
            rise = cost - (node.bound if search.makespan else node.routes[branch.agent].path.cost)
            if rise > 1e-6:
                bound = cost if search.makespan else node.cost + rise
                if node.edges and not search.makespan:
                    own = branch.agent, -1, ((_microseconds(rise), 0),)
                    bound = max(bound, node.cost + least_delay([*node.edges, own]) / _MICROSECONDS)
                child.bound = max(node.bound, bound)
            else:
                self._load(node.routes)
                if not self._apply(child):
                    continue
                if search.options.bypass and self._is_bypass(node, child):
                    search.stats["bypasses"] += 1
                    routes = {
                        agent: old if new is old else self._low.with_path(old.choices, new.path)
                        for (agent, old), new in zip(
                            node.routes.items(), child.routes.values(), strict=True
                        )
                    }
                    return [Node(routes, child.pairs, node.claims, child.cost, node.bound)]
            children.append(child)
        return children

    def _is_bypass(self, node: Node, child: Node) -> bool:
        affordable = node.bound if self._search.makespan else node.cost
        return len(child.pairs) < len(node.pairs) and child.cost <= affordable + 1e-7

    def _apply(self, node: Node) -> bool:
        """Put a branch's constraints on the loaded routes, and replan those that break them."""
        branch, node.pending = node.pending, None
        assert branch is not None
        self._loaded = routes = node.routes = dict(node.routes)
        yielding, claim = [branch.agent], branch.claim
        if claim is not None:
            owner = routes[claim.owner]
            choices = self._low.narrowed(owner.choices, claim.own, not self._search.makespan)
            routes[claim.owner] = self._low.with_path(choices, owner.path)
            node.claims = (*node.claims, claim)
            yielding += [
                other
                for pair in node.pairs
                if claim.owner in pair
                and (other := sum(pair) - claim.owner) != branch.agent
                and not claim.others.avoided_by(routes[other].path)
            ]
        for agent in yielding:
            if not self._replan(
                node, self._low.narrowed(routes[agent].choices, branch.constraints)
            ):
                return False
        node.cost = self._search.total([route.path.cost for route in routes.values()])
        node.bound = max(node.bound, node.cost)
        return True

    def _replan(self, node: Node, choices: Choices) -> bool:
        """Give an agent a new route in `node`.

        A claim binds every other agent, but is added to one's constraints only when its path breaks
        it. That keeps most agents' choices, and all that is known of them, alike across the tree.
        """
        agent, routes = choices.agent, node.routes
        affordable = node.bound if self._search.makespan else 0.0
        while choices.cost < math.inf:
            route = self._low.route(choices, self._table, affordable)
            met = [other for other in self._table.colliding(agent, route.path) if other in routes]
            broken = [
                claim.others
                for claim in node.claims
                if claim.owner in met
                and claim.others not in choices.parts
                and not claim.others.avoided_by(route.path)
            ]
            if not broken:
                routes[agent] = route
                self._table.set(agent, route.path)
                node.pairs = [pair for pair in node.pairs if agent not in pair]
                node.pairs += [(min(agent, other), max(agent, other)) for other in met]
                return True
            choices = self._low.narrowed(choices, broken[0])
        return False


def _microseconds(seconds: float) -> int:
    """Return a delay as the heuristic takes it. Cutting a long one short keeps the bound true."""
    return round(min(max(seconds, 0.0), 200.0) * _MICROSECONDS)
