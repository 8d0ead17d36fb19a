"""Decides what the next message of an order holds, and knows an order again after a restart."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ...fleet.messages import Waypoint
from ...model.errors import InputError
from ...model.units import Point, Pose
from ..following import SAME_PLACE, Follower, angle_between, locate
from .fitting import Fitter
from .incoming import Limits, NodeState, VehicleState
from .layout import Layout
from .options import BridgeOptions
from .order import Edge, Node, Order, Update

_SAME_ANGLE = 1e-3


class Drafter(NamedTuple):
    """What decides the form of one vehicle's orders."""

    options: BridgeOptions
    layout: Layout
    limits: Limits
    state: VehicleState
    map_id: str
    omit: Callable[[str], None]
    """Is told of each rule that the vehicle cannot be sent."""

    @property
    def wants_headings(self) -> bool:
        return self.options.heading_tolerance < 3.14

    @property
    def sends_headings(self) -> bool:
        return self.wants_headings and self.limits.support.allows("theta")

    @property
    def _takes_positions(self) -> bool:
        """Without a graph a node is nothing but its position, whatever a factsheet says."""
        return self.limits.support.allows("nodePosition") or not self.layout.has_graph

    @property
    def _nodes_only(self) -> bool:
        is_free = self.state.pose and self._takes_positions and not self.options.graph_nodes_only
        return self.layout.has_graph and not is_free

    @property
    def _fitter(self) -> Fitter:
        """A vehicle that gives a position gets its own mapId back, even an empty one."""
        map_id = self.state.map_id if self.state.pose else self.map_id or None
        sent = map_id if self._takes_positions else None
        return Fitter(self.options, self.layout, self.limits, sent, self.omit)

    def start(self, pose: Pose) -> Node:
        """Return an order's first node. Raise `InputError` if the vehicle would not know it."""
        options = self.options
        reach = options.allowed_deviation
        if self._nodes_only:
            reach = options.path_tolerance
        elif not self.limits.support.allows("allowedDeviationXY"):
            reach = SAME_PLACE
        node = self.layout.start(pose[:2], reach, self.limits.digits_only)
        if not self._takes_positions and node.node_id not in self.layout.places:
            raise InputError("its factsheet allows no nodePosition, and it is on no graph's node")
        return self._fitter.node(node, pose.yaw)

    def next_update(
        self, order: Order, follower: Follower, turn_again: bool, length: Callable[[Update], int]
    ) -> Update:
        """Return as much of the path as the vehicle can take. Raise `InputError` if that is none.

        `turn_again` repeats the last node, for a vehicle that stands there in the wrong heading.
        """
        last, limits, end = order.base[-1], self.limits, follower.end
        released = follower.held[-1].sequence
        waypoints = [w for w in follower.ahead() if w.sequence > last.waypoint]
        pending = len(order.base) - (0 if order.is_new else 1)
        most = sum(w.sequence <= released for w in waypoints) + self.options.max_horizon
        most = int(max(min(most + 1, limits.order_nodes - 1, limits.pending_nodes - pending), 0))
        nodes = list(islice(self._nodes(last, waypoints), most))
        if nodes and last.waypoint < 0 and self._stays_at(last, nodes[0]):
            nodes[0] = nodes[0]._replace(edge=Edge())
        if end and self.sends_headings and end.sequence > follower.reached:
            if nodes and nodes[-1].waypoint == end.sequence:
                nodes[-1] = nodes[-1]._replace(theta=end.yaw)
            elif most and last.waypoint == end.sequence and (turn_again or not _has(last, end.yaw)):
                # A released node may not change, so its heading takes one more at that place.
                nodes = [last._replace(theta=end.yaw, edge=Edge())]
        count = sum(node.waypoint <= released for node in nodes)
        nodes = self._fitted(last, nodes[: count + self.options.max_horizon])
        update = order.draft(nodes[:count], nodes[count:])
        while limits.message_length < math.inf and length(update) > limits.message_length:
            if len(update.base) + len(update.horizon) <= 2:
                raise InputError(f"no order fits its limit of {limits.message_length:.0f} bytes")
            update = update.shortened()
        if waypoints and not most and len(order.base) == 1:
            raise InputError("its factsheet allows no order of two nodes")
        self._check_ids(update)
        return update

    def recognise(self, state: VehicleState, follower: Follower, point: Point) -> Order | None:
        """Return the vehicle's running order, if its base is a released part of the path."""
        last, waypoints = state.last_node, follower.released()
        if not waypoints or (state.base and state.base[0].sequence_id <= last.sequence_id):
            return None
        base = [last, *state.base]
        before = Node("", *waypoints[0][1:3], 0.0)
        nodes = self._fitted(before, list(self._nodes(before, waypoints)))
        for first in range(len(nodes)):
            if matched := _match(base, nodes[first:]):
                span = matched[0].waypoint, matched[-1].waypoint
                driven = [w for w in waypoints if span[0] <= w.sequence <= span[1]]
                if locate(point, [w[1:3] for w in driven], self.options.path_tolerance) is None:
                    continue
                end, told = driven[-1], base[-1].theta
                was_last = told is not None and angle_between(told, end.yaw) < _SAME_ANGLE
                if self.sends_headings and (was_last or end == follower.end):
                    matched[-1] = self._fitter.node(matched[-1]._replace(theta=end.yaw), end.yaw)
                return Order(state.order_id, matched, state.update_id)
        return None

    def _nodes(self, after: Node, waypoints: Sequence[Waypoint]) -> Iterator[Node]:
        return self.layout.nodes(after, waypoints, self._nodes_only, self.limits.digits_only)

    def _stays_at(self, start: Node, node: Node) -> bool:
        """Tell whether a node only ends the approach to the node on which an order starts."""
        gap = max((math.dist(point, start[1:3]) for point in node.edge.line), default=0.0)
        return node.node_id == start.node_id and gap <= self.options.path_tolerance

    def _fitted(self, last: Node, nodes: Sequence[Node]) -> list[Node]:
        """Number the nodes that follow one, and give them the fields that the vehicle takes."""
        fitter, fitted = self._fitter, [last]
        for node in nodes:
            numbered = node._replace(sequence_id=fitted[-1].sequence_id + 2)
            fitted.append(fitter.leg(fitted[-1], numbered))
        return fitted[1:]

    def _check_ids(self, update: Update) -> None:
        limits = self.limits
        if limits.id_length == math.inf and not limits.digits_only:
            return
        for node in (*update.base, *update.horizon):
            too_long = max(len(node.node_id), len(node.edge.edge_id)) > limits.id_length
            if too_long or (limits.digits_only and not node.node_id.isdigit()):
                raise InputError(f"its factsheet does not allow the ids at node {node.node_id!r}")


def _has(node: Node, yaw: float) -> bool:
    return node.theta is not None and angle_between(node.theta, yaw) < _SAME_ANGLE


def _match(base: Sequence[NodeState], nodes: Sequence[Node]) -> list[Node]:
    """Pair a base with the start of a path's nodes, or return nothing. A turn repeats a node."""
    matched: list[Node] = []
    index = -1
    for entry in base:
        if index + 1 < len(nodes) and nodes[index + 1].node_id == entry.node_id:
            index += 1
        elif index < 0 or nodes[index].node_id != entry.node_id:
            return []
        matched.append(nodes[index]._replace(sequence_id=entry.sequence_id))
    return matched
