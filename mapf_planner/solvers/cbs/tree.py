"""The high level of Conflict-Based Search: best-first search of the constraint tree.

Each node holds a cheapest path for each agent under the node's constraints. A node whose paths
collide is split, so that every valid plan stays in some branch. The first node without a collision
is therefore optimal.
"""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count

from ..._kernels import Constraints, PathTable
from ...model.constraints import FOREVER
from ..astar import search_jointly
from ..search import Bounds, Overload, Paths, Search
from .choices import Choices, LowLevel, Route
from .heuristic import least_delay
from .hoisting import Hoisting
from .merging import MetaAgents
from .pairs import FREE, Pairs
from .splitting import Branch, Claim, Split
from .zones import ZoneSplits

Routes = dict[int, Route]


class Node:
    """What changed since the parent: a few agents' routes, and at most one claim."""

    __slots__ = ("bound", "changes", "claim", "collisions", "cost", "depth", "parent", "split")

    def __init__(self, parent: "Node | None", changes: Routes, claim: Claim | None) -> None:
        self.parent = parent
        self.depth: int = 0 if parent is None else parent.depth + 1
        self.changes = changes
        self.claim = claim
        self.cost = self.bound = self.collisions = 0
        self.split: Split | None = None


class Reasoning:
    """What the trees of one search share, valid for as long as the reserved paths stay the same."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.low_level = LowLevel(search)
        self.pairs = Pairs(self.low_level)
        self.zones = ZoneSplits(search, self.pairs)


def cbs_group(
    search: Search, agents: Sequence[int], table: PathTable, bounds: Bounds
) -> Paths | None:
    """Solve for some agents, with ties broken against the other paths in `table`."""
    routes = ConstraintTree(Reasoning(search), agents, table, bounds).solve()
    return None if routes is None else {agent: route.path for agent, route in routes.items()}


class ConstraintTree:
    """One search for one group of agents. It leaves the paths that it last looked at in `table`."""

    def __init__(
        self, reasoning: Reasoning, agents: Sequence[int], table: PathTable, bounds: Bounds
    ) -> None:
        self._search = search = reasoning.search
        self._low = reasoning.low_level
        self._pairs = reasoning.pairs
        self._zones = reasoning.zones
        self._agents = agents
        self._table = table
        self._avoid = table if search.options.conflict_avoidance else None
        self._bounds = bounds
        self._meta = MetaAgents(search, agents)
        self._routes: Routes = {}
        self._claims: list[Claim] = []
        self.parts: Sequence[tuple[frozenset[int], int]] = ()
        """Disjoint sets of the agents, each with a cost that it is known not to beat."""

    @property
    def has_meta_agents(self) -> bool:
        return bool(self._meta.merged)

    def solve(self) -> Routes | None:
        """Return optimal routes within the bounds, or None if there are none."""
        search = self._search
        choices = {agent: self._low.root(agent) for agent in self._agents}
        while True:
            if search.fuel and len(self._meta.units) > 1:
                routes = self._deepen(choices)
            else:
                routes = self.explore(self._root(choices))
            if routes is not None or not self._meta.merge():
                return routes

    def _deepen(self, choices: Mapping[int, Choices]) -> Routes | None:
        """Search one amount of fuel at a time, since free waits make the tree endless at each.

        Once the last external constraint is over, a plan needs no more than `robustness` idle steps
        in a row. So a plan of fuel F fits in F * (robustness + 1) further steps.
        """
        search, bounds = self._search, self._bounds
        root = self._root(choices)
        if root is None:
            return None
        horizon = max(each.task.horizon for each in choices.values())
        fuel = max(root.cost, bounds.least)
        while fuel <= search.most(bounds) and not self._meta.due:
            self._bounds = replace(bounds, least=fuel, most=fuel)
            limit = Constraints(latest=horizon + fuel * (search.robustness + 1))
            limited = {agent: self._low.narrowed(each, limit) for agent, each in choices.items()}
            routes = self.explore(self._root(limited))
            self._bounds = bounds
            if routes is not None:
                return routes
            fuel += 1
            search.checkpoint(100, bounds, min(fuel, bounds.least) if self._meta.due else fuel)
        return None

    def _root(self, choices: Mapping[int, Choices]) -> Node | None:
        root = Node(None, {}, None)
        root.cost = self._bounds.least if self._search.makespan else 0
        self._routes, self._claims = {}, []
        whole = self._bounds if len(self._meta.units) == 1 else None
        for unit in self._meta.units:
            if not self._replan(root, {agent: choices[agent] for agent in unit}, whole):
                return None
            self._search.checkpoint(20)
        return root

    def resumed(self, routes: Routes) -> Node:
        """Return a root that starts from routes found earlier, constraints and all."""
        root = Node(None, dict(routes), None)
        root.cost = self._search.total(self._search.path_cost(r.path) for r in routes.values())
        return root

    def explore(self, root: Node | None, max_nodes: int = FOREVER) -> Routes | None:
        """Search below a root. None if it is exhausted, or a merge or `max_nodes` cuts it short."""
        if root is None:
            return None
        search, serial, hoisting = self._search, count(0, -1), Hoisting()
        root.bound = max(root.cost, self._bounds.least)
        waiting = [(root.bound, 0, next(serial), root)]
        while waiting and max_nodes > 0:
            node = heapq.heappop(waiting)[-1]
            search.checkpoint(300, self._bounds, node.bound)
            if node.bound > search.most(self._bounds):
                return None
            self._load(node)
            bound = node.bound
            if node.split is None:
                pairs, overloads = self._collisions(), self._overloads()
                if not pairs and not overloads:
                    return self._routes
                self._evaluate(node, pairs, overloads)
            assert node.split is not None
            successors = [node]
            if node.bound == bound:
                max_nodes -= 1
                if self._meta.note(node.split):
                    return None
                if node.depth < len(hoisting.splits):
                    successors = self._expand(node, hoisting.splits[node.depth], early=True)
                elif search.objective == "soc" and hoisting.note(node.split):
                    search.stats["hoisted_splits"] += 1
                    root.bound, waiting, successors = bound, [], [root]
                else:
                    successors = self._expand(node, node.split)
            for child in successors:
                if child.bound <= search.most(self._bounds) and child.bound < FOREVER:
                    heapq.heappush(waiting, (child.bound, child.collisions, next(serial), child))
        return None

    def _load(self, node: Node) -> None:
        """Make the node's routes the current ones, changing only what differs."""
        lineage = []
        ancestor: Node | None = node
        while ancestor is not None:
            lineage.append(ancestor)
            ancestor = ancestor.parent
        routes: Routes = {}
        for ancestor in reversed(lineage):
            routes.update(ancestor.changes)
        current = self._routes.get
        for agent, route in routes.items():
            if route is not current(agent):
                self._table.set(agent, route.path)
        self._routes = routes
        self._claims = [each.claim for each in lineage if each.claim is not None]

    def _collisions(self) -> list[tuple[int, int]]:
        routes = self._routes
        return [
            pair for pair in self._table.collisions() if pair[0] in routes and pair[1] in routes
        ]

    def _overloads(self) -> list[Overload]:
        if self._search.zones is None:
            return []
        return self._search.overloads({agent: each.path for agent, each in self._routes.items()})

    def _evaluate(
        self, node: Node, pairs: Iterable[tuple[int, int]], overloads: Iterable[Overload]
    ) -> None:
        """Choose the node's split, and raise its bound by the heuristic."""
        search, routes, merged = self._search, self._routes, self._meta.merged
        soc = search.objective == "soc"
        clashes = [
            (
                a,
                b,
                self._pairs.clash(
                    routes[a], routes[b], soc and a not in merged and b not in merged
                ),
            )
            for a, b in pairs
        ]
        for overload in overloads:
            timed = soc and merged.isdisjoint(overload.agents)
            clashes.append(self._zones.clash(overload, routes, timed))
        node.collisions = len(clashes)
        node.split = max(clashes, key=lambda entry: entry[2].rank)[2].split
        if not search.options.dependency_heuristic:
            return
        edges = [(a, b, clash.delays) for a, b, clash in clashes if clash.delays != FREE]
        bound = node.cost + least_delay(edges)
        if self.parts:
            # A part that has not yet paid its known cost will, however the others fare.
            apart, rest = node.cost, edges
            for members, cost in self.parts:
                # A meta-agent can shift delay for free from a member outside to one inside.
                if not all(members.issuperset(self._meta.unit(a)) for a in merged & members):
                    continue
                owed = cost - sum([routes[agent].path.end for agent in members])
                inside = [edge for edge in rest if edge[0] in members and edge[1] in members]
                if owed > 0 and owed > least_delay(inside):
                    apart += owed
                    rest = [e for e in rest if e[0] not in members and e[1] not in members]
            if apart > node.cost:
                bound = max(bound, apart + least_delay(rest))
        if bound > node.bound:
            search.stats["heuristic_raises"] += 1
            node.bound = bound

    def _expand(self, node: Node, split: Split, early: bool = False) -> list[Node]:
        """Return the node's children, or one without new constraints that bypasses the split.

        An `early` split comes before its conflict appears, so the paths may keep to a branch.
        """
        search = self._search
        search.stats["expanded_nodes"] += 1
        search.stats[f"{split.rule}_splits"] += 1
        routes, claims = self._routes, self._claims
        children = []
        for branch in split.branches:
            self._routes = dict(routes)
            child = Node(node, {}, branch.claim)
            child.cost = node.cost
            self._claims = claims if branch.claim is None else [branch.claim, *claims]
            possible = self._branch(child, branch) and (not early or self._bind(child, branch))
            child.collisions = len(self._collisions()) + len(self._overloads()) if possible else 0
            for agent in child.changes:
                self._table.set(agent, routes[agent].path)
            self._routes = routes
            if not possible:
                continue
            if (
                search.options.bypass
                and not early
                and child.cost == node.cost
                and child.collisions < node.collisions
            ):
                search.stats["bypasses"] += 1
                child.claim = None
                child.changes = {
                    a: Route(routes[a].choices, r.path) for a, r in child.changes.items()
                }
                child.bound = node.bound
                return [child]
            child.bound = max(child.cost, node.bound)
            children.append(child)
        return children

    def _branch(self, child: Node, branch: Branch) -> bool:
        """Put a branch's constraints on the current routes, and replan those that break them."""
        routes, claim = self._routes, branch.claim
        yielding = [branch.agent]
        if claim is not None:
            if not self._bind(child, Branch(claim.owner, claim.own)):
                return False
            yielding = [a + b - claim.owner for a, b in self._collisions() if claim.owner in (a, b)]
        return all(
            branch.constraints.admits(routes[agent].path)
            or self._bind(child, Branch(agent, branch.constraints))
            for agent in yielding
        )

    def _bind(self, child: Node, branch: Branch) -> bool:
        """Add constraints to one agent's choices, and replan it if its path breaks them."""
        routes, agent = self._routes, branch.agent
        narrowed = self._low.narrowed(routes[agent].choices, branch.constraints)
        if branch.constraints.admits(routes[agent].path):
            routes[agent] = child.changes[agent] = Route(narrowed, routes[agent].path)
            return True
        choices = {member: routes[member].choices for member in self._meta.unit(agent)}
        return self._replan(child, choices | {agent: narrowed})

    def _replan(self, node: Node, choices: dict[int, Choices], whole: Bounds | None = None) -> bool:
        """Give an agent or meta-agent new routes in `node`.

        A claim binds every other agent, but is added to one's constraints only when its path breaks
        it. That keeps most agents' choices, and all that is known of them, alike across the tree.
        """
        search, routes = self._search, self._routes
        before = sum(search.path_cost(routes[agent].path) for agent in choices if agent in routes)
        good_enough = node.cost if search.makespan else 0
        most = search.most(self._bounds) - (0 if search.makespan else node.cost - before)
        while True:
            paths = self._cheapest(choices, whole or Bounds(good_enough, most))
            if paths is None:
                return False
            broken = [
                (agent, claim.others)
                for agent, path in paths.items()
                for claim in self._claims
                if not claim.others.admits(path) and claim.owner != agent
            ]
            if not broken:
                break
            for agent, constraints in broken:
                choices[agent] = self._low.narrowed(choices[agent], constraints)
        for agent, path in paths.items():
            routes[agent] = node.changes[agent] = Route(choices[agent], path)
            self._table.set(agent, path)
        cost = search.cost(paths)
        node.cost = max(node.cost, cost) if search.makespan else node.cost + cost - before
        return True

    def _cheapest(self, choices: Mapping[int, Choices], bounds: Bounds) -> Paths | None:
        search = self._search
        if len(choices) == 1 and search.options.safe_intervals and not search.fuel:
            # Safe intervals give the cost sooner, so A* need only break ties at that cost.
            cost = self._low.cost(*choices.values())
            if cost is None or cost > search.most(bounds):
                return None
            bounds = Bounds(max(cost, bounds.least), max(cost, bounds.least))
        tasks = {agent: each.task for agent, each in choices.items()}
        return search_jointly(search, tasks, self._avoid, bounds)
