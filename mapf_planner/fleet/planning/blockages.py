"""The requests that untangling has failed for, and when each is worth another try.

A proof holds until one of the robots that it rests on changes. A search that ran out of work is
repeated after ever longer pauses, or sooner if a robot near the request's way changes.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ...model.units import Point
from ..messages import Error
from ..requests.queue import OpenRequest, RequestQueue
from ..robots.registry import Robots
from .single import Wait

LONGEST_PAUSE = 16
"""Steps between two tries of a blocked request while the robots around it keep changing."""
_MOST_DOUBLINGS = 10
"""Of the pause while they do not."""
_NEAR = 5
"""A robot within so many places of one that is blocked, or that blocks it, is near."""
_MOST_BLOCKERS = 8
_MOST_NAMED = 8

Situation = tuple[object, ...]
"""All that untangling takes into account of one robot."""


class Standoff(NamedTuple):
    """Robots that no moves can get past each other, where, and since when that is known."""

    robots: tuple[str, ...]
    point: Point
    since: int

    def __str__(self) -> str:
        names = ", ".join(map(repr, self.robots[:_MOST_NAMED]))
        more = len(self.robots) - _MOST_NAMED
        names += f" and {more} more" * (more > 0)
        return f"a standoff of robots {names} at ({self.point[0]:g}, {self.point[1]:g})"


class _Blockage(NamedTuple):
    wait: Wait
    rests_on: dict[str, Situation | None]
    first_step: int
    """The earliest that a change ends it."""
    last_step: float
    standoff: Standoff | None = None


class Blockages:
    """Make a new one for a new floor or new settings."""

    def __init__(self, robots: Robots, queue: RequestQueue) -> None:
        self._robots, self._queue, self._schedule = robots, queue, robots.schedule
        self._blocked: dict[OpenRequest, _Blockage] = {}
        self._woken_at: dict[OpenRequest, int] = {}
        """The step at which a change last cut a pause short."""

    def situations(self) -> dict[str, Situation | None]:
        """Return how all robots are, to compare with when an answer comes."""
        return {name: self._situation(name) for name in self._schedule.numbers}

    def _situation(self, name: str) -> Situation | None:
        schedule = self._schedule
        if name not in schedule.numbers:
            return None
        robot, (reached, _, last, _) = self._robots.known[name], schedule.progress(name)
        return (
            schedule.location(name, last)[:2],
            last - reached if self._robots.is_halted(name) else last > reached,
            schedule.router.can_make_way(name),
            self._queue.open.get(name),
            robot.possible_floor + robot.claimed_floor,
        )

    def _holds(self, situations: Mapping[str, Situation | None]) -> bool:
        return all(self._situation(name) == was for name, was in situations.items())

    def wait_of(self, entry: OpenRequest) -> Wait | None:
        """Say why no search is worth making for a request."""
        blockage = self._blocked.get(entry)
        return blockage.wait if blockage else None

    def robots_of(self, entry: OpenRequest) -> list[str]:
        """Return the robots whose change would have a request tried again."""
        return list(self._blocked[entry].rests_on) if entry in self._blocked else []

    def standoffs(self) -> list[Standoff]:
        waiting = (each for entry, each in self._blocked.items() if entry in self._queue.queued)
        found = (each.standoff for each in waiting if each.standoff)
        return list({each.robots: each for each in found}.values())

    def note_proof(
        self,
        entry: OpenRequest,
        cause: str,
        names: Iterable[str],
        posed: Mapping[str, Situation | None],
    ) -> None:
        """Take a proof that rests on some robots, unless they have changed since it was `posed`."""
        schedule = self._schedule
        rests_on = {name: posed.get(name) for name in sorted({entry.robot_id, *names})}
        if not self._holds(rests_on):
            return
        standoff = None
        # While one of them still drives, its arrival may change everything.
        if all(self._robots.is_halted(n) or not schedule.is_moving(n) for n in rests_on):
            standoff = Standoff(tuple(rests_on), schedule.end(entry.robot_id).point, schedule.now)
            cause = f"{cause}; no moves get it past in {standoff}"
        wait = Wait(Error.NO_VALID_PATH, cause)
        self._blocked[entry] = _Blockage(wait, rests_on, 0, math.inf, standoff)

    def note_timeout(
        self, entry: OpenRequest, cause: str, posed: Mapping[str, Situation | None]
    ) -> None:
        """Take a search that ran out of work. The request's goal must be set in the router."""
        schedule, name = self._schedule, entry.robot_id
        pause = 1 << min(entry.failures - 1, _MOST_DOUBLINGS) if entry.failures else 0
        if pause <= 2:
            return
        blockers = schedule.router.in_the_way(name, _MOST_BLOCKERS, True)
        centres = [schedule.end(each).point for each in (name, *blockers)]
        reach = _NEAR * schedule.roadmap.spacing
        rests_on = {
            other: posed.get(other)
            for other in schedule.numbers
            for point in [schedule.end(other).point]
            if any(math.dist(point, centre) <= reach for centre in centres)
        }
        first = self._woken_at.get(entry, -LONGEST_PAUSE) + LONGEST_PAUSE
        wait = Wait(Error.NO_VALID_PATH, cause)
        self._blocked[entry] = _Blockage(wait, rests_on, first, schedule.step + pause)

    def take_ended(self) -> list[OpenRequest]:
        """Once a step, return the requests that are worth another try."""
        step, queued, ended = self._schedule.step, self._queue.queued, []
        self._woken_at = {entry: at for entry, at in self._woken_at.items() if entry in queued}
        for entry, blockage in self._blocked.items():
            if entry not in queued or step >= blockage.last_step:
                ended.append(entry)
            elif step >= blockage.first_step and not self._holds(blockage.rests_on):
                ended.append(entry)
                self._woken_at[entry] = step
        for entry in ended:
            del self._blocked[entry]
        return ended
