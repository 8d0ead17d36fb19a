"""What a user should know of a lane graph before robots drive on it."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..polylines import Points, lengths, nearest_on
from ..units import TOLERANCE
from .graph import LaneGraph

_MOST_SAMPLES = 200_000
_MOST_NEIGHBOURS = 24


def find_lane_regions(graph: LaneGraph) -> tuple[NDArray[np.intp], list[int]]:
    """Return each node's region, and their sizes. Within one, a robot gets everywhere and back.

    Region 0 is the largest, and a node with no lane has -1.
    """
    ends, count = graph.end_array(), len(graph.points)
    links = sparse.csr_matrix((np.ones(len(ends), bool), tuple(ends.T)), (count, count))
    used = np.unique(ends)
    components = connected_components(links, connection="strong")[1][used]
    _, members, sizes = np.unique(components, False, True, True)
    order = np.argsort(-sizes, kind="stable")
    labels = np.full(count, -1)
    labels[used] = np.argsort(order)[members]
    return labels, sizes[order].tolist()


def crossings(graph: LaneGraph) -> Points:
    """Return the places where lanes cross or touch without a node in common.

    Robots there are kept apart, but none can change from one of the lanes to the other.
    """
    ends = np.unique(np.sort(graph.end_array(), axis=1), axis=0)
    if len(ends) < 2:
        return np.zeros((0, 2))
    pieces = graph.point_array()[ends]
    one, other = _near_pairs(pieces).T
    apart = (ends[one][:, :, None] != ends[other][:, None, :]).all(axis=(1, 2))
    p, q = pieces[one[apart]], pieces[other[apart]]
    places = [
        tips[lengths(nearest_on(b[:, 0], b[:, 1], tips) - tips) <= TOLERANCE]
        for a, b in ((p, q), (q, p))
        for tips in (a[:, 0], a[:, 1])
    ]
    (a, b), (c, d) = (p @ (1, 1j)).T, (q @ (1, 1j)).T
    # In the first lane's own frame, it runs from 0 to 1 along the real axis.
    u, v = (c - a) / (b - a), (d - a) / (b - a)
    rows = np.flatnonzero(u.imag * v.imag < 0)
    shares = (u[rows] + (v - u)[rows] * u.imag[rows] / (u - v).imag[rows]).real
    found = (a[rows] + shares * (b - a)[rows])[(shares > 0) & (shares < 1)]
    places.append(np.stack([found.real, found.imag], axis=1))
    return np.unique(np.concatenate(places).round(4) + 0.0, axis=0)


def _near_pairs(pieces: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return pairs of straight pieces, among which are those that meet."""
    sizes = lengths(pieces[:, 1] - pieces[:, 0])
    gap = max(float(np.median(sizes)) / 3, float(sizes.sum()) / _MOST_SAMPLES)
    counts = np.ceil(sizes / gap).astype(int)
    owners = np.repeat(np.arange(len(pieces)), counts)
    shares = (np.arange(len(owners)) - (counts.cumsum() - counts)[owners] + 0.5) / counts[owners]
    samples = pieces[owners, 0] + shares[:, None] * (pieces[owners, 1] - pieces[owners, 0])
    _, near = KDTree(samples).query(samples, _MOST_NEIGHBOURS, distance_upper_bound=1.001 * gap)
    rows, columns = np.nonzero(near < len(samples))
    keys = np.unique(owners[rows] * len(pieces) + owners[near[rows, columns]])
    return np.stack(np.divmod(keys, len(pieces)), axis=1)
