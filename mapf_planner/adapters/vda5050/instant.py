"""A vehicle's instant actions: which its mode allows, and how many its state can bear.

A state lists every instant action: in 2.x until the next new order, and from 3.0 until it is told
to forget them.
"""

import math
from collections.abc import Iterator

from .incoming import AUTOMATIC_MODES, VehicleState, Version

_FEW, _MANY, _TOO_MANY = 16, 64, 256
_FIRST_PAUSE, _LONGEST_PAUSE = 5.0, 3600.0


class InstantActions:
    def __init__(self) -> None:
        self.mode = AUTOMATIC_MODES[0]
        """The last that is known. A vehicle that has not been heard may be asked."""
        self._listed = 0
        self._has_factsheet = self._asked_for_factsheet = False
        self._clear_at, self._clear_pause = -math.inf, _FIRST_PAUSE

    def on_state(self, state: VehicleState) -> None:
        self.mode, self._listed = state.mode, len(state.actions)
        if not self.need_clearing:
            self._clear_pause = _FIRST_PAUSE

    def on_factsheet(self) -> None:
        self._has_factsheet = True

    def on_failure(self) -> None:
        """An order has failed, perhaps for want of a factsheet that was lost."""
        self._asked_for_factsheet = False

    def allows(self, kind: str) -> bool:
        return self.mode in AUTOMATIC_MODES or (self.mode, kind) == ("INTERVENED", "cancelOrder")

    @property
    def need_clearing(self) -> bool:
        return self._listed > _FEW

    @property
    def have_room(self) -> bool:
        """Whether to send those that only save time."""
        return self._listed < _MANY

    def due(self, now: float, version: Version, is_cancelling: bool) -> Iterator[str]:
        """Yield those to send now, apart from `cancelOrder` and `stateRequest`."""
        is_settled = self._has_factsheet or self._asked_for_factsheet or version.is_2_0
        if not is_settled and self.have_room and self.allows("factsheetRequest"):
            self._asked_for_factsheet = True
            yield "factsheetRequest"
        may_clear = version.major == 3 and not is_cancelling and self.allows("clearInstantActions")
        if may_clear and self.need_clearing and self._try_clearing(now):
            yield "clearInstantActions"

    def need_order(self, now: float, version: Version) -> bool:
        """Tell whether to send an idle vehicle a new order now, only to empty its list."""
        return version.major == 2 and self._listed > _TOO_MANY and self._try_clearing(now)

    def _try_clearing(self, now: float) -> bool:
        """Try ever more rarely while it does not help."""
        if now < self._clear_at:
            return False
        self._clear_at = now + self._clear_pause
        self._clear_pause = min(2 * self._clear_pause, _LONGEST_PAUSE)
        return True
