"""Turns the settings into the kernel's terms: ticks, the motion and the rules of release."""

import math

import numpy as np

from ..._kernels import fleet as kernels
from ...model.roadmaps.profile import STEP, Pace, Profile
from ...model.roadmaps.roadmap import Roadmap
from ...model.units import nanoseconds
from ..settings import Settings

_TIMED_SHARES = 0.97, 0.85, 0.97
"""A timed robot is planned with these shares of its speed, acceleration and turn rate.

A controller that keeps a steady pace between two stamps falls behind while it speeds up, and needs
the rest to catch up.
"""


class Timing:
    """Tick 0 is at `epoch`. In `whole_steps`, every move takes one step and begins on one."""

    def __init__(self, roadmap: Roadmap, settings: Settings, epoch: int) -> None:
        self.epoch, self.step = epoch, nanoseconds(settings.fleet.step_duration)
        self.whole_steps = roadmap.has_equal_lanes and not settings.motion.is_set
        self._tick_seconds = settings.fleet.step_duration / STEP
        usual_speed = roadmap.options.cell_size / settings.fleet.step_duration
        self.motion = settings.motion.with_default_speed(usual_speed)
        self._gated, self._spacing = settings.gated, roadmap.spacing
        # Only in whole steps do robots move so evenly that one can follow another.
        robustness = settings.robustness if self.whole_steps else max(settings.fleet.robustness, 1)
        self.margin = (robustness - 1) * STEP

    def ticks(self, time: int) -> int:
        return (time - self.epoch) * STEP // self.step

    def time(self, ticks: int) -> int:
        return self.epoch - (-ticks * self.step // STEP)

    def duration(self, seconds: float) -> int:
        return min(math.ceil(seconds / self._tick_seconds - 1e-6), 2**30)

    def seconds(self, ticks: float) -> float:
        return ticks * self._tick_seconds

    def profile(self, roadmap: Roadmap) -> Profile:
        """Driving the wrong way costs a toll of as long as the lane takes."""
        motion, tick = self.motion, self._tick_seconds
        speed, acceleration, turn_rate = motion.max_speed, motion.acceleration, motion.turn_rate
        if acceleration and not self._gated:
            figures = zip((speed, acceleration, turn_rate), _TIMED_SHARES, strict=True)
            speed, acceleration, turn_rate = (figure * share for figure, share in figures)
        toll = min(self.duration(roadmap.spacing / speed), 2**16 - 1)
        lead = self.duration(motion.braking_distance / speed) if self._gated else 0
        return Profile(
            roadmap.topology,
            Pace(self.whole_steps, speed * tick, acceleration * tick**2, turn_rate * tick, lead),
            roadmap.allowed_speeds * tick,
            roadmap.wrong_way.astype(np.int32) * toll,
            roadmap.takes,
            roadmap.passes,
            roadmap.grid,
        )

    def lookahead(self, settings: Settings) -> float:
        """Return how far ahead a gated robot is released: waypoints in whole steps, else metres."""
        horizon = settings.fleet.commit_horizon
        if self.whole_steps:
            return 1 + math.ceil(horizon / settings.fleet.step_duration - 1e-9)
        return self._spacing + max(self.motion.braking_distance, horizon * self.motion.max_speed)

    def rules(self, settings: Settings, commit_horizon: float) -> kernels.Rules:
        horizon, memory = map(self.duration, (commit_horizon, settings.fleet.late_tolerance))
        return kernels.Rules(self._gated, self.margin, self.lookahead(settings), horizon, memory)
