"""What two colliding agents must pay to get past each other, and the best split for them."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from ..._kernels import Constraints, Mdd, dead_step, find_conflicts
from ...model.graph import Grid
from ...model.problems.constraints import FOREVER
from ..search import ANYWHERE
from .choices import Choices, LowLevel, Route
from .corridors import Corridors
from .rectangles import rectangle_split
from .splitting import (
    Branch,
    Conflict,
    Split,
    disjoint_split,
    mirrored,
    standard_split,
    target_split,
)

Delays = tuple[tuple[int, int], ...]
"""Ways for a pair to pay: in any plan, their costs rise by at least one of these."""

Edge = tuple[int, int, Delays]

FREE: Delays = ((0, 0),)
_MAX_PROBES = 6
_MAX_KEPT = 50_000
_RULE_RANKS = {"target": 3, "corridor": 2, "mutex": 1, "rectangle": 1, "plain": 0}


class Clash(NamedTuple):
    """Routes that collide. Unless the search has learnt better, the highest `rank` is split.

    `edge` is two of the agents and their ways to pay. Clashes of one `kind` tend to split alike.
    """

    rank: tuple[int, ...]
    split: Split
    edge: Edge
    kind: Hashable


def make_clash(rank: tuple[int, ...], split: Split, edge: Edge) -> Clash:
    rises = tuple([rise > 0 for rise in rank[:-1][:2]])
    return Clash(rank, split, edge, (*edge[:2], split.rule, rises))


class _Dependency(NamedTuple):
    delays: Delays
    mutex: tuple[tuple[int, int], Split] | None


class Pairs:
    """Analyses pairs of routes, each pair once."""

    def __init__(self, low_level: LowLevel) -> None:
        self._low = low_level
        self._search = search = low_level.search
        self._options = search.options
        self._corridors = Corridors(search)
        self._plain_split = disjoint_split if search.options.disjoint_splitting else standard_split
        self._clashes: dict[tuple[Route, Route], Clash] = {}
        self._dependencies: dict[tuple[Choices, Choices], _Dependency] = {}

    def clash(self, a: Route, b: Route, timed: bool) -> Clash:
        """Analyse two routes. `timed` says that each one's cost is its earliest possible arrival.

        Only then do MDDs tell what a constraint costs, so the rules built on them are
        off for makespan, fuel and meta-agents.
        """
        clash = self._clashes.get((a, b)) if timed else None
        if clash is None:
            if len(self._clashes) >= _MAX_KEPT:
                self._clashes.clear()
                self._dependencies.clear()
            self._search.budget.spend(300)
            clash = self._analyse(a, b, timed)
            if timed:
                self._clashes[a, b] = clash
        return clash

    def _analyse(self, a: Route, b: Route, timed: bool) -> Clash:
        options = self._options
        conflicts = find_conflicts(a.path, b.path, self._search.robustness)
        early, agents = -min(conflicts[0][:2]), (a.choices.agent, b.choices.agent)
        if not timed:
            split = next(self._splits(a, b, conflicts[:1], timed))
            return make_clash((0, 0, _RULE_RANKS[split.rule], early), split, (*agents, FREE))
        if not (
            options.cardinal_first or options.dependency_heuristic or options.mutex_propagation
        ):
            splits = self._splits(a, b, conflicts[:1], options.rectangle_reasoning)
            return make_clash((early,), next(splits), (*agents, FREE))

        weighed = [
            (self._rises(a, b, split), split) for split in self._splits(a, b, conflicts, timed)
        ]
        dependency = self._dependencies.get((a.choices, b.choices))
        if dependency is None:
            dependency = self._dependency(a, b, [rises for rises, _ in weighed])
            self._dependencies[a.choices, b.choices] = dependency
        if not options.cardinal_first:
            del weighed[1:]
        if dependency.mutex is not None:
            weighed.append(dependency.mutex)
        rises, split = max(weighed, key=lambda entry: _rank(*entry))
        rank = (*_rank(rises, split), early) if options.cardinal_first else (early,)
        return make_clash(rank, split, (*agents, dependency.delays))

    def _splits(
        self, a: Route, b: Route, conflicts: list[Conflict], timed: bool
    ) -> Iterator[Split]:
        """Yield the candidate splits, the symmetry-breaking ones first."""
        options, robustness = self._options, self._search.robustness
        if options.target_reasoning:
            for parked, passer, side in ((a, b, 0), (b, a, 1)):
                end = parked.path.end
                steps = [c[1 - side] for c in conflicts if c[side] >= end and c[3] == ANYWHERE]
                if steps:
                    agents, goal = (parked.choices.agent, passer.choices.agent), parked.path.at(end)
                    yield target_split(*agents, goal, max(steps), robustness)
                    return
        if options.corridor_reasoning and (split := self._corridors.split(a, b, conflicts[0])):
            yield split
            return
        conflict, grid = conflicts[0], self._search.problem.graph
        ours = self._low.mdd(a.choices, a.path.end) if timed else None
        theirs = self._low.mdd(b.choices, b.path.end) if timed else None
        if ours is not None and theirs is not None:
            if options.rectangle_reasoning and isinstance(grid, Grid):
                for each in conflicts[:3]:
                    if split := rectangle_split(grid, (a, ours), (b, theirs), each):
                        yield split
                        break
            # Split where the MDDs are narrowest, and let the agent with less choice claim it.
            if options.cardinal_first and len(conflicts) > 1:
                conflict = min(
                    conflicts, key=lambda c: sorted((ours.width(c[0]), theirs.width(c[1])))
                )
            if theirs.width(conflict[1]) < ours.width(conflict[0]):
                a, b, conflict = b, a, mirrored(conflict)
        yield self._plain_split(a.choices.agent, b.choices.agent, conflict, robustness)

    def _rises(self, a: Route, b: Route, split: Split) -> tuple[int, int]:
        ours, theirs = split.branches
        if ours.agent != a.choices.agent:
            ours, theirs = theirs, ours
        return self.rise(a, ours), self.rise(b, theirs)

    def rise(self, route: Route, branch: Branch) -> int:
        """Return how much a branch adds to the cost of the agent that gives way."""
        choices, constraints, end = route.choices, branch.constraints, route.path.end
        rise = choices.rises.get(constraints)
        if rise is None:
            mdd = self._low.mdd(choices, end)
            is_free = mdd is not None and mdd.survives(constraints)
            cost = end if is_free else self._low.cost(self._low.narrowed(choices, constraints))
            rise = choices.rises[constraints] = FOREVER if cost is None else cost - end
        return rise

    def _dependency(self, a: Route, b: Route, rises: list[tuple[int, int]]) -> _Dependency:
        """Find the ways for a pair to pay, from its splits and then from its MDDs."""
        delays = list(FREE)
        for rise_a, rise_b in rises:
            delays = exclude(delays, rise_a - 1, rise_b - 1)
        mutex = None
        probing = self._options.dependency_heuristic or self._options.mutex_propagation
        for _ in range(_MAX_PROBES if probing else 0):
            if not delays:
                break
            slack = min(delays, key=sum)
            split = self._mutex_split(a, b, *slack)
            if split is None:
                break
            delays = exclude(delays, *slack)
            found = (slack[0] + 1, slack[1] + 1), split
            if self._options.mutex_propagation and (mutex is None or _rank(*found) > _rank(*mutex)):
                mutex = found
        return _Dependency(tuple(delays), mutex)

    def _mutex_split(self, a: Route, b: Route, slack_a: int, slack_b: int) -> Split | None:
        """Return a split that raises one cost past its slack, if the two cannot pass within it.

        By some step, every path in one MDD has met every path in the other. So one agent is
        outside its MDD then (Zhang et al., 2020).
        """
        first = self._low.mdd(a.choices, a.path.end + slack_a)
        second = self._low.mdd(b.choices, b.path.end + slack_b) if first else None
        if first is None or second is None:
            return None
        step = dead_step(first, second, self._search.robustness, self._search.budget)
        if step is None:
            return None
        return Split("mutex", (_outside(a, first, step), _outside(b, second, step)))


def _outside(route: Route, mdd: Mdd, step: int) -> Branch:
    """Keep an agent off a level of its MDD. Past the last level, that means arriving later."""
    late = step >= mdd.bound
    constraints = Constraints(earliest=mdd.bound + 1) if late else mdd.ban_level(step)
    return Branch(route.choices.agent, constraints)


def _rank(rises: tuple[int, int], split: Split) -> tuple[int, ...]:
    """Order splits: cardinal, then semi-cardinal, then the rest (Boyarski et al., 2015)."""
    return min(rises), max(rises) > 0, _RULE_RANKS[split.rule]


def exclude(delays: list[tuple[int, int]], slack_a: int, slack_b: int) -> list[tuple[int, int]]:
    """Update the ways to pay, given that the pair cannot pass with only this much slack."""
    ways: set[tuple[int, int]] = set()
    for x, y in delays:
        within = x <= slack_a and y <= slack_b
        ways.update(((slack_a + 1, y), (x, slack_b + 1)) if within else ((x, y),))
    kept: list[tuple[int, int]] = []
    for x, y in sorted(ways):
        if max(x, y) < FOREVER and (not kept or y < kept[-1][1]):
            kept.append((x, y))
    return kept
