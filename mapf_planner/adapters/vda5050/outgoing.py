"""Writes orders and instant actions in the words of a vehicle's version."""

import json
import math
import time
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timezone
from typing import Any, NamedTuple

from .incoming import Address, Limits, Version
from .order import Edge, Node, Update


class Message(NamedTuple):
    topic: str
    payload: bytes


class Writer:
    """One vehicle's messages, with their running numbers."""

    def __init__(self, address: Address, version: Version) -> None:
        self._address, self.version = address, version
        self._sent: Counter[str] = Counter()
        self._last_id = 0

    def new_id(self, limits: Limits) -> str:
        """Return an id of digits. It goes by the clock, so that no earlier run has used it."""
        self._last_id = max(self._last_id + 1, time.time_ns() // 1_000_000)
        return str(self._last_id % 10 ** int(min(limits.id_length, 13)))

    def order(self, update: Update) -> Message:
        return self._send("order", self._order(update))

    def length(self, update: Update) -> int:
        """Return the bytes that an update takes, with room for its header's number to grow."""
        return len(self._payload("order", self._order(update))) + 4

    def instant_action(self, kind: str, action_id: str) -> Message:
        action = {"actionType": kind, "actionId": action_id, "blockingType": "NONE"}
        body = {"actions": [action]}
        if self.version.is_2_0:
            # The text of 2.0, its schema and its implementations disagree on these two keys.
            action["actionName"], body["instantActions"] = kind, [action]
        return self._send("instantActions", body)

    def _send(self, kind: str, body: dict[str, Any]) -> Message:
        message = Message(self._address.topic(kind), self._payload(kind, body))
        self._sent[kind] += 1
        return message

    def _payload(self, kind: str, body: dict[str, Any]) -> bytes:
        return encode(self._address, self.version.text, self._sent[kind], body)

    def _order(self, update: Update) -> dict[str, Any]:
        nodes: Sequence[Node] = (*update.base, *update.horizon)
        released = len(update.base)
        return {
            "orderId": update.order_id,
            "orderUpdateId": update.update_id,
            "nodes": [self._node(node, i < released) for i, node in enumerate(nodes)],
            "edges": [
                self._edge(nodes[i - 1], nodes[i], i < released) for i in range(1, len(nodes))
            ],
        }

    def _node(self, node: Node, released: bool) -> dict[str, Any]:
        entry = {
            "nodeId": node.node_id,
            "sequenceId": node.sequence_id,
            "released": released,
            "actions": (),
        }
        if node.map_id is not None:
            entry["nodePosition"] = self._position(node)
        return entry

    def _position(self, node: Node) -> dict[str, Any]:
        position: dict[str, Any] = {"x": node.x, "y": node.y, "mapId": node.map_id}
        if (radius := node.deviation) is not None:
            ellipse = {"a": radius, "b": radius, "theta": 0.0}
            position["allowedDeviationXY"] = ellipse if self.version.major == 3 else radius
            if self.version.is_2_0:
                position["allowedDeviationXy"] = radius  # So its schema spells it.
        if node.theta is not None:
            position["theta"] = math.remainder(node.theta, math.tau)
        if node.theta_deviation is not None:
            position["allowedDeviationTheta"] = node.theta_deviation
        return position

    def _edge(self, start: Node, end: Node, released: bool) -> dict[str, Any]:
        is_3, edge = self.version.major == 3, end.edge
        entry: dict[str, Any] = {
            "edgeId": edge.edge_id,
            "sequenceId": end.sequence_id - 1,
            "released": released,
            "actions": (),
        }
        if not is_3:
            entry["startNodeId"], entry["endNodeId"] = start.node_id, end.node_id
        if edge.speed_limit < math.inf:
            entry["maximumSpeed" if is_3 else "maxSpeed"] = edge.speed_limit
        if edge.line:
            entry["trajectory"] = self._trajectory(edge)
        if edge.length is not None:
            entry["length"] = edge.length
        return entry

    def _trajectory(self, edge: Edge) -> dict[str, Any]:
        """Return the very line that the planner holds, as a NURBS of degree 1."""
        spline: dict[str, Any] = {"controlPoints": [{"x": x, "y": y} for x, y in edge.line]}
        if edge.has_knots or self.version.major == 2:  # From 3.0 these values are the defaults.
            spans = len(edge.line) - 1
            knots = [0.0, *(index / spans for index in range(spans + 1)), 1.0]
            spline |= {"degree": 1, "knotVector": knots}
        return spline


def encode(address: Address, version: str, header_id: int, body: dict[str, Any]) -> bytes:
    """Return a message of any topic, with its header."""
    stamp = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
    header = {
        "headerId": header_id % 2**32,
        "timestamp": stamp.replace("+00:00", "Z"),
        "version": version,
        "manufacturer": address.manufacturer,
        "serialNumber": address.serial_number,
    }
    return json.dumps(header | body, separators=(",", ":"), check_circular=False).encode()
