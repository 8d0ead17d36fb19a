"""Splits for a zone that holds too many agents.

Of any `room` + 1 agents, one is outside the zone at that step in every valid plan, which gives a
branch for each. The step is the last that they share there. So the agent that gives way waits until
another has all but left, where an earlier step would hold it back by one step a split.
"""

from collections.abc import Mapping

from ..._kernels import Constraints
from ..search import ANYWHERE, Overload, Search
from .choices import Route
from .pairs import FREE, Clash, Pairs, exclude, make_clash
from .splitting import Branch, Split

_MAX_KEPT = 10_000
_RULE_RANK = 4
"""Above the rules for pairs: a wait for a zone is long, and changes the conflicts after it."""


class ZoneSplits:
    """Analyses overloads as `Pairs` does collisions."""

    def __init__(self, search: Search, pairs: Pairs) -> None:
        self._search = search
        self._pairs = pairs
        self._bans: dict[tuple[int, int], Constraints] = {}

    def clash(self, overload: Overload, routes: Mapping[int, Route], timed: bool) -> Clash:
        """Split among the agents that would lose most by giving way."""
        keep_out, count = self._keep_out(overload.zone, overload.step), overload.room + 1
        branches = [Branch(agent, keep_out) for agent in overload.agents]
        rises = dict.fromkeys(overload.agents, 0)
        if timed and self._search.options.cardinal_first:
            rises = {each.agent: self._pairs.rise(routes[each.agent], each) for each in branches}
        branches = sorted(branches, key=lambda branch: -rises[branch.agent])[:count]
        a, b = branches[0].agent, branches[-1].agent
        delays = tuple(exclude(list(FREE), rises[a] - 1, rises[b] - 1)) if count == 2 else FREE
        rank = rises[b], rises[a] > 0, _RULE_RANK, -overload.step
        return make_clash(rank, Split("zone", tuple(branches)), (a, b, delays))

    def _keep_out(self, zone: int, step: int) -> Constraints:
        if (zone, step) not in self._bans:
            if len(self._bans) >= _MAX_KEPT:
                self._bans.clear()
            vertices = self._search.problem.areas[zone].vertices.tolist()
            self._search.budget.spend(len(vertices))
            self._bans[zone, step] = Constraints([(ANYWHERE, v, step, step) for v in vertices])
        return self._bans[zone, step]
