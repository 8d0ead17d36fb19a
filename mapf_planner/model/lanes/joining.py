"""Gives points beside a lane graph a node of their own, and short lanes to it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..maps.areas import Areas
from ..maps.floor import Floor, PlaceError
from ..maps.site import Site
from ..polylines import lengths, nearest_on
from ..units import TOLERANCE, Point
from .graph import Lane, LaneGraph, LaneZone
from .rules import enters

SAME_PLACE = 5 * TOLERANCE
"""Metres. A point this near to a node or a lane is on it."""
_SHORTEST_PIECE = 0.05
"""Metres. A point beside a lane joins at the lane's node, rather than cut off less than this."""
_MOST_TRIED = 24
"""How many of the nearest lanes are tested for a free way."""


class JoinError(PlaceError):
    """The point at `index` cannot be joined. The message opens with its position."""

    def __init__(self, message: str, outside: bool = False, index: int = 0) -> None:
        super().__init__(message, outside)
        self.index = index


class Joiner:
    """A graph that grows by one point at a time. Points join its lanes, never each other's."""

    def __init__(
        self, graph: LaneGraph, snap_tolerance: float, floor: Floor | None, site: Site
    ) -> None:
        self._site = site
        self._closed = [zone for zone in site.zones if not zone.capacity]
        self._graph, self._tolerance, self._floor = graph, snap_tolerance, floor
        self._points, self._lanes = graph.point_array(), list(graph.lanes)
        self._areas = Areas([zone for zone in site.zones if zone.capacity])
        names = {zone.name for zone in graph.zones}
        # A zone of the site that holds no lane yet may come to hold a new one.
        empty = (LaneZone(z.name, (), (), z.capacity) for z in self._areas.zones)
        self._given_zones = [*graph.zones, *(zone for zone in empty if zone.name not in names)]
        self._zones = [(list(zone.nodes), list(zone.lanes)) for zone in self._given_zones]
        # The graph's own lanes, as they are cut: their numbers, and their two ends.
        self._numbers = list(range(len(graph.lanes)))
        ends = graph.end_array()
        self._starts, self._ends = self._points[ends[:, 0]], self._points[ends[:, 1]]
        self._degrees = np.bincount(ends.ravel(), minlength=len(graph.points))

    def graph(self) -> LaneGraph:
        old = self._graph
        added = tuple((x, y) for x, y in self._points[len(old.points) :].tolist())
        if not added:
            return old
        zones = tuple(
            LaneZone(zone.name, tuple(nodes), tuple(lanes), zone.capacity)
            for zone, (nodes, lanes) in zip(self._given_zones, self._zones, strict=True)
            if nodes or lanes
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
        for zone in self._closed:
            if enters(zone, point, point):
                raise PlaceError(f"is in {zone}, which is closed")
        return self._join_beside(point)

    def cut_at(self, place: Point) -> None:
        """Give every lane that passes through a place a node there."""
        gaps = lengths(nearest_on(self._starts, self._ends, place) - place)
        for row in np.flatnonzero(gaps <= SAME_PLACE).tolist():
            self._cut(self._numbers[row], place)

    def _join_beside(self, point: Point) -> int:
        floor = self._floor
        fits = floor is None or floor.is_clear(point, point)
        for lane, foot in self._feet(point, self._tolerance):
            if math.dist(point, foot) <= SAME_PLACE:
                return self._cut(lane, point)
            if self._may_drive(point, foot):
                return self._add_spur([point], self._cut(lane, foot), self._lanes[lane].speed_limit)
            if floor is not None and not fits and floor.sees(point, foot):
                return self._cut(lane, foot)
        raise PlaceError(self._why_not(point))

    def _may_drive(self, a: Point, b: Point) -> bool:
        """Tell whether a new lane would keep off obstacles and out of closed zones."""
        is_clear = self._floor is None or self._floor.is_clear(a, b)
        return is_clear and not any(enters(zone, a, b) for zone in self._closed)

    def _node_at(self, point: Point) -> int | None:
        """Return the node on a point. Of several, that is the one with the most lanes."""
        nodes = np.flatnonzero(lengths(self._points - point) <= SAME_PLACE).tolist()
        degrees = self._degrees
        return max(nodes, key=lambda n: degrees[n] if n < len(degrees) else 1, default=None)

    def _feet(self, point: Point, reach: float) -> Iterator[tuple[int, Point]]:
        """Yield the lanes within reach, nearest first, each with the place at which to join it."""
        feet = nearest_on(self._starts, self._ends, point)
        gaps = lengths(feet - point)
        near = np.flatnonzero(gaps <= reach + TOLERANCE)
        for row in near[np.argsort(gaps[near].round(9), kind="stable")][:_MOST_TRIED].tolist():
            for x, y in (self._starts[row].tolist(), self._ends[row].tolist()):
                if gaps[row] > SAME_PLACE and 0 < math.dist((x, y), feet[row]) < _SHORTEST_PIECE:
                    yield self._numbers[row], (x, y)
            yield self._numbers[row], (float(feet[row, 0]), float(feet[row, 1]))

    def _cut(self, lane: int, place: Point) -> int:
        """Return a node at a place on a lane. All lanes along that line are cut there."""
        source, target = self._lanes[lane][:2]
        for node in (source, target):
            if math.dist(self._points[node], place) <= SAME_PLACE:
                return node
        node = self._add_node(place)
        way, spans = self._points[target] - self._points[source], self._ends - self._starts
        sines = (way[0] * spans[:, 1] - way[1] * spans[:, 0]) / (lengths(spans) * lengths(way))
        gaps = lengths(nearest_on(self._starts, self._ends, place) - place)
        inner = np.minimum(lengths(self._starts - place), lengths(self._ends - place)) > SAME_PLACE
        for row in np.flatnonzero((gaps <= 2 * SAME_PLACE) & (abs(sines) < 1e-3) & inner).tolist():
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
            self._add_lane(Lane(a, b, speed_limit))
            self._add_lane(Lane(b, a, speed_limit))

    def _add_lane(self, lane: Lane) -> None:
        """Add a lane, and put it in each of the site's zones that it enters."""
        a, b = ((x, y) for x, y in self._points[[lane.source, lane.target]].tolist())
        entered = {z.name: z for z in (self._areas.zones[i] for i in self._areas.touched(a, b))}
        for zone, (nodes, lanes) in zip(self._given_zones, self._zones, strict=True):
            if zone.name in entered:
                lanes.append(len(self._lanes))
                if lane.source not in nodes and enters(entered[zone.name], a, a):
                    nodes.append(lane.source)
        self._lanes.append(lane)

    def _why_not(self, point: Point) -> str:
        if not len(self._starts):
            return "cannot join the graph, which has no open lane"
        gap = lengths(nearest_on(self._starts, self._ends, point) - point).min()
        within = f"snap_tolerance ({self._tolerance:g} m)"
        if gap <= self._tolerance:
            what = "an obstacle or a closed zone" if self._closed else "an obstacle"
            return f"has {what} between it and each lane within {within}"
        hint = ""
        if next(self._feet(point[::-1], min(self._tolerance, 0.01)), None):
            hint = f"; ({point[1]:g}, {point[0]:g}) is on a lane, so x and y may be swapped"
        return f"is {gap:.3g} m from the nearest open lane, which is more than {within}{hint}"
