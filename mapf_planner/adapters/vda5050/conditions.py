"""What one state says of whether a vehicle can drive, and of whether its place is known."""

from collections.abc import Container

from ..health import Health, Level, error, printable, warning
from .incoming import VehicleError, VehicleState
from .options import BridgeOptions

_ENDED_BY_THEIR_CAUSE = (
    "OUTSIDE_OF_CORRIDOR",
    "BLOCKED_ZONE_VIOLATION",
    "RELEASE_LOST",
    "ZONE_ACTION_CONFLICT",
)
"""The CRITICAL errors that last as long as their cause, by VDA 5050 3.0, 6.6.5.4."""


def awaits_new_order(state: VehicleState) -> VehicleError | None:
    """Return an error with which the vehicle cannot go on with its order, but takes a new one."""
    return next(filter(_ends_order, state.errors), None)


def hindrance(state: VehicleState, options: BridgeOptions) -> Health | None:
    """Say why the vehicle cannot drive, if it cannot."""
    if state.emergency_stop != "NONE":
        return error(f"emergency stop: {printable(state.emergency_stop, 20)}")
    for each in state.errors:
        if each.level in ("CRITICAL", "FATAL"):
            return error(f"it has stopped with the error {each}")
    if not state.is_automatic:
        return warning(f"its operating mode is {printable(state.mode, 20)}")
    if state.paused:
        return warning("it is paused")
    if state.charging and not options.drive_while_charging:
        return Health(Level.OK, "it is charging")
    return None


def can_drive(state: VehicleState, options: BridgeOptions) -> bool:
    return not (hindrance(state, options) or state.field_violation)


def lacks_only_new_order(state: VehicleState, options: BridgeOptions) -> bool:
    """Tell whether errors that a new order clears are all that keeps the vehicle from driving."""
    others = [each for each in state.errors if not _ends_order(each)]
    return len(others) < len(state.errors) and can_drive(state._replace(errors=others), options)


def pose_trouble(
    state: VehicleState, map_id: str, node_ids: Container[str], options: BridgeOptions
) -> Health | None:
    """An empty mapId names no other map, so it stands for the planner's."""
    if not state.localized:
        return error("its position is not initialised")
    if state.map_id not in ("", map_id):
        maps = printable(state.map_id, 40), printable(map_id, 40)
        return error("it is on the map {!r}, and the planner on {!r}".format(*maps))
    if state.pose is None:
        if state.last_node.node_id not in node_ids:
            return error("it reports no position, and its last node is in no graph_file")
        if state.distance_since_last_node > options.path_tolerance and not state.has_order:
            return error("it reports no position, and stands between two nodes")
    return None


def urgency(state: VehicleState) -> Health | None:
    """Return what needs attention though the vehicle drives on."""
    urgent = (each for each in state.errors if each.level == "URGENT")
    return next((warning(f"it has the urgent error {each}") for each in urgent), None)


def _ends_order(each: VehicleError) -> bool:
    return each.level == "CRITICAL" and each.kind not in _ENDED_BY_THEIR_CAUSE
