"""The speed limits that shuttles keep to. A path carries none, so they are found by position."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..fleet.floors import roadmap_of
from ..model.lanes.floor import AnyFloor, LaneFloor
from ..model.roadmaps.roadmap import Restriction, Roadmap
from ..model.units import Point

_ON_LANE = 1e-3
"""Metres."""


class SpeedLimits:
    """Metres a second on some lanes. `segments` has a row of two points for each."""

    def __init__(self, segments: NDArray[np.float64], limits: NDArray[np.float64]) -> None:
        self._ends, self._limits = segments[..., 0] + 1j * segments[..., 1], limits
        self._middles = cKDTree(segments.mean(axis=1))
        self._longest = float(np.abs(np.diff(self._ends)).max())
        self.between = lru_cache(maxsize=1 << 16)(self._between)

    def _between(self, start: Point, end: Point) -> float:
        """Return the lowest limit of the lanes that a straight move runs along, in their way."""
        a, b = complex(*start), complex(*end)
        if (length := abs(b - a)) < _ON_LANE:
            return math.inf
        middle = (a + b) / 2
        near = self._middles.query_ball_point(
            (middle.real, middle.imag), (length + self._longest) / 2
        )
        source, target = self._ends[near].T
        # In each lane's own frame, it runs from 0 along the real axis.
        size = np.abs(target - source)
        first, last = ((point - source) * size / (target - source) for point in (a, b))
        is_in_line = np.maximum(np.abs(first.imag), np.abs(last.imag)) < _ON_LANE
        shared = np.minimum(last.real, size) - np.maximum(first.real, 0.0)
        return float(self._limits[near][is_in_line & (shared > _ON_LANE / 2)].min(initial=math.inf))


def _limits(
    points: NDArray[np.float64], ends: NDArray[np.integer], limits: NDArray[np.float64]
) -> SpeedLimits | None:
    kept = (limits > 0) & (limits < math.inf)
    return SpeedLimits(points[ends[kept]], limits[kept]) if kept.any() else None


def limits_of(floor: AnyFloor) -> SpeedLimits | None:
    """Return the limits of a floor's lanes, if it has any."""
    if not isinstance(floor, LaneFloor):
        return None
    limits = np.array([lane.speed_limit for lane in floor.lanes.lanes], float)
    return _limits(floor.lanes.point_array(), floor.lanes.end_array(), limits)


class SlowedAreas:
    """Keeps the `limits` that follow from a fleet's restrictions, while it has any that slow."""

    def __init__(self) -> None:
        self.limits: SpeedLimits | None = None
        self._floor: AnyFloor | None = None
        self._roadmap: Roadmap | None = None
        self._restrictions: Sequence[Restriction] = []

    def follow(self, floor: AnyFloor | None, restrictions: Sequence[Restriction]) -> bool:
        """Take the floor and the restrictions in force, and tell whether they are new."""
        if floor is None or (floor is self._floor and restrictions == self._restrictions):
            return False
        if floor is not self._floor:
            self._roadmap = None
        self._floor, self._restrictions, self.limits = floor, restrictions, None
        if slowing := [each for each in restrictions if each.speed_limit]:
            self._roadmap = self._roadmap or roadmap_of(floor)
            slowed = self._roadmap.restricted(slowing)
            self.limits = _limits(slowed.points, slowed.ends, slowed.speed_limits)
        return True
