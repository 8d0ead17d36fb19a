"""One robot's way: numbered stops, each with a cell, a point and the step at which it is due."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, overload

import numpy as np

from .._kernels import Path
from ..model.floor import Floor
from ..model.units import Point, Timebase
from .messages import Waypoint

NOWHERE = -1
"""The vertex of a robot that is on no usable cell of its own."""

SAME_POINT = 1e-3
"""Metres within which two points are one."""


class Place(NamedTuple):
    """A point and its cell. Off the cell's centre, `spill` lists the other cells that it takes."""

    vertex: int
    point: Point
    spill: tuple[int, ...] | None = None

    @classmethod
    def on(cls, floor: Floor, vertex: int, point: Point | None = None) -> "Place":
        """Return the place at `point`, or at the centre, with all that lies between the two."""
        centre = floor.lattice.centre(vertex)
        if point is None or math.dist(point, centre) < SAME_POINT:
            return cls(vertex, centre)
        count = 2 + int(8 * math.dist(point, centre) / floor.lattice.cell_size)
        radius = floor.options.robot_radius
        along = np.linspace(point, centre, count).tolist()
        cells = {cell for x, y in along for cell in floor.lattice.covered(x, y, radius)}
        return cls(vertex, point, tuple(sorted(cells - {vertex})))


@dataclass(frozen=True, eq=False)
class Route:
    """Parallel lists, one entry a stop. A robot leaves a stop a step before the next is due.

    Only a stop where the robot was or will be at rest can be off a cell's centre, and the stops
    beside it are that centre. `spills` has an entry for these, by sequence.
    """

    sequences: list[int]
    vertices: list[int]
    points: list[Point]
    arrivals: list[int]
    end_yaw: float
    spills: Mapping[int, tuple[int, ...]] = field(default_factory=dict)

    @classmethod
    def through(
        cls, sequences: list[int], places: Sequence[Place], step: int, yaw: float
    ) -> "Route":
        """Return a route that takes one step from each place to the next."""
        spills = {n: p.spill for n, p in zip(sequences, places, strict=True) if p.spill is not None}
        arrivals = list(range(step, step + len(places)))
        return cls(
            sequences, [p.vertex for p in places], [p.point for p in places], arrivals, yaw, spills
        )

    @property
    def last(self) -> int:
        return len(self.sequences) - 1

    def index_at(self, step: int) -> int:
        """Return the last stop that is due by a step."""
        return max(bisect_right(self.arrivals, step) - 1, 0)

    def is_off_centre(self, index: int) -> bool:
        return self.sequences[index] in self.spills

    def place(self, index: int) -> Place:
        return Place(
            self.vertices[index], self.points[index], self.spills.get(self.sequences[index])
        )

    def cells(self, index: int) -> tuple[int, ...]:
        return self.vertices[index], *self.spills.get(self.sequences[index], ())

    def yaw(self, index: int) -> float:
        if index == self.last:
            return self.end_yaw
        (x, y), (to_x, to_y) = self.points[index : index + 2]
        return self.yaw(index + 1) if (x, y) == (to_x, to_y) else math.atan2(to_y - y, to_x - x)

    def part(self, first: int, last: int) -> "Route":
        """Return the stops from one index through another."""
        span = slice(first, last + 1)
        sequences = self.sequences[span]
        spills = {key: cells for key, cells in self.spills.items() if key in sequences}
        yaw = self.end_yaw if last == self.last else self.yaw(max(last - 1, 0))
        return Route(
            sequences, self.vertices[span], self.points[span], self.arrivals[span], yaw, spills
        )

    def extended(self, sequence: int, stops: Iterable[tuple[Place, int]]) -> "Route":
        """Return the route with more stops, each a place and a step, numbered from `sequence`."""
        route = self.part(0, self.last)
        spills = dict(self.spills)
        for number, (place, step) in enumerate(stops, sequence):
            route.sequences.append(number)
            route.vertices.append(place.vertex)
            route.points.append(place.point)
            route.arrivals.append(step)
            if place.spill is not None:
                spills[number] = place.spill
        yaw = route.yaw(route.last - 1) if route.last > self.last else self.end_yaw
        return replace(route, spills=spills, end_yaw=yaw)

    def rescheduled(self, path: Path) -> "Route":
        """Return the route at the steps of a path through the same cells."""
        arrivals = path.entries()[1]
        if len(arrivals) <= self.last:
            steps, arrivals = iter(arrivals[1:]), arrivals[:1]
            for before, vertex in pairwise(self.vertices):
                arrivals.append(arrivals[-1] + 1 if vertex == before else next(steps))
        return replace(self, arrivals=arrivals)

    def path(self, since: int) -> Path:
        """Return the cell at each step, leaving out the steps before `since`."""
        first = self.index_at(since)
        steps = [max(self.arrivals[first], since), *self.arrivals[first + 1 :]]
        return Path.through(self.vertices[first:], steps)

    def position(self, step: float) -> Point:
        """Return where the robot should be at a time in steps."""
        index = self.index_at(math.floor(step))
        if index == self.last:
            return self.points[index]
        share = min(max(step - self.arrivals[index + 1] + 1, 0.0), 1.0)
        (x, y), (to_x, to_y) = self.points[index : index + 2]
        return x + (to_x - x) * share, y + (to_y - y) * share


class Waypoints(Sequence[Waypoint]):
    """A route in metres and nanoseconds, converted only if someone reads it."""

    def __init__(self, route: Route, timebase: Timebase) -> None:
        self.route = route
        self._timebase = timebase

    def __len__(self) -> int:
        return len(self.route.sequences)

    @overload
    def __getitem__(self, index: int) -> Waypoint: ...
    @overload
    def __getitem__(self, index: slice) -> list[Waypoint]: ...
    def __getitem__(self, index: int | slice) -> Waypoint | list[Waypoint]:
        chosen = range(len(self))[index]
        return self._one(chosen) if isinstance(chosen, int) else list(map(self._one, chosen))

    def __iter__(self) -> Iterator[Waypoint]:
        return iter(self._all)

    @cached_property
    def _all(self) -> list[Waypoint]:
        return self[:]

    def _one(self, index: int) -> Waypoint:
        route, time = self.route, self._timebase.time
        arrival = route.arrivals[index]
        departure = arrival if index == route.last else route.arrivals[index + 1] - 1
        x, y = route.points[index]
        return Waypoint(
            route.sequences[index], x, y, route.yaw(index), time(arrival), time(departure)
        )
