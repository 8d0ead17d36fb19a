"""Decides what the next message of an order holds, and knows an order again after a restart."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ...fleet.messages import Waypoint
from ...model.errors import InputError
from ...model.units import Point
from ..following import Follower, angle_between, locate
from .incoming import Limits, NodeState, VehicleState
from .layout import Layout
from .options import BridgeOptions
from .order import Node, Order, Update

_SAME_ANGLE = 1e-3


class Drafter(NamedTuple):
    """What decides the form of one vehicle's orders."""

    options: BridgeOptions
    layout: Layout
    limits: Limits
    nodes_only: bool

    @property
    def sends_headings(self) -> bool:
        return self.options.heading_tolerance < 3.14

    def start(self, point: Point) -> Node:
        options = self.options
        reach = options.path_tolerance if self.nodes_only else options.allowed_deviation
        return self.layout.start(point, reach, self.limits.digits_only)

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
        if end and self.sends_headings and end.sequence > follower.reached:
            if nodes and nodes[-1].waypoint == end.sequence:
                nodes[-1] = nodes[-1]._replace(theta=end.yaw)
            elif most and last.waypoint == end.sequence and (turn_again or not _has(last, end.yaw)):
                # A released node may not change, so its heading takes one more at that place.
                nodes = [last._replace(theta=end.yaw, edge_id="")]
        count = sum(node.waypoint <= released for node in nodes)
        update = order.draft(nodes[:count], nodes[count : count + self.options.max_horizon])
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
        nodes = list(self._nodes(Node("", *waypoints[0][1:3], 0.0), waypoints))
        for first in range(len(nodes)):
            if matched := _match(base, nodes[first:]):
                span = matched[0].waypoint, matched[-1].waypoint
                driven = [w for w in waypoints if span[0] <= w.sequence <= span[1]]
                if locate(point, [w[1:3] for w in driven], self.options.path_tolerance) is None:
                    continue
                end, told = driven[-1], base[-1].theta
                was_last = told is not None and angle_between(told, end.yaw) < _SAME_ANGLE
                if self.sends_headings and (was_last or end == follower.end):
                    matched[-1] = matched[-1]._replace(theta=end.yaw)
                return Order(state.order_id, matched, state.update_id)
        return None

    def _nodes(self, after: Node, waypoints: Sequence[Waypoint]) -> Iterator[Node]:
        return self.layout.nodes(after, waypoints, self.nodes_only, self.limits.digits_only)

    def _check_ids(self, update: Update) -> None:
        limits = self.limits
        if limits.id_length == math.inf and not limits.digits_only:
            return
        for node in (*update.base, *update.horizon):
            too_long = max(len(node.node_id), len(node.edge_id)) > limits.id_length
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
