"""Puts a problem's graph, motion and zones into the kernels' terms."""

import numpy as np

from ..._kernels import LaneNetwork
from ...model.problems.lane_problem import LaneProblem
from .zones import nodes_in, stretches_in


def kernel_network(problem: LaneProblem) -> LaneNetwork:
    """Nodes keep their numbers. Of several lanes between two nodes, the fastest is kept."""
    graph, motion = problem.graph, problem.motion
    points, ends = graph.point_array(), graph.end_array()
    # Far from the origin, as in UTM, rounding would eat the kernels' tolerances.
    points = points - points[:1].round()
    speeds = np.minimum([lane.speed_limit for lane in graph.lanes], motion.max_speed)
    order = np.argsort(-speeds, kind="stable")
    # The lanes into a node lie together, as the search backwards from each goal reads them.
    kept = order[np.unique(ends[order] @ [1, len(points)], return_index=True)[1]]
    places = points @ np.array([1, 1j])
    given, driven = places[ends], places[ends[kept]]
    zones = [
        (zone.capacity, nodes_in(zone, places, given), stretches_in(zone, places, given, driven))
        for zone in graph.zones
        if zone.capacity < len(problem.starts)
    ]
    figures = problem.radius, motion.acceleration, motion.turn_rate
    return LaneNetwork(points, ends[kept], speeds[kept], *figures, zones)
