"""How much a node's cost must still rise: the dependency graph, and clusters.

The weighted dependency graph (Li et al., 2019) has an edge for each pair of agents that delay each
other, which here lists the ways for the two to share the delay. The least total delay that
satisfies every edge is a lower bound. A kernel finds it, by branch and bound.

Pairs miss the delays that take three agents or more to cause (Shen et al., 2023). But each group
that was solved before a merge is a cluster with a proven cost, which more constraints cannot lower.
So whatever its members have not yet paid in a node, they still owe.
"""

import math
from collections.abc import Sequence

from ..._kernels import Budget, Cluster, PathTable, least_delays
from .merging import MetaAgents
from .pairs import FREE, Clash, Edge


def least_delay(edges: Sequence[Edge]) -> int:
    """Return a lower bound on the total delay, FOREVER if some pair cannot pass at all."""
    return least_delays(edges, (), None, Budget(math.inf))[0]


class Heuristic:
    """Bounds the node whose paths are in `table`."""

    def __init__(self, table: PathTable, clusters: Sequence[Cluster], budget: Budget) -> None:
        self._table = table
        self._clusters = clusters
        self._budget = budget

    def delays(self, clashes: Sequence[Clash]) -> tuple[int, int]:
        """Return the delay that the pairs show, and that with the clusters."""
        edges = [clash.edge for clash in clashes if clash.edge[2] != FREE]
        return least_delays(edges, self._clusters, self._table, self._budget)

    def respect(self, meta: MetaAgents) -> None:
        """Drop each cluster that splits a meta-agent, whose members can trade delay for free."""
        self._clusters = _unbroken(self._clusters, meta)


def _unbroken(clusters: Sequence[Cluster], meta: MetaAgents) -> list[Cluster]:
    kept = []
    for cluster in clusters:
        members = set(cluster.members)
        if meta.merged.isdisjoint(members):
            kept.append(cluster)
        elif all(members.issuperset(meta.unit(agent)) for agent in members):
            kept.append(Cluster(cluster.members, cluster.cost, []))
    return kept
