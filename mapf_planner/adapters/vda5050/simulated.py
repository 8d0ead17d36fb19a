"""A simulated vehicle that holds its master control strictly to the standard's rules for orders."""

import math
from typing import Any

from ...model.units import Pose
from .incoming import AUTOMATIC_MODES, Address, read_version

_ERRORS = {
    "malformed": ("validationError", "VALIDATION_FAILURE"),
    "outdated": ("orderUpdateError", "OUTDATED_ORDER_UPDATE"),
    "not stitched": ("orderUpdateError", "VALIDATION_FAILURE"),
    "busy": ("orderError", "OTHER_ORDER_ACTIVE"),
    "too far": ("orderError", "START_NODE_OUT_OF_RANGE"),
    "other map": ("orderError", "UNKNOWN_MAP_ID"),
}
_PRECISION = 0.01
_INTERVENTION = ("INTERVENED", "cancelOrder")


class SimulatedVehicle:
    """It drives at one speed, straight or along a trajectory of degree 1, and turns at once.

    To inject a fault, set an attribute and then `has_news`.
    """

    def __init__(self, serial_number: str, pose: Pose, version: str, speed: float = 1.0) -> None:
        self._is_3 = read_version({"version": version}).major == 3
        self.address = Address("uagv", "v3" if self._is_3 else "v2", "simulated", serial_number)
        self.pose, self.version, self.speed = pose, version, speed
        self.map_id, self.localized = "floor", True
        self.mode, self.emergency_stop, self.paused = "AUTOMATIC", "NONE", False
        self.has_news = True
        self.order_id, self.update_id = "", 0
        self.last_node: dict[str, Any] = {"nodeId": "", "sequenceId": 0}
        self.nodes: list[dict[str, Any]] = []
        self.errors: list[dict[str, Any]] = []
        self.refusals = self.stops = 0
        """Orders refused, and times that it came to the end of its base with a horizon left."""
        self._edges: list[dict[str, Any]] = []
        self._actions: list[dict[str, str]] = []
        self._is_cancelled = False
        self._corners_passed = 0

    @property
    def driving(self) -> bool:
        is_free = self.mode == "AUTOMATIC" and self.emergency_stop == "NONE" and not self.paused
        is_sound = all(each["errorLevel"] not in ("CRITICAL", "FATAL") for each in self.errors)
        return is_free and is_sound and bool(self.nodes) and self.nodes[0]["released"]

    def on_order(self, order: dict[str, Any]) -> None:
        self.has_news = True
        is_update = order["orderId"] == self.order_id
        if is_update and order["orderUpdateId"] == self.update_id:
            return
        if cause := self._refusal(order, is_update):
            kind = _ERRORS[cause][self._is_3]
            reference = {"referenceKey": "orderId", "referenceValue": order["orderId"]}
            error = {"errorType": kind, "errorLevel": "WARNING", "errorDescription": cause}
            self.errors = [error | {"errorReferences": [reference]}]
            self.refusals += 1
            return
        self.order_id, self.update_id = order["orderId"], order["orderUpdateId"]
        self.nodes = [node for node in self.nodes if node["released"]] + order["nodes"][1:]
        self._edges = [edge for edge in self._edges if edge["released"]] + order["edges"]
        self.last_node = self.last_node if is_update else order["nodes"][0]
        self.errors, self._is_cancelled = [], False
        if not (is_update or self._is_3):
            self._actions = []

    def on_instant_actions(self, message: dict[str, Any]) -> None:
        self.has_news = True
        for action in message["actions"]:
            kind, status = action["actionType"], "FINISHED"
            if self.mode not in AUTOMATIC_MODES and (self.mode, kind) != _INTERVENTION:
                continue
            if kind == "cancelOrder":
                status = "FINISHED" if self.nodes else "FAILED"
                self.clear_order()
            elif kind in ("startPause", "stopPause"):
                self.paused = kind == "startPause"
            elif kind == "clearInstantActions":
                self._actions = []
            self._actions.append({"actionId": action["actionId"], "actionStatus": status})

    def clear_order(self) -> None:
        self.nodes, self._edges, self._is_cancelled, self.has_news = [], [], True, True
        self._corners_passed = 0

    def advance(self, seconds: float) -> None:
        left = self.speed * seconds
        while self.driving:
            line = self._edges[0].get("trajectory", {}).get("controlPoints", [])
            corners = line[1 + self._corners_passed : -1]
            (x, y, yaw), target = self.pose, (corners or [self.nodes[0]["nodePosition"]])[0]
            dx, dy = target["x"] - x, target["y"] - y
            distance = math.hypot(dx, dy)
            yaw = math.atan2(dy, dx) if distance > 1e-9 else yaw
            if distance > left:
                self.pose = Pose(x + dx * left / distance, y + dy * left / distance, yaw)
                return
            left -= distance
            self.pose = Pose(target["x"], target["y"], target.get("theta", yaw))
            self._corners_passed = self._corners_passed + 1 if corners else 0
            if corners:
                continue
            self.last_node, self.has_news = self.nodes.pop(0), True
            del self._edges[0]
            self.stops += bool(self.nodes) and not self.driving

    def state(self) -> dict[str, Any]:
        """Return a state without its header."""
        self.has_news = False
        position = dict(zip(("x", "y", "theta"), self.pose, strict=True))
        common = {
            "orderId": self.order_id,
            "orderUpdateId": self.update_id,
            "lastNodeId": self.last_node["nodeId"],
            "lastNodeSequenceId": self.last_node["sequenceId"],
            "nodeStates": [_part(node, "nodeId") for node in self.nodes],
            "edgeStates": [_part(edge, "edgeId") for edge in self._edges],
            "driving": self.driving,
            "paused": self.paused,
            "operatingMode": self.mode,
            "errors": self.errors,
        }
        if self._is_3:
            return common | {
                "mobileRobotPosition": position
                | {"mapId": self.map_id, "localized": self.localized},
                "actionStates": [],
                "instantActionStates": list(self._actions),
                "powerSupply": {"stateOfCharge": 100, "charging": False},
                "safetyState": {
                    "activeEmergencyStop": self.emergency_stop,
                    "fieldViolation": False,
                },
            }
        return common | {
            "agvPosition": position | {"mapId": self.map_id, "positionInitialized": self.localized},
            "actionStates": list(self._actions),
            "batteryState": {"batteryCharge": 100, "charging": False},
            "safetyState": {"eStop": self.emergency_stop, "fieldViolation": False},
        }

    def _refusal(self, order: dict[str, Any], is_update: bool) -> str:
        nodes, edges = order["nodes"], order["edges"]
        chain = [nodes[0], *(part for pair in zip(edges, nodes[1:], strict=False) for part in pair)]
        numbers, released = [p["sequenceId"] for p in chain], [p["released"] for p in chain]
        if (
            len(nodes) != len(edges) + 1
            or numbers != list(range(numbers[0], numbers[0] + len(chain)))
            or released != sorted(released, reverse=True)
            or sum(released) % 2 == 0
        ):
            return "malformed"
        if any(node["nodePosition"]["mapId"] != self.map_id for node in nodes):
            return "other map"
        if is_update:
            end = next((n for n in reversed(self.nodes) if n["released"]), self.last_node)
            if order["orderUpdateId"] < self.update_id or self._is_cancelled:
                return "outdated"
            return "" if nodes[0] == end else "not stitched"
        if self.nodes:
            return "busy"
        if order["orderUpdateId"] or numbers[0]:
            return "malformed"
        start = nodes[0]["nodePosition"]
        radius = start.get("allowedDeviationXY", _PRECISION)
        radius = radius["a"] if isinstance(radius, dict) else radius
        return "too far" if math.dist(self.pose[:2], (start["x"], start["y"])) > radius else ""


def _part(entry: dict[str, Any], id_key: str) -> dict[str, Any]:
    return {key: entry[key] for key in (id_key, "sequenceId", "released")}
