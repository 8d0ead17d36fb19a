"""Closed and slowed areas and lanes, and the speed limits that they leave on a roadmap."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..maps.site import SiteZone
from ..polylines import Points, lengths
from ..units import Point
from .profile import Pairs


class Restriction(NamedTuple):
    """A speed limit, in metres a second, on the lanes in a polygon and on named ones. 0 closes."""

    name: str
    speed_limit: float
    polygon: tuple[Point, ...] = ()
    lanes: tuple[str, ...] = ()


class Cover(NamedTuple):
    """Where a restriction falls. The lanes are in rising order."""

    restriction: Restriction
    area: SiteZone | None
    lanes: NDArray[np.intp]
    entrances: NDArray[np.intp]
    """Those of the lanes that begin outside it."""


class Limits:
    """The restrictions on one roadmap. Where each falls is worked out only once."""

    def __init__(self, points: Points, ends: Pairs, speed_limits: NDArray[np.float64]) -> None:
        self._places, self._own = len(points), speed_limits
        self._points, (self._sources, self._targets) = points, ends.T
        self._lanes_out, self._lanes_in = self._count_at_places(np.flatnonzero(speed_limits))
        self.covers: dict[str, Cover] = {}
        self._slowed = speed_limits.copy()
        self._closures, self._entrances, self._areas = np.zeros((3, len(ends)), np.int32)
        """For each lane, the closures that cover it, that it leads into, and that are areas."""

    def follow(
        self, restrictions: Iterable[Restriction], cover: Callable[[Restriction], Cover]
    ) -> None:
        """Put just these restrictions in force."""
        wanted = {each.name: each for each in restrictions}
        for name in [n for n, old in self.covers.items() if wanted.get(n) != old.restriction]:
            self._remove(self.covers.pop(name))
        for name in [name for name in wanted if name not in self.covers]:
            self.covers[name] = new = cover(wanted[name])
            self._add(new)

    def _add(self, cover: Cover) -> None:
        if limit := cover.restriction.speed_limit:
            self._slowed[cover.lanes] = np.minimum(self._slowed[cover.lanes], limit)
        else:
            self._count(cover, 1)

    def _remove(self, cover: Cover) -> None:
        if not cover.restriction.speed_limit:
            self._count(cover, -1)
        elif len(cover.lanes):
            self._slowed[cover.lanes] = self._own[cover.lanes]
            first, last = cover.lanes[[0, -1]].tolist()
            for other in self.covers.values():
                lanes, slows = other.lanes, other.restriction.speed_limit
                if slows and len(lanes) and lanes[0] <= last and lanes[-1] >= first:
                    self._add(other)

    def _count(self, cover: Cover, change: int) -> None:
        self._closures[cover.lanes] += change
        self._entrances[cover.entrances] += change
        self._areas[cover.lanes] += change * (cover.area is not None)

    def _count_at_places(self, lanes: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        """Return how many of some lanes begin on each place, and how many end on it."""
        return [
            np.bincount(ends[lanes], None, self._places) for ends in (self._sources, self._targets)
        ]

    def speeds(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return each lane's limit with 0 if it is closed, and the same with the ways out open."""
        closed, limits = np.flatnonzero(self._closures > 0), self._slowed.copy()
        limits[closed] = 0.0
        allowed, ways_out = limits.copy(), self._ways_out(closed[self._own[closed] > 0])
        allowed[ways_out] = self._slowed[ways_out]
        return limits, allowed

    def _ways_out(self, closed: NDArray[np.intp]) -> NDArray[np.intp]:
        """Return the closed lanes by which a robot inside a closure may leave it.

        No open lane leads to any of them, so no other robot can use them. A named lane is left by
        either end, and an area by the shortest way.
        """
        closed_out, closed_in = self._count_at_places(closed)
        has_way_out, is_entered = self._lanes_out > closed_out, self._lanes_in > closed_in
        lanes = closed[(self._entrances[closed] == 0) & ~is_entered[self._sources[closed]]]
        ends = np.stack([self._sources[lanes], self._targets[lanes]])
        is_used = np.zeros(len(has_way_out), bool)
        is_used[ends] = True
        sources, targets = (is_used.cumsum() - 1)[ends]
        exits, size = np.flatnonzero(has_way_out[is_used]), np.count_nonzero(is_used)
        left = np.full(size, math.inf)
        if len(exits):
            metres = lengths(self._points[ends[1]] - self._points[ends[0]])
            backwards = csr_matrix((metres, (targets, sources)), (size, size))
            left = dijkstra(backwards, indices=exits, min_only=True)
        return np.asarray(lanes[(left[targets] < left[sources]) | (self._areas[lanes] == 0)])
