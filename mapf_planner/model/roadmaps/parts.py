"""The places of a lane graph and the pieces between them, indexed by where they lie."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..polylines import Points, gaps_between, lengths
from ..units import TOLERANCE, Point
from .profile import Pairs

ON_A_PART = 1e-3
"""Metres within which a point is on a place or a piece."""
_MOST_MARKS = 4_000_000


class Parts:
    """The places come first, as parts of no length. Both ways of a lane are one piece.

    The index holds marks along each part, so that one long piece does not widen every search.
    """

    def __init__(self, points: Points, lanes: Pairs) -> None:
        self.places, self._points = len(points), points
        pieces, piece_of = np.unique(np.sort(lanes, axis=1), axis=0, return_inverse=True)
        self.of_lane: NDArray[np.intp] = piece_of.ravel() + self.places
        ends = np.concatenate([np.repeat(np.arange(self.places), 2).reshape(-1, 2), pieces])
        self.ends: list[list[int]] = ends.tolist()
        self._segments = points[ends]
        spans = self._segments[:, 1] - self._segments[:, 0]
        sizes = lengths(spans)
        self.longest = float(sizes.max())
        usual = float(np.median(sizes[self.places :])) if len(pieces) else 0.0
        self._step = max(min(usual, 2.0), 0.5, float(sizes.sum()) / _MOST_MARKS)
        """Each point of a part is within half of this from one of its marks."""
        counts = np.maximum(np.ceil(sizes / self._step), 1).astype(int)
        self._part_of = part = np.repeat(np.arange(len(ends)), counts)
        shares = (np.arange(len(part)) - (counts.cumsum() - counts)[part] + 0.5) / counts[part]
        self._marks = cKDTree(self._segments[part, 0] + spans[part] * shares[:, None])

    def near(self, a: Point, b: Point, reach: float) -> dict[int, float]:
        """Return the parts nearer than `reach` to the line from `a` to `b`, with their gaps."""
        middle = (a[0] + b[0]) / 2, (a[1] + b[1]) / 2
        radius = reach + (math.dist(a, b) + self._step) / 2 + TOLERANCE
        parts = np.unique(self._part_of[self._marks.query_ball_point(middle, radius)])
        gaps = gaps_between(np.array([[a, b]], float), self._segments[parts])
        return dict(zip(parts[gaps < reach].tolist(), gaps[gaps < reach].tolist(), strict=True))

    def within(self, reach: float) -> list[set[int]]:
        """Return for each part the others that are nearer to it than `reach`."""
        count = len(self.ends)
        a, b = self._part_of[self._marks.query_pairs(reach + self._step, output_type="ndarray")].T
        a, b = np.divmod(np.unique((a * count + b)[a != b]), count)
        is_near = gaps_between(self._segments[a], self._segments[b]) < reach
        others: list[set[int]] = [set() for _ in range(count)]
        for one, other in zip(a[is_near].tolist(), b[is_near].tolist(), strict=True):
            others[one].add(other)
            others[other].add(one)
        return others

    def nearer_end(self, part: int, point: Point) -> int:
        return min(self.ends[part], key=lambda end: math.dist(point, self._points[end]))
