"""Puts a problem's graph, motion and zones into the kernels' terms."""

import numpy as np
from numpy.typing import NDArray

from ..._kernels import LaneNetwork
from ...model.lane_problem import NODE_REACH, LaneProblem
from ...model.lanes import LaneGraph, LaneZone
from ...model.units import TOLERANCE

Stretch = tuple[int, float, float]
"""A lane, and from where to where along it, in metres."""


def kernel_network(problem: LaneProblem) -> LaneNetwork:
    """Nodes keep their numbers. Of several lanes between two nodes, the fastest is kept."""
    graph, motion = problem.graph, problem.motion
    points, ends = graph.point_array(), graph.end_array()
    # Far from the origin, as in UTM, rounding would eat the kernels' tolerances.
    points = points - points[:1].round()
    speeds = np.minimum([lane.speed_limit for lane in graph.lanes], motion.max_speed)
    order = np.argsort(-speeds, kind="stable")
    kept = order[np.unique(ends[order] @ [len(points), 1], return_index=True)[1]]
    places = points @ np.array([1, 1j])
    given, driven = places[ends], places[ends[kept]]
    zones = [
        (zone.capacity, nodes_in(graph, zone), _stretches(zone, places, given, driven))
        for zone in graph.zones
        if zone.capacity < len(problem.starts)
    ]
    figures = problem.radius, motion.acceleration, motion.turn_rate
    return LaneNetwork(points, ends[kept], speeds[kept], *figures, zones)


def nodes_in(graph: LaneGraph, zone: LaneZone) -> list[int]:
    """Return a zone's own nodes, and those that lie on them or within its lanes."""
    points = graph.point_array() @ np.array([1, 1j])
    inside = np.zeros(len(points), bool)
    for node in zone.nodes:
        inside |= abs(points - points[node]) <= NODE_REACH
    for lane in zone.lanes:
        tail, head = points[list(graph.lanes[lane][:2])]
        at = (points - tail) * abs(head - tail) / (head - tail)
        within = (at.real > NODE_REACH) & (at.real < abs(head - tail) - NODE_REACH)
        inside |= within & (abs(at.imag) <= NODE_REACH)
    return np.flatnonzero(inside).tolist()


def _stretches(
    zone: LaneZone,
    points: NDArray[np.complex128],
    given: NDArray[np.complex128],
    kept: NDArray[np.complex128],
) -> list[Stretch]:
    """Find a zone's stretches by position, since other lanes may lie on those that it names."""
    own_nodes, own_lanes = points[list(zone.nodes)], given[list(zone.lanes)]
    own = np.concatenate([own_nodes, own_lanes.ravel()])
    if not len(own):
        return []
    near = np.ones(len(kept), bool)
    for ours, theirs in ((own.real, kept.real), (own.imag, kept.imag)):
        near &= theirs.max(1) >= ours.min() - NODE_REACH
        near &= theirs.min(1) <= ours.max() + NODE_REACH
    lanes, (tails, heads) = np.flatnonzero(near), kept[near].T
    lengths = abs(heads - tails)
    into_lane = lengths / (heads - tails)
    stretches: list[Stretch] = []

    def add(begin: NDArray[np.float64], end: NDArray[np.float64], on: NDArray[np.bool_]) -> None:
        begin, end = begin.clip(0, lengths), end.clip(0, lengths)
        on = on & (end - begin > TOLERANCE / 2)
        stretches.extend(zip(lanes[on].tolist(), begin[on], end[on], strict=True))

    for point in own_nodes:
        at = (point - tails) * into_lane
        half = np.sqrt(np.maximum(NODE_REACH**2 - at.imag**2, 0))
        add(at.real - half, at.real + half, half > 0)
    for tail, head in own_lanes:
        a, b = (tail - tails) * into_lane, (head - tails) * into_lane
        add(a.real, b.real, np.maximum(abs(a.imag), abs(b.imag)) <= NODE_REACH)
    return stretches
