"""Gives a node and its edge just the optional fields that the vehicle takes or requires."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..following import SAME_PLACE
from .incoming import Limits
from .layout import Layout
from .options import BridgeOptions
from .order import Edge, Node


class Fitter(NamedTuple):
    """`map_id` is None if nodes have no positions. `omit` is told of each rule that is not sent."""

    options: BridgeOptions
    layout: Layout
    limits: Limits
    map_id: str | None
    omit: Callable[[str], None]

    def node(self, node: Node, heading: float) -> Node:
        """`heading` is that in which the vehicle comes there."""
        support, theta = self.limits.support, node.theta
        if theta is None and support.requires("theta"):
            theta = heading
        is_bound = theta is not None or support.requires("allowedDeviationTheta")
        has_tolerance = is_bound and support.allows("allowedDeviationTheta")
        return node._replace(
            map_id=self.map_id,
            deviation=node.deviation if support.allows("allowedDeviationXY") else None,
            theta=theta,
            theta_deviation=self.options.heading_tolerance if has_tolerance else None,
        )

    def leg(self, start: Node, end: Node) -> Node:
        """Fit a node that has its sequence id, and the edge that leads there."""
        (x, y), heading = end.edge.line[-2] if end.edge.line else start[1:3], start.theta or 0.0
        if math.dist((x, y), end[1:3]) > SAME_PLACE:
            heading = math.atan2(end.y - y, end.x - x)
        return self.node(end, heading)._replace(edge=self._edge(start, end))

    def _edge(self, start: Node, end: Node) -> Edge:
        limits, support, edge = self.limits, self.limits.support, end.edge
        limit, line = edge.speed_limit, edge.line or (start[1:3], end[1:3])
        if support.requires("maxSpeed") and limit == math.inf:
            limit = self.options.max_speed
        elif limit < math.inf and not support.allows("maxSpeed"):
            limit = math.inf
            self.omit("it takes no speed limit, so it must know those of the graph itself")
        takes_line = support.allows("trajectory") and len(line) <= limits.control_points
        has_line = takes_line and self.map_id is not None
        if edge.line and not has_line and self.map_id is not None:
            self.omit("it takes no trajectory for a curve, so it must know the curves itself")
        return edge._replace(
            edge_id=edge.edge_id or self.layout.edge_id(end.sequence_id - 1, limits),
            speed_limit=limit,
            line=line if has_line and (edge.line or support.requires("trajectory")) else (),
            has_knots=support.allows("knotVector") and support.allows("degree"),
            length=sum(map(math.dist, line, line[1:])) if support.requires("length") else None,
        )
