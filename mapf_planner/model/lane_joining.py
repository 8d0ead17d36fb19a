"""Gives points beside a lane graph a node of their own, and short lanes to it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .clearance import Clearance
from .floor import Floor, PlaceError
from .lanes import Lane, LaneGraph, LaneZone
from .polylines import Points, lengths, nearest_on
from .site import Aisle
from .units import TOLERANCE, Point, Pose

_SAME_PLACE = 5 * TOLERANCE
_SHORTEST_PIECE = 0.05
"""Metres. A point beside a lane joins at the lane's node, rather than cut off less than this."""
_MOST_TRIED = 24
"""How many of the nearest lanes are tested for a free way."""
_REACH_RADII = 10
"""On a generated graph, how far to look at first for a way to the lanes."""
_GOAL_GAP = 0.25
"""Metres between the places on a lane at which a way round corners may end."""
_WIDE_OF_FOOT, _WIDE_OF_OTHERS = math.cos(math.radians(25)), math.cos(math.radians(50))
"""The least angles between the lanes of one joined point."""


class JoinError(PlaceError):
    """The point at `index` cannot be joined. The message opens with its position."""

    def __init__(self, message: str, outside: bool = False, index: int = 0) -> None:
        super().__init__(message, outside)
        self.index = index


def goes_against(aisle: Aisle, starts: Points, ends: Points, width: float) -> NDArray[np.bool_]:
    """Tell which lanes run in a one-way aisle within 60 degrees of the wrong way.

    `width` is for an aisle that has none. A lane that only reaches into the aisle, by less than
    half of both that width and its own length, is not in it.
    """
    length, half = math.dist(aisle.start, aisle.end), (aisle.width or width) / 2
    yaw = math.atan2(aisle.end[1] - aisle.start[1], aisle.end[0] - aisle.start[0])
    (x0, y0), (x1, y1) = (Pose(*aisle.start, yaw).to_local(*at.T) for at in (starts, ends))
    sizes = lengths(ends - starts)
    first, last = np.zeros(len(sizes)), np.ones(len(sizes))
    for at, change, low, high in ((x0, x1 - x0, 0, length), (y0, y1 - y0, -half, half)):
        rate = np.where(abs(change) < 1e-12, 1e-12, change)
        shares = (low - TOLERANCE - at) / rate, (high + TOLERANCE - at) / rate
        first, last = np.maximum(first, np.minimum(*shares)), np.minimum(last, np.maximum(*shares))
    enough = np.minimum(np.minimum(sizes, length) / 2, half) - TOLERANCE
    return (x1 - x0 < -0.5 * sizes) & ((last - first) * sizes >= enough) & (last > first)


class Joiner:
    """A graph that grows by one point at a time. Points join its lanes, never each other's."""

    def __init__(self, graph: LaneGraph, snap_tolerance: float, floor: Floor | None) -> None:
        self._graph, self._tolerance, self._floor = graph, snap_tolerance, floor
        self._points, self._lanes = graph.point_array(), list(graph.lanes)
        self._zones = [(list(zone.nodes), list(zone.lanes)) for zone in graph.zones]
        # The graph's own lanes, as they are cut: their numbers, and their two ends.
        self._numbers = list(range(len(graph.lanes)))
        ends = graph.end_array()
        self._starts, self._ends = self._points[ends[:, 0]], self._points[ends[:, 1]]
        self._degrees = np.bincount(ends.ravel(), minlength=len(graph.points))
        self._stranded: list[int] = []

    def graph(self) -> LaneGraph:
        old = self._graph
        added = tuple((x, y) for x, y in self._points[len(old.points) :].tolist())
        if not added:
            return old
        zones = tuple(
            LaneZone(zone.name, tuple(nodes), tuple(lanes), zone.capacity)
            for zone, (nodes, lanes) in zip(old.zones, self._zones, strict=True)
        )
        ids = old.ids + ("",) * len(added)
        return replace(old, points=old.points + added, ids=ids, lanes=(*self._lanes,), zones=zones)

    def join(self, point: Point) -> int:
        """Return the node for a point, or raise a `PlaceError` that leaves out its position."""
        floor = self._floor
        if not math.isfinite(point[0] + point[1]):
            raise PlaceError("is not a finite position", outside=True)
        if floor is not None and (obstruction := floor.obstruction(*point)):
            raise obstruction
        if (node := self._node_at(point)) is not None:
            return node
        fits = floor is None or floor.is_clear(point, point)
        if floor is not None and fits and self._graph.is_generated:
            return self._join_freely(point, floor)
        for lane, foot in self._feet(point, self._tolerance):
            if math.dist(point, foot) <= _SAME_PLACE:
                return self._cut(lane, point)
            if floor is None or floor.is_clear(point, foot):
                return self._add_spur([point], self._cut(lane, foot), self._lanes[lane].speed_limit)
            if not fits and floor.sees(point, foot):
                return self._cut(lane, foot)
        raise PlaceError(self._why_not(point))

    def _join_freely(self, point: Point, floor: Floor) -> int:
        """Join a point at which the robot fits to the nearest lane, and to the nodes around it."""
        reach = _REACH_RADII * max(floor.options.robot_radius, 0.15)
        for lane, foot in self._feet(point, math.inf):
            if math.dist(point, foot) <= _SAME_PLACE:
                return self._cut(lane, point)
            if floor.is_clear(point, foot):
                node = self._add_spur([point], self._cut(lane, foot))
                self._add_shortcuts(node, max(reach, 3 * math.dist(point, foot)), floor)
                return node
            if math.dist(point, foot) > reach:
                break
        pixels = floor.occupancy
        while (node := self._join_by_search(point, floor, reach)) is None:
            reach *= 3
            if reach > 3 * max(pixels.width, pixels.height) * pixels.resolution:
                break
        if node is None:
            # No lane can be reached, but a later point in the same small space may reach this one.
            node = self._add_node(point)
            self._stranded.append(node)
        return node

    def _add_shortcuts(self, node: int, reach: float, floor: Floor) -> None:
        """Join a new node to the nearest of the graph's own in each other direction."""
        point = self._points[node]
        offsets = self._points[: len(self._degrees)] - point
        gaps = lengths(offsets)
        near = np.flatnonzero((gaps <= reach) & (self._degrees > 0))
        foot = self._points[self._lanes[-1].source] - point
        taken = [(foot / lengths(foot), _WIDE_OF_FOOT)]
        for other in near[np.argsort(gaps[near], kind="stable")][:_MOST_TRIED].tolist():
            way, there = offsets[other] / gaps[other], self._points[other]
            # A shortcut stays on its own side of the lanes.
            if all(way @ used < cosine for used, cosine in taken) and not self._crosses(
                point, there
            ):
                taken.append((way, _WIDE_OF_OTHERS))
                if floor.is_clear(point.tolist(), there.tolist()):
                    self._add_lanes([node, other])

    def _crosses(self, a: Points, b: Points) -> bool:
        """Tell whether a straight piece crosses one of the graph's own lanes."""

        def side(start: Points, end: Points, point: Points) -> NDArray[np.float64]:
            return ((end - start) * (point - start)[..., ::-1]) @ (1.0, -1.0)

        starts, ends = self._starts, self._ends
        rows = np.flatnonzero(side(a, b, starts) * side(a, b, ends) < -1e-9)
        starts, ends = starts[rows], ends[rows]
        return bool((side(starts, ends, a) * side(starts, ends, b) < -1e-9).any())

    def _join_by_search(self, point: Point, floor: Floor, reach: float) -> int | None:
        """Join a point by the best way round corners, if there is one within reach."""
        room = Clearance(floor, point, reach)
        around = np.array([(x, y) for x in range(-2, 3) for y in range(-2, 3)]) * room.step + point
        entries = sorted(set(room.index(*around.T).tolist()), key=lambda n: -room.slack.flat[n])
        clear = (n for n in entries if floor.is_clear(point, room.position(n).tolist()))
        entry = next(clear, None)
        if entry is None:
            return None
        # The places to head for: points along the lanes, and stranded points.
        rows = np.flatnonzero(
            lengths(nearest_on(self._starts, self._ends, point) - point) < 2 * reach
        )
        goals = [(-1 - node, self._points[node]) for node in self._stranded]
        for row in rows.tolist():
            start, end = self._starts[row], self._ends[row]
            places = np.linspace(start, end, int(math.dist(start, end) / _GOAL_GAP) + 2)
            goals += [(self._numbers[row], place) for place in places]
        places = np.array([place for _, place in goals]).reshape(-1, 2)
        links, parents = room.links([entry, *room.index(*places.T).tolist()])
        for link in (link for link in links if 0 in link[:2]):
            lane, place = goals[link.source + link.other_source - 1]
            way = room.way(link, parents)[:: -1 if link.source else 1]
            way = way[np.minimum(lengths(way - point), lengths(way - place)) > _SAME_PLACE]
            corners = [(x, y) for x, y in room.straighten(np.vstack([point, way, place])).tolist()]
            if all(floor.is_clear(*piece) for piece in pairwise(corners)):
                foot = self._cut(lane, corners[-1]) if lane >= 0 else -1 - lane
                return self._add_spur(corners[:-1], foot)
        return None

    def _node_at(self, point: Point) -> int | None:
        """Return the node on a point. Of several, that is the one with the most lanes."""
        nodes = np.flatnonzero(lengths(self._points - point) <= _SAME_PLACE).tolist()
        degrees = self._degrees
        return max(nodes, key=lambda n: degrees[n] if n < len(degrees) else 1, default=None)

    def _feet(self, point: Point, reach: float) -> Iterator[tuple[int, Point]]:
        """Yield the lanes within reach, nearest first, each with the place at which to join it."""
        feet = nearest_on(self._starts, self._ends, point)
        gaps = lengths(feet - point)
        near = np.flatnonzero(gaps <= reach + TOLERANCE)
        for row in near[np.argsort(gaps[near].round(9), kind="stable")][:_MOST_TRIED].tolist():
            for x, y in (self._starts[row].tolist(), self._ends[row].tolist()):
                if gaps[row] > _SAME_PLACE and 0 < math.dist((x, y), feet[row]) < _SHORTEST_PIECE:
                    yield self._numbers[row], (x, y)
            yield self._numbers[row], (float(feet[row, 0]), float(feet[row, 1]))

    def _cut(self, lane: int, place: Point) -> int:
        """Return a node at a place on a lane. All lanes along that line are cut there."""
        source, target = self._lanes[lane][:2]
        for node in (source, target):
            if math.dist(self._points[node], place) <= _SAME_PLACE:
                return node
        node = self._add_node(place)
        way, spans = self._points[target] - self._points[source], self._ends - self._starts
        sines = (way[0] * spans[:, 1] - way[1] * spans[:, 0]) / (lengths(spans) * lengths(way))
        gaps = lengths(nearest_on(self._starts, self._ends, place) - place)
        inner = np.minimum(lengths(self._starts - place), lengths(self._ends - place)) > _SAME_PLACE
        for row in np.flatnonzero((gaps <= 2 * _SAME_PLACE) & (abs(sines) < 1e-3) & inner).tolist():
            number, rest = self._numbers[row], len(self._lanes)
            self._lanes.append(self._lanes[number]._replace(source=node))
            self._lanes[number] = self._lanes[number]._replace(target=node)
            self._numbers.append(rest)
            self._starts = np.vstack([self._starts, place])
            self._ends = np.vstack([self._ends, self._ends[row]])
            self._ends[row] = place
            for nodes, lanes in self._zones:
                if number in lanes:
                    lanes.append(rest)
                    nodes.extend({node}.difference(nodes))
        return node

    def _add_node(self, point: Point) -> int:
        self._points = np.vstack([self._points, point])
        return len(self._points) - 1

    def _add_spur(self, way: Sequence[Point], foot: int, speed_limit: float = math.inf) -> int:
        """Add lanes along a way and on to a node, and return the way's first node."""
        nodes = [*map(self._add_node, way), foot]
        self._add_lanes(nodes, speed_limit)
        return nodes[0]

    def _add_lanes(self, nodes: Sequence[int], speed_limit: float = math.inf) -> None:
        for a, b in pairwise(nodes):
            self._lanes += [Lane(a, b, speed_limit), Lane(b, a, speed_limit)]

    def _why_not(self, point: Point) -> str:
        if not len(self._starts):
            return "cannot join the graph, which has no open lane"
        gap = lengths(nearest_on(self._starts, self._ends, point) - point).min()
        within = f"snap_tolerance ({self._tolerance:g} m)"
        if gap <= self._tolerance:
            return f"has an obstacle between it and each lane within {within}"
        hint = ""
        if next(self._feet(point[::-1], min(self._tolerance, 0.01)), None):
            hint = f"; ({point[1]:g}, {point[0]:g}) is on a lane, so x and y may be swapped"
        return f"is {gap:.3g} m from the nearest open lane, which is more than {within}{hint}"
