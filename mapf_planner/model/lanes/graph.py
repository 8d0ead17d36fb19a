"""A lane graph: the straight, directed lanes along which a site's robots drive."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, unknown_name
from ..limits import MAX_ID_LENGTH, MAX_LANE_NODES, MAX_LANES, MAX_METRES
from ..units import TOLERANCE, Point, Pose


class Lane(NamedTuple):
    """A straight lane in one direction between two nodes. The limit is in metres a second."""

    source: int
    target: int
    speed_limit: float = math.inf
    name: str = ""


class LaneZone(NamedTuple):
    """Nodes and lanes, by index, that at most `capacity` robots are on at once."""

    name: str
    nodes: tuple[int, ...]
    lanes: tuple[int, ...]
    capacity: int = 1


@dataclass(frozen=True)
class LaneGraph:
    """Nodes are numbered from 0, and positions are in metres.

    `ids` has each node's id in its file. A curve is a run of short lanes, and the nodes within it
    have the id "". `stations` gives the node for each name that a request may use as its goal, and
    `headings` the heading in which to stand on a node, where the file has one. `is_generated`
    marks lanes that were made from a map, which robots may leave wherever the floor is free.

    A graph that breaks these rules, or has a lane of no length, is refused with `InputError`.
    """

    points: tuple[Point, ...]
    ids: tuple[str, ...]
    lanes: tuple[Lane, ...]
    stations: Mapping[str, int] = field(default_factory=dict)
    headings: Mapping[int, float] = field(default_factory=dict)
    parking: tuple[int, ...] = ()
    zones: tuple[LaneZone, ...] = ()
    frame_id: str = "map"
    warnings: tuple[str, ...] = ()
    is_generated: bool = False

    def __post_init__(self) -> None:
        check_graph_size(len(self.points), len(self.lanes))
        if len(self.ids) != len(self.points):
            raise InputError(f"the graph has {len(self.points):,} nodes but {len(self.ids):,} ids")
        for node, (x, y) in enumerate(self.points):
            if not (abs(x) <= MAX_METRES and abs(y) <= MAX_METRES):
                raise InputError(f"node {self.label(node)} is at ({x:g}, {y:g}), which is no place")
        self._check_lanes()
        for name in self.stations:
            if not 0 < len(name) <= MAX_ID_LENGTH:
                raise InputError(f"a station's name has 1 to {MAX_ID_LENGTH} characters")
        _check_indices("a station", "node", self.stations.values(), len(self.points))
        _check_indices("a heading", "node", self.headings, len(self.points))
        _check_indices("a parking place", "node", self.parking, len(self.points))
        if not all(map(math.isfinite, self.headings.values())):
            raise InputError("a node's heading is not a finite number")
        for zone in self.zones:
            _check_indices(f"zone {zone.name!r}", "node", zone.nodes, len(self.points))
            _check_indices(f"zone {zone.name!r}", "lane", zone.lanes, len(self.lanes))
            if not isinstance(zone.capacity, Integral) or zone.capacity < 1:
                raise InputError(f"zone {zone.name!r} must have a whole capacity of at least 1")

    def _check_lanes(self) -> None:
        points = self.points
        ends = (node for lane in self.lanes for node in lane[:2])
        _check_indices("a lane", "node", ends, len(points))
        for source, target, limit, _ in self.lanes:
            if limit > 0 and math.dist(points[source], points[target]) >= TOLERANCE:
                continue
            fault = "has no length" if limit > 0 else f"has the speed limit {limit:g}"
            raise InputError(f"the lane from {self.label(source)} to {self.label(target)} {fault}")

    def label(self, node: int) -> str:
        """Name a node in a message: by its id, or else by its position."""
        x, y = self.points[node]
        return repr(self.ids[node]) if self.ids[node] else f"({x:g}, {y:g})"

    def labels(self) -> dict[int, str]:
        """Return what to write beside nodes in a picture: a station's name, or P for parking."""
        names = {
            n: name for name, n in reversed(list(self.stations.items())) if name != self.ids[n]
        }
        return {
            int(node): name for node, name in (dict.fromkeys(self.parking, "P") | names).items()
        }

    def station(self, name: str) -> int:
        """Return a station's node. Letter case matters only where nothing else differs."""
        if name in self.stations:
            return self.stations[name]
        alike = {node for key, node in self.stations.items() if key.casefold() == name.casefold()}
        if len(alike) != 1:
            raise InputError(unknown_name("station", name[:MAX_ID_LENGTH], self.stations))
        return alike.pop()

    def edges(self) -> dict[str, list[Lane]]:
        """Return the lanes from each node with an id to the next, under the name `FROM->TO`."""
        onward: dict[int, list[Lane]] = {}
        for lane in self.lanes:
            onward.setdefault(lane.source, []).append(lane)
        found: dict[str, list[Lane]] = {}
        for first in (lane for lane in self.lanes if self.ids[lane.source]):
            run = [first]
            while not self.ids[node := run[-1].target] and len(run) <= len(self.lanes):
                ahead = [lane for lane in onward.get(node, ()) if lane.target != run[-1].source]
                if len(ahead) != 1:
                    break
                run += ahead
            if self.ids[node]:
                found.setdefault(f"{self.ids[first.source]}->{self.ids[node]}", []).extend(run)
        return found

    def point_array(self) -> NDArray[np.float64]:
        """Return one row (x, y) per node."""
        return np.array(self.points, float).reshape(-1, 2)

    def end_array(self) -> NDArray[np.intp]:
        """Return one row (source, target) per lane."""
        return np.array([lane[:2] for lane in self.lanes], np.intp).reshape(-1, 2)

    def transformed(self, x: float, y: float, yaw: float, scale: float) -> "LaneGraph":
        """Scale the graph, then turn it about the origin, then shift it."""
        if (x, y, yaw, scale) == (0, 0, 0, 1):
            return self
        frame = Pose(x, y, yaw)
        return replace(
            self,
            points=tuple(frame.to_world(u * scale, v * scale) for u, v in self.points),
            headings={n: math.remainder(h + yaw, math.tau) for n, h in self.headings.items()},
        )

    def with_lanes(self, kept: Iterable[int]) -> "LaneGraph":
        """Return the graph with only these of its lanes. The nodes keep their numbers."""
        numbers = {old: new for new, old in enumerate(kept)}
        zones = tuple(
            zone._replace(lanes=tuple(numbers[lane] for lane in zone.lanes if lane in numbers))
            for zone in self.zones
        )
        return replace(self, lanes=tuple(self.lanes[lane] for lane in numbers), zones=zones)

    def to_dict(self) -> dict[str, Any]:
        """Return the graph as JSON values. A lane with no speed limit has None."""
        return {
            "points": [[float(x), float(y)] for x, y in self.points],
            "ids": list(self.ids),
            "lanes": [
                [int(source), int(target), None if limit == math.inf else float(limit), name]
                for source, target, limit, name in self.lanes
            ],
            "stations": {name: int(node) for name, node in self.stations.items()},
            "headings": [[int(node), float(yaw)] for node, yaw in self.headings.items()],
            "parking": list(map(int, self.parking)),
            "zones": [
                [zone.name, list(map(int, zone.nodes)), list(map(int, zone.lanes)), zone.capacity]
                for zone in self.zones
            ],
            "frame_id": self.frame_id,
            "warnings": list(self.warnings),
            "is_generated": self.is_generated,
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "LaneGraph":
        """Undo `to_dict`."""
        try:
            return cls(
                tuple((float(x), float(y)) for x, y in values["points"]),
                tuple(map(str, values["ids"])),
                tuple(
                    Lane(source, target, math.inf if limit is None else float(limit), str(name))
                    for source, target, limit, name in values["lanes"]
                ),
                dict(values["stations"]),
                {node: float(yaw) for node, yaw in values["headings"]},
                tuple(values["parking"]),
                tuple(
                    LaneZone(str(name), tuple(nodes), tuple(lanes), capacity)
                    for name, nodes, lanes, capacity in values["zones"]
                ),
                str(values["frame_id"]),
                tuple(map(str, values["warnings"])),
                bool(values["is_generated"]),
            )
        except KeyError as error:
            raise InputError(f"malformed lane graph: it has no {error}") from None
        except (AttributeError, OverflowError, TypeError, ValueError) as error:
            raise InputError(f"malformed lane graph: {error}") from None


def check_graph_size(nodes: int, lanes: int) -> None:
    """Refuse a graph that is past the limits."""
    if nodes > MAX_LANE_NODES or lanes > MAX_LANES:
        raise InputError(
            f"the graph is past the limits of {MAX_LANE_NODES:,} nodes and {MAX_LANES:,} lanes"
        )


def _check_indices(owner: str, kind: str, indices: Iterable[Any], count: int) -> None:
    for index in indices:
        if not (isinstance(index, int | np.integer) and 0 <= index < count):
            raise InputError(f"{owner} names {kind} {index!r}, but the graph has {count:,} {kind}s")
