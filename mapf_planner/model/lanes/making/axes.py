"""Finds the direction along which most of a map's walls run."""

import math

import numpy as np

from ...maps.clearance import Clearance

_MOST_POINTS = 12_000
_ROUNDS = ((45.0, 0.75), (1.0, 0.1), (0.12, 0.02))
"""Degrees: how far to either side of the best angle so far to look, and in what steps."""
_OWN_AXES_CREDIT = 1.02
"""Another angle must beat the map's own axes by this factor."""


def building_yaw(room: Clearance) -> float:
    """Return the yaw at which the outline of the drivable floor falls on the fewest lines."""
    outline = np.flatnonzero((room.slack >= 0) & (room.slack < room.step))
    if len(outline) > _MOST_POINTS:
        outline = np.random.default_rng(0).choice(outline, _MOST_POINTS, replace=False)
    if not len(outline):
        return room.origin.yaw
    y, x = (at.astype(float) for at in np.divmod(outline, room.slack.shape[1]))
    extent = math.hypot(np.ptp(x), np.ptp(y))

    def sharpness(degrees: float, width: float) -> float:
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        total = 0.0
        for along in (x * cos + y * sin, y * cos - x * sin):
            # Overlapping bins, so that it does not matter where a wall falls among them.
            counts = np.bincount(((along - along.min()) * (4 / width)).astype(np.intp))
            total += float((np.convolve(counts, [1.0, 2, 3, 4, 3, 2, 1]) ** 2).sum())
        return total

    best = width = 0.0
    for reach, step in _ROUNDS:
        width = max(4.0, extent * math.radians(step) / 2)
        angles = (best + np.arange(-reach, reach, step)).tolist()
        scores = [sharpness(angle, width) for angle in angles]
        best = angles[int(np.argmax(scores))]
    if sharpness(best, width) < _OWN_AXES_CREDIT * sharpness(0.0, width):
        best = 0.0
    return room.origin.yaw + math.radians(best)
