"""An undirected graph of straight lanes, while it is being made."""

import heapq
import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...maps.clearance import Clearance
from ...polylines import Points, deviation, lengths, nearest_on
from ...units import Point
from ..graph import Lane, LaneGraph

_STRAIGHT = 1e-7
"""Metres. A node this near to the line between its neighbours is no corner."""


class Network:
    """Every lane in it is clear of obstacles. `neighbours[node]` gives each lane's length."""

    def __init__(self, room: Clearance) -> None:
        self._room = room
        self.points: list[Point] = []
        self.neighbours: list[dict[int, float]] = []
        self._leaders: list[int] = []
        self._on_axes: set[tuple[int, int]] = set()

    def add_node(self, x: float, y: float) -> int:
        self.points.append((float(x), float(y)))
        self.neighbours.append({})
        self._leaders.append(len(self._leaders))
        return len(self.points) - 1

    def add_lane(self, a: int, b: int, on_axis: bool = False) -> None:
        """Join two nodes, unless the robot would touch something. A lane on an axis stays put."""
        if self._room.is_clear(self.points[a], self.points[b]):
            self._connect(a, b)
            if on_axis:
                self._on_axes |= {(a, b), (b, a)}

    def add_way(self, a: int, way: Points, b: int) -> None:
        """Join two nodes by way of a polyline's inner points, unless a piece is not clear."""
        points = [self.points[a], *way[1:-1].tolist(), self.points[b]]
        if all(self._room.is_clear(*piece) for piece in pairwise(points)):
            for piece in pairwise([a, *(self.add_node(*point) for point in points[1:-1]), b]):
                self._connect(*piece)

    def cut_near(self, point: Point, nodes: list[int], reach: float) -> int | None:
        """Put a node on the nearest of some nodes' lanes, if one passes within reach of a point."""
        lanes = [(a, b) for a in nodes for b in self.neighbours[a]]
        if not lanes:
            return None
        ends = np.array([(self.points[a], self.points[b]) for a, b in lanes])
        feet = nearest_on(ends[:, 0], ends[:, 1], point)
        row = int(lengths(feet - point).argmin())
        if math.dist(feet[row], point) > reach or lengths(ends[row] - feet[row]).min() <= reach:
            return None
        (a, b), node = lanes[row], self.add_node(*feet[row])
        self._remove([a, b])
        for end in (a, b):
            self._connect(end, node)
            self._on_axes |= {(end, node), (node, end)}
        return node

    def axis_through(self, node: int) -> complex:
        """Return the direction of the one lane on an axis that runs through a node, or else 0."""
        ends = [self.points[n] for n in self.neighbours[node] if (node, n) in self._on_axes]
        if len(ends) != 2:
            return 0
        back, ahead = (complex(*end) - complex(*self.points[node]) for end in ends)
        return ahead if abs((ahead / back).imag) < _STRAIGHT else 0

    def has_route(self, start: int, goal: int, longest: float) -> bool:
        """Tell whether the lanes join two nodes within a length, by A*."""
        if self._leader(start) != self._leader(goal):
            return False
        costs, queue, target = {start: 0.0}, [(0.0, start)], self.points[goal]
        while queue:
            node = heapq.heappop(queue)[1]
            for other, length in self.neighbours[node].items():
                cost = costs[node] + length
                estimate = cost + math.dist(self.points[other], target)
                if estimate <= longest and cost < costs.get(other, math.inf):
                    if other == goal:
                        return True
                    costs[other] = cost
                    heapq.heappush(queue, (estimate, other))
        return False

    def drop_dead_ends(self, shortest: float) -> None:
        """Drop the dead ends that are shorter than a length, shortest first."""
        tips = [node for node, lanes in enumerate(self.neighbours) if len(lanes) == 1]
        for tip in sorted(tips, key=lambda tip: self._length(self._dead_end(tip))):
            chain = self._dead_end(tip)
            if self._length(chain) < shortest and len(self.neighbours[chain[-1]]) > 2:
                self._remove(chain)

    def straighten(self, most_error: float) -> None:
        """Replace the lanes between each two junctions by fewer and longer ones."""
        for chain in list(self._chains()):
            way = np.array([self.points[node] for node in chain])
            if deviation(way).max() > _STRAIGHT:
                straighter = self._room.straighten(way, most_error)
            else:
                straighter = way[[0, -1]]
            if len(straighter) > 2 or chain[-1] not in (chain[0], *self.neighbours[chain[0]]):
                self._remove(chain)
                inner = [self.add_node(*point) for point in straighter[1:-1]]
                for piece in pairwise([chain[0], *inner, chain[-1]]):
                    self._connect(*piece)

    def to_graph(self, frame_id: str) -> LaneGraph:
        used = [node for node, lanes in enumerate(self.neighbours) if lanes]
        numbers = {node: number for number, node in enumerate(used)}
        return LaneGraph(
            tuple((round(x, 7), round(y, 7)) for x, y in map(self.points.__getitem__, used)),
            tuple(map(str, range(len(used)))),
            tuple(Lane(numbers[a], numbers[b]) for a in used for b in self.neighbours[a]),
            frame_id=frame_id,
            is_generated=True,
        )

    def _connect(self, a: int, b: int) -> None:
        self.neighbours[a][b] = self.neighbours[b][a] = math.dist(self.points[a], self.points[b])
        self._leaders[self._leader(a)] = self._leader(b)

    def _remove(self, chain: list[int]) -> None:
        for a, b in pairwise(chain):
            del self.neighbours[a][b], self.neighbours[b][a]

    def _leader(self, node: int) -> int:
        """Return one node that stands for all that were ever connected to this one."""
        while self._leaders[node] != node:
            self._leaders[node] = self._leaders[self._leaders[node]]
            node = self._leaders[node]
        return node

    def _length(self, chain: list[int]) -> float:
        return sum(self.neighbours[a][b] for a, b in pairwise(chain))

    def _dead_end(self, tip: int) -> list[int]:
        chain = [tip, *self.neighbours[tip]]
        while len(self.neighbours[chain[-1]]) == 2:
            chain += self.neighbours[chain[-1]].keys() - {chain[-2]}
        return chain

    def _is_inner(self, node: int) -> bool:
        """Tell whether a node may go. One at which a lane on an axis turns or ends may not."""
        if len(self.neighbours[node]) != 2:
            return False
        a, b = self.neighbours[node]
        if (node, a) not in self._on_axes and (node, b) not in self._on_axes:
            return True
        return bool(deviation(np.array([self.points[n] for n in (a, node, b)]))[0] <= _STRAIGHT)

    def _chains(self) -> Iterator[list[int]]:
        """Yield each run of two or more lanes with only inner nodes between them."""
        inner = set(filter(self._is_inner, range(len(self.points))))
        unseen = set(inner)
        for node, lanes in enumerate(self.neighbours):
            for second in () if node in inner else lanes:
                if second in unseen:
                    chain = [node, second]
                    while chain[-1] in inner:
                        unseen.remove(chain[-1])
                        chain += self.neighbours[chain[-1]].keys() - {chain[-2]}
                    yield chain
