"""How long a robot takes to drive and to turn."""

import math
from dataclasses import dataclass, replace

from .limits import MIN_MOTION
from .schema import Checked, option


def _figure(description: str, most: float) -> float:
    return option(0.0, description, 0.0, most, least_above_zero=MIN_MOTION)


@dataclass(frozen=True)
class Motion(Checked):
    """A robot that drives straight from stop to stop, and turns on the spot."""

    max_speed: float = _figure(
        "Metres a second. 0: cell_size / step_duration, in whole steps on a grid.", 100.0
    )
    acceleration: float = _figure("Metres a second squared, also for braking. 0: at once.", 1000.0)
    turn_rate: float = _figure("Radians a second, turning on the spot. 0: at once.", 100.0)

    @property
    def is_set(self) -> bool:
        """Whether any figure is given. Time is then continuous, even on a grid."""
        return bool(self.max_speed or self.acceleration or self.turn_rate)

    def with_default_speed(self, speed: float) -> "Motion":
        """Return the motion with a `max_speed`, which the methods below need."""
        return self if self.max_speed else replace(self, max_speed=speed)

    @property
    def braking_distance(self) -> float:
        return self.max_speed**2 / (2 * self.acceleration) if self.acceleration else 0.0

    def turn_seconds(self, heading: float, to: float) -> float:
        angle = abs(math.remainder(to - heading, math.tau))
        return angle / self.turn_rate if self.turn_rate else 0.0

    def run_seconds(self, length: float, speed_limit: float = math.inf) -> float:
        """Return the time for a straight run that starts and ends at rest."""
        return self.seconds_to(length, length, speed_limit)

    def seconds_to(self, along: float, length: float, speed_limit: float = math.inf) -> float:
        """Return when the quickest run of some length is `along` metres from its start."""
        speed, rate = min(self.max_speed, speed_limit), self.acceleration
        if not rate or length <= 0:
            return along / speed
        there = min(speed, math.sqrt(2 * rate * max(min(along, length - along), 0.0)))
        return drive_seconds(along, rate, speed, 0.0, there)


def drive_seconds(length: float, rate: float, cruise: float, before: float, after: float) -> float:
    """Return the time for a stretch between two speeds, going as near to `cruise` as it allows."""
    peak = min(cruise, math.sqrt(rate * length + (before**2 + after**2) / 2))
    ramps = (abs(peak**2 - before**2) + abs(peak**2 - after**2)) / (2 * rate)
    level = (length - ramps) / peak if length > ramps else 0.0
    return (abs(peak - before) + abs(peak - after)) / rate + level
