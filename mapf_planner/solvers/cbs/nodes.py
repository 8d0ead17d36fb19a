"""The nodes of the constraint tree, and how a branch's constraints turn one into its child."""

from collections.abc import Mapping

from ..._kernels import PathTable
from ..astar import search_jointly
from ..search import Bounds, Overload, Paths
from .choices import Choices, LowLevel, Route
from .merging import MetaAgents
from .pairs import Clash
from .splitting import Branch, Claim

Routes = dict[int, Route]


class Node:
    """What changed since the parent: a few agents' routes, and the claims in force.

    No plan below it costs less than `bound`. `clashes` is None until the node is evaluated, which
    also sets `estimates`: its cost plus the heuristic, without and with the clusters.
    """

    __slots__ = (
        "bound", "changes", "claims", "clashes", "collisions", "cost", "depth", "estimates",
        "parent", "replaced",
    )  # fmt: skip

    def __init__(self, parent: "Node | None", claim: Claim | None = None) -> None:
        self.parent = parent
        self.changes: Routes = {}
        self.replaced: Routes = {}
        self.depth: int = 0 if parent is None else parent.depth + 1
        self.cost: int = 0 if parent is None else parent.cost
        self.bound: int = 0 if parent is None else parent.bound
        self.claims: tuple[Claim, ...] = () if parent is None else parent.claims
        if claim is not None:
            self.claims = (claim, *self.claims)
        self.collisions = 0
        self.estimates = 0, 0
        self.clashes: list[Clash] | None = None


class CurrentNode:
    """The one node whose routes are spelt out, and whose paths are in the table."""

    def __init__(self, low_level: LowLevel, table: PathTable, meta: MetaAgents) -> None:
        self._search = search = low_level.search
        self._low = low_level
        self._table = table
        self._avoid = table if search.options.conflict_avoidance else None
        self._meta = meta
        self._bounds = Bounds()
        self._node = Node(None)
        self.routes: Routes = {}

    def plan_root(self, choices: Mapping[int, Choices], bounds: Bounds) -> Node | None:
        """Make a root in which each agent or meta-agent has a cheapest path, if they all can."""
        root = self.resume_root({}, bounds)
        root.cost = bounds.least if self._search.makespan else 0
        whole = bounds if len(self._meta.units) == 1 else None
        for unit in self._meta.units:
            if not self._replan({agent: choices[agent] for agent in unit}, whole):
                return None
            self._search.checkpoint(20)
        return root

    def resume_root(self, routes: Routes, bounds: Bounds) -> Node:
        """Make a root from routes that were found earlier and are in the table."""
        self._node, self._bounds, self.routes = Node(None), bounds, dict(routes)
        self._node.cost = self._search.cost({agent: each.path for agent, each in routes.items()})
        return self._node

    def move_to(self, node: Node) -> None:
        """Make another node of the tree current, by way of the ancestor that the two share."""
        changes: Routes = {}
        old, new, way_down = self._node, node, []
        while old is not new:
            if old.depth >= new.depth:
                changes.update(old.replaced)
                old = old.parent or old
            else:
                way_down.append(new)
                new = new.parent or new
        for each in reversed(way_down):
            changes.update(each.changes)
        for agent, route in changes.items():
            if route.path is not self.routes[agent].path:
                self._table.set(agent, route.path)
        self.routes.update(changes)
        self._node = node

    def collisions(self) -> list[tuple[int, int]]:
        routes = self.routes
        return [
            pair for pair in self._table.collisions() if pair[0] in routes and pair[1] in routes
        ]

    def overloads(self) -> list[Overload]:
        if self._search.zones is None:
            return []
        return self._search.overloads({agent: each.path for agent, each in self.routes.items()})

    def make_child(self, parent: Node, branch: Branch, early: bool) -> Node | None:
        """Put a branch's constraints on the routes, and replan those that break them.

        An `early` split comes before its conflict appears, so the paths may keep to the branch.
        """
        self.move_to(parent)
        routes, claim = self.routes, branch.claim
        self._node = Node(parent, claim)
        yielding = [branch.agent]
        if claim is not None:
            if not self._bind(Branch(claim.owner, claim.own)):
                return None
            yielding = [a + b - claim.owner for a, b in self.collisions() if claim.owner in (a, b)]
        for agent in yielding:
            is_broken = not branch.constraints.admits(routes[agent].path)
            if is_broken and not self._bind(Branch(agent, branch.constraints)):
                return None
        return self._node if not early or self._bind(branch) else None

    def drop_constraints(self) -> None:
        """Leave the node, a new child, with its paths but under its parent's constraints."""
        node = self._node
        assert node.parent is not None
        node.claims = node.parent.claims
        for agent, old in node.replaced.items():
            self._change(agent, Route(old.choices, self.routes[agent].path))

    def _change(self, agent: int, route: Route) -> None:
        if self._node.parent is not None:
            self._node.replaced.setdefault(agent, self.routes[agent])
        self.routes[agent] = self._node.changes[agent] = route

    def _bind(self, branch: Branch) -> bool:
        """Add constraints to one agent's choices, and replan it if its path breaks them."""
        routes, agent = self.routes, branch.agent
        narrowed = self._low.narrowed(routes[agent].choices, branch.constraints)
        if branch.constraints.admits(routes[agent].path):
            self._change(agent, Route(narrowed, routes[agent].path))
            return True
        choices = {member: routes[member].choices for member in self._meta.unit(agent)}
        choices[agent] = narrowed
        return self._replan(choices)

    def _replan(self, choices: dict[int, Choices], whole: Bounds | None = None) -> bool:
        """Give an agent or meta-agent new routes.

        A claim binds every other agent, but is added to one's constraints only when its path breaks
        it. That keeps most agents' choices, and all that is known of them, alike across the tree.
        """
        search, routes, node = self._search, self.routes, self._node
        before = sum([search.path_cost(routes[agent].path) for agent in choices if agent in routes])
        good_enough = node.cost if search.makespan else 0
        most = search.most(self._bounds) - (0 if search.makespan else node.cost - before)
        while True:
            paths = self._cheapest(choices, whole or Bounds(good_enough, most))
            if paths is None:
                return False
            broken = [
                (agent, claim.others)
                for agent, path in paths.items()
                for claim in node.claims
                if not claim.others.admits(path) and claim.owner != agent
            ]
            if not broken:
                break
            for agent, constraints in broken:
                choices[agent] = self._low.narrowed(choices[agent], constraints)
        for agent, path in paths.items():
            route = Route(choices[agent], self._low.shared(path))
            self._change(agent, route)
            self._table.set(agent, route.path)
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
