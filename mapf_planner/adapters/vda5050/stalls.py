"""Finds a vehicle that stands though it has somewhere to go, and names no trouble itself."""

from ...model.units import Pose
from ..following import Follower
from ..health import Health, warning
from ..standstill import PATIENCE, Standstill
from .conditions import hindrance
from .incoming import VehicleState
from .options import BridgeOptions


class StallWatch:
    def __init__(self, options: BridgeOptions, follower: Follower) -> None:
        self._options, self._follower, self._standstill = options, follower, Standstill()

    def observe(self, now: float, state: VehicleState, pose: Pose | None) -> None:
        """Of a vehicle that reports no position, its word that it drives must do."""
        if cause := hindrance(state, self._options):
            should_move = not cause.level and bool(self._follower.ahead())
        else:
            should_move = self._follower.may_advance
        is_unseen = state.driving and state.pose is None
        self._standstill.observe(now, pose, should_move and not is_unseen)

    def trouble(self, now: float, state: VehicleState, heard_at: float) -> Health | None:
        """A vehicle that was driving when it was last heard may have moved since."""
        if not self._standstill.is_too_long(heard_at if state.driving else now):
            return None
        if hindrance(state, self._options):
            return warning("it has a path, but gets no order while it is charging")
        cause = f"; it reports {state.errors[-1]}" if state.errors else ""
        return warning(f"it has stood for over {PATIENCE:g} s though its way is released{cause}")
