"""A lane graph as a roadmap: long lanes in pieces, and resources wherever robots could touch."""

import math
import re
from collections.abc import Container, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..errors import InputError, unknown_name
from ..lanes.floor import LaneFloor
from ..lanes.graph import Lane
from ..limits import MAX_CELLS
from ..maps.areas import Areas
from ..maps.floor import PlaceError, Spot
from ..polylines import lengths, nearest_on
from ..units import TOLERANCE, Point, Pose
from .bodies import DiscOnLanes
from .parts import ON_A_PART, Parts
from .profile import pairs_of
from .roadmap import Roadmap
from .streams import against_the_stream

_SHORTEST_PIECE = 0.5
_MOST_CANDIDATES = 64
_POSITION = r"\((-?\d{1,9}\.\d+), (-?\d{1,9}\.\d+)\)"
_STRETCH = re.compile(f"{_POSITION}->{_POSITION}")
"""The name of a lane by the positions of its ends."""


class LaneRoadmap(Roadmap):
    """The graph's nodes keep their numbers. The places within lanes come after them."""

    has_equal_lanes = False
    lane_width = 2 * ON_A_PART

    def __init__(self, floor: LaneFloor) -> None:
        self._floor, self._graph = floor, floor.lanes
        self.frame_id, self.options = floor.frame_id, floor.options
        radius = floor.options.robot_radius
        self.spacing = max(1.1 * (2 * radius - TOLERANCE), _SHORTEST_PIECE)
        self._cut_into_pieces()
        self._open = np.zeros(len(self.points), bool)
        self._open[self.ends[self.speed_limits > 0]] = True
        self._tree = cKDTree(self.points)
        self._parts = Parts(self.points, self.ends)
        self._usual_piece = min(self._parts.longest, 2 * self.spacing)
        self._closed = Areas([zone for zone in floor.site.zones if not zone.capacity])
        self.body = self._body(radius)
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

    def _body(self, radius: float) -> DiscOnLanes:
        """The graph's zones come first, and then those of the site that hold no lane."""
        zones: list[tuple[int, set[int]]] = []
        for zone in self._graph.zones:
            members = set(zone.nodes)
            for pieces in (self._pieces[lane] for lane in zone.lanes):
                members.update(
                    self._parts.of_lane[pieces].tolist(), self.ends[pieces][1:, 0].tolist()
                )
            zones.append((zone.capacity, members))
        numbers, outlines = {zone.name: n for n, zone in enumerate(self._graph.zones)}, {}
        for outline in (zone for zone in self._floor.site.zones if zone.capacity):
            outlines[numbers.get(outline.name, len(zones))] = outline
            if outline.name not in numbers:
                zones.append((outline.capacity, set()))
        return DiscOnLanes(radius, self._parts, zones, outlines)

    def station(self, name: str) -> tuple[Pose, bool]:
        node = self._graph.station(name)
        heading = self._graph.headings.get(node)
        return Pose(*self._graph.points[node], heading or 0.0), heading is not None

    def locate(self, x: float, y: float, taken: Container[int] = ()) -> Spot:
        if error := self.obstruction(x, y):
            raise PlaceError(f"({x:g}, {y:g}) {error}", error.outside)
        ground, tolerance = self._floor.ground, self.options.snap_tolerance
        # Lanes made from a map serve all of it.
        if not (self._graph.is_generated or self._ends_beside((x, y))):
            raise PlaceError(f"({x:g}, {y:g}) is over snap_tolerance ({tolerance:g} m) from a lane")
        reach = math.inf if self._graph.is_generated else tolerance + self._usual_piece / 2
        near = list(self._nearest((x, y), reach))
        for place in near:
            if self.is_clear((x, y), self.point(place)):
                return Spot(place, False, True)
        for place in near:
            if place not in taken and (ground is None or ground.sees((x, y), self.point(place))):
                return Spot(place, True, False)
        raise PlaceError(f"({x:g}, {y:g}) has no straight, free way to an open lane")

    def places_near(self, point: Point) -> Iterator[int]:
        return self._nearest(point, self.options.snap_tolerance + self._usual_piece)

    def _nearest(self, point: Point, reach: float) -> Iterator[int]:
        """Yield the open places in reach, and the ends of the pieces that the point is beside.

        The ends of the nearest piece come first, so that no leg cuts across from another lane. Of
        places that lie on each other, the one with the most lanes comes first.
        """
        beside = self._ends_beside(point)
        least = min(beside.values(), default=0.0) + ON_A_PART
        gaps, places = self._tree.query(point, _MOST_CANDIDATES, distance_upper_bound=reach)
        found = [p for p in {*beside, *places[gaps < math.inf].tolist()} if self._open[p]]
        firsts = self.whole._lane_index[1]

        def order(place: int) -> tuple[bool, float, int, int]:
            gap, lanes = math.dist(point, self.point(place)), firsts[place + 1] - firsts[place]
            return beside.get(place, math.inf) > least, round(gap, 3), -lanes, place

        return iter(sorted(found, key=order))

    def _ends_beside(self, point: Point) -> dict[int, float]:
        """Return the ends of the parts within `snap_tolerance`, each with its least such gap."""
        near = self._parts.near(point, point, self.options.snap_tolerance + 2 * TOLERANCE)
        furthest_first = sorted(near.items(), key=lambda each: -each[1])
        return {end: gap for part, gap in furthest_first for end in self._parts.ends[part]}

    def place_at(self, point: Point) -> int | None:
        gap, place = self._tree.query(point)
        return (
            next(self.places_near(point), None)
            if gap > ON_A_PART or self._open[place]
            else int(place)
        )

    def is_open(self, place: int) -> bool:
        return place >= 0 and bool(self._open[place])

    def is_clear(self, a: Point, b: Point) -> bool:
        if self._closed.touched(a, b):
            return False
        return self._floor.ground is None or self._floor.ground.is_clear(a, b)

    def obstruction(self, x: float, y: float) -> PlaceError | None:
        return self._floor.ground.obstruction(x, y) if self._floor.ground else None

    def _renumbering(self, new: Roadmap) -> tuple[NDArray[np.int32], NDArray[np.int32]] | None:
        parts = ("points", "ends", "takes", "passes", "capacities")
        if (new.frame_id, new.spacing) != (self.frame_id, self.spacing) or not all(
            np.array_equal(getattr(self, part), getattr(new, part)) for part in parts
        ):
            return None
        is_same = isinstance(new, LaneRoadmap) and new._floor.site.zones == self._floor.site.zones
        return self._same_numbers() if is_same else None

    def lasting_names(self, name: str) -> list[str]:
        """The nodes of generated lanes get new ids with each map, so positions name those."""
        if not self._graph.is_generated or _STRETCH.fullmatch(name):
            return [name]
        pieces = set(self.named_lanes(name))
        named = (n for n, each in enumerate(self._pieces) if each[0] in pieces)
        ends = (self.points[list(self._graph.lanes[n][:2])].ravel() for n in named)
        return ["({:.4f}, {:.4f})->({:.4f}, {:.4f})".format(*each) for each in ends]

    def _pieces_along(self, a: Point, b: Point) -> list[int]:
        """Return the pieces that run from `a` to `b`, or else those that run that way beside it."""
        length, frame = math.dist(a, b), Pose(*a, math.atan2(b[1] - a[1], b[0] - a[0]))
        (x0, y0), (x1, y1) = (frame.to_local(*at.T) for at in self.points[self.ends.T])
        shared = np.minimum(x1, length) - np.maximum(x0, 0)
        is_along = (shared > ON_A_PART) & (abs(y1 - y0) < x1 - x0)
        is_on = is_along & (np.maximum(abs(y0), abs(y1)) < ON_A_PART)
        if shared[is_on].sum() < length - 10 * ON_A_PART:
            width = max(self.spacing, self.options.snap_tolerance)
            is_on = is_along & ((np.minimum(abs(y0), abs(y1)) < width) | (y0 * y1 < 0))
        return list(np.flatnonzero(is_on).tolist())

    def named_lanes(self, name: str) -> list[int]:
        if stretch := _STRETCH.fullmatch(name):
            x0, y0, x1, y1 = map(float, stretch.groups())
            if pieces := self._pieces_along((x0, y0), (x1, y1)):
                return pieces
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
        is_on = (lengths(nearest_on(a, b, tips) - tips) < ON_A_PART).all(axis=1)
        return list(rows[is_on & ((tips[:, 1] - tips[:, 0]) @ (b - a) > 0)].tolist())

    @cached_property
    def wrong_way(self) -> NDArray[np.bool_]:
        return against_the_stream(self.points, self.ends, self.spacing)
