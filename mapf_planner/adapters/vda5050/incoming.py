"""Reads what vehicles publish, in the words of VDA 5050 2.0, 2.1 or 3.0. None of it is trusted."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...model.errors import InputError
from ...model.limits import MAX_ID_LENGTH, MAX_METRES
from ...model.units import Pose
from ..health import printable
from .optional import Support, read_support

MAX_MESSAGE_BYTES = 1 << 20
AUTOMATIC_MODES = ("AUTOMATIC", "SEMIAUTOMATIC")
_VERSION = re.compile(r"[vV]?([23])(?:\.([0-9]{1,3})(?:\.[0-9]{1,3})?)?")
_REFUSALS = {
    *("validationError", "orderError", "orderUpdateError", "noRouteError"),
    *("VALIDATION_FAILURE", "OUTDATED_ORDER_UPDATE", "SAME_ORDER_UPDATE_ID"),
    *("OTHER_ORDER_ACTIVE", "START_NODE_OUT_OF_RANGE", "UNKNOWN_MAP_ID", "NO_ROUTE_TO_TARGET"),
    *("UNSUPPORTED_PARAMETER", "INVALID_ORDER_ACTION", "ORDER_UPDATE_FOLLOWING_CANCEL"),
    *("INSUFFICIENT_MEMORY", "MOBILE_ROBOT_NOT_AVAILABLE"),
}
_REQUIRED = object()


def is_topic_level(text: str) -> bool:
    """Tell whether a name stands for exactly one level of a topic."""
    return 0 < len(text) <= MAX_ID_LENGTH and text.isprintable() and not set(text) & set("/+#$")


class Address(NamedTuple):
    """The levels of a vehicle's topics."""

    interface: str
    major_version: str
    manufacturer: str
    serial_number: str

    def topic(self, kind: str) -> str:
        return "/".join((*self, kind))


class Version(NamedTuple):
    """`text` is the vehicle's own spelling, such as `2.0.0`, `2.0` or `v2`."""

    text: str
    major: int
    minor: int

    @property
    def is_2_0(self) -> bool:
        return (self.major, self.minor) == (2, 0)


class NodeState(NamedTuple):
    node_id: str
    sequence_id: int
    theta: float | None = None


class VehicleError(NamedTuple):
    kind: str
    level: str
    description: str
    references: Mapping[str, str]

    def __str__(self) -> str:
        return printable(f"{self.kind}: {self.description}" if self.description else self.kind)

    def may_refuse(self, order_id: str) -> bool:
        """Tell whether this can be the answer to a message of an order."""
        if "orderId" in self.references and "actionId" not in self.references:
            return self.references["orderId"] == order_id
        return self.kind in _REFUSALS

    def unusable_fields(self) -> list[str]:
        """Return the words that may name the fields for which an order was refused."""
        if self.kind not in ("UNSUPPORTED_PARAMETER", "orderError"):
            return []
        pairs = self.references.items()
        return [word for pair in pairs if not pair[0].endswith("Id") for word in pair]


class VehicleState(NamedTuple):
    """`pose` is None if the vehicle gives none, or is not `localized`.

    `base` has the released nodes that it has yet to reach.
    """

    order_id: str
    update_id: int
    last_node: NodeState
    base: Sequence[NodeState]
    has_order: bool
    driving: bool
    pose: Pose | None
    localized: bool
    map_id: str
    distance_since_last_node: float
    mode: str
    paused: bool
    emergency_stop: str
    field_violation: bool
    charging: bool
    actions: Mapping[str, str]
    errors: Sequence[VehicleError]

    @property
    def is_automatic(self) -> bool:
        return self.mode in AUTOMATIC_MODES

    @property
    def has_dropped_order(self) -> bool:
        """Whether it is in a mode that clears its order and takes no other."""
        return not (self.is_automatic or self.mode == "INTERVENED" or self.has_order)

    @property
    def base_end(self) -> NodeState:
        return self.base[-1] if self.base else self.last_node


_STARTING = VehicleState(
    order_id="",
    update_id=0,
    last_node=NodeState("", 0),
    base=(),
    has_order=False,
    driving=False,
    pose=None,
    localized=False,
    map_id="",
    distance_since_last_node=0.0,
    mode="STARTUP",
    paused=False,
    emergency_stop="NONE",
    field_violation=False,
    charging=False,
    actions={},
    errors=(),
)
"""Stands for any state in STARTUP, whose fields may be missing or wrong."""


class Limits(NamedTuple):
    """What a factsheet allows. `pending_nodes` are those that a vehicle has yet to reach."""

    order_nodes: float = math.inf
    pending_nodes: float = math.inf
    message_length: float = math.inf
    id_length: float = math.inf
    digits_only: bool = False
    order_interval: float = 0.0
    control_points: float = math.inf
    support: Support = Support()


def read_message(payload: bytes, address: Address) -> dict[str, Any]:
    """Parse a message and check its header, or raise `InputError`."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"it has {len(payload):,} bytes, and the limit is {MAX_MESSAGE_BYTES:,}")
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        raise InputError("it is not JSON") from None
    read_version(message)
    if _field(message, "serialNumber", str) != address.serial_number:
        raise InputError("its serialNumber is not the one in its topic")
    return message


def read_version(message: dict[str, Any]) -> Version:
    text = _field(message, "version", str)
    if not (match := _VERSION.fullmatch(text)):
        raise InputError(f"version {printable(text, 20)!r} is neither 2.x.y nor 3.x.y")
    return Version(text, int(match[1]), int(match[2] or 0))


def read_connection(message: dict[str, Any]) -> str:
    """Return ONLINE, OFFLINE, HIBERNATING or CONNECTION_BROKEN."""
    value = _field(message, "connectionState", str).replace("NBROKEN", "N_BROKEN")
    if value not in ("ONLINE", "OFFLINE", "HIBERNATING", "CONNECTION_BROKEN"):
        raise InputError(f"connectionState {printable(value, 20)!r} is unknown")
    return value


def read_state(message: dict[str, Any]) -> VehicleState:
    if _field(message, "operatingMode", str) == _STARTING.mode:
        return _STARTING
    is_3 = read_version(message).major == 3
    errors = list(map(_read_error, _field(message, "errors", list, [])))
    position = _field(message, "mobileRobotPosition" if is_3 else "agvPosition", dict, None)
    pose, map_id = None, ""
    localized = all(each.kind != "LOCALIZATION_ERROR" for each in errors)
    if localized and position is not None:
        localized = _field(position, "localized" if is_3 else "positionInitialized", bool)
        if localized:
            pose = Pose(*(_number(position, key) for key in ("x", "y", "theta")))
            map_id = _field(position, "mapId", str, "")
    safety = _field(message, "safetyState", dict)
    power = _field(message, "powerSupply" if is_3 else "batteryState", dict, {})
    nodes = _field(message, "nodeStates", list)
    base = [_read_node(node) for node in nodes if _field(node, "released", bool)]
    actions = _field(message, "instantActionStates" if is_3 else "actionStates", list, [])
    return VehicleState(
        order_id=_field(message, "orderId", str),
        update_id=_count(message, "orderUpdateId"),
        last_node=NodeState(
            _field(message, "lastNodeId", str), _count(message, "lastNodeSequenceId")
        ),
        base=sorted(base, key=lambda node: node.sequence_id),
        has_order=bool(nodes or _field(message, "edgeStates", list, [])),
        driving=_field(message, "driving", bool),
        pose=pose,
        localized=localized,
        map_id=map_id,
        distance_since_last_node=_number(message, "distanceSinceLastNode", 0.0),
        mode=_field(message, "operatingMode", str),
        paused=_field(message, "paused", bool, False),
        emergency_stop=_field(safety, "activeEmergencyStop" if is_3 else "eStop", str),
        field_violation=_field(safety, "fieldViolation", bool, False),
        charging=_field(power, "charging", bool, False),
        actions={_field(a, "actionId", str): _field(a, "actionStatus", str) for a in actions},
        errors=errors,
    )


def read_factsheet(message: dict[str, Any]) -> Limits:
    is_3, limits = read_version(message).major == 3, _field(message, "protocolLimits", dict, {})
    texts = _field(limits, "maximumStringLengths" if is_3 else "maxStringLens", dict, {})
    arrays = _field(limits, "maximumArrayLengths" if is_3 else "maxArrayLens", dict, {})
    timing = _field(limits, "timing", dict, {})
    listed = _field(_field(message, "protocolFeatures", dict, {}), "optionalParameters", list, None)

    def most(section: dict[str, Any], key: str) -> float:
        return max(_number(section, key, 0.0), 0.0) or math.inf  # 0 stands for no limit.

    return Limits(
        order_nodes=min(most(arrays, "order.nodes"), most(arrays, "order.edges") + 1),
        pending_nodes=min(most(arrays, "state.nodeStates"), most(arrays, "state.edgeStates")),
        message_length=most(texts, "maximumMessageLength" if is_3 else "msgLen"),
        id_length=most(texts, "maximumIdLength" if is_3 else "idLen"),
        digits_only=_field(texts, "idNumericalOnly", bool, False),
        order_interval=_number(timing, "minimumOrderInterval" if is_3 else "minOrderInterval", 0.0),
        control_points=min(
            most(arrays, "trajectory.controlPoints"), most(arrays, "trajectory.knotVector") - 2
        ),
        support=Support() if listed is None else read_support(map(_read_parameter, listed)),
    )


def _read_parameter(entry: Any) -> tuple[str, bool]:
    return _field(entry, "parameter", str), _field(entry, "support", str, "") == "REQUIRED"


def _read_node(node: Any) -> NodeState:
    position = _field(node, "nodePosition", dict, None)
    return NodeState(
        _field(node, "nodeId", str),
        _count(node, "sequenceId"),
        _number(position, "theta") if position and position.get("theta") is not None else None,
    )


def _read_error(error: Any) -> VehicleError:
    references = {
        _field(each, "referenceKey", str): str(each.get("referenceValue"))
        for each in _field(error, "errorReferences", list, [])
    }
    kind, level = _field(error, "errorType", str), _field(error, "errorLevel", str)
    return VehicleError(kind, level, _field(error, "errorDescription", str, ""), references)


def _field(parent: Any, key: str, kind: type, default: Any = _REQUIRED) -> Any:
    if type(parent) is not dict:
        raise InputError(f"what should hold {key} is not an object")
    value = parent.get(key)
    if type(value) is kind or (kind is float and type(value) is int):
        return value
    if value is None and default is not _REQUIRED:
        return default
    raise InputError(f"{key} is missing" if value is None else f"{key} has the wrong type")


def _number(parent: Any, key: str, default: Any = _REQUIRED) -> float:
    value = _field(parent, key, float, default)
    if not abs(value) <= max(MAX_METRES, 2**32):
        raise InputError(f"{key} is out of range")
    return float(value)


def _count(parent: Any, key: str) -> int:
    value = _field(parent, key, int)
    if not 0 <= value < 2**32:
        raise InputError(f"{key} is out of range")
    return value
