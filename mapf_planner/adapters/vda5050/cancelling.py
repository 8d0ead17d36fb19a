"""One `cancelOrder`, from its first sending until the vehicle stands without an order."""

import math

from .incoming import VehicleState

_ENDED = ("FINISHED", "FAILED")
_MOST_UNANSWERED = 5
"""After so many, a vehicle that reports itself idle is believed though it names none of them."""
_LONGEST_PAUSE = 60.0


class Cancellation:
    """An idle state alone proves nothing: an order may have been on its way when it was sent."""

    def __init__(self, retry_interval: float) -> None:
        self._action_ids: list[str] = []
        self._answered = self._running = False
        self._pause, self.due = retry_interval, -math.inf

    def is_due(self, now: float) -> bool:
        return now >= self.due and not self._running

    def send(self, now: float, action_id: str) -> None:
        self._action_ids = [*self._action_ids[-_MOST_UNANSWERED:], action_id]
        if self._answered and len(self._action_ids) > _MOST_UNANSWERED:
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)  # Its state lists each of them.
        self.due = now + self._pause

    def observe(self, state: VehicleState) -> bool:
        """Tell whether the vehicle has stopped for good."""
        if state.has_dropped_order:
            return True
        statuses = [state.actions[each] for each in self._action_ids if each in state.actions]
        failed = any(error.references.get("actionId") in self._action_ids for error in state.errors)
        self._running = any(status not in _ENDED for status in statuses)
        self._answered |= bool(statuses) or failed or len(self._action_ids) > _MOST_UNANSWERED
        is_moving = state.driving and state.is_automatic
        return self._answered and not (self._running or state.has_order or is_moving)
