"""The direction that traffic should prefer on each two-way lane, to keep opposing streams apart."""

import numpy as np
from numpy.typing import NDArray

_BEARINGS = 8
"""Lanes count as parallel within one of this many parts of a half turn."""
_SHORTEST_AISLE = 5
"""Places."""


def against_the_stream(
    points: NDArray[np.float64], ends: NDArray[np.int32], spacing: float
) -> NDArray[np.bool_]:
    """Tell which lanes run the wrong way, where aisles side by side take opposite directions."""
    tails, heads = (points @ np.array([1, 1j]))[ends].T
    count = len(points)
    sources, targets = ends.astype(np.int64).T
    is_two_way = np.isin(targets * count + sources, sources * count + targets)
    bearings = np.round(np.angle(heads - tails) * _BEARINGS / np.pi).astype(int)
    wrong = np.zeros(len(ends), bool)
    for bearing in range(_BEARINGS):
        lanes = np.flatnonzero(is_two_way & (bearings % _BEARINGS == bearing))
        if not len(lanes):
            continue
        ways = (heads - tails)[lanes]
        axis = np.exp(1j * np.pi * bearing / _BEARINGS)
        axis *= np.exp(1j * np.median(np.angle((ways / axis) ** 2)) / 2)
        across = ((heads + tails)[lanes] / 2 / axis).imag
        order = np.argsort(across)
        lines = np.empty(len(lanes), int)
        lines[order] = np.cumsum(np.diff(across[order], prepend=across.min()) > spacing / 2)
        # A spur is too short to have a stream of its own.
        is_aisle = np.bincount(lines, abs(ways)) > 2 * _SHORTEST_AISLE * spacing
        is_forward = (np.cumsum(is_aisle) + 2 * bearing // _BEARINGS)[lines] % 2 == 1
        wrong[lanes] = is_aisle[lines] & (((ways / axis).real > 0) != is_forward)
    return wrong
