"""Finds which of many polygons a straight drive touches, at a cost that follows those near it."""

from collections.abc import Sequence

import numpy as np

from ..units import Point
from .site import SiteZone


class Areas:
    def __init__(self, zones: Sequence[SiteZone]) -> None:
        self.zones = zones
        self._bounds = np.array([zone.bounds for zone in zones], float).reshape(-1, 4).T

    def touched(self, a: Point, b: Point) -> list[int]:
        """Return the indices of the polygons that hold any point from `a` to `b`."""
        if not self.zones:
            return []
        left, low, right, high = self._bounds
        (x0, x1), (y0, y1) = sorted((a[0], b[0])), sorted((a[1], b[1]))
        near = np.flatnonzero((left <= x1) & (right >= x0) & (low <= y1) & (high >= y0))
        piece = np.array([[a, b]], float)
        return [index for index in near.tolist() if self.zones[index].touches(piece)[0]]
