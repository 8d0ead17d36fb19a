"""A fleet, its worker and its shuttles on a simulated clock."""

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import count

from ..fleet.fleet import Fleet
from ..fleet.inputs import Input
from ..fleet.messages import Output, Report, TimedPath
from ..fleet.planning.jobs import Job, timeless
from ..fleet.planning.solver import Solver
from ..model.units import nanoseconds
from .shuttle import Shuttle
from .speed_limits import SlowedAreas


class World:
    """Runs from event to event. `on_output` may give the fleet more input, at `fleet_time`.

    The worker's answer takes as long as its work would on a standard machine, so a run has the
    races of a real one and still repeats exactly.
    """

    def __init__(self, fleet: Fleet, now: int, on_output: Callable[[Output], None]) -> None:
        self.fleet = fleet
        self.now = now
        self.solver = Solver()
        self.shuttles: dict[str, Shuttle] = {}
        self._on_output = on_output
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._due: dict[Shuttle, float] = {}
        self._reported: dict[Shuttle, int] = {}
        self._slowed = SlowedAreas()
        self._serial = count()
        self._advanced, self._has_input = -1, False

    @property
    def fleet_time(self) -> int:
        """As in the node, the fleet never advances twice at one time."""
        return max(self.now, self._advanced + 1)

    def go_on_from(self, time: int) -> None:
        """Take over a fleet that has advanced at a time."""
        self._advanced = max(self._advanced, time)

    def at(self, time: float, event: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time, next(self._serial), event))

    def add(self, shuttles: Iterable[Shuttle]) -> None:
        """Bring shuttles onto the floor, each reporting where it is."""
        for shuttle in shuttles:
            self.shuttles[shuttle.name], shuttle.slowed = shuttle, self._slowed.limits
            self._report_regularly(shuttle)
            self.book(shuttle)

    def run_until(self, time: int) -> None:
        """Run every event up to a time, and leave the clock there."""
        while (due := min(self._events[0][0] if self._events else math.inf, self.next_due)) <= time:
            self.now = int(max(self.now, due))
            while self._events and self._events[0][0] <= self.now:
                heapq.heappop(self._events)[2]()
            self.settle()
        self.now = max(self.now, time)

    @property
    def next_due(self) -> float:
        return self.fleet.next_due

    def settle(self) -> None:
        """Let the fleet act on its input, until it has nothing more to say at this time."""
        while True:
            self._advanced, self._has_input = self.fleet_time, False
            output, job = self.fleet.advance(self._advanced)
            if self._slowed.follow(self.fleet.floor, self.fleet.restrictions()):
                for shuttle in self.shuttles.values():
                    shuttle.slowed = self._slowed.limits
            if job is not None:
                self.solve(job)
            self.publish(output)
            if not (output.statuses or self._has_input) and self.next_due > self._advanced:
                return

    def solve(self, job: Job) -> None:
        fleet, answer = self.fleet, self.solver.answer(timeless(job))
        self.at(self.now + nanoseconds(answer.seconds), lambda: self.give(fleet, answer))

    def give(self, fleet: Fleet, value: Input) -> None:
        """Hand an input to the fleet that it was sent to."""
        fleet.apply(self.fleet_time, value)

    def publish(self, output: Output) -> None:
        for path in output.paths:
            self.deliver(path)
        self._on_output(output)

    def deliver(self, path: TimedPath) -> None:
        if shuttle := self.shuttles.get(path.robot_id):
            self._drive(shuttle)
            shuttle.receive(self.now, path)
            self.book(shuttle)

    def send(self, report: Report) -> None:
        self.give(self.fleet, report)

    def report(self, shuttle: Shuttle) -> None:
        self._reported[shuttle], self._has_input = self.now, True
        self.send(shuttle.report(self.now))

    def book(self, shuttle: Shuttle) -> None:
        """Have a shuttle's next arrival or departure happen on time."""
        when = shuttle.next_event
        if when <= self.now and not self._drive(shuttle):
            when = shuttle.next_event
        if when < math.inf and self._due.get(shuttle) != when:
            self._due[shuttle] = when
            self.at(when, lambda: self._on_due(shuttle, when))

    def _drive(self, shuttle: Shuttle) -> bool:
        """Move a shuttle up to now. Return whether it has reported an arrival."""
        if shuttle.next_event > self.now or not shuttle.advance(self.now):
            return False
        self.report(shuttle)
        return True

    def _on_due(self, shuttle: Shuttle, when: float) -> None:
        if self._due.get(shuttle) == when and self.shuttles.get(shuttle.name) is shuttle:
            del self._due[shuttle]
            self._drive(shuttle)
            self.book(shuttle)

    def _report_regularly(self, shuttle: Shuttle) -> None:
        """A timed planner learns of a delay only from such reports, so it gets one a step."""
        if self.shuttles.get(shuttle.name) is not shuttle:
            return
        options = self.fleet.settings.fleet
        seconds = options.stuck_timeout / 4 if self.fleet.settings.gated else options.step_duration
        period = nanoseconds(min(seconds, options.stuck_timeout / 4))
        step = nanoseconds(options.step_duration)
        period -= period % step if period > step else 0
        if self._reported.get(shuttle, -period) <= self.now - period and not self._drive(shuttle):
            self.report(shuttle)
        self.at(self._reported[shuttle] + period, lambda: self._report_regularly(shuttle))
