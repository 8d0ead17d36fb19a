"""How a shuttle speeds up and brakes. The fleet plans its paths with other code."""

import math
from typing import NamedTuple

from ..model.motion import drive_seconds
from .speed_limits import SpeedLimits

LONGEST_LEG = 0.25
"""Metres that a shuttle drives before it looks again at how far it may go."""


class Drive(NamedTuple):
    """Metres a second, metres a second squared and radians a second. A rate of 0 is at once."""

    top_speed: float
    acceleration: float = 0.0
    turn_rate: float = 0.0
    limits: SpeedLimits | None = None
    """Those of the floor's lanes."""

    def leg(self, speed: float, length: float, room: float, limit: float) -> tuple[float, float]:
        """Return the seconds for a short leg and the speed after it, `room` metres from a stop."""
        rate = self.acceleration
        slowest = math.sqrt(max(speed**2 - 2 * rate * length, 0.0))
        after = min(
            limit,
            math.sqrt(speed**2 + 2 * rate * length),
            math.sqrt(2 * rate * max(room - length, 0.0)),
        )
        after = max(after, slowest) if room > length else 0.0
        return drive_seconds(length, rate, max(limit, speed, after), speed, after), after

    def pace(self, speed: float, room: float, seconds: float) -> float:
        """Return the cruising speed that stops after `room` metres no sooner than due."""
        low, high = self.top_speed / 50, self.top_speed
        for _ in range(12):
            middle = (low + high) / 2
            is_late = drive_seconds(room, self.acceleration, middle, speed, 0.0) > seconds
            low, high = (middle, high) if is_late else (low, middle)
        return high
