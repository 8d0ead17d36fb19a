"""A lane graph as a roadmap: long lanes in pieces, and resources wherever robots could touch."""

import math
from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..errors import InputError, unknown_name
from ..lanes.floor import LaneFloor
from ..lanes.graph import Lane
from ..lanes.rules import enters
from ..limits import MAX_CELLS
from ..maps.floor import PlaceError, Spot
from ..polylines import lengths, nearest_on
from ..units import TOLERANCE, Point, Pose
from .roadmap import Roadmap, pairs_of

_SHORTEST_PIECE = 0.5
_ON_A_PLACE = 1e-3
_OFF_LANE_RESOURCES = 64
"""Floor beside the lanes is shared out in squares, which repeat after this many each way."""
_MOST_CANDIDATES = 64
_Segments = NDArray[np.float64]
"""Shape (n, 2, 2). A place is a segment of no length."""


class LaneRoadmap(Roadmap):
    """The graph's nodes keep their numbers. The places within lanes come after them."""

    has_equal_lanes = False

    def __init__(self, floor: LaneFloor) -> None:
        self._floor, self._graph = floor, floor.lanes
        self.frame_id, self.options = floor.frame_id, floor.options
        self._reach = max(2 * floor.options.robot_radius - TOLERANCE, TOLERANCE)
        self.spacing = max(1.1 * self._reach, _SHORTEST_PIECE)
        self._cut_into_pieces()
        self._open = np.zeros(len(self.points), bool)
        self._open[self.ends[self.speed_limits > 0]] = True
        self._tree = cKDTree(self.points)
        pieces, piece_of = np.unique(np.sort(self.ends, axis=1), axis=0, return_inverse=True)
        places = np.repeat(np.arange(len(self.points)), 2).reshape(-1, 2)
        self._parts = np.concatenate([places, pieces])
        self._segments: _Segments = self.points[self._parts]
        self._middles = cKDTree(self._segments.mean(axis=1))
        self._longest = float(np.hypot(*np.diff(self._segments, axis=1)[:, 0].T).max())
        self._share_out(piece_of.ravel() + len(self.points))
        self.parking = list(self._graph.parking)
        self.stations = sorted(set(self._graph.stations.values()))
        if 2 * len(self.stations) > len(self._graph.points):
            self.stations = []  # Where most nodes have a name, a name means nothing.

    def _cut_into_pieces(self) -> None:
        graph, closed = self._graph, set(self._floor.closed)
        points, limits = list(graph.points), []
        ends: list[tuple[int, int]] = []
        within: dict[tuple[int, int], range] = {}
        self._pieces: list[range] = []
        for number, lane in enumerate(graph.lanes):
            a, b = sorted(lane[:2])
            if (a, b) not in within:
                length = 0.0 if self.options.whole_lanes else math.dist(points[a], points[b])
                count = max(int(length / self.spacing), 1)
                if len(points) + count > MAX_CELLS:
                    raise InputError(
                        f"the lanes make over {MAX_CELLS:,} places of {self.spacing:g} m; "
                        "check the graph's units and graph_transform"
                    )
                within[a, b] = range(len(points), len(points) + count - 1)
                points += map(tuple, np.linspace(points[a], points[b], count + 1)[1:-1].tolist())
            way = [a, *within[a, b], b][:: 1 if a == lane.source else -1]
            self._pieces.append(range(len(ends), len(ends) + len(way) - 1))
            ends += pairwise(way)
            limits += [0.0 if number in closed else lane.speed_limit] * (len(way) - 1)
        self.points, self.ends = np.array(points, float), pairs_of(ends)
        self.speed_limits = np.array(limits, float)

    def _share_out(self, part_of_lane: NDArray[np.intp]) -> None:
        """Cover the pairs of places and pieces that conflict with cliques, a resource each."""
        places, parts = len(self.points), self._parts.tolist()
        a, b = self._middles.query_pairs(self._reach + self._longest, output_type="ndarray").T
        touch = _gaps(self._segments[a], self._segments[b]) < self._reach
        rivals: list[set[int]] = [set() for _ in parts]
        for one, other in zip(a[touch].tolist(), b[touch].tolist(), strict=True):
            rivals[one].add(other)
            rivals[other].add(one)
        own = [{part} if part < places else set() for part in range(len(parts))]

        def taken(part: int) -> set[int]:
            return own[part] | own[parts[part][0]] | own[parts[part][1]]

        count = places
        for part in range(len(parts)):
            for other in sorted(rivals[part]):
                if taken(part).isdisjoint(taken(other)):
                    clique, common = [part, other], rivals[part] & rivals[other]
                    while common:
                        clique.append(min(common))
                        common &= rivals[clique[-1]]
                    for member in clique:
                        own[member].add(count)
                    count += 1
        self._first_off_lane = count
        capacities = [1] * (count + _OFF_LANE_RESOURCES**2)
        self._zones_of: defaultdict[int, set[int]] = defaultdict(set)
        for zone in self._graph.zones:
            members = set(zone.nodes)
            for lane in zone.lanes:
                pieces = self._pieces[lane]
                members |= {*part_of_lane[pieces].tolist(), *self.ends[pieces][1:, 0].tolist()}
            for member in members:
                own[member].add(len(capacities))
                self._zones_of[member].add(len(capacities))
            capacities.append(zone.capacity)
        self.capacities = np.array(capacities, np.int32)
        self.takes = pairs_of((p, r) for p in range(places) for r in sorted(own[p]))
        self.passes = pairs_of(
            (lane, r)
            for lane, part in enumerate(part_of_lane.tolist())
            for r in sorted(own[part] - own[parts[part][0]] - own[parts[part][1]])
        )

    def station(self, name: str) -> tuple[Pose, bool]:
        node = self._graph.station(name)
        heading = self._graph.headings.get(node)
        return Pose(*self._graph.points[node], heading or 0.0), heading is not None

    def locate(self, x: float, y: float, taken: Container[int] = ()) -> Spot:
        if error := self.obstruction(x, y):
            raise PlaceError(f"({x:g}, {y:g}) {error}", error.outside)
        ground, tolerance = self._floor.ground, self.options.snap_tolerance
        # Lanes made from a map serve all of it.
        reach = math.inf if self._graph.is_generated else tolerance + self._longest / 2
        near = list(self._nearest((x, y), reach))
        gap = _gaps(np.array([[(x, y)] * 2]), self._segments[self._parts_near((x, y), tolerance)])
        if not self._graph.is_generated and not (gap <= tolerance + TOLERANCE).any():
            raise PlaceError(f"({x:g}, {y:g}) is over snap_tolerance ({tolerance:g} m) from a lane")
        for place in near:
            if self.is_clear((x, y), self.point(place)):
                return Spot(place, False, True)
        for place in near:
            if place not in taken and (ground is None or ground.sees((x, y), self.point(place))):
                return Spot(place, True, False)
        raise PlaceError(f"({x:g}, {y:g}) has no straight, free way to an open lane")

    def places_near(self, point: Point) -> Iterator[int]:
        return self._nearest(point, self.options.snap_tolerance + self._longest)

    def _nearest(self, point: Point, reach: float) -> Iterator[int]:
        """Of places that lie on each other, the one with the most lanes comes first."""
        gaps, places = self._tree.query(point, _MOST_CANDIDATES, distance_upper_bound=reach)
        found = [
            (g, p) for g, p in zip(gaps.tolist(), places.tolist(), strict=True) if g < math.inf
        ]
        if len(found) > 1 and found[1][0] - found[0][0] < _ON_A_PLACE:
            found.sort(key=lambda each: (round(each[0], 3), -(self.ends == each[1]).sum()))
        return (place for _, place in found if self._open[place])

    def _parts_near(self, point: Point, reach: float) -> list[int]:
        return list(self._middles.query_ball_point(point, reach + self._longest / 2 + TOLERANCE))

    def place_at(self, point: Point) -> int | None:
        gap, place = self._tree.query(point)
        return (
            next(self.places_near(point), None)
            if gap > _ON_A_PLACE or self._open[place]
            else int(place)
        )

    def is_open(self, place: int) -> bool:
        return place >= 0 and bool(self._open[place])

    def is_clear(self, a: Point, b: Point) -> bool:
        if any(not zone.capacity and enters(zone, a, b) for zone in self._floor.site.zones):
            return False
        return self._floor.ground is None or self._floor.ground.is_clear(a, b)

    def obstruction(self, x: float, y: float) -> PlaceError | None:
        return self._floor.ground.obstruction(x, y) if self._floor.ground else None

    def swept(self, a: Point, b: Point, margin: float = 0.0) -> set[int]:
        middle, reach = ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2), self._reach + margin
        near = np.array(self._parts_near(middle, reach + math.dist(a, b) / 2), int)
        gaps = _gaps(np.array([[a, b]]), self._segments[near])
        resources: set[int] = set()
        for part, gap in zip(near.tolist(), gaps.tolist(), strict=True):
            if gap < reach:
                # A piece takes the resources of its ends, so one of those keeps robots off it.
                ends = self._parts[part].tolist()
                resources.add(min(ends, key=lambda end: math.dist(middle, self.point(end))))
            if gap < margin + _ON_A_PLACE:
                resources |= self._zones_of.get(part, set())
        radius, side = reach - self._reach / 2, self._reach / 2 + 0.05
        for x, y in np.linspace(a, b, 2 + int(2 * math.dist(a, b) / side)).tolist():
            columns, rows = (
                range(int((at - radius) // side), int((at + radius) // side) + 1) for at in (x, y)
            )
            count = _OFF_LANE_RESOURCES
            squares = (row % count * count + column % count for row in rows for column in columns)
            resources.update(self._first_off_lane + square for square in squares)
        return resources

    def renumbering(self, new: Roadmap) -> tuple[NDArray[np.int32], NDArray[np.int32]] | None:
        parts = ("points", "ends", "takes", "passes", "capacities")
        if (new.frame_id, new.spacing) != (self.frame_id, self.spacing) or not all(
            np.array_equal(getattr(self, part), getattr(new, part)) for part in parts
        ):
            return None
        places, resources = (
            np.arange(len(n), dtype=np.int32) for n in (self.points, self.capacities)
        )
        return places, resources

    def named_lanes(self, name: str) -> list[int]:
        lanes, edges = self._graph.lanes, self._floor.graph.edges()
        found = {number for number, lane in enumerate(lanes) if name and lane.name == name}
        for lane in edges.get(name, ()):
            found.update(self._cut_from(lane))
        if not found:
            known = {*edges, *(lane.name for lane in lanes)} - {"", name}
            raise InputError(unknown_name("lane", name[:60], sorted(known)))
        return [piece for number in sorted(found) for piece in self._pieces[number]]

    def _cut_from(self, given: Lane) -> list[int]:
        """Return the lanes that the site's places and zones have made of one of the given graph."""
        ends = self._graph.end_array()
        a, b = self.points[[given.source, given.target]]
        rows = np.flatnonzero(
            ((ends == given[:2]) | (ends >= len(self._floor.graph.points))).all(1)
        )
        tips = self.points[ends[rows]]
        is_on = (lengths(nearest_on(a, b, tips) - tips) < _ON_A_PLACE).all(axis=1)
        return list(rows[is_on & ((tips[:, 1] - tips[:, 0]) @ (b - a) > 0)].tolist())


def _gaps(a: _Segments, b: _Segments) -> NDArray[np.float64]:
    """Return the least distance between each pair of segments."""

    def to_segment(point: NDArray[np.float64], segment: _Segments) -> NDArray[np.float64]:
        return lengths(point - nearest_on(segment[:, 0], segment[:, 1], point))

    def straddles(one: _Segments, other: _Segments) -> NDArray[np.bool_]:
        (dx, dy), offsets = (one[:, 1] - one[:, 0]).T, other - one[:, :1]
        sides = dx[:, None] * offsets[..., 1] - dy[:, None] * offsets[..., 0]
        return np.asarray(sides[:, 0] * sides[:, 1] < -1e-18)

    ends = [to_segment(one[:, end], other) for one, other in ((a, b), (b, a)) for end in (0, 1)]
    return np.where(straddles(a, b) & straddles(b, a), 0.0, np.minimum.reduce(ends))
