"""Exact contact tests between a round robot and square pixels."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..units import TOLERANCE, Lattice, Point, Pose

_Flags = NDArray[np.bool_]
_Numbers = NDArray[np.float64]

_BAND = 1 << 19
"""Array elements per numpy call, which bounds memory and keeps every call short."""
_LONGEST_PIECE = 256
"""Pixels. A longer sweep is tested in halves, so that its cost grows with its length."""
_MOST_SAMPLES = 4_000_000


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The pixels `blocked[y, x]`, from which a robot's centre keeps `radius` metres away.

    If `walled`, all that lies beyond the pixels is blocked too. Tangency is no contact.
    """

    blocked: _Flags
    resolution: float
    origin: Pose
    radius: float
    walled: bool = False

    def is_clear(self, a: Point, b: Point, radius: float | None = None) -> bool:
        """Tell whether a disc swept from `a` to `b` touches nothing."""
        reach = self._reach(self.radius if radius is None else radius)
        (ax, ay), (bx, by) = self.origin.to_local(a[0], a[1]), self.origin.to_local(b[0], b[1])
        if not math.isfinite(ax + ay + bx + by):
            return False
        ax, ay, bx, by = (value / self.resolution for value in (ax, ay, bx, by))
        height, width = self.blocked.shape
        if self.walled and min(ax, bx, ay, by, width - max(ax, bx), height - max(ay, by)) < reach:
            return False
        return not self._touches(ax, ay, bx, by, reach)

    def fit(self, lattice: Lattice) -> tuple[_Flags, _Flags, _Flags]:
        """Tell per cell [y, x] whether it is clear, and whether the lanes to +x and to +y are.

        A lane is the rectangle between two centres. With the discs on them it makes up a sweep.
        """
        if abs(math.remainder(self.origin.yaw - lattice.origin.yaw, math.tau)) > 1e-10:
            return self._turned_to(lattice).fit(lattice)
        x0, y0 = self.origin.to_local(lattice.origin.x, lattice.origin.y)
        xs = (x0 + (np.arange(lattice.width) + 0.5) * lattice.cell_size) / self.resolution
        ys = (y0 + (np.arange(lattice.height) + 0.5) * lattice.cell_size) / self.resolution
        reach = self._reach(self.radius)
        clear = _clear_discs(self.blocked, xs, ys, reach)
        if self.walled:
            height, width = self.blocked.shape
            clear &= (xs >= reach) & (xs <= width - reach)
            clear &= ((ys >= reach) & (ys <= height - reach))[:, None]
        east = _clear_lanes(self.blocked, xs, ys, reach)
        return clear, east, _clear_lanes(self.blocked.T, ys, xs, reach).T

    def _reach(self, radius: float) -> float:
        """Return a radius in pixels: a little less, to allow tangency, but never nothing."""
        return max(radius - TOLERANCE, TOLERANCE / 10) / self.resolution

    def _touches(self, ax: float, ay: float, bx: float, by: float, reach: float) -> bool:
        left, low = max(int(min(ax, bx) - reach), 0), max(int(min(ay, by) - reach), 0)
        right, high = max(int(max(ax, bx) + reach) + 1, 0), max(int(max(ay, by) + reach) + 1, 0)
        window = self.blocked[low:high, left:right]
        if not window.size:
            return False
        mx, my, half = (ax + bx) / 2, (ay + by) / 2, math.hypot(bx - ax, by - ay) / 2
        if half > _LONGEST_PIECE:
            return self._touches(ax, ay, mx, my, reach) or self._touches(mx, my, bx, by, reach)
        if not window.any():
            return False
        rows, columns = np.nonzero(window)
        x, y = columns + (left + 0.5 - mx), rows + (low + 0.5 - my)
        for ex, ey in ((ax - mx, ay - my), (bx - mx, by - my)):
            gaps = np.hypot(np.maximum(abs(x - ex) - 0.5, 0), np.maximum(abs(y - ey) - 0.5, 0))
            if gaps.min() < reach:
                return True
        if not half:
            return False
        # A pixel meets the rectangle between the discs unless an axis of either separates them.
        ux, uy = (bx - mx) / half, (by - my) / half
        extent = (abs(ux) + abs(uy)) / 2
        meets = (abs(x * ux + y * uy) < half + extent) & (abs(y * ux - x * uy) < reach + extent)
        meets &= abs(x) < half * abs(ux) + reach * abs(uy) + 0.5
        meets &= abs(y) < half * abs(uy) + reach * abs(ux) + 0.5
        return bool(meets.any())

    def _turned_to(self, lattice: Lattice) -> "Obstacles":
        """Redraw on small pixels along the lattice, blocked where they may overlap these."""
        size = lattice.cell_size
        spare = math.ceil(self.radius / size)  # Holds what a disc on the outermost centre touches.
        spans = (lattice.width + 2 * spare, lattice.height + 2 * spare)
        split = max(min(16, math.isqrt(_MOST_SAMPLES // (spans[0] * spans[1]))), 1)
        step = size / split
        origin = Pose(*lattice.origin.to_world(-spare * size, -spare * size), lattice.origin.yaw)
        turn = origin.yaw - self.origin.yaw
        half = (abs(math.cos(turn)) + abs(math.sin(turn))) * step / 2 - TOLERANCE / 10
        height, width = self.blocked.shape
        sums = np.zeros((height + 1, width + 1), np.int32)
        np.cumsum(self.blocked, axis=1, dtype=np.int32, out=sums[1:, 1:])
        np.cumsum(sums, axis=0, out=sums)
        blocked = np.empty((spans[1] * split, spans[0] * split), bool)
        xs, ys = ((np.arange(count * split) + 0.5) * step for count in spans)
        for band in _bands(len(ys), len(xs)):
            x, y = self.origin.to_local(*origin.to_world(xs, ys[band, None]))
            x0, x1 = _between((x - half) / self.resolution, (x + half) / self.resolution, width)
            y0, y1 = _between((y - half) / self.resolution, (y + half) / self.resolution, height)
            blocked[band] = sums[y1, x1] - sums[y0, x1] > sums[y1, x0] - sums[y0, x0]
        return replace(self, blocked=blocked, resolution=step, origin=origin)


def _bands(count: int, row_length: int) -> list[slice]:
    rows = max(_BAND // row_length, 1)
    return [slice(first, first + rows) for first in range(0, count, rows)]


def _between(
    low: _Numbers, high: _Numbers, count: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the first pixel that each open interval overlaps, and the one after its last."""
    first, stop = np.clip(np.floor(low), 0, count), np.clip(np.ceil(high), 0, count)
    return first.astype(np.intp), stop.astype(np.intp)


def _clear_discs(blocked: _Flags, xs: _Numbers, ys: _Numbers, reach: float) -> _Flags:
    """Test a disc on every (x, y), one chord at a time, by counting blocked pixels along rows."""
    height, width = blocked.shape
    clear = np.ones((len(ys), len(xs)), bool)
    first, stop = _between(ys - reach, ys + reach, height)
    depth = int((stop - first).max())
    if not depth:
        return clear
    for band in _bands(len(ys), max(width, len(xs)) * depth):
        rows = first[band, None] + np.arange(depth)
        rise = np.maximum(abs(rows + 0.5 - ys[band, None]) - 0.5, 0)
        real = rows < stop[band, None]
        counts = np.zeros((rows.size, width + 1), np.uint16)
        np.cumsum(blocked[np.where(real, rows, 0).ravel()], 1, np.uint16, counts[:, 1:])
        chord = np.sqrt(np.maximum(reach * reach - rise * rise, 0)).reshape(-1, 1)
        left, right = _between(xs - chord, xs + chord, width)
        hit = np.take_along_axis(counts, right, 1) > np.take_along_axis(counts, left, 1)
        clear[band] = ~(hit.reshape(-1, depth, len(xs)) & real[:, :, None]).any(axis=1)
    return clear


def _clear_lanes(blocked: _Flags, xs: _Numbers, ys: _Numbers, reach: float) -> _Flags:
    """Test the rectangle from every (x, y) to the next x."""
    height, width = blocked.shape
    clear = np.ones((len(ys), len(xs)), bool)
    first, stop = _between(ys - reach, ys + reach, height)
    left, right = _between(xs[:-1], xs[1:], width)
    depth = int((stop - first).max())
    if not depth:
        return clear
    for band in _bands(len(ys), max(width * depth, len(xs))):
        rows = first[band, None] + np.arange(depth)
        real = rows < stop[band, None]
        columns = (blocked[np.where(real, rows, 0)] & real[:, :, None]).any(axis=1)
        counts = np.zeros((len(rows), width + 1), np.uint16)
        np.cumsum(columns, 1, np.uint16, counts[:, 1:])
        clear[band, :-1] = counts[:, right] == counts[:, left]
    return clear
