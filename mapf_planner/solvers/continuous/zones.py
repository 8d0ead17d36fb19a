"""Finds by position what a zone covers, since other nodes and lanes may lie on those that it names.

Points are complex numbers, and a piece is a row of two. A zone's node is a piece without length.
"""

import numpy as np
from numpy.typing import NDArray

from ...model.lanes.graph import LaneZone
from ...model.problems.lane_problem import NODE_REACH
from ...model.units import TOLERANCE

Stretch = tuple[int, float, float]
"""A lane, and from where to where along it, in metres."""

_Places = NDArray[np.complex128]
_Indices = NDArray[np.intp]
_MARGIN = 2 * NODE_REACH


def nodes_in(zone: LaneZone, points: _Places, given: _Places) -> list[int]:
    """Return a zone's own nodes, and those that lie on them or within its lanes of `given`."""
    own_nodes, own_lanes = _pieces(zone, points, given)
    piece, nodes = _candidates(own_nodes, points)
    on_nodes = nodes[abs(points[nodes] - own_nodes[piece, 0]) <= NODE_REACH]
    piece, nodes = _candidates(own_lanes, points)
    tails, heads = own_lanes[piece].T
    at = (points[nodes] - tails) * abs(heads - tails) / (heads - tails)
    within = (at.real > NODE_REACH) & (at.real < abs(heads - tails) - NODE_REACH)
    inside: list[int] = np.union1d(on_nodes, nodes[within & (abs(at.imag) <= NODE_REACH)]).tolist()
    return inside


def stretches_in(zone: LaneZone, points: _Places, given: _Places, kept: _Places) -> list[Stretch]:
    """Return the stretches of the lanes `kept` that are in a zone, which names lanes of `given`."""
    own = np.concatenate(_pieces(zone, points, given))
    near = _near(kept, own)
    if not len(near):
        return []
    # Of two pieces that overlap, one has an end on the other.
    lane, own_end = _candidates(kept[near], own.ravel())
    piece, lane_end = _candidates(own, kept[near].ravel())
    pairs = np.union1d(own_end // 2 * len(near) + lane, piece * len(near) + lane_end // 2)
    piece, lanes = pairs // len(near), near[pairs % len(near)]
    tails, heads = kept[lanes].T
    lengths = abs(heads - tails)
    a, b = (own[piece].T - tails) * (lengths / (heads - tails))
    half = np.sqrt(np.maximum(NODE_REACH**2 - a.imag**2, 0)) * (piece < len(zone.nodes))
    begin, end = (a.real - half).clip(0, lengths), (b.real + half).clip(0, lengths)
    on = (np.maximum(abs(a.imag), abs(b.imag)) <= NODE_REACH) & (end - begin > TOLERANCE / 2)
    return list(zip(lanes[on].tolist(), begin[on].tolist(), end[on].tolist(), strict=True))


def _pieces(zone: LaneZone, points: _Places, given: _Places) -> tuple[_Places, _Places]:
    return points[list(zone.nodes), None].repeat(2, axis=1), given[list(zone.lanes)]


def _near(rows: _Places, others: _Places) -> _Indices:
    """Return the rows of points whose boxes meet the box around all the others."""
    near = np.ones(len(rows), bool)
    for ours, theirs in ((rows.real, others.real), (rows.imag, others.imag)):
        near &= np.maximum(ours[:, 0], ours[:, -1]) >= theirs.min(initial=np.inf) - _MARGIN
        near &= np.minimum(ours[:, 0], ours[:, -1]) <= theirs.max(initial=-np.inf) + _MARGIN
    return np.flatnonzero(near)


def _candidates(pieces: _Places, points: _Places) -> tuple[_Indices, _Indices]:
    """Pair each piece with the points in its box, and a few beside that.

    Points are sorted by column and then by y, as complex numbers are, so a box is a few ranges.
    """
    near = _near(points[:, None], pieces)
    if not len(near):
        return near, near
    left, right = pieces.real.min(1) - _MARGIN, pieces.real.max(1) + _MARGIN
    low, high = pieces.imag.min(1) - _MARGIN, pieces.imag.max(1) + _MARGIN
    width = (right - left).mean()
    keys = points[near].real // width + 1j * points[near].imag
    order = np.argsort(keys)
    piece, column = _ranges((left // width).astype(np.intp), (right // width).astype(np.intp) + 1)
    first, after = (np.searchsorted(keys[order], column + 1j * y[piece]) for y in (low, high))
    row, place = _ranges(first, after)
    return piece[row], near[order[place]]


def _ranges(starts: _Indices, stops: _Indices) -> tuple[_Indices, _Indices]:
    """Return for each number in each range the range's index, and the number."""
    counts = stops - starts
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) + (stops - counts.cumsum())[rows]
