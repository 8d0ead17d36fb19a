"""Where a site's one-way aisles and zones fall on straight lanes."""

import math

import numpy as np
from numpy.typing import NDArray

from ..maps.site import Aisle, SiteZone
from ..polylines import Points, lengths
from ..units import TOLERANCE, Point, Pose

_OUTSIDE = 0.01
"""Metres. A lane is cut this far outside a zone, so that a robot can wait there to enter."""


def goes_against(aisle: Aisle, starts: Points, ends: Points, width: float) -> NDArray[np.bool_]:
    """Tell which lanes run in a one-way aisle within 60 degrees of the wrong way.

    `width` is for an aisle that has none. A lane that only reaches into the aisle, by less than
    half of both that width and its own length, is not in it.
    """
    length, half = math.dist(aisle.start, aisle.end), (aisle.width or width) / 2
    yaw = math.atan2(aisle.end[1] - aisle.start[1], aisle.end[0] - aisle.start[0])
    (x0, y0), (x1, y1) = (Pose(*aisle.start, yaw).to_local(*at.T) for at in (starts, ends))
    sizes = lengths(ends - starts)
    first, last = np.zeros(len(sizes)), np.ones(len(sizes))
    for at, change, low, high in ((x0, x1 - x0, 0, length), (y0, y1 - y0, -half, half)):
        rate = np.where(abs(change) < 1e-12, 1e-12, change)
        shares = (low - TOLERANCE - at) / rate, (high + TOLERANCE - at) / rate
        first, last = np.maximum(first, np.minimum(*shares)), np.minimum(last, np.maximum(*shares))
    enough = np.minimum(np.minimum(sizes, length) / 2, half) - TOLERANCE
    return (x1 - x0 < -0.5 * sizes) & ((last - first) * sizes >= enough) & (last > first)


def enters(zone: SiteZone, a: Point, b: Point) -> bool:
    """Tell whether any of a straight piece is in a zone."""
    return bool(zone.touches(np.array([[a, b]], float))[0])


def zone_entrances(zone: SiteZone, starts: Points, ends: Points) -> list[Point]:
    """Return the places just outside a zone at which lanes cross its outline."""
    corners = [complex(*corner) for corner in zone.polygon]
    tails, spans = starts @ (1, 1j), (ends - starts) @ (1, 1j)
    places = []
    for a, b in zip(corners, [*corners[1:], corners[0]], strict=True):
        # In each lane's own frame, it runs from 0 to 1 along the real axis.
        u, v = (a - tails) / spans, (b - tails) / spans
        rows = np.flatnonzero((u.imag * v.imag <= 0) & (u.imag != v.imag))
        u, v, room = u[rows], v[rows], _OUTSIDE / abs(spans[rows])
        crossing = (u + (v - u) * u.imag / (u.imag - v.imag)).real
        for shares in (crossing - room, crossing + room):
            within = (shares > room) & (shares < 1 - room)
            places += (tails[rows] + shares * spans[rows])[within].tolist()
    points = np.array([(z.real, z.imag) for z in places]).reshape(-1, 2)
    return [(x, y) for x, y in points[~zone.contains(points)].tolist()]
