"""Distances to straight pieces, and polylines with fewer of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Points = NDArray[np.float64]
"""One row (x, y) per point."""


def lengths(vectors: NDArray[Any]) -> NDArray[np.float64]:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def nearest_on(starts: Points, ends: Points, points: ArrayLike) -> Points:
    """Return the nearest place to each point on each piece. The arguments broadcast."""
    spans = ends - starts
    along = ((np.asarray(points) - starts) * spans).sum(axis=-1)
    shares = np.clip(along / np.maximum((spans * spans).sum(axis=-1), 1e-30), 0, 1)
    return starts + spans * shares[..., None]


def gaps_between(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the least distance between each pair of pieces. Both have the shape (n, 2, 2)."""

    def to_piece(point: Points, piece: NDArray[np.float64]) -> NDArray[np.float64]:
        return lengths(point - nearest_on(piece[:, 0], piece[:, 1], point))

    def straddles(one: NDArray[np.float64], other: NDArray[np.float64]) -> NDArray[np.bool_]:
        (dx, dy), offsets = (one[:, 1] - one[:, 0]).T, other - one[:, :1]
        sides = dx[:, None] * offsets[..., 1] - dy[:, None] * offsets[..., 0]
        return np.asarray(sides[:, 0] * sides[:, 1] < -1e-18)

    ends = [to_piece(one[:, end], other) for one, other in ((a, b), (b, a)) for end in (0, 1)]
    return np.where(straddles(a, b) & straddles(b, a), 0.0, np.minimum.reduce(ends))


def deviation(points: Points) -> NDArray[np.float64]:
    """Return how far each inner point of a polyline is from the piece that joins its ends."""
    return lengths(points[1:-1] - nearest_on(points[0], points[-1], points[1:-1]))


def simplify(points: Points, may_skip: Callable[[int, int, float], bool]) -> list[int]:
    """Return which points of a polyline to keep (Douglas and Peucker, 1973).

    `may_skip(first, last, error)` says whether one straight piece may replace all between two
    points, the furthest of which lies `error` from it.
    """
    kept, pending = [0], [len(points) - 1]
    while pending:
        first, last = kept[-1], pending[-1]
        if last - first > 1:
            errors = deviation(points[first : last + 1])
            if not may_skip(first, last, float(errors.max())):
                pending.append(first + 1 + int(errors.argmax()))
                continue
        kept.append(pending.pop())
    return kept
