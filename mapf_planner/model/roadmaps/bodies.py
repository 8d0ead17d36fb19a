"""What a robot's body takes of a roadmap: on a place, along a lane, and anywhere else.

Nothing else in a roadmap's resources depends on the body. The first resources are the places, by
their numbers, and the last are the zones.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..maps.areas import Areas
from ..maps.site import SiteZone
from ..units import TOLERANCE, Lattice, Point
from .parts import ON_A_PART, Parts
from .profile import Pairs, pairs_of

_SQUARES = 64
"""Floor beside the lanes is shared out in squares, which repeat after this many each way."""


class Body(ABC):
    """Two robots that could touch always share a resource."""

    takes: Pairs
    """(place, resource). The first resource of each place has that place's number."""
    passes: Pairs
    """(lane, resource), for what a lane takes beyond its two ends."""
    capacities: NDArray[np.int32]
    first_zone: int

    @abstractmethod
    def swept(self, a: Point, b: Point, margin: float = 0.0) -> set[int]:
        """Return the resources that a robot takes between two points, with a margin."""

    def taken_on(self, place: int) -> list[int]:
        return list(self.takes[self.takes[:, 0] == place, 1].tolist())

    def _set_capacities(self, first_zone: int, of_zones: Sequence[int]) -> None:
        self.first_zone = first_zone
        self.capacities = np.ones(first_zone + len(of_zones), np.int32)
        self.capacities[first_zone:] = of_zones


class DiscOnGrid(Body):
    """The disc fits in a cell, so on a centre it takes that cell and the zones that hold it."""

    def __init__(self, radius: float, lattice: Lattice, zones: Sequence[SiteZone]) -> None:
        self._radius, self._lattice, self._areas = radius, lattice, Areas(zones)
        cells = np.arange(lattice.width * lattice.height, dtype=np.int32)
        self._set_capacities(len(cells), [zone.capacity for zone in zones])
        takes, centres = [np.stack([cells, cells], axis=1)], lattice.centres(cells)
        for resource, zone in enumerate(zones, self.first_zone):
            inside = cells[zone.contains(centres)]
            takes.append(np.stack([inside, np.full_like(inside, resource)], axis=1))
        self.takes, self.passes = np.concatenate(takes), pairs_of(())

    def swept(self, a: Point, b: Point, margin: float = 0.0) -> set[int]:
        lattice, radius = self._lattice, self._radius + margin
        count = 1 if a == b else 2 + int(8 * math.dist(a, b) / lattice.cell_size)
        along = np.linspace(a, b, count).tolist()
        cells = {cell for x, y in along for cell in lattice.covered(x, y, radius)}
        return cells | {self.first_zone + zone for zone in self._areas.touched(a, b)}


class DiscOnLanes(Body):
    """Its resources are the places, the crossings, the squares beside the lanes, and the zones.

    Each of the `zones` has its capacity and its parts. `outlines` has the polygons of those that
    have one, by their index: a robot in such a polygon is in the zone, even off the lanes.
    """

    def __init__(
        self,
        radius: float,
        parts: Parts,
        zones: Sequence[tuple[int, Collection[int]]],
        outlines: dict[int, SiteZone],
    ) -> None:
        self._parts, self._reach = parts, max(2 * radius - TOLERANCE, TOLERANCE)
        self._areas, self._outlined = Areas([*outlines.values()]), [*outlines]
        own, self._first_square = _share_out(parts, self._reach)
        self._set_capacities(self._first_square + _SQUARES**2, [zone[0] for zone in zones])
        self._zones_of: defaultdict[int, set[int]] = defaultdict(set)
        for resource, (_, members) in enumerate(zones, self.first_zone):
            for part in members:
                own[part].add(resource)
                self._zones_of[part].add(resource)
        self.takes = pairs_of((p, r) for p in range(parts.places) for r in sorted(own[p]))
        self.passes = pairs_of(
            (lane, r)
            for lane, part in enumerate(parts.of_lane.tolist())
            for r in sorted(own[part].difference(*(own[end] for end in parts.ends[part])))
        )

    def swept(self, a: Point, b: Point, margin: float = 0.0) -> set[int]:
        """Robots on the lanes are kept off by places, and others beside them by squares."""
        parts, middle = self._parts, ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2)
        resources = set(self._squares(a, b, self._reach / 2 + margin))
        resources.update(self.first_zone + self._outlined[i] for i in self._areas.touched(a, b))
        for part, gap in parts.near(a, b, self._reach + margin).items():
            # A robot on a piece takes both its ends, so either keeps it off.
            resources.add(parts.nearer_end(part, middle))
            if gap < margin + ON_A_PART:
                resources |= self._zones_of.get(part, set())
        return resources

    def _squares(self, a: Point, b: Point, radius: float) -> Iterator[int]:
        side = self._reach / 2 + 0.05
        for x, y in np.linspace(a, b, 2 + int(2 * math.dist(a, b) / side)).tolist():
            for row in range(int((y - radius) // side), int((y + radius) // side) + 1):
                for column in range(int((x - radius) // side), int((x + radius) // side) + 1):
                    yield self._first_square + row % _SQUARES * _SQUARES + column % _SQUARES


def _share_out(parts: Parts, reach: float) -> tuple[list[set[int]], int]:
    """Return each part's own resources, and the count of resources.

    Before: each place has itself, and a robot on a piece takes what the piece's two ends have.
    After: robots on two parts share a resource just if those are within `reach`. Each pair that
    still lacks one gets a new resource, with as many more parts as are all within reach of each
    other. That covers the pairs with few resources.
    """
    rivals = parts.within(reach)
    own = [{part} if part < parts.places else set() for part in range(len(rivals))]

    def taken_on(part: int) -> set[int]:
        return own[part].union(*(own[end] for end in parts.ends[part]))

    count = parts.places
    for part, others in enumerate(rivals):
        for other in sorted(others):
            if taken_on(part).isdisjoint(taken_on(other)):
                for member in _clique(rivals, part, other):
                    own[member].add(count)
                count += 1
    return own, count


def _clique(rivals: Sequence[set[int]], one: int, other: int) -> list[int]:
    """Return two rivals, and greedily more parts that are all each other's rivals."""
    clique, common = [one, other], rivals[one] & rivals[other]
    while common:
        clique.append(min(common))
        common &= rivals[clique[-1]]
    return clique
