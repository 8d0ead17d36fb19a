"""Distances between robots and pixels by plain geometry, sharing no code with the planner."""

import numpy as np


def pixel_squares(occupancy, blocked):
    """Return the corners [pixel, corner] of the pixels that `blocked` marks, as complex metres."""
    rows, columns = np.nonzero(blocked)
    x, y, yaw = occupancy.origin
    corners = (columns + 1j * rows)[:, None] + np.array([0, 1, 1 + 1j, 1j])
    return complex(x, y) + corners * occupancy.resolution * np.exp(1j * yaw)


def wall_squares(occupancy):
    """Return the occupied and unknown pixels, with a ring of them around the map."""
    ring = np.pad((occupancy.data < 0) | (occupancy.data >= 50), 1, constant_values=True)
    shift = (1 + 1j) * occupancy.resolution * np.exp(1j * occupancy.origin[2])
    return pixel_squares(occupancy, ring) - shift


def _to_segment(point, a, b):
    along = ((point - a) * np.conj(b - a)).real / np.maximum(abs(b - a) ** 2, 1e-30)
    return abs(a + np.clip(along, 0, 1) * (b - a) - point)


def _side(a, b, point):
    return (np.conj(b - a) * (point - a)).imag


def clearance(squares, start, end):
    """Return the least distance between a segment and any square."""
    a, b = complex(*start), complex(*end)
    if not len(squares):
        return np.inf
    gaps = _to_segment(squares[:, 0], a, b)
    c = squares[gaps <= gaps.min() + 1.5 * abs(squares[0, 1] - squares[0, 0])]
    d = np.roll(c, -1, axis=1)
    inside = (_side(c, d, a) >= 0).all(axis=1)
    crossing = (_side(a, b, c) * _side(a, b, d) < 0) & (_side(c, d, a) * _side(c, d, b) < 0)
    if inside.any() or crossing.any():
        return 0.0
    return min(_to_segment(c, a, b).min(), _to_segment(a, c, d).min(), _to_segment(b, c, d).min())


def path_clearance(squares, path):
    """Return the least distance between any square and a path, or 1 m if that is less."""
    points = np.array(path)
    low, high = points.min(axis=0) - 1.2, points.max(axis=0) + 1.2
    x, y = squares[:, 0].real, squares[:, 0].imag
    near = squares[(x > low[0]) & (x < high[0]) & (y > low[1]) & (y < high[1])]
    steps = zip(path, [*path[1:], path[-1]], strict=True)
    return min(1.0, *(clearance(near[abs(near[:, 0] - complex(*a)) < 4], a, b) for a, b in steps))


def closest_approach(paths):
    """Return the least distance between any two robots that follow their paths evenly."""
    length = max(map(len, paths)) + 1
    at = np.array(
        [[complex(*path[min(t, len(path) - 1)]) for t in range(length)] for path in paths]
    )
    first, second = np.triu_indices(len(paths), 1)
    apart = at[first] - at[second]
    return _to_segment(0, apart[:, :-1], apart[:, 1:]).min()
