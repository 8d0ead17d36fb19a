"""Turns waypoints into nodes, under a lane graph's own ids where there is one."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...fleet.messages import Waypoint
from ...model.lanes.graph import Lane, LaneGraph
from ...model.units import Point
from ..following import SAME_PLACE, nearest_on_leg
from .incoming import Limits
from .order import Edge, Node

_ON_GRAPH = 0.01
"""Metres within which a waypoint is on a node or a lane."""


class Layout:
    """A waypoint that is no node of a graph is named after its sequence.

    Either way the path alone gives each node's id, so a restarted bridge knows its orders again.
    No id that is made up here is one of the graph's, as a text or as a number.
    """

    def __init__(self, deviation: float, graph: LaneGraph | None = None) -> None:
        self._deviation = deviation
        self.has_graph = graph is not None
        self._lanes = graph.lanes if graph else ()
        named = zip(graph.ids, graph.points, strict=True) if graph else ()
        self.places = {node_id: point for node_id, point in named if node_id}
        self._ids = list(self.places)
        self._taken = {*self.places, *(lane.name for lane in self._lanes)}
        self._most_digits = max((len(name) for name in self._taken if name.isdigit()), default=0)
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
            return Node(self._made_up("s", "", digits_only), *point, self._deviation)
        place = self.places[node_id]
        return Node(node_id, *place, self._deviation + math.dist(point, place))

    def nodes(
        self, after: Node, waypoints: Sequence[Waypoint], nodes_only: bool, digits_only: bool
    ) -> Iterator[Node]:
        """Yield the nodes that follow one. With `nodes_only`, those of the graph alone."""
        line, from_node = [(after.x, after.y)], after.node_id in self.places
        lanes: list[Lane | None] = []
        for sequence, x, y, *_ in waypoints:
            if not self.has_graph:
                yield Node(str(sequence), x, y, self._deviation, sequence)
                continue
            if math.dist(line[-1], (x, y)) >= SAME_PLACE:
                lanes.append(self._lane_along(line[-1], (x, y)))
                line.append((x, y))
            node_id = self._node_near((x, y), _ON_GRAPH)
            if node_id or not nodes_only:
                name = node_id or self._made_up("w", str(sequence), digits_only)
                edge = _edge(line, lanes, from_node and bool(node_id), digits_only)
                yield Node(name, x, y, self._deviation, sequence, edge)
                line, lanes, from_node = [(x, y)], [], bool(node_id)

    def edge_id(self, sequence_id: int, limits: Limits) -> str:
        """Name an edge that is none of the graph's. A file's other levels may have `e7` or `7`."""
        room = min(limits.id_length - self.has_graph, 10)
        number = str(sequence_id % 10 ** int(max(room, 1)))
        return self._made_up("_", number, limits.digits_only) if self.has_graph else number

    def _made_up(self, letter: str, number: str, digits_only: bool) -> str:
        if digits_only:  # It is longer than any number of the graph.
            lead = "9" if number else "8"
            return lead + number.zfill(self._most_digits) if self.has_graph else "00"
        name = letter + number
        while name in self._taken:
            name = letter + name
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


def _edge(
    line: Sequence[Point], lanes: Sequence[Lane | None], joins_nodes: bool, digits_only: bool
) -> Edge:
    """Return the edge along a line. It has a lane's name only if it is all of that lane."""
    names = {lane.name if lane else "" for lane in lanes}
    name = names.pop() if joins_nodes and len(names) == 1 else ""
    corners = [line[0]]
    for point, onward in pairwise(line[1:]):
        if math.dist(point, nearest_on_leg(point, corners[-1], onward)) > SAME_PLACE:
            corners.append(point)
    return Edge(
        "" if digits_only and not name.isdigit() else name,
        min((lane.speed_limit for lane in lanes if lane), default=math.inf),
        (*corners, line[-1]) if len(corners) > 1 else (),
    )
