"""Meta-agents (Sharon et al., 2015): agents that keep colliding are merged and solved jointly.

The tree restarts after a merge (Boyarski et al., 2015). A joint search is exponential in its
agents, so a merge waits until the splits that it would save cost about as much as it would.
"""

from collections import Counter
from collections.abc import Sequence

from ..search import Search
from .splitting import Split

Unit = tuple[int, ...]

_FEWEST_SPLITS = 12
_STATES_PER_SPLIT = 2000
_LEAST_SHARE = 4
"""A pair is merged only if it causes at least one split in this many."""


class MetaAgents:
    """A partition of a group's agents into the units that the low level plans."""

    def __init__(self, search: Search, agents: Sequence[int]) -> None:
        self._search = search
        self._unit_of: dict[int, Unit] = {agent: (agent,) for agent in agents}
        self._splits: Counter[Unit] = Counter()
        self._total = 0
        self.units = list(self._unit_of.values())
        self.merged: set[int] = set()
        self.due: Unit = ()

    def unit(self, agent: int) -> Unit:
        return self._unit_of[agent]

    def note(self, split: Split) -> bool:
        """Count a split, and tell whether a merge is now due."""
        if not self._search.options.meta_agents:
            return False
        joint = sum(sorted({self._unit_of[branch.agent] for branch in split.branches}), ())
        self._total += 1
        self._splits[joint] = splits = self._splits[joint] + 1
        if self._worth(len(self._unit_of), self._total):
            self.due = tuple(self._unit_of)
        elif splits * _LEAST_SHARE >= self._total and self._worth(len(joint), splits):
            self.due = joint
        return bool(self.due)

    def _worth(self, agents: int, splits: int) -> bool:
        if splits < _FEWEST_SPLITS or agents > 16:
            return False
        return bool(self._search.problem.graph.open_count**agents <= splits * _STATES_PER_SPLIT)

    def merge(self) -> bool:
        """Make the merge that is due, if any."""
        if not self.due:
            return False
        self._search.stats["meta_agent_merges"] += 1
        self._unit_of.update(dict.fromkeys(self.due, self.due))
        self.merged.update(self.due)
        self.units = list(dict.fromkeys(self._unit_of.values()))
        self.due = ()
        return True
