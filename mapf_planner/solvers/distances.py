"""The kernels' view of each graph, and exact distance tables, kept between solves."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Sequence

from .. import _kernels
from ..model.graph import Graph, Grid

CACHE_TABLES = 1024
CACHE_BYTES = 256 * 2**20
"""The tables of all graphs together stay within both. The least recently used go first."""

_graphs: weakref.WeakKeyDictionary[Graph, _kernels.Graph] = weakref.WeakKeyDictionary()


def kernel_graph(graph: Graph) -> _kernels.Graph:
    if graph not in _graphs:
        width = graph.width if isinstance(graph, Grid) else 0
        _graphs.setdefault(graph, _kernels.Graph(graph.size, graph.edges, width))
    return _graphs[graph]


class DistanceCache:
    """Distance tables by graph and goal, each counted as two bytes a vertex."""

    def __init__(self, limit_tables: int, limit_bytes: int) -> None:
        self.limit_tables = limit_tables
        self.limit_bytes = limit_bytes
        self.used_bytes = 0
        self._tables: OrderedDict[tuple[_kernels.Graph, int], tuple[_kernels.Distances, int]]
        self._tables = OrderedDict()
        self._lock = threading.Lock()

    def to(self, graph: Graph, goal: int) -> _kernels.Distances:
        key = kernel_graph(graph), goal
        with self._lock:
            if key in self._tables:
                self._tables.move_to_end(key)
                return self._tables[key][0]
        return self.to_each(graph, [goal])[0]

    def to_each(self, graph: Graph, goals: Sequence[int]) -> list[_kernels.Distances]:
        """Return a table for each goal. On a grid, many together are quicker than each alone."""
        view = kernel_graph(graph)
        with self._lock:
            known = {g: self._tables[view, g][0] for g in goals if (view, g) in self._tables}
            for goal in known:
                self._tables.move_to_end((view, goal))
            missing = [goal for goal in dict.fromkeys(goals) if goal not in known]
            for goal, table in zip(missing, _kernels.Distances.to_each(view, missing), strict=True):
                # A graph's first table also pays for the graph, which the cache keeps alive.
                is_new = not self._tables or next(reversed(self._tables))[0] is not view
                size = graph.size * (66 if is_new else 2)
                self._tables[view, goal] = table, size
                self.used_bytes += size
                known[goal] = table
            while self.used_bytes > self.limit_bytes or len(self._tables) > self.limit_tables:
                self.used_bytes -= self._tables.popitem(last=False)[1][1]
        return [known[goal] for goal in goals]


_cache = DistanceCache(CACHE_TABLES, CACHE_BYTES)
distances_to, distances_to_each = _cache.to, _cache.to_each
