"""The paths in force, by robot name. Every change to a path goes through here."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple

from ..._kernels import fleet as kernels
from ...model.limits import MAX_ROBOTS
from ...model.problems.resource_problem import Continuation, Offset, Start
from ...model.roadmaps import legs
from ...model.roadmaps.profile import NEVER, STEP
from ...model.roadmaps.roadmap import Roadmap
from ...model.units import Point, Pose
from ..messages import TimedPath, Waypoint
from ..settings import Settings
from .repeats import Repeats
from .router import CostToGo, Router
from .timing import Timing
from .waypoints import Waypoints

NOWHERE = -1
"""The place of a robot that has none of its own."""
SAME_POINT = 1e-3
"""Metres within which two points are one."""


class Location(NamedTuple):
    """A point and its place. Beside the place's centre, `beside` has the further resources.

    A robot that stands there leaves for `place`. A goal is entered from `place`, and along a
    one-way lane it is left for another, its `exit`.
    """

    place: int
    point: Point
    beside: Sequence[int] | None = None
    exit: int = NOWHERE

    @classmethod
    def on(cls, roadmap: Roadmap, place: int, point: Point | None = None) -> "Location":
        """Return the location at `point`, or on the centre, with all that lies between the two."""
        centre = roadmap.point(place)
        if point is None or math.dist(point, centre) < SAME_POINT:
            return cls(place, centre)
        return cls(place, point, sorted(roadmap.swept(point, centre) - {place}))

    @classmethod
    def between(cls, roadmap: Roadmap, entry: int, point: Point, onward: int) -> "Location":
        """Return a goal with all that lies on the way to it, and on the way on."""
        if entry == onward:
            return cls.on(roadmap, entry, point)
        ways = (roadmap.swept(point, roadmap.point(end)) for end in (entry, onward))
        ends = map(roadmap.body.taken_on, (entry, onward))
        return cls(entry, point, sorted(set().union(*ways, *ends)), onward)

    @classmethod
    def as_start(cls, roadmap: Roadmap, place: int, point: Point) -> "Location":
        """Return the location of a robot that stands near a place, and must leave by the rules."""
        return cls.on(roadmap, legs.exit_for(roadmap, place, point), point)

    @classmethod
    def as_goal(cls, roadmap: Roadmap, place: int, point: Point) -> "Location":
        """Return the location of a goal near a place, to be entered and left by the rules."""
        entry, onward = legs.entry_for(roadmap, place, point), legs.exit_for(roadmap, place, point)
        return cls.between(roadmap, entry, point, onward)


class Progress(NamedTuple):
    """Indices into a path. `goal` is -1 if the path serves no open request."""

    reached: int
    released: int
    last: int
    goal: int


class Condition(IntEnum):
    """What can keep a gated robot's next move from being released. As in the kernel's `Wait`."""

    ARRIVAL = 0
    HOLD = 1
    DWELL = 2
    TURN_AT_GOAL = 3
    PASSING_ORDER = 4
    ZONE = 5


class Schedule:
    """The reservations live in the kernel, which knows a robot by its number.

    Nothing else touches the kernel's schedule, but for the searches of `router`.
    """

    def __init__(self, roadmap: Roadmap, settings: Settings, now: int, epoch: int) -> None:
        self.roadmap, self.settings, self.gated = roadmap, settings, settings.gated
        self.timing = Timing(roadmap, settings, epoch)
        self.profile = self.timing.profile(roadmap)
        self._kernel = kernels.Schedule(self.profile.kernel, self.timing.rules(settings))
        self._router = kernels.Router(self._kernel, settings.solver.seed)
        self._router.set_places(roadmap.stations, roadmap.parking)
        self._publisher = kernels.Publisher(self._router, epoch, self.timing.step)
        self.numbers: dict[str, int] = {}
        self.names: dict[int, str] = {}
        self.router = Router(self._router, self.numbers, self.names)
        self._free_numbers: list[int] = []
        self._request_ids: dict[str, str] = {}
        self._retired: dict[str, int] = {}
        """The next sequence of each removed robot, lest it come back and skip waypoints."""
        self._stopped: dict[str, str] = {}
        self._withdrawn: dict[str, None] = {}
        self._repeats = Repeats()
        self.set_time(now)

    def set_time(self, now: int) -> None:
        self.now, self.ticks = now, self.timing.ticks(now)
        self._kernel.set_time(self.ticks)

    @property
    def step(self) -> int:
        return self.ticks // STEP

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        self._kernel.set_rules(self.timing.rules(settings))

    def move_to(self, roadmap: Roadmap) -> bool:
        """Carry the paths over to a new roadmap, and stop those that it no longer allows.

        Return False, and change nothing, if the places have moved.
        """
        renumbering = self.roadmap.renumbering(roadmap)
        if renumbering is None:
            return False
        profile = self.timing.profile(roadmap)
        if not self._kernel.move_to(profile.kernel, *renumbering):
            return False
        self.roadmap, self.profile = roadmap, profile
        self._router.set_places(roadmap.stations, roadmap.parking)
        for number, index in self._kernel.off_centre():
            self._limit_legs(self.names[number], index)
        self._note_stopped(self._kernel.stop_at_closures(), "the map has changed")
        return True

    def _limit_legs(self, name: str, index: int) -> None:
        """Give the legs to and from a waypoint the speed limits of the roadmap in force."""
        here, before = self.location(name, index), self.location(name, max(index - 1, 0))
        entry = before.place if before.beside is None else NOWHERE
        offset = self._offset(here, entry, here.place)
        self._kernel.set_offset(self.numbers[name], index, here.place, offset)

    def offset(self, location: Location, is_goal: bool = False) -> Offset | None:
        """Return a location beside a place in the kernel's terms, with the limits on its legs."""
        onward = location.place if location.exit == NOWHERE else location.exit
        return self._offset(location, location.place if is_goal else NOWHERE, onward)

    def _offset(self, location: Location, entry: int, onward: int) -> Offset | None:
        if location.beside is None:
            return None
        roadmap, point, tick = self.roadmap, location.point, self.timing.seconds(1)
        to = math.inf if entry == NOWHERE else legs.limit_to(roadmap, entry, point)
        back = math.inf if onward == NOWHERE else legs.limit_from(roadmap, point, onward)
        return Offset(*point, location.beside, location.exit, to * tick, back * tick)

    def turn_to_open_exit(self, name: str) -> None:
        """Have a robot at rest beside a place leave for another, if its way there has closed."""
        roadmap, last = self.roadmap, self.progress(name).last
        old = self.location(name, last)
        if old.beside is None or old.place == NOWHERE or self.is_moving(name):
            return
        if legs.exit_for(roadmap, old.place, old.point) == old.place:
            return
        new = Location.as_start(roadmap, old.place, old.point)
        if not self.visitors({*(new.beside or ()), *self.profile.taken_on(new.place)}, name):
            self._kernel.set_offset(self.numbers[name], last, new.place, self.offset(new))

    def take_over(self, old: "Schedule") -> set[str]:
        """Go on with the sequences of an earlier schedule. Return whom it had news for."""
        untold = {old.names[change[0]] for change in old._publisher.changes()}
        self._retired = old._retired | {name: old.next_sequence(name) for name in old.numbers}
        self._withdrawn = old._withdrawn
        return untold

    # ---- Reading

    @property
    def is_any_moving(self) -> bool:
        return self._kernel.moving_count() > 0

    @property
    def next_release(self) -> int:
        """The tick at which a wait that goes by the clock ends next, or paths are sent again."""
        return int(min(self._kernel.next_release(), self._repeats.next_due))

    def commit_time(self, after: int = 0) -> int:
        """Return the earliest departure that may still be planned, now or some ticks later."""
        self._kernel.set_time(self.ticks + after)
        time = self._kernel.commit_time()
        self._kernel.set_time(self.ticks)
        return time

    def start_by(self, name: str, time: int) -> Start:
        """Return where a plan for a robot begins, if nothing before a `commit_time` may change."""
        start = Start(*self._kernel.start_by(self.numbers[name], time))
        return start._replace(offset=start.offset and Offset(*start.offset))

    def waits_for(self, name: str) -> tuple[Condition, list[str]] | None:
        """Say why no more is released to a gated robot, with any robots that go first."""
        wait = self._kernel.wait(self.numbers[name])
        return wait and (Condition(wait[0]), [self.names[number] for number in wait[1]])

    def has_conflict(self, name: str) -> bool:
        return self._kernel.conflict(self.numbers[name]) >= 0

    def index_of(self, name: str, sequence: int) -> int:
        """Return the last waypoint whose sequence is at most the given one, or -1."""
        return self._kernel.index_of(self.numbers[name], sequence)

    def end(self, name: str) -> Location:
        return self.location(name, self.progress(name).last)

    def goal_arrival(self, name: str) -> int:
        return self.arrival(name, self.progress(name).goal)

    def cost_to_go(self, place: int, toll_percent: int) -> CostToGo:
        return CostToGo(self.profile.kernel, [place], toll_percent)

    def progress(self, name: str) -> Progress:
        return Progress(*self._kernel.progress(self.numbers[name]))

    def committed(self, name: str) -> int:
        """Return the last waypoint that can no longer be taken from a robot."""
        return self._kernel.committed(self.numbers[name])

    def is_moving(self, name: str) -> bool:
        reached, _, last, _ = self._kernel.progress(self.numbers[name])
        return reached < last

    def moving(self) -> list[str]:
        return [self.names[number] for number in sorted(self._kernel.moving())]

    def location(self, name: str, index: int) -> Location:
        return Location(*self._kernel.waypoint(self.numbers[name], index)[:3])

    def pose(self, name: str, index: int) -> Pose:
        _, point, _, yaw, _, _ = self._kernel.waypoint(self.numbers[name], index)
        return Pose(*point, yaw)

    def final_pose(self, name: str) -> Pose:
        """Return how a robot will stand. If its path was cut short, the last yaw does not say."""
        pose = self.pose(name, self.progress(name).last)
        if not self.timing.motion.turn_rate:
            return pose
        return pose._replace(yaw=self._kernel.last_heading(self.numbers[name]))

    def arrival(self, name: str, index: int) -> int:
        """Return the tick at which a robot is due on a waypoint."""
        return self._kernel.waypoint(self.numbers[name], index)[4]

    def heading_on(self, name: str, index: int) -> float | None:
        """Return the heading in which a robot is to stand on a waypoint, if one was asked for."""
        return self._kernel.heading_on(self.numbers[name], index)

    def least_ticks(self, start: int, goal: int) -> int | None:
        """Return a time that no robot can beat: all the way at full speed, with no turns."""
        return kernels.least_time(self.profile.kernel, start, goal)

    def has_lane(self, source: int, target: int) -> bool:
        return self.roadmap.topology.kernel.has_lane(source, target)

    def sequence(self, name: str, index: int) -> int:
        return self._kernel.sequence(self.numbers[name], index)

    def next_sequence(self, name: str) -> int:
        if name in self.numbers:
            return self._kernel.next_sequence(self.numbers[name])
        return self._retired.get(name, 0)

    def last_shown(self, name: str) -> int:
        """Return the last waypoint that a robot is told of."""
        return self._publisher.last_shown(self.numbers[name])

    def has_had_a_path(self, name: str) -> bool:
        if name in self.numbers:
            return not self._publisher.awaits_first(self.numbers[name])
        return False

    def distance_to_path(self, name: str, point: Point, first: int, last: int) -> float:
        return self._kernel.distance_to_path(self.numbers[name], *point, first, last)

    def position(self, name: str, ticks: int) -> Point:
        """Return where a robot should be at a time."""
        number = self.numbers[name]
        index = self._kernel.due_by(number, ticks)
        _, (x, y), _, _, _, departure = self._kernel.waypoint(number, index)
        if ticks <= departure or index == self._kernel.progress(number)[2]:
            return x, y
        _, (to_x, to_y), _, _, arrival, _ = self._kernel.waypoint(number, index + 1)
        share = (ticks - departure) / (arrival - departure)
        return x + (to_x - x) * share, y + (to_y - y) * share

    def visitors(self, resources: Iterable[int], but: str) -> list[str]:
        """Return the other robots that have a visit to any of some resources."""
        visits = (visit for resource in resources for visit in self._kernel.visits(resource))
        return [name for name in dict.fromkeys(self.names[v[2]] for v in visits) if name != but]

    def keepers(self, resource: int, but: str) -> list[str]:
        """Return the other robots that stay on a resource for good."""
        staying = (self.names[n] for _, to, n in self._kernel.visits(resource) if to == NEVER)
        return [name for name in staying if name != but]

    def is_kept(self, place: int, but: str) -> bool:
        """Tell whether another robot's path ends on a place."""
        return any(self.end(name).place == place for name in self.keepers(place, but))

    # ---- Changing

    def place(
        self,
        name: str,
        location: Location,
        yaw: float,
        held: Iterable[int] = (),
        least_sequence: int = 0,
    ) -> None:
        """Put a robot, known or new, at rest. Others' paths may then have to `make_room`."""
        is_new = name not in self.numbers
        sequence = max(least_sequence, self.next_sequence(name))
        number, now = self._number_for(name), self.ticks
        if self.timing.whole_steps:
            now -= now % STEP
        entry = location.place, self.offset(location), None, yaw, now, now
        self._kernel.put(number, [entry], sorted(held))
        self._kernel.set_next_sequence(number, sequence)
        if is_new:
            self._publisher.await_first(number)

    def adopt(
        self, name: str, locations: Sequence[Location], waypoints: Sequence[Waypoint], sequence: int
    ) -> None:
        """Take on waypoints that a robot already has. Its next will have the given `sequence`."""
        number, entries, last = self._number_for(name), [], -NEVER
        for index, (location, waypoint) in enumerate(zip(locations, waypoints, strict=True)):
            arrival = departure = (self.step + index) * STEP
            if not self.gated:
                arrival = max(self.timing.ticks(waypoint.arrival), last + 1)
                last = departure = max(self.timing.ticks(waypoint.departure), arrival)
            entries.append(
                (
                    location.place,
                    self.offset(location),
                    waypoint.sequence,
                    waypoint.yaw,
                    arrival,
                    departure,
                )
            )
        self._kernel.put(number, entries, [])
        self._kernel.set_next_sequence(number, sequence)
        self._publisher.skip(number)

    def remove(self, name: str) -> None:
        self._retired[name] = self.next_sequence(name)
        if len(self._retired) > MAX_ROBOTS:
            del self._retired[next(iter(self._retired))]
        self._kernel.keep_back(self.numbers[name], False)
        self._kernel.remove(self.numbers[name])
        self._forget(name)
        self._withdrawn[name] = None

    def splice(self, name: str, start: int, shift: int, onward: Continuation) -> bool:
        """Put a plan that was made for `start_by` in force, some ticks later, if it can be driven.

        It may conflict with other paths, so this belongs in an `attempt`.
        """
        return self._kernel.splice(self.numbers[name], start + shift, shift, *onward)

    def append_move(self, name: str, place: int) -> bool:
        """Add a move to a path after all that are due first, unless one stays in the way."""
        return self._kernel.append_move(self.numbers[name], place)

    def retime(self) -> None:
        """Bring the estimates of gated robots up to date."""
        self._kernel.retime()

    def attempt(self, change: Callable[[], bool]) -> bool:
        """Make a change to the paths, and undo it unless it returns True."""
        self._kernel.retime()
        self._kernel.begin()
        is_kept = False
        try:
            is_kept = change()
        finally:
            (self._kernel.commit if is_kept else self._kernel.rollback)()
        return is_kept

    def advance(self, name: str, index: int) -> None:
        """Record that a gated robot has come to a later waypoint."""
        self._kernel.advance(self.numbers[name], index)

    def face(self, name: str, yaw: float) -> None:
        """Record the heading of a robot that stands on its waypoint."""
        self._kernel.face(self.numbers[name], yaw)

    def restrain(self, name: str, halted: bool, held: Iterable[int], cause: str) -> None:
        """Say whether a robot is `halted`, and what it may be on besides its path.

        A halted robot gets no further, and keeps all that it could have driven to.
        """
        number, held = self.numbers[name], sorted(held)
        if halted or held:
            self.stop_before(name, self.committed(name) + 1, cause)
        self._kernel.restrain(number, halted, held)
        self.make_room(name, cause)

    def stop_before(self, name: str, index: int, cause: str) -> None:
        """End a path before a waypoint if it still can, and stop those that it then blocks."""
        self._note_stopped(self._kernel.stop_before(self.numbers[name], index), cause)

    def make_room(self, name: str, cause: str) -> None:
        """Stop the robots that would come to where this one stays, or may be."""
        self._note_stopped(self._kernel.make_room(self.numbers[name]), cause)

    def serve(self, name: str, request_id: str, is_published: bool = True) -> None:
        """Say which request a robot's path now leads to the goal of."""
        self._request_ids[name] = request_id
        if is_published:
            self.publish_again(name)

    def end_goal(self, name: str, has_arrived: bool) -> None:
        self._kernel.end_goal(self.numbers[name], has_arrived)

    def dwell_until(self, name: str, time: int, binds: bool) -> None:
        """Keep a robot on its last committed waypoint until a time, as after an arrival there."""
        self._kernel.dwell_until(self.numbers[name], self.timing.ticks(time - 1) + 1, binds)

    def keep_back(self, names: Iterable[str], is_kept_back: bool) -> None:
        """Release nothing more to some robots for now, or release to them again."""
        for name in names:
            if name in self.numbers:
                self._kernel.keep_back(self.numbers[name], is_kept_back)

    def tick(self) -> list[str]:
        """Begin a step. Return the timed robots that are now due on their goals."""
        due = self._kernel.tick()
        self._kernel.retime()
        return [self.names[number] for number in due]

    def release(self) -> list[str]:
        """Release what can be. Return the robots that had nothing left to drive, and now have."""
        return [self.names[number] for number in self._kernel.release()]

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Undo all that is done to the paths within, and forget the robots that were added."""
        known, stopped, request_ids = len(self.numbers), dict(self._stopped), self._request_ids
        self._request_ids = {}
        self._kernel.retime()
        self._kernel.begin()
        try:
            yield
        finally:
            self._kernel.rollback()
            while len(self.numbers) > known:
                self._forget(next(reversed(self.numbers)))
            self._stopped, self._request_ids = stopped, request_ids

    # ---- Telling

    def take_stopped(self) -> dict[str, str]:
        """Return the robots whose paths were cut short since the last call, each with the cause."""
        stopped, self._stopped = self._stopped, {}
        return stopped

    def timed_path(self, name: str, is_estimated: bool = True) -> TimedPath:
        """Return a path. In a window it goes on to the goal only if it `is_estimated`."""
        return self._timed_path(*self._publisher.describe(self.numbers[name], is_estimated))

    def take_unsent(self, everything: bool) -> tuple[int, dict[int, tuple[bytes, bytes] | None]]:
        """Return the version, and the paths that have changed since the last call, by number."""
        numbers = self._kernel.take_unsent()
        return self._kernel.version(), {
            n: self._kernel.export_path(n) if n in self.names else None
            for n in (self.names if everything else numbers)
        }

    def released_waypoints(self, name: str) -> Waypoints:
        return Waypoints(self._publisher.released(self.numbers[name]))

    def publish_again(self, name: str) -> None:
        self._publisher.force(self.numbers[name])

    def take_changed(self) -> list[TimedPath]:
        """Return the paths that are news to their robots."""
        paths = [self._timed_path(*change) for change in self._publisher.changes()]
        if self._withdrawn:
            paths[:0] = [TimedPath(name, "", (), 0) for name in self._withdrawn]
            self._withdrawn = {}
        return paths

    def take_repeats(self, news: list[TimedPath]) -> list[TimedPath]:
        """Return the paths to send once more, along with those that are `news`."""
        return self._repeats.after(news, self.ticks) if self.timing.is_late else []

    def _timed_path(self, number: int, packed: bytes, released: int, is_goal: bool) -> TimedPath:
        name = self.names[number]
        request_id = self._request_ids.get(name, "") if is_goal else ""
        return TimedPath(name, request_id, Waypoints(packed), released)

    def _note_stopped(self, numbers: list[int], cause: str) -> None:
        for number in numbers:
            self._stopped.setdefault(self.names[number], cause)

    def _number_for(self, name: str) -> int:
        if name not in self.numbers:
            number = self._free_numbers.pop() if self._free_numbers else len(self.numbers)
            self.numbers[name], self.names[number] = number, name
        return self.numbers[name]

    def _forget(self, name: str) -> None:
        number = self.numbers.pop(name)
        del self.names[number]
        self._free_numbers.append(number)
        self._request_ids.pop(name, None)
        self._stopped.pop(name, None)
        self._router.set_goal(number, kernels.Goal())
        self._router.set_movable(number, False)
