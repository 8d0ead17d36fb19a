"""Writes orders and instant actions in the words of a vehicle's version."""

import json
import math
import time
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timezone
from typing import Any, NamedTuple

from .incoming import Address, Limits
from .order import Node, Update


class Message(NamedTuple):
    topic: str
    payload: bytes


class Writer:
    """One vehicle's messages, with their running numbers."""

    def __init__(self, address: Address, heading_tolerance: float) -> None:
        self._address, self._heading_tolerance = address, heading_tolerance
        self.version = ""
        self._sent: Counter[str] = Counter()
        self._last_id = 0

    def new_id(self, limits: Limits) -> str:
        """Return an id of digits. It goes by the clock, so that no earlier run has used it."""
        self._last_id = max(self._last_id + 1, time.time_ns() // 1_000_000)
        return str(self._last_id % 10 ** int(min(limits.id_length, 13)))

    def order(self, update: Update, map_id: str) -> Message:
        return self._send("order", self._order(update, map_id))

    def length(self, update: Update, map_id: str) -> int:
        """Return the bytes that an update takes, with room for its header's number to grow."""
        return len(self._payload("order", self._order(update, map_id))) + 4

    def instant_action(self, kind: str, action_id: str) -> Message:
        action = {"actionType": kind, "actionId": action_id, "blockingType": "NONE"}
        body = {"actions": [action]}
        if self.version.startswith("2.0."):
            # The text of 2.0, its schema and its implementations disagree on these two keys.
            action["actionName"], body["instantActions"] = kind, [action]
        return self._send("instantActions", body)

    def _send(self, kind: str, body: dict[str, Any]) -> Message:
        message = Message(self._address.topic(kind), self._payload(kind, body))
        self._sent[kind] += 1
        return message

    def _payload(self, kind: str, body: dict[str, Any]) -> bytes:
        return encode(self._address, self.version, self._sent[kind], body)

    def _order(self, update: Update, map_id: str) -> dict[str, Any]:
        nodes: Sequence[Node] = (*update.base, *update.horizon)
        released = len(update.base)
        return {
            "orderId": update.order_id,
            "orderUpdateId": update.update_id,
            "nodes": [self._node(node, i < released, map_id) for i, node in enumerate(nodes)],
            "edges": [
                self._edge(nodes[i - 1], nodes[i], i < released) for i in range(1, len(nodes))
            ],
        }

    def _node(self, node: Node, released: bool, map_id: str) -> dict[str, Any]:
        entry = {
            "nodeId": node.node_id,
            "sequenceId": node.sequence_id,
            "released": released,
            "actions": (),
        }
        if map_id:
            position: dict[str, Any] = {"x": node.x, "y": node.y, "mapId": map_id}
            radius = position["allowedDeviationXY"] = node.deviation
            if self.version.startswith("3"):
                position["allowedDeviationXY"] = {"a": radius, "b": radius, "theta": 0.0}
            elif self.version.startswith("2.0."):
                position["allowedDeviationXy"] = radius  # So its schema spells it.
            if node.theta is not None:
                position["theta"] = math.remainder(node.theta, math.tau)
                position["allowedDeviationTheta"] = self._heading_tolerance
            entry["nodePosition"] = position
        return entry

    def _edge(self, start: Node, end: Node, released: bool) -> dict[str, Any]:
        is_3 = self.version.startswith("3")
        entry: dict[str, Any] = {
            "edgeId": end.edge_id or str(end.sequence_id - 1),
            "sequenceId": end.sequence_id - 1,
            "released": released,
            "actions": (),
        }
        if not is_3:
            entry["startNodeId"], entry["endNodeId"] = start.node_id, end.node_id
        if end.speed_limit < math.inf:
            entry["maximumSpeed" if is_3 else "maxSpeed"] = end.speed_limit
        return entry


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
