"""How well the lanes that are made from a map connect it, as it is and turned by some angles."""

import argparse
import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ..formats.maps import read_occupancy
from ..model.lanes.fitting import blocked_lanes, join
from ..model.lanes.graph import LaneGraph
from ..model.lanes.making import make_lanes
from ..model.maps.floor import Floor, LaneFloorOptions
from ..model.maps.occupancy import UNKNOWN, OccupancyMap
from ..model.polylines import lengths

_MOVES = [
    (dy, dx) for dy in range(4) for dx in range(-3, 4) if math.gcd(dy, dx) == 1 and (dy or dx > 0)
]
"""With their opposites, 32 directions, which add at most 1.3% to a straight path."""
_MOST_PIXELS = 250_000
"""Shortest paths are found on every second or third pixel of a larger floor."""


class Figures(NamedTuple):
    """`stretch` is the mean length over the mean shortest; `mean_ratio`, the mean of the pairs'."""

    nodes: int
    cpu_seconds: float
    connected: float
    stretch: float
    mean_ratio: float
    blocked_lanes: int


def turned(pixels: OccupancyMap, degrees: float) -> OccupancyMap:
    """Redraw a map as if the robot had been switched on at another angle."""
    data = ndimage.rotate(pixels.data, degrees, order=0, cval=UNKNOWN) if degrees else pixels.data
    return OccupancyMap(data, pixels.resolution)


def measure(floor: Floor, starts: int = 10, goals: int = 20, seed: int = 0) -> Figures:
    """Join each of some random pairs of points in the largest drivable space, a pair at a time."""
    began = time.process_time()
    graph = make_lanes(floor)
    seconds, pixels = time.process_time() - began, floor.occupancy
    radius = floor.options.robot_radius / pixels.resolution
    gaps = ndimage.distance_transform_edt(np.pad(~floor.obstacles[0].blocked, 1))[1:-1, 1:-1]
    every = math.isqrt(int(np.count_nonzero(gaps >= radius)) // _MOST_PIXELS) + 1
    # A pixel's edge is 0.5 to 0.71 from its centre. Pairs are drawn where the robot surely fits,
    # and the shortest path may go wherever it might.
    spaces = ndimage.label(gaps >= radius + 0.71)[0][::every, ::every]
    rows, columns = np.nonzero(spaces == 1 + np.bincount(spaces.ravel())[1:].argmax())
    picked = np.random.default_rng(seed).choice(len(rows), starts + goals, replace=False)
    rows, columns = rows[picked], columns[picked]
    shortest = _shortest(gaps[::every, ::every] >= radius + 0.5, rows, columns, starts)
    x, y = pixels.origin.to_world(
        *((at * every + 0.5) * pixels.resolution for at in (columns, rows))
    )
    points = list(zip(x.tolist(), y.tolist(), strict=True))
    driven, blocked = np.empty((starts, goals)), len(blocked_lanes(graph, floor))
    for start, goal in np.ndindex(starts, goals):
        pair = [points[start], points[starts + goal]]
        joined, nodes = join(graph, pair, floor.options.snap_tolerance, floor)
        added = joined.with_lanes(range(len(graph.lanes), len(joined.lanes)))
        blocked += len(blocked_lanes(added, floor))
        exact = np.allclose([joined.points[node] for node in nodes], pair, 0, 1e-5)
        driven[start, goal] = _distance(joined, *nodes) if exact else math.inf
    found = np.isfinite(driven)
    driven, shortest = driven[found], shortest[found] * every * pixels.resolution
    stretch, ratio = driven.sum() / shortest.sum(), np.mean(driven / shortest)
    return Figures(len(graph.points), seconds, float(found.mean()), stretch, ratio, blocked)


def _shortest(free: NDArray[np.bool_], rows: Any, columns: Any, starts: int) -> Any:
    """Return the distances in pixels from the first of some pixels to the others."""
    numbers = np.full(free.shape, -1, np.int32)
    numbers[free] = np.arange(count := np.count_nonzero(free))
    padded, (y, x) = np.pad(numbers, 3, constant_values=-1), np.nonzero(free)
    targets = np.stack([padded[y + 3 + dy, x + 3 + dx] for dy, dx in _MOVES], axis=1)
    sources, moves = np.nonzero(targets >= 0)
    costs = lengths(np.array(_MOVES, float))[moves]
    links = sparse.csr_matrix((costs, (sources, targets[sources, moves])), (count, count))
    ends = numbers[rows, columns]
    return dijkstra(links, False, ends[:starts])[:, ends[starts:]]


def _distance(graph: LaneGraph, start: int, goal: int) -> float:
    points, (sources, targets) = graph.point_array(), graph.end_array().T
    costs = lengths(points[targets] - points[sources])
    links = sparse.csr_matrix((costs, (sources, targets)), (len(points),) * 2)
    return float(dijkstra(links, True, start)[goal])


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="+", metavar="MAP")
    parser.add_argument("--angles", nargs="+", type=float, default=[0, 17, 45, 71], metavar="DEG")
    parser.add_argument("--robot-radius", type=float, default=0.3, metavar="X")
    args = parser.parse_args(argv)
    print("map", "degrees", *Figures._fields, sep=",")
    for path in args.maps:
        pixels, options = read_occupancy(path), LaneFloorOptions(robot_radius=args.robot_radius)
        for seed, degrees in enumerate(args.angles):
            figures = measure(Floor(turned(pixels, degrees), options), seed=seed)
            print(
                path, f"{degrees:g}", *(round(value, 3) for value in figures), sep=",", flush=True
            )


if __name__ == "__main__":
    main()
