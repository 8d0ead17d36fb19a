"""The one picture of the floor that the live fleet has: places, lanes and resources."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..graph import Graph
from ..maps.floor import FloorOptions, PlaceError, Spot
from ..maps.site import SiteZone
from ..units import Point, Pose
from .profile import Pairs, Topology


class Restriction(NamedTuple):
    """A speed limit, in metres a second, on the lanes in a polygon and on named ones. 0 closes."""

    name: str
    speed_limit: float
    polygon: tuple[Point, ...] = ()
    lanes: tuple[str, ...] = ()


class Roadmap(ABC):
    """Places joined by directed lanes, and the resources that a robot takes on each.

    A robot on a place takes that place's resources. On a lane it takes those of both ends, and any
    that the lane `passes`. Two robots that could touch always share a resource. A zone is a
    resource with room for several.
    """

    frame_id: str
    options: FloorOptions
    spacing: float
    """The usual distance between neighbouring places, in metres."""
    has_equal_lanes: bool
    points: NDArray[np.float64]
    ends: Pairs
    speed_limits: NDArray[np.float64]
    """Metres a second for each lane. 0: it is closed."""
    takes: Pairs
    """(place, resource). The first resource of each place has that place's number."""
    passes: Pairs
    capacities: NDArray[np.int32]
    grid: Graph | None = None
    """The open lanes, if they are all the moves of a grid."""
    advice = ""
    """What to add to the error for a goal that no route leads to."""
    parking: list[int]
    stations: list[int]

    @abstractmethod
    def station(self, name: str) -> tuple[Pose, bool]:
        """Return a station's pose and whether its heading counts, or raise `InputError`."""

    @abstractmethod
    def locate(self, x: float, y: float, taken: Container[int] = ()) -> Spot:
        """Return the place for a position, or raise `PlaceError`."""

    @abstractmethod
    def places_near(self, point: Point) -> Iterator[int]:
        """Yield the open places around a point, nearest first."""

    @abstractmethod
    def place_at(self, point: Point) -> int | None:
        """Return the place that a point belongs to, open or not."""

    @abstractmethod
    def is_open(self, place: int) -> bool: ...

    @abstractmethod
    def is_clear(self, a: Point, b: Point) -> bool:
        """Tell whether a robot can drive straight from `a` to `b` without touching anything."""

    @abstractmethod
    def obstruction(self, x: float, y: float) -> PlaceError | None:
        """Say why no robot can be at a position."""

    @abstractmethod
    def swept(self, a: Point, b: Point, margin: float = 0.0) -> set[int]:
        """Return the resources that a robot takes between two points, with a margin."""

    @abstractmethod
    def renumbering(self, new: "Roadmap") -> tuple[NDArray[np.int32], NDArray[np.int32]] | None:
        """Return the number on a new roadmap of each place and resource, -1 where it has none.

        Return None if the places have moved, so that no path can be carried over.
        """

    @abstractmethod
    def named_lanes(self, name: str) -> list[int]:
        """Return the lanes that a name stands for, or raise `InputError`."""

    @cached_property
    def wrong_way(self) -> NDArray[np.bool_]:
        """Tell for each lane whether it runs against the direction that traffic should prefer."""
        return np.zeros(len(self.ends), bool)

    @cached_property
    def graph(self) -> Graph:
        """The open lanes."""
        return self.grid or Graph(len(self.points), self.ends[self.speed_limits > 0])

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.points, self.ends, self.capacities)

    @cached_property
    def open_count(self) -> int:
        return len(np.unique(self.ends[self.speed_limits > 0]))

    def point(self, place: int) -> Point:
        x, y = self.points[place].tolist()
        return x, y

    def restricted(self, restrictions: Iterable[Restriction]) -> "Roadmap":
        """Return the roadmap with speed limits. Those that cover no lane play no part."""
        limits = self.speed_limits.copy()
        for restriction in restrictions:
            lanes = self.covered_by(restriction, strict=False)
            limits[lanes] = np.minimum(limits[lanes], restriction.speed_limit)
        if (limits == self.speed_limits).all():
            return self
        other = copy.copy(self)
        other.speed_limits, other.grid = limits, None
        other.topology, other.wrong_way = self.topology, self.wrong_way
        for name in ("open_count", "graph"):
            vars(other).pop(name, None)
        return other

    def covered_by(self, restriction: Restriction, strict: bool = True) -> NDArray[np.bool_]:
        """Tell which lanes a restriction is on. If `strict`, an unknown name is an `InputError`."""
        covered = np.zeros(len(self.ends), bool)
        if restriction.polygon:
            area = SiteZone(restriction.name, restriction.polygon, 0)
            covered |= area.contains(self.points)[self.ends].any(axis=1)
            covered |= area.contains(self.points[self.ends].mean(axis=1))
        for name in restriction.lanes:
            try:
                covered[self.named_lanes(name)] = True
            except InputError:
                if strict:
                    raise
        return covered


def pairs_of(rows: Iterable[tuple[int, int]]) -> Pairs:
    return np.array(list(rows), np.int32).reshape(-1, 2)


def distance_to_segment(point: Point, a: Point, b: Point) -> float:
    dx, dy = b[0] - a[0], b[1] - a[1]
    along = (point[0] - a[0]) * dx + (point[1] - a[1]) * dy
    share = min(max(along / (dx * dx + dy * dy), 0.0), 1.0) if dx or dy else 0.0
    return math.dist(point, (a[0] + share * dx, a[1] + share * dy))
