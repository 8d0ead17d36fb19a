"""Joins any point at which a robot fits to lanes that were made from the map."""

import heapq
import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from ...maps.clearance import Clearance
from ...maps.floor import Floor
from ...maps.site import Site
from ...polylines import lengths, nearest_on
from ...units import Point
from ..graph import Lane, LaneGraph
from ..joining import SAME_PLACE, Joiner
from ..rules import goes_against

_REACH_RADII = 15
"""How far to look at first for a way to the lanes, and for shortcuts."""
_GOAL_GAP = 0.25
"""Metres between the places on a lane at which a way round corners may end."""
_WORTHWHILE, _LEAST_SAVING = 1.03, 0.1
"""A shortcut is added where the lanes are this many times as long, plus these metres."""
_MOST_CANDIDATES = 24
_SHORTCUTS = (2, 6)
_ALL_SHORTCUTS = 60
"""Each point may have its share of these, within that range, as more lanes slow a search."""


class FreeJoiner(Joiner):
    """Points join at any distance, round corners if need be, and get shortcuts to nodes nearby."""

    def __init__(
        self, graph: LaneGraph, snap_tolerance: float, floor: Floor | None, site: Site, count: int
    ) -> None:
        """`count` is how many points will join."""
        super().__init__(graph, snap_tolerance, floor, site)
        self._most_shortcuts = int(np.clip(_ALL_SHORTCUTS // max(count, 1), *_SHORTCUTS))
        self._stranded: list[int] = []
        self._neighbours: dict[int, set[int]] = defaultdict(set)
        """Whichever way the lanes lead. A lane that is cut stays here as it was, too."""
        self._known_lanes = 0

    def _join_beside(self, point: Point) -> int:
        """Join a point at which the robot fits to the nearest lane, and to the nodes around it."""
        floor = self._floor
        if floor is None or not floor.is_clear(point, point):
            return super()._join_beside(point)
        reach = _REACH_RADII * max(floor.options.robot_radius, 0.15)
        for lane, foot in self._feet(point, math.inf):
            if math.dist(point, foot) <= SAME_PLACE:
                return self._cut(lane, point)
            if self._may_drive(point, foot):
                node = self._add_spur([point], self._cut(lane, foot))
                self._add_shortcuts(node, max(reach, 4 * math.dist(point, foot)), floor)
                return node
            if math.dist(point, foot) > reach:
                break
        found = self._join_by_search(point, floor, reach)
        if found is None:
            # No lane can be reached, but a later point in the same small space may reach this one.
            found = self._add_node(point)
            self._stranded.append(found)
        self._add_shortcuts(found, reach, floor)
        return found

    def _add_shortcuts(self, node: int, reach: float, floor: Floor) -> None:
        """Join a node straight to those around it to which the lanes are a long way round."""
        for source, target, *_ in self._lanes[self._known_lanes :]:
            self._neighbours[source].add(target)
            self._neighbours[target].add(source)
        self._known_lanes = len(self._lanes)
        gaps = lengths(self._points - self._points[node])
        near = np.flatnonzero(gaps <= reach)
        near = near[np.argsort(gaps[near], kind="stable")][: _MOST_CANDIDATES + 1]
        places: dict[int, Point] = dict(
            zip(near.tolist(), self._points[near].tolist(), strict=True)
        )
        distances: dict[int, float] = {}
        self._spread(node, 0.0, distances, places)
        # Each round takes the node to which the lanes are the longest way round.
        enough = {
            other: _WORTHWHILE * gaps[other] + _LEAST_SAVING
            for other in places
            if self._neighbours[other]
        }
        added = 0
        while enough and added < self._most_shortcuts:
            other = max(enough, key=lambda n: distances.get(n, 2 * reach) / enough[n])
            if distances.get(other, math.inf) > enough.pop(other) and self._may_drive(
                places[node], places[other]
            ):
                self._add_allowed(node, other, floor)
                self._spread(other, gaps[other], distances, places)
                added += 1

    def _spread(
        self, start: int, distance: float, distances: dict[int, float], places: dict[int, Point]
    ) -> None:
        """Lower the distances along the lanes among some nodes, given a way to one of them."""
        queue = [(distance, start)]
        while queue:
            distance, node = heapq.heappop(queue)
            if distance < distances.get(node, math.inf):
                distances[node] = distance
                for other in self._neighbours[node] & places.keys():
                    heapq.heappush(
                        queue, (distance + math.dist(places[node], places[other]), other)
                    )

    def _add_allowed(self, a: int, b: int, floor: Floor) -> None:
        """Add a lane in each direction that no one-way aisle forbids."""
        ends, width = self._points[[a, b]], floor.options.cell_size
        forbidden = np.zeros(2, bool)
        for aisle in self._site.one_way:
            forbidden |= goes_against(aisle, ends, ends[::-1], width)
        for lane, is_forbidden in zip((Lane(a, b), Lane(b, a)), forbidden, strict=True):
            if not is_forbidden:
                self._add_lane(lane)

    def _join_by_search(self, point: Point, floor: Floor, reach: float) -> int | None:
        """Join a point by the best way round corners, if there is one. Look within reach first."""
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
            way = way[np.minimum(lengths(way - point), lengths(way - place)) > SAME_PLACE]
            corners = [(x, y) for x, y in room.straighten(np.vstack([point, way, place])).tolist()]
            if all(self._may_drive(*piece) for piece in pairwise(corners)):
                foot = self._cut(lane, corners[-1]) if lane >= 0 else -1 - lane
                return self._add_spur(corners[:-1], foot)
        reached = room.position(np.flatnonzero(room.links([entry])[1] >= 0))
        # The edge of what was looked at is a wall, from which the robot keeps its radius.
        if lengths(reached - point).max(initial=0) < reach - room.radius - 3 * room.step:
            return None
        return self._join_by_search(point, floor, 3 * reach)
