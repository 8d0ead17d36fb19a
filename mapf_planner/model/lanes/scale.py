"""Notices a graph whose positions are not in metres."""

import numpy as np
from numpy.typing import NDArray

from .graph import LaneGraph

_LONG_LANE = 200.0
"""Metres. A graph that has most of its length in longer lanes seems to be in millimetres."""


def lane_lengths(graph: LaneGraph) -> NDArray[np.float64]:
    ends = graph.point_array()[graph.end_array()]
    return np.hypot(ends[:, 1, 0] - ends[:, 0, 0], ends[:, 1, 1] - ends[:, 0, 1])


def millimetre_hint(graph: LaneGraph) -> str:
    """Say what to do about a graph that seems to be in millimetres, or else return ""."""
    lengths = lane_lengths(graph)
    if lengths[lengths > _LONG_LANE].sum() <= lengths.sum() / 2:
        return ""
    return (
        f"lanes are up to {lengths.max():,.0f} m long, so the graph seems to be in millimetres; "
        "if so, set graph_transform to 0, 0, 0, 0.001"
    )
