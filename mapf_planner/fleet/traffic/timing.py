"""Turns the settings into the kernel's terms: ticks, the motion and the rules of release."""

import math
from operator import mul
from typing import NamedTuple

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


_LEAST_NOTICE = 0.5
"""Steps before it begins by which a move is sent to a timed robot in a window."""


class _Figures(NamedTuple):
    """The motion that paths are planned with."""

    speed: float
    acceleration: float
    turn_rate: float


class Timing:
    """Tick 0 is at `epoch`. In `whole_steps`, every move and turn takes steps, and begins on one.

    That is so on a grid without motion parameters. In a window, robots that need no time to speed
    up move in whole steps too, so that they can follow each other. A step is then one move.
    """

    def __init__(self, roadmap: Roadmap, settings: Settings, epoch: int) -> None:
        options, given = settings.fleet, settings.motion
        self.motion = given.with_default_speed(roadmap.options.cell_size / options.step_duration)
        self.is_late = bool(options.window) and not settings.gated
        """Whether a timed robot's moves are released only just ahead."""
        in_step = not given.is_set or (options.window and not given.acceleration)
        self.whole_steps = roadmap.has_equal_lanes and bool(in_step)
        self._planned = _Figures(self.motion.max_speed, given.acceleration, given.turn_rate)
        seconds = options.step_duration
        if given.is_set and not settings.gated and (given.acceleration or options.window):
            self._planned = _Figures(*map(mul, self._planned, _TIMED_SHARES))
        if given.is_set and self.whole_steps:
            seconds = _step_seconds(self._planned, roadmap.spacing)
            self._planned = self._planned._replace(speed=roadmap.spacing / seconds)
        self.epoch, self.step, self._tick_seconds = epoch, nanoseconds(seconds), seconds / STEP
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
        (speed, acceleration, turn_rate), tick = self._planned, self._tick_seconds
        toll = min(self.duration(roadmap.spacing / speed), 2**16 - 1)
        lead = self.duration(self.motion.braking_distance / speed) if self._gated else 0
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
            return 1 + math.ceil(self.duration(horizon) / STEP)
        return self._spacing + max(self.motion.braking_distance, horizon * self.motion.max_speed)

    def horizon(self, settings: Settings) -> int:
        """Return the ticks of each path that stay as they are."""
        return max(
            self.duration(settings.fleet.commit_horizon), int(_LEAST_NOTICE * STEP) * self.is_late
        )

    def rules(self, settings: Settings) -> kernels.Rules:
        ahead = self.lookahead(settings), self.horizon(settings)
        memory = self.duration(settings.fleet.late_tolerance)
        return kernels.Rules(self._gated, self.margin, *ahead, memory, self.is_late)


def _step_seconds(motion: _Figures, cell_size: float) -> float:
    """Return the step in which three moves and a quarter turn take the least time."""
    move = cell_size / motion.speed
    turn = math.pi / 2 / motion.turn_rate if motion.turn_rate else 0.0
    steps = move, max(turn / max(math.floor(turn / move), 1), move)
    return min(steps, key=lambda step: step * (3 + math.ceil(turn / step - 4e-4)))
