"""Completes a network, so that it reaches all the drivable floor by ways that are nearly direct."""

import math
from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...maps.clearance import Clearance
from ...polylines import Points, lengths
from ...units import TOLERANCE
from .network import Network

_STRETCH, _DETOUR = 1.25, 0.5
"""A link is added if the lanes take longer than this many times its length, plus these spacings."""
_RUNG_DETOUR = 4.0
"""The same, for a link straight across to a lane abreast."""
_OWN_PASSAGE = 0.8
"""A link round an obstacle is added unless the lanes take less than this share of its length."""
_JUNCTION_REACH = 0.4
"""Where narrow passages meet, there is a node within this many spacings. Elsewhere, within one."""


def add_missing_nodes(network: Network, room: Clearance, spacing: float) -> None:
    """Put a node wherever none is near and in sight, starting with the roomiest places."""
    buckets: dict[tuple[int, int], list[int]] = defaultdict(list)

    def bucket(x: float, y: float) -> tuple[int, int]:
        return math.floor(x / spacing), math.floor(y / spacing)

    for node, point in enumerate(network.points):
        buckets[bucket(*point)].append(node)
    for x, y, reach in _uncovered(network, room, spacing).tolist():
        column, row = bucket(x, y)
        around = product(range(column - 1, column + 2), range(row - 1, row + 2))
        near = [node for key in around for node in buckets.get(key, ())]
        points = (network.points[node] for node in near)
        if not any(math.dist(p, (x, y)) < reach and _sees(room, p, (x, y)) for p in points):
            cut = network.cut_near((x, y), near, room.radius)
            node = network.add_node(x, y) if cut is None else cut
            buckets[bucket(*network.points[node])].append(node)


def _sees(room: Clearance, a: Any, b: Any) -> Any:
    """Tell whether a robot could drive from one place to another, or nearly."""
    return room.least(a, b) > -room.radius / 2


def _uncovered(network: Network, room: Clearance, spacing: float) -> Points:
    """Return the roomiest point of each small square that no node is close to, roomiest first.

    Each row is x, y, and how close a node must be.
    """
    side = max(round(spacing / 3 / room.step), 1)
    height, width = room.slack.shape
    found = []
    for low in range(0, height, side):
        band = room.slack[low : low + side]
        best = np.append(band.max(axis=0), np.full(-width % side, -1.0)).reshape(-1, side)
        columns = (best.argmax(axis=1) + side * np.arange(len(best)))[best.max(axis=1) >= 0]
        found.append((low + band[:, columns].argmax(axis=0)) * width + columns)
    points = np.concatenate(found)
    slack = room.slack.ravel()
    points = points[np.argsort(-slack[points], kind="stable")]
    places = room.position(points)
    # The slack has a peak where passages meet.
    ring = np.array(list(product((-1, 0, 1), repeat=2))) * 2 * room.step
    is_peak = slack[points] >= room.at(*(places[:, None] + ring).T).max(axis=0)
    reach = np.where(is_peak & (slack[points] < spacing / 3), _JUNCTION_REACH, 1) * spacing
    covered = np.zeros(len(places), bool)
    if network.points:
        nodes = np.array(network.points)
        gaps, nearest = KDTree(nodes).query(places)
        covered = gaps < reach
        covered[covered] = _sees(room, nodes[nearest[covered]].T, places[covered].T)
    return np.column_stack([places, reach])[~covered]


def add_links(network: Network, room: Clearance, spacing: float) -> None:
    """Join neighbouring nodes, nearest first, where that saves a detour: a greedy spanner."""
    nodes = np.array(network.points)
    links, parents = room.links(room.index(*nodes.T))
    meetings = room.position(np.array([link.point for link in links], int)).tolist()
    for link, meeting in zip(links, meetings, strict=True):
        a, b = link.source, link.other_source
        if b in network.neighbours[a]:
            continue
        length = math.dist(network.points[a], meeting) + math.dist(meeting, network.points[b])
        if network.has_route(a, b, length * _OWN_PASSAGE):
            continue
        # Nodes with an obstacle between them may have a passage that no lane uses yet.
        is_hidden = not _sees(room, network.points[a], network.points[b])
        enough = _STRETCH * length + _detour(network, a, b) * spacing
        if is_hidden or not network.has_route(a, b, enough):
            way = np.vstack([nodes[a], room.way(link, parents), nodes[b]])
            way = way[np.append(True, lengths(np.diff(way, axis=0)) > 10 * TOLERANCE)]
            network.add_way(a, room.straighten(way), b)


def _detour(network: Network, a: int, b: int) -> float:
    """Return how many spacings the lanes may add before two nodes get a link."""
    one, other = network.axis_through(a), network.axis_through(b)
    if one and other and abs((one / other).imag) < TOLERANCE:
        return _RUNG_DETOUR
    return _DETOUR
