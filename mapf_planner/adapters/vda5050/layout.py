"""Turns waypoints into nodes, under a lane graph's own ids where there is one."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ...fleet.messages import Waypoint
from ...model.lanes.graph import Lane, LaneGraph
from ...model.units import Point
from ..following import SAME_PLACE
from .order import Node

_ON_GRAPH = 0.01
"""Metres within which a waypoint is on a node or a lane."""


class Layout:
    """A waypoint that is no node of a graph is named after its sequence.

    Either way the path alone gives each node's id, so a restarted bridge knows its orders again.
    """

    def __init__(self, deviation: float, graph: LaneGraph | None = None) -> None:
        self._deviation = deviation
        self.has_graph = graph is not None
        self._lanes = graph.lanes if graph else ()
        named = zip(graph.ids, graph.points, strict=True) if graph else ()
        self.places = {node_id: point for node_id, point in named if node_id}
        self._ids = list(self.places)
        self._points = np.array([complex(*point) for point in self.places.values()])
        points = np.array([complex(*point) for point in graph.points] if graph else [])
        self._starts = points[[lane.source for lane in self._lanes]]
        self._spans = points[[lane.target for lane in self._lanes]] - self._starts
        self._node_near = lru_cache(1 << 16)(self._find_node)
        self._lane_along = lru_cache(1 << 16)(self._find_lane)

    def start(self, point: Point, reach: float, digits_only: bool) -> Node:
        """Return an order's first node: a graph's node within `reach`, or the place itself."""
        node_id = self._find_node(point, reach)
        if not node_id:
            return Node(self._unused("00" if digits_only else "s"), *point, self._deviation)
        place = self.places[node_id]
        return Node(node_id, *place, self._deviation + math.dist(point, place))

    def nodes(
        self, after: Node, waypoints: Sequence[Waypoint], nodes_only: bool, digits_only: bool
    ) -> Iterator[Node]:
        """Yield the nodes that follow one. With `nodes_only`, those of the graph alone."""
        before, from_node = (after.x, after.y), after.node_id in self.places
        for sequence, x, y, *_ in waypoints:
            if not self.has_graph:
                yield Node(str(sequence), x, y, self._deviation, sequence)
                continue
            node_id, lane = self._node_near((x, y), _ON_GRAPH), self._lane_along(before, (x, y))
            before = x, y
            if node_id or not nodes_only:
                name = node_id or self._unused(f"{'0' if digits_only else 'w'}{sequence}")
                edge_id = lane.name if lane and node_id and from_node else ""
                edge_id = "" if digits_only and not edge_id.isdigit() else edge_id
                limit = lane.speed_limit if lane else math.inf
                yield Node(name, x, y, self._deviation, sequence, None, edge_id, limit)
                from_node = bool(node_id)

    def _unused(self, name: str) -> str:
        while name in self.places:
            name = name[0] + name
        return name

    def _find_node(self, point: Point, reach: float) -> str:
        if not self._ids:
            return ""
        distances = np.abs(self._points - complex(*point))
        return self._ids[int(distances.argmin())] if distances.min() <= reach else ""

    def _find_lane(self, start: Point, end: Point) -> Lane | None:
        """Return the lane on which a leg ends, in the leg's direction."""
        leg = complex(*end) - complex(*start)
        if abs(leg) < SAME_PLACE or not self._lanes:
            return None
        offsets = complex(*end) - leg * min(0.5, 2 * _ON_GRAPH / abs(leg)) - self._starts
        turned = self._spans.conjugate()
        shares = ((offsets * turned).real / np.maximum(np.abs(turned) ** 2, 1e-12)).clip(0, 1)
        gaps = np.where((leg * turned).real > 0, np.abs(offsets - shares * self._spans), np.inf)
        return self._lanes[int(gaps.argmin())] if gaps.min() <= _ON_GRAPH else None
