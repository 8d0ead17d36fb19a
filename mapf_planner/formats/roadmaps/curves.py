"""Turns the curves of graph files into short straight pieces."""

from collections.abc import Sequence

import numpy as np

from ...model.errors import InputError
from ...model.limits import MAX_METRES
from ...model.polylines import Points, simplify
from ...model.units import Point

CURVE_TOLERANCE = 0.03
"""Metres. How far a straight piece may lie from the curve that it stands for."""

_SAMPLES = 64
"""For each span of a spline."""
_MOST_CONTROLS, _MOST_DEGREE = 1000, 15


def sample_nurbs(
    controls: Sequence[Point], weights: Sequence[float], knots: Sequence[float], degree: int
) -> Points:
    """Return points along a rational B-spline."""
    from scipy.interpolate import BSpline

    count = len(controls)
    if not 1 <= degree <= min(count - 1, _MOST_DEGREE) or count > _MOST_CONTROLS:
        raise InputError(f"a curve of degree {degree} cannot have {count:,} control points")
    if len(knots) != count + degree + 1:
        raise InputError(f"the curve needs {count + degree + 1} knots, not {len(knots):,}")
    if not (np.abs([*np.ravel(controls), *weights, *knots]) <= MAX_METRES).all():
        raise InputError("the curve has a number that is too large")
    spans = np.unique(knots[degree : count + 1])
    if (np.diff(knots) < 0).any() or len(spans) < 2 or min(weights) < 1 / MAX_METRES:
        raise InputError("a curve's knots must rise, and its weights be above 0")
    steps = np.arange((len(spans) - 1) * _SAMPLES + 1) / _SAMPLES
    at = np.interp(steps, np.arange(len(spans)), spans)
    weighted = np.column_stack([controls, np.ones(count)]) * np.array(weights)[:, None]
    points = BSpline(np.array(knots, float), weighted, degree)(at)
    if not (points[:, 2] > 0).all() or not np.isfinite(points).all():
        raise InputError("the curve's knots leave part of it undefined")
    return points[:, :2] / points[:, 2:]


def sample_cubics(controls: Sequence[Point]) -> Points:
    """Return points along cubic Bezier curves in a row, each starting where the last ends."""
    t = np.linspace(0, 1, _SAMPLES + 1)[:, None]
    basis = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t**3])
    points = np.array(controls, float)
    return np.vstack([basis @ points[first : first + 4] for first in range(0, len(points) - 1, 3)])


def bends_of(curve: Points) -> list[Point]:
    """Return the corners, without the two ends, of few pieces that stay close to a curve."""
    kept = simplify(curve, lambda first, last, error: error <= CURVE_TOLERANCE)
    return [(x, y) for x, y in curve[kept[1:-1]].round(6).tolist()]
