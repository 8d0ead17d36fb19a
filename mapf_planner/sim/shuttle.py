"""A simulated shuttle: a controller that follows its timed path, late now and then."""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from ..fleet.following import is_stop, next_index, place_on
from ..fleet.messages import Report, TimedPath, Waypoint
from ..model.schema import Checked, option
from ..model.units import Pose, nanoseconds
from .physics import LONGEST_LEG, Drive
from .speed_limits import SpeedLimits

Knot = tuple[int, float, float]
"""(time, x, y). A shuttle moves evenly from one knot to the next."""

_SAME_POINT = 1e-6
_STRAIGHT = 0.01


@dataclass(frozen=True)
class Behaviour(Checked):
    """How far shuttles fall short of their plans."""

    delay_probability: float = option(0.0, "The share of moves that are held up.", 0.0, 1.0)
    max_delay: int = option(5, "A hold-up lasts from 1 to this many steps.", 1, 1_000_000)
    turn_time: float = option(0.0, "Seconds that a quarter turn takes.", 0.0, 600.0)


class Shuttle:
    """Drives in straight lines: one step a waypoint, or else as its `drive` allows.

    A hold-up can strike anywhere along a move. With acceleration, it brakes for one first.
    """

    def __init__(
        self,
        name: str,
        pose: Pose,
        step: int,
        gated: bool,
        behaviour: Behaviour,
        seed: int,
        drive: Drive | None = None,
    ) -> None:
        self.name = name
        self.yaw = pose.yaw
        self.reached = 0
        self.knots: list[Knot] = [(0, pose.x, pose.y)]
        """Its true motion, through the end of the move that it is making."""
        self.waypoints: Sequence[Waypoint] = ()
        self.halted_until = 0
        """It starts no move before this time, as if broken down."""
        self.slowed: SpeedLimits | None = None
        """The limits of slowed areas, which hold beside those of its `drive`."""
        self._step, self._gated, self._behaviour, self._drive = step, gated, behaviour, drive
        self._random = random.Random(f"{seed} {name}")
        self._released = 0
        self._next = 0
        self._ahead: Waypoint | None = None
        """The waypoint at `_next`, if it is released."""
        self._target: Waypoint | None = None
        self._is_on_leg = False
        """The last knot is only part of the way to the next waypoint."""
        self._serves_request = False
        self._speed = 0.0
        self._hold_up = 0
        self._told_at = 0

    def receive(self, now: int, path: TimedPath) -> None:
        self.advance(now)
        waypoints, here = path.waypoints, self.position(now)
        if waypoints and (not self.waypoints or is_stop(waypoints, self._released)):
            self._halt(now)
            place = place_on(waypoints, path.released, *here)
            if place is None:
                self.waypoints, self._ahead, self._next = (), None, 0
                return
            if place >= 0:
                self.reached = max(self.reached, waypoints[place].sequence)
        self._next = next_index(waypoints, self.reached)
        self.waypoints, self._released, self._told_at = waypoints, path.released, now
        self._serves_request = bool(path.request_id)
        self._look_ahead()
        if self._target and (self._ahead is None or self._ahead.sequence != self._target.sequence):
            self._halt(now)

    def _look_ahead(self) -> None:
        ahead = self.waypoints[self._next] if self._next < len(self.waypoints) else None
        self._ahead = ahead if ahead and ahead.sequence <= self._released else None

    def _halt(self, now: int) -> None:
        here = (now, *self.position(now))
        self.knots = [*(knot for knot in self.knots if knot[0] < now), here]
        self._target, self._is_on_leg, self._speed = None, False, 0.0

    @property
    def next_event(self) -> float:
        """When the shuttle next sets off or arrives, if it is told nothing new."""
        if self._target is not None:
            return self.knots[-1][0]
        if self._ahead is None:
            return math.inf
        if self._speed:
            return self.knots[-1][0]
        due = 0
        if not self._gated and self._next:
            due = self.waypoints[self._next - 1].departure - self._turn_time(self._ahead)
        return max(due, self.knots[-1][0], self._told_at, self.halted_until)

    def advance(self, now: int) -> bool:
        """Drive until a time, and tell whether a waypoint was reached."""
        before = self.reached
        while (time := self.next_event) <= now:
            if self._target is None:
                assert self._ahead is not None
                self._set_off(int(time), self._ahead)
            elif self._is_on_leg:
                self._target = None
            else:
                self.reached, self._target = self._target.sequence, None
                self._next += 1
                self._look_ahead()
        return self.reached != before

    def _turn_time(self, target: Waypoint) -> int:
        """Return the time for the turn towards a waypoint, if that is one that paths allow for."""
        _, x, y = self.knots[-1]
        if (
            not (self._drive and self._drive.turn_rate)
            or math.hypot(target.x - x, target.y - y) < _SAME_POINT
        ):
            return 0
        angle = abs(math.remainder(math.atan2(target.y - y, target.x - x) - self.yaw, math.tau))
        return nanoseconds(angle / self._drive.turn_rate)

    def _turn(self, time: int, heading: float) -> int:
        """Turn on the spot, and return when that is done."""
        angle, self.yaw = abs(math.remainder(heading - self.yaw, math.tau)), heading
        seconds = angle / (math.pi / 2) * self._behaviour.turn_time
        if self._drive and self._drive.turn_rate:
            seconds += angle / self._drive.turn_rate
        return time + nanoseconds(seconds)

    def _set_off(self, time: int, target: Waypoint) -> None:
        _, x, y = self.knots[-1]
        was_on_leg, self._target, self._is_on_leg = self._is_on_leg, target, False
        length = math.hypot(target.x - x, target.y - y)
        if length >= _SAME_POINT:
            if not self._speed:
                time = self._turn(time, math.atan2(target.y - y, target.x - x))
                self.knots.append((time, x, y))
            if not was_on_leg and self._random.random() < self._behaviour.delay_probability:
                self._hold_up = self._random.randint(1, self._behaviour.max_delay) * self._step
            if self._drive and self._drive.acceleration:
                time = self._drive_leg(time, target, length, self._drive)
            else:
                time = self._drive_evenly(time, target, length)
        if not self._is_on_leg:
            is_goal = self._serves_request and self._next == len(self.waypoints) - 1
            if is_goal or (length < _SAME_POINT and self._next):
                time = self._turn(time, target.yaw)
            if time > self.knots[-1][0] or length < _SAME_POINT:
                self.knots.append((time, target.x, target.y))

    def _drive_evenly(self, time: int, target: Waypoint, length: float) -> int:
        (_, x, y), duration = self.knots[-1], self._step
        limit = self._limit(self._next)
        if self._drive is not None:
            duration = nanoseconds(length / min(self._drive.top_speed, limit))
        elif limit < math.inf:
            duration *= max(math.ceil(nanoseconds(length / limit) / duration - 1e-6), 1)
        if not self._gated and self._next:
            duration = max(
                duration, target.arrival - max(self.waypoints[self._next - 1].departure, time)
            )
        if self._hold_up:
            share = self._random.random()
            stop, there = (
                time + int(share * duration),
                (x + share * (target.x - x), y + share * (target.y - y)),
            )
            self.knots += [(stop, *there), (stop + self._hold_up, *there)]
            time, self._hold_up = time + self._hold_up, 0
        self.knots.append((time + max(duration, 1), target.x, target.y))
        return self.knots[-1][0]

    def _drive_leg(self, time: int, target: Waypoint, length: float, drive: Drive) -> int:
        _, x, y = self.knots[-1]
        to_stop, due, room = self._room(length, drive)
        limit = min(drive.top_speed, self._limit(self._next))
        if not self._gated:
            limit = min(limit, drive.pace(self._speed, to_stop, (due - time) / 1e9))
        leg = length / math.ceil(length / LONGEST_LEG - 1e-9)
        if self._hold_up or time < self.halted_until:
            room = min(room, max(self._speed**2 / (2 * drive.acceleration), leg))
        seconds, self._speed = drive.leg(
            self._speed, leg, room if room > leg + 1e-6 else leg, limit
        )
        self._is_on_leg = leg < length
        share = leg / length
        there = (
            (x + share * (target.x - x), y + share * (target.y - y))
            if self._is_on_leg
            else target[1:3]
        )
        self.knots.append((time + max(nanoseconds(seconds), 1), *there))
        if self._hold_up and not self._speed:
            self.halted_until, self._hold_up = self.knots[-1][0] + self._hold_up, 0
        return self.knots[-1][0]

    def _limit(self, index: int) -> float:
        """Return the speed limit on the way to a waypoint."""
        limit = math.inf
        for limits in (self._drive.limits if self._drive else None, self.slowed):
            if limits is not None:
                start = self.waypoints[index - 1][1:3] if index else self.knots[-1][1:]
                limit = min(limit, limits.between(start, self.waypoints[index][1:3]))
        return limit

    def _room(self, length: float, drive: Drive) -> tuple[float, int, float]:
        """Return the metres to the next corner, wait or end of release, and when that is due.

        Return too the metres in which it must be able to stop, to be slow enough for each limit.
        """
        last, room = self.waypoints[self._next], math.inf
        for index in range(self._next + 1, len(self.waypoints)):
            waypoint = self.waypoints[index]
            dx, dy = waypoint.x - last.x, waypoint.y - last.y
            bends = abs(math.remainder(math.atan2(dy, dx) - self.yaw, math.tau)) > _STRAIGHT
            waits = not self._gated and last.departure > last.arrival
            if (
                waypoint.sequence > self._released
                or bends
                or waits
                or math.hypot(dx, dy) < _SAME_POINT
            ):
                break
            room = min(room, length + self._limit(index) ** 2 / (2 * drive.acceleration))
            length, last = length + math.hypot(dx, dy), waypoint
        return length, last.arrival, min(room, length)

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

    def restart(self, now: int, point: tuple[float, float] | None = None) -> None:
        """Forget everything, as a controller does that restarts: here, or after being carried."""
        self._halt(now)
        if point is not None:
            self.knots = [(now, *point)]
        self.waypoints, self._ahead = (), None
        self.reached = self._released = self._next = 0


def position_at(knots: Sequence[Knot], time: int) -> tuple[float, float]:
    index = bisect_right(knots, (time, math.inf, math.inf))
    if index in (0, len(knots)):
        return knots[max(index - 1, 0)][1:]
    (t0, x0, y0), (t1, x1, y1) = knots[index - 1 : index + 1]
    share = (time - t0) / (t1 - t0)
    return x0 + (x1 - x0) * share, y0 + (y1 - y0) * share
