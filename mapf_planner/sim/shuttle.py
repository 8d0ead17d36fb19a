"""A simulated shuttle: a controller that follows its timed path, late now and then."""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from ..fleet.messages import Report, TimedPath, Waypoint
from ..model.schema import Checked, option
from ..model.units import Pose, nanoseconds

Knot = tuple[int, float, float]
"""(time, x, y). A shuttle moves evenly from one knot to the next."""


@dataclass(frozen=True)
class Behaviour(Checked):
    """How far shuttles fall short of their plans."""

    delay_probability: float = option(0.0, "The share of moves that are held up.", 0.0, 1.0)
    max_delay: int = option(5, "A hold-up lasts from 1 to this many steps.", 1, 1_000_000)
    turn_time: float = option(0.0, "Seconds that a quarter turn takes.", 0.0, 600.0)


class Shuttle:
    """Drives in straight lines, one step a waypoint. A hold-up can strike anywhere along a move."""

    def __init__(
        self, name: str, pose: Pose, step: int, gated: bool, behaviour: Behaviour, seed: int
    ) -> None:
        self.name = name
        self.yaw = pose.yaw
        self.reached = 0
        self.knots: list[Knot] = [(0, pose.x, pose.y)]
        """Its true motion, through the end of the move that it is making."""
        self.waypoints: Sequence[Waypoint] = ()
        self.halted_until = 0
        """It starts no move before this time, as if broken down."""
        self._step, self._gated, self._behaviour = step, gated, behaviour
        self._random = random.Random(f"{seed} {name}")
        self._released = 0
        self._next = 0
        self._target: Waypoint | None = None
        self._told_at = 0

    def receive(self, now: int, path: TimedPath) -> None:
        self.advance(now)
        self._released, self._told_at = path.released, now
        if path.waypoints is self.waypoints:
            return
        self.waypoints = waypoints = path.waypoints
        self._next = 0
        while self._next < len(waypoints) and waypoints[self._next].sequence <= self.reached:
            self._next += 1
        ahead = waypoints[self._next].sequence if self._next < len(waypoints) else None
        if self._target is not None and self._target.sequence != ahead:
            here = (now, *self.position(now))
            self.knots = [*(knot for knot in self.knots if knot[0] < now), here]
            self._target = None

    @property
    def next_event(self) -> float:
        """When the shuttle next sets off or arrives, if it is told nothing new."""
        if self._target is not None:
            return self.knots[-1][0]
        if (
            self._next >= len(self.waypoints)
            or self.waypoints[self._next].sequence > self._released
        ):
            return math.inf
        due = 0 if self._gated or not self._next else self.waypoints[self._next - 1].departure
        return max(due, self.knots[-1][0], self._told_at, self.halted_until)

    def advance(self, now: int) -> bool:
        """Drive until a time, and tell whether a waypoint was reached."""
        before = self.reached
        while (time := self.next_event) <= now:
            if self._target is None:
                self._set_off(int(time), self.waypoints[self._next])
            else:
                self.reached, self._target = self._target.sequence, None
                self._next += 1
        return self.reached != before

    def _set_off(self, time: int, target: Waypoint) -> None:
        behaviour, (_, x, y) = self._behaviour, self.knots[-1]
        dx, dy = target.x - x, target.y - y
        self._target = target
        if math.hypot(dx, dy) < 1e-6:
            self.knots.append((time, x, y))
            return
        heading = math.atan2(dy, dx)
        quarters = abs(math.remainder(heading - self.yaw, math.tau)) / (math.pi / 2)
        self.yaw, time = heading, time + nanoseconds(quarters * behaviour.turn_time)
        self.knots.append((time, x, y))
        if self._random.random() < behaviour.delay_probability:
            share, pause = (
                self._random.random(),
                self._random.randint(1, behaviour.max_delay) * self._step,
            )
            stop = time + int(share * self._step)
            self.knots += [(when, x + share * dx, y + share * dy) for when in (stop, stop + pause)]
            time += pause
        self.knots.append((time + self._step, target.x, target.y))

    def position(self, time: int) -> tuple[float, float]:
        return position_at(self.knots, time)

    def forget(self, before: int) -> None:
        """Drop the knots that no position from a time on depends on."""
        del self.knots[: max(bisect_right(self.knots, (before, math.inf, math.inf)) - 1, 0)]

    def report(self, now: int) -> Report:
        held = []
        for index in range(max(self._next - 1, 0), len(self.waypoints) if self._gated else 0):
            if (waypoint := self.waypoints[index]).sequence > self._released:
                break
            held.append(waypoint)
        return Report(self.name, Pose(*self.position(now), self.yaw), self.reached, held, now)


def position_at(knots: Sequence[Knot], time: int) -> tuple[float, float]:
    index = bisect_right(knots, (time, math.inf, math.inf))
    if index in (0, len(knots)):
        return knots[max(index - 1, 0)][1:]
    (t0, x0, y0), (t1, x1, y1) = knots[index - 1 : index + 1]
    share = (time - t0) / (t1 - t0)
    return x0 + (x1 - x0) * share, y0 + (y1 - y0) * share
