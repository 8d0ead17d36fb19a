"""The one picture of the floor that the live fleet has: places, lanes and resources."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..graph import Graph
from ..maps.areas import Areas
from ..maps.floor import FloorOptions, PlaceError, Spot
from ..maps.site import SiteZone
from ..polylines import lengths
from ..units import Point, Pose
from .bodies import Body
from .profile import Pairs, Topology
from .restrictions import Cover, Limits
from .restrictions import Restriction as Restriction  # noqa: PLC0414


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
    lane_width: float
    """Lanes that are this near to each other share the floor between them."""
    has_equal_lanes: bool
    points: NDArray[np.float64]
    ends: Pairs
    speed_limits: NDArray[np.float64]
    """Metres a second for each lane. 0: it is closed."""
    body: Body
    grid: Graph | None = None
    """The open lanes, if they are all the moves of a grid."""
    advice = ""
    """What to add to the error for a goal that no route leads to."""
    parking: list[int]
    stations: list[int]
    _covers: Sequence[Cover] = ()

    @property
    def takes(self) -> Pairs:
        return self.body.takes

    @property
    def passes(self) -> Pairs:
        return self.body.passes

    @property
    def capacities(self) -> NDArray[np.int32]:
        return self.body.capacities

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

    def swept(self, a: Point, b: Point, margin: float = 0.0) -> set[int]:
        """Return the resources that a robot takes between two points, with a margin."""
        return self.body.swept(a, b, margin)

    def renumbering(self, new: "Roadmap") -> tuple[NDArray[np.int32], NDArray[np.int32]] | None:
        """Return the number on a new roadmap of each place and resource, -1 where it has none.

        Return None if the places have moved, so that no path can be carried over.
        """
        return self._same_numbers() if new.whole is self.whole else self._renumbering(new)

    @abstractmethod
    def _renumbering(
        self, new: "Roadmap"
    ) -> tuple[NDArray[np.int32], NDArray[np.int32]] | None: ...

    def _same_numbers(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        resources = np.arange(len(self.capacities), dtype=np.int32)
        return resources[: len(self.points)], resources

    def lasting_names(self, name: str) -> list[str]:
        """Return names for a lane that will mean the same stretch of floor on the next roadmap."""
        return [name]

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
        return int(np.count_nonzero(np.bincount(self.ends[self.speed_limits > 0].ravel())))

    def point(self, place: int) -> Point:
        x, y = self.points[place].tolist()
        return x, y

    def lanes_at(self, place: int) -> dict[int, list[int | None]]:
        """Return each neighbour of a place, with the lane to it and the lane from it."""
        order, firsts = self.whole._lane_index
        found: dict[int, list[int | None]] = {}
        for index in order[firsts[place] : firsts[place + 1]].tolist():
            lane, side = divmod(index, 2)
            found.setdefault(int(self.ends[lane, 1 - side]), [None, None])[side] = lane
        return found

    @cached_property
    def _lane_index(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        ends = self.ends.ravel()
        order = np.argsort(ends, kind="stable")
        return order, np.searchsorted(ends[order], np.arange(len(self.points) + 1))

    # ---- Restrictions

    _whole: "Roadmap | None" = None

    @property
    def whole(self) -> "Roadmap":
        """The same roadmap without restrictions."""
        return self._whole or self

    @cached_property
    def allowed_speeds(self) -> NDArray[np.float64]:
        """`speed_limits`, but a robot inside a closure may take the closed lanes that lead out."""
        return self.speed_limits

    def is_shut_in(self, place: int) -> bool:
        """Tell whether restrictions have closed every lane to and from a place."""
        if not self._covers:
            return False
        lanes = [n for pair in self.lanes_at(place).values() for n in pair if n is not None]
        return bool(self.whole.speed_limits[lanes].any() and not self.speed_limits[lanes].any())

    def areas_on(self, a: Point, b: Point) -> list[tuple[float, bool]]:
        """Return the limit of each restricted area on a straight way, and whether it holds `a`."""
        areas, limits = self._areas
        touched = areas.touched(a, b)
        return [(limits[i], bool(areas.zones[i].contains(np.array([a]))[0])) for i in touched]

    @cached_property
    def _areas(self) -> tuple[Areas, list[float]]:
        limits = [cover.restriction.speed_limit for cover in self._covers if cover.area]
        return Areas([cover.area for cover in self._covers if cover.area]), limits

    @cached_property
    def _limits(self) -> Limits:
        """Those of the last call to `restricted`, so that the next works out only what differs."""
        return Limits(self.points, self.ends, self.speed_limits)

    def restricted(self, restrictions: Iterable[Restriction]) -> "Roadmap":
        """Return the roadmap with just these restrictions. Unknown lanes play no part."""
        whole = self.whole
        if not (restrictions := list(restrictions)):
            return whole
        whole._limits.follow(restrictions, lambda each: whole.cover(each, strict=False))
        covers = [each for each in whole._limits.covers.values() if each.area or len(each.lanes)]
        if not covers:
            return whole
        other = copy.copy(whole)
        for name in ("open_count", "graph", "_areas"):
            vars(other).pop(name, None)
        other._whole, other._covers = whole, covers
        other.speed_limits, other.allowed_speeds = whole._limits.speeds()
        other.topology, other.wrong_way = whole.topology, whole.wrong_way
        if not np.array_equal(other.speed_limits, whole.speed_limits):
            other.grid = None
        return other

    def cover(self, restriction: Restriction, strict: bool = True) -> Cover:
        """Return where a restriction falls. If `strict`, an unknown name is an `InputError`."""
        area, lanes, entrances = None, [np.empty(0, np.intp)], [np.empty(0, np.intp)]
        if restriction.polygon:
            area = SiteZone(restriction.name, restriction.polygon, 0)
            lanes.append(touched := self.lanes_touching(area))
            entrances.append(touched[~area.contains(self.points[self.ends[touched, 0]])])
        for name in restriction.lanes:
            try:
                named = self.named_lanes(name)
            except InputError:
                if strict:
                    raise
                continue
            lanes.append(np.array(named, np.intp))
            entrances.append(np.array(self._first_of(named), np.intp))
        return Cover(restriction, area, *(np.unique(np.concatenate(n)) for n in (lanes, entrances)))

    def _first_of(self, lanes: list[int]) -> list[int]:
        """Return those of some lanes that no other of them leads straight on to."""
        ends = self.ends[lanes].tolist()
        before: dict[int, set[int]] = {}
        for source, target in ends:
            before.setdefault(target, set()).add(source)
        return [n for n, (a, b) in zip(lanes, ends, strict=True) if before.get(a, set()) <= {b}]

    def lanes_touching(self, area: SiteZone) -> NDArray[np.intp]:
        """Only the lanes at places within a lane's length of the area are tested."""
        (x, y), (x0, y0, x1, y1) = self.points.T, area.bounds
        reach, (order, firsts) = self.whole._longest_lane, self.whole._lane_index
        places = np.flatnonzero((y >= y0 - reach) & (y <= y1 + reach))
        places = places[(x[places] >= x0 - reach) & (x[places] <= x1 + reach)]
        counts = firsts[places + 1] - firsts[places]
        rows = np.repeat(firsts[places + 1] - counts.cumsum(), counts) + np.arange(counts.sum())
        near = np.unique(order[rows] // 2)
        pieces = self.points[self.ends[near]]
        meets = ((pieces.min(axis=1) <= (x1, y1)) & (pieces.max(axis=1) >= (x0, y0))).all(axis=1)
        return np.asarray(near[meets][area.touches(pieces[meets])])

    @cached_property
    def _longest_lane(self) -> float:
        if self.has_equal_lanes:
            return self.spacing
        sources, targets = self.points[self.ends.T]
        return float(lengths(targets - sources).max(initial=0.0))


def distance_to_segment(point: Point, a: Point, b: Point) -> float:
    dx, dy = b[0] - a[0], b[1] - a[1]
    along = (point[0] - a[0]) * dx + (point[1] - a[1]) * dy
    share = min(max(along / (dx * dx + dy * dy), 0.0), 1.0) if dx or dy else 0.0
    return math.dist(point, (a[0] + share * dx, a[1] + share * dy))
