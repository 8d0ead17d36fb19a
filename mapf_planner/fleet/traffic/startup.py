"""After a start, gated robots may still hold cells from before. They get time to say so."""

from ...model.units import nanoseconds
from ..settings import FleetOptions


class StartupGate:
    """Opens once, when the grace time is over and the expected robots have reported.

    A stored robot may have been moved while the planner was down, so it is waited for too, until it
    counts as silent.
    """

    def __init__(self) -> None:
        self._since: int | None = None
        self._heard: set[str] = set()
        self._awaited: set[str] = set()
        self._is_open = False

    def begin(self, now: int) -> None:
        self._since = now if self._since is None else self._since

    def hear(self, robot_id: str) -> None:
        if not self._is_open:
            self._heard.add(robot_id)
            self._awaited.discard(robot_id)

    def restore(self, robot_id: str, reports: bool) -> None:
        self._heard.add(robot_id)
        if reports:
            self._awaited.add(robot_id)

    def is_open(self, now: int, options: FleetOptions) -> bool:
        if not self._is_open and not self.holdup(options):
            seconds = max(options.startup_grace, options.stuck_timeout * bool(self._awaited))
            self._is_open = now - (self._since or 0) >= nanoseconds(seconds)
        return self._is_open

    def holdup(self, options: FleetOptions) -> str:
        """Say so if the gate waits for robots."""
        heard, expected = len(self._heard), options.expected_robots
        if self._is_open or heard >= expected:
            return ""
        return f"nothing is released, as {heard} of {expected} expected_robots have reported"
