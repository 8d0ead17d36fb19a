"""Finds collisions from the shuttles' true motion and radius. It knows no cells or plans."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .shuttle import Knot, Shuttle, position_at

_KEPT = 100


class Collision(NamedTuple):
    time: int
    first: str
    second: str
    distance: float


class Judge:
    """Exact in continuous time. It keeps the first collisions, and counts each contact once."""

    def __init__(self, radius: float, start: int) -> None:
        self.collisions: list[Collision] = []
        self.count = 0
        self._reach = 2 * radius - 1e-6
        self._checked = start
        self._touching: set[tuple[str, str]] = set()

    def check(self, shuttles: Sequence[Shuttle], until: int) -> None:
        """Check the motion since the last call, up to a time that all shuttles have reached."""
        since, self._checked = self._checked, until
        if len(shuttles) < 2:
            return
        boxes, moved = [], []
        for shuttle in shuttles:
            knots = shuttle.knots
            moved.append(knots[-1][0] > since)
            if moved[-1]:
                _, xs, ys = zip(*knots, strict=True)
                boxes.append((min(xs), min(ys), max(xs), max(ys)))
            else:
                boxes.append(knots[-1][1:] * 2)
        corners = np.array(boxes)
        low, high = corners[:, :2], corners[:, 2:]
        spread = self._reach + (high - low).max()
        a, b = cKDTree((low + high) / 2).query_pairs(spread, np.inf, output_type="ndarray").T
        gaps = np.maximum(np.maximum(low[a] - high[b], low[b] - high[a]), 0)
        near = np.hypot(*gaps.T) < self._reach
        touched, self._touching = self._touching, set()
        for i, j in sorted(zip(a[near].tolist(), b[near].tolist(), strict=True)):
            distance, time = _closest(shuttles[i].knots, shuttles[j].knots, since, until)
            if distance >= self._reach:
                continue
            self._touching.add(pair := (shuttles[i].name, shuttles[j].name))
            if pair not in touched:
                self.count += 1
                if len(self.collisions) < _KEPT:
                    self.collisions.append(Collision(time, *pair, distance))
        for shuttle, has_moved in zip(shuttles, moved, strict=True):
            if has_moved:
                shuttle.forget(until)


def _closest(a: Sequence[Knot], b: Sequence[Knot], since: int, until: int) -> tuple[float, int]:
    """Return the least distance between two motions in a span of time, and when it is."""
    times = [since, *sorted({t for t, _, _ in (*a, *b) if since < t < until}), until]
    offsets = []
    for time in times:
        (ax, ay), (bx, by) = position_at(a, time), position_at(b, time)
        offsets.append((time, ax - bx, ay - by))
    best = math.inf, since
    for (t0, x, y), (t1, x1, y1) in pairwise(offsets):
        dx, dy = x1 - x, y1 - y
        share = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0) if dx or dy else 0.0
        best = min(best, (math.hypot(x + share * dx, y + share * dy), t0 + int(share * (t1 - t0))))
    return best
