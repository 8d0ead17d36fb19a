"""A fleet and its shuttles on a simulated clock, with the solver answering at once."""

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import count

from ..fleet.fleet import Fleet
from ..fleet.messages import Output
from ..fleet.planner import answer, timeless
from .shuttle import Shuttle


class World:
    """Runs from event to event. `on_output` may give the fleet more input, at `now`."""

    def __init__(self, fleet: Fleet, now: int, on_output: Callable[[Output], None]) -> None:
        self.fleet = fleet
        self.now = now
        self.shuttles: dict[str, Shuttle] = {}
        self._on_output = on_output
        self._events: list[tuple[float, int, Shuttle]] = []
        self._due: dict[Shuttle, float] = {}
        self._serial = count()

    def add(self, shuttles: Iterable[Shuttle]) -> None:
        """Bring shuttles onto the floor, each reporting where it is."""
        for shuttle in shuttles:
            self.shuttles[shuttle.name] = shuttle
            self.fleet.report(self.now, shuttle.report(self.now))
            self._book(shuttle)

    def run_until(self, time: int) -> None:
        """Run every event up to a time, and leave the clock there."""
        while (
            due := min(self._events[0][0] if self._events else math.inf, self.fleet.next_due)
        ) <= time:
            self.now = max(self.now, int(due))
            while self._events and self._events[0][0] <= self.now:
                when, _, shuttle = heapq.heappop(self._events)
                if self._due.get(shuttle) == when:
                    del self._due[shuttle]
                    if shuttle.advance(self.now) and shuttle.name in self.shuttles:
                        self.fleet.report(self.now, shuttle.report(self.now))
                    self._book(shuttle)
            self.settle()
        self.now = max(self.now, time)

    def settle(self) -> None:
        """Let the fleet act on its input, until it has nothing more to say at this time."""
        while True:
            output, job = self.fleet.advance(self.now)
            for path in output.paths:
                if shuttle := self.shuttles.get(path.robot_id):
                    shuttle.receive(self.now, path)
                    self._book(shuttle)
            if job is not None:
                self.fleet.finish(self.now, answer(timeless(job)))
            self._on_output(output)
            if job is None and not output.statuses:
                return

    def _book(self, shuttle: Shuttle) -> None:
        when = shuttle.next_event
        if when <= self.now:
            if shuttle.advance(self.now):
                self.fleet.report(self.now, shuttle.report(self.now))
            when = shuttle.next_event
        if when < math.inf and self._due.get(shuttle) != when:
            self._due[shuttle] = when
            heapq.heappush(self._events, (when, next(self._serial), shuttle))
