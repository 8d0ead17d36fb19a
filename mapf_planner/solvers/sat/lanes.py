"""The least makespan in continuous time, by satisfiability, after SMT-CBS^R (Surynek, 2020).

A variable says that a robot keeps to one branch of a split, and each collision adds the clause that
some branch of its split is kept. The splits are those of `cbs`, which lose no plan. A wait can have
any length, so no diagram lists a robot's paths. Instead SIPP looks for one within the branches that
the SAT solver chose. If that takes too long, the formula learns which of them are to blame, as in
Lazy CBS (Gange et al., 2019). The makespan rises only when the formula refutes it.
"""

import math
from collections import defaultdict
from functools import reduce

from ..continuous.choices import LowLevel, Route
from ..continuous.search import COST_TOLERANCE, Constraints, Paths, Search
from ..continuous.splits import Split
from .formula import Formula


def sat(search: Search) -> Paths | None:
    """Solve the whole problem in one formula."""
    with Formula(search.budget, search.checkpoint) as formula:
        return _Reduction(search, formula).solve()


class _Reduction:
    def __init__(self, search: Search, formula: Formula) -> None:
        self._search, self._formula = search, formula
        self._splitter, self._low = search.new_splitter(), LowLevel(search)
        self._table = search.new_table()
        self._makespan = search.lower_bound
        self._keeps: dict[tuple[int, Constraints], int] = defaultdict(formula.variable)
        """For an agent and a branch's constraints, the variable that it keeps to them."""
        self._lasts: dict[float, int] = defaultdict(formula.variable)
        """For some seconds, the variable that the plan takes at least that long."""
        self._splits: list[Split] = []
        self._paths: Paths = {}
        self._kept: dict[int, set[Constraints]] = {}

    @property
    def _most(self) -> float:
        return self._makespan + COST_TOLERANCE / 4

    def solve(self) -> Paths | None:
        search = self._search
        while self._makespan < math.inf:
            search.prove(self._makespan)
            search.stats["sat_calls"] += 1
            limits = {-v: seconds for seconds, v in self._lasts.items() if seconds > self._most}
            core = self._formula.refute(list(limits))
            if core is not None:
                self._makespan = min((limits[limit] for limit in core), default=math.inf)
                continue
            followed = [self._follow(agent, parts) for agent, parts in self._chosen().items()]
            if all(followed) and not self._split():
                return self._paths
        return None

    def _chosen(self) -> dict[int, list[Constraints]]:
        """Return each agent's constraints, from one true branch of each split."""
        self._search.checkpoint(8 * len(self._splits))
        chosen: dict[int, list[Constraints]] = {agent: [] for agent in self._search.agents}
        for split in self._splits:
            true = (b for b in split.branches if self._formula.holds(self._keeps[b[:2]]))
            agent, constraints, _ = next(true)
            chosen[agent].append(constraints)
        return chosen

    def _follow(self, agent: int, parts: list[Constraints]) -> bool:
        """Give the agent a path that keeps to its constraints in time, or learn why it has none."""
        if agent in self._kept and self._kept[agent].issuperset(parts):
            return True
        whole = self._merged(self._search.unconstrained, parts)
        quickest = self._search.find_path(agent, whole, most=self._most)
        if quickest is None:
            blamed = self._blame(agent, self._search.unconstrained, parts)
            late = self._search.find_path(agent, self._merged(self._search.unconstrained, blamed))
            lasts = self._lasts[math.inf if late is None else late.cost]
            self._formula.add(lasts, *(-self._keeps[agent, part] for part in blamed))
            return False
        path = self._search.find_path(agent, whole, self._table, self._most) or quickest
        self._paths[agent], self._kept[agent] = path, set(parts)
        self._table.set(agent, path)
        return True

    def _blame(self, agent: int, given: Constraints, parts: list[Constraints]) -> list[Constraints]:
        """Return a few of the parts that, with `given`, make an agent late (Junker, 2004)."""
        if self._search.find_path(agent, given, most=self._most) is None:
            return []
        if len(parts) == 1:
            return parts
        older, newer = parts[: len(parts) // 2], parts[len(parts) // 2 :]
        newer = self._blame(agent, self._merged(given, older), newer)
        return self._blame(agent, self._merged(given, newer), older) + newer

    def _merged(self, given: Constraints, parts: list[Constraints]) -> Constraints:
        self._search.checkpoint(10 * len(parts))
        return reduce(lambda whole, part: whole.merged(part), parts, given)

    def _split(self) -> bool:
        """Add a clause for each collision and each overfull zone. Tell whether there were any."""
        routes = {a: Route(self._low.root(a), path) for a, path in self._paths.items()}
        splits = [
            # A path search takes only a few corridor bans, and a formula may choose any number.
            next(s for s in self._splitter.of_pair(route, routes[other]) if s.rule != "corridor")
            for agent, route in routes.items()
            for other in self._table.colliding(agent, route.path)
            if agent < other
        ]
        for zone, _, end, agents in self._table.crowds(list(routes)):
            splits.append(self._splitter.of_crowd(zone, end, agents))
        self._search.checkpoint(20 * len(routes) + 100 * len(splits))
        for split in splits:
            self._formula.add(*(self._keeps[branch[:2]] for branch in split.branches))
        self._splits += splits
        return bool(splits)
