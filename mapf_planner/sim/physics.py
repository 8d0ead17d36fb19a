"""How a shuttle speeds up and brakes. The planner shares none of this code."""

import math
from typing import NamedTuple

LONGEST_LEG = 0.25
"""Metres that a shuttle drives before it looks again at how far it may go."""


class Drive(NamedTuple):
    """Metres a second, metres a second squared and radians a second. A rate of 0 is at once."""

    top_speed: float
    acceleration: float = 0.0
    turn_rate: float = 0.0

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
        peak = math.sqrt(rate * length + (speed**2 + after**2) / 2)
        peak = max(min(peak, limit), speed, after)
        ramps = (2 * peak**2 - speed**2 - after**2) / (2 * rate)
        return (2 * peak - speed - after) / rate + max(length - ramps, 0.0) / peak, after

    def pace(self, speed: float, room: float, seconds: float) -> float:
        """Return the cruising speed that stops after `room` metres no sooner than due."""
        low, high = self.top_speed / 50, self.top_speed
        if self._seconds_to_stop(speed, room, high) >= seconds:
            return high
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (
                (middle, high)
                if self._seconds_to_stop(speed, room, middle) > seconds
                else (low, middle)
            )
        return high

    def _seconds_to_stop(self, speed: float, room: float, cruise: float) -> float:
        rate = self.acceleration
        peak = max(min(cruise, math.sqrt(rate * room + speed**2 / 2)), 1e-9)
        ramps = (abs(peak**2 - speed**2) + peak**2) / (2 * rate)
        return (abs(peak - speed) + peak) / rate + max(room - ramps, 0.0) / peak
