"""Whether a vehicle is there, and when to ask it for a state."""

import math

from ..health import Health, error, warning
from .options import BridgeOptions

_ABSENCES = {
    "OFFLINE": warning("it is offline"),
    "HIBERNATING": warning("it is hibernating"),
    "CONNECTION_BROKEN": error("its connection is broken"),
}


class Presence:
    """A state counts for more than `connection`, since not every vehicle renews that."""

    def __init__(self, options: BridgeOptions) -> None:
        self._retry, self._timeout = options.retry_interval, options.state_timeout
        self._connection = "ONLINE"
        self._heard_at = self._asked_at = -math.inf
        self._unanswered = 0

    def on_state(self, now: float) -> None:
        self._connection, self._heard_at, self._unanswered = "ONLINE", now, 0

    def on_connection(self, connection: str) -> None:
        """What the vehicle last said no longer holds: it has gone, or may have restarted."""
        self._connection, self._heard_at = connection, -math.inf
        self._asked_at, self._unanswered = -math.inf, 0

    def on_broker_lost(self) -> None:
        self.on_connection(self._connection)

    @property
    def heard_at(self) -> float:
        return self._heard_at

    def is_online(self, now: float) -> bool:
        return now <= self._heard_at + self._timeout

    def should_ask(self, now: float, is_busy: bool) -> bool:
        """Tell whether to send a `stateRequest` now. A busy vehicle's last state may be lost."""
        if self._connection in ("OFFLINE", "HIBERNATING"):
            return False
        quiet = 2 * self._retry if is_busy else 0.9 * self._timeout
        pause = self._retry * min(1 + self._unanswered / 2, 10)
        if now < max(self._heard_at + quiet, self._asked_at + pause):
            return False
        self._asked_at, self._unanswered = now, self._unanswered + 1
        return True

    def trouble(self, now: float) -> Health | None:
        if self.is_online(now):
            return None
        if self._heard_at > -math.inf:
            return error(f"it has sent no state for over {self._timeout:g} s")
        return _ABSENCES.get(self._connection, warning("waiting for its state"))
