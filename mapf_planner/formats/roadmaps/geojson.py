"""The GeoJSON graphs of nav2's route server.

Beyond nav2's own conventions, `metadata` may hold `name`, `names`, `parking`, `heading` and
`zones`, so that a graph of any kind keeps those when it is written here.
"""

import json
import math
import re
from collections import defaultdict
from itertools import count
from pathlib import Path
from typing import Any

from ...model.lanes.graph import LaneGraph
from ...model.units import Point
from ..text import PathLike
from .builder import Choice, GraphBuilder, listed
from .json_tree import Value
from .keys import Keys

MAX_NAV2_ID = 65_535
"""nav2's ComputeRoute action carries ids in 16 bits."""

_ON_NODE = 1e-5
"""Metres. A line whose ends are this near to its nodes gives the lane's shape."""

_FILE = Keys("the file", "features", "type name crs bbox date_generated description")
_FEATURE = Keys("features", "geometry properties", "type id bbox")
_GEOMETRY = Keys("geometries", "type coordinates", "bbox")
_NODE = Keys("nodes", "id frame name metadata", "description")
_NODE_METADATA = Keys(
    "nodes' metadata", "name names heading zones", "description", {"parking": ("true", "false")}
)
_EDGE = Keys("edges", "id startid endid metadata", "name description frame overridable")
_EDGE_METADATA = Keys("edges' metadata", "name abs_speed_limit speed_limit zones", "description")


def read_geojson(root: Value, choice: Choice, max_speed: float) -> LaneGraph:
    choice.refuse_level()
    choice.refuse_index()
    builder, edges, frames = GraphBuilder(choice.path), [], {}
    builder.check_keys(_FILE, root.raw_entries())
    for feature in root.get("features").items():
        kind, facts = feature.get("geometry").get("type").value, feature.get("properties")
        if kind == "Point":
            _add_node(builder, feature)
            frames[facts.get("frame").optional_name().lstrip("/") or "map"] = True
        elif kind in ("LineString", "MultiLineString") or facts.has("startid"):
            edges.append(feature)
        else:
            builder.ignore("features that are neither node nor edge")
        builder.check_keys(_FEATURE, feature.raw_entries())
        builder.check_keys(_GEOMETRY, feature.get("geometry").raw_entries())
    if len(frames) > 1:
        raise root.error(f"the nodes must be in one frame, but are in {listed(frames)}")
    for feature in edges:
        _add_edge(builder, feature, max_speed)
    return builder.finish(next(iter(frames), "map"))


def _add_node(builder: GraphBuilder, feature: Value) -> None:
    facts = feature.get("properties")
    metadata = facts.get("metadata")
    coordinates = feature.get("geometry").get("coordinates")
    name, point = str(facts.get("id").whole()), _point(coordinates)
    builder.check_keys(_NODE, facts.raw_entries())
    builder.check_keys(_NODE_METADATA, metadata.raw_entries())
    builder.ignore("heights of nodes", any(z.number() for z in list(coordinates.items())[2:]))
    parking = str(metadata.get("parking").value).strip().lower() == "true"
    # Metadata is free, so another program may use these keys in its own way.
    heading = builder.if_usable(metadata.get("heading").optional_number, "headings")
    with feature.located():
        node = builder.add_node(name, point, heading, parking)
    more = builder.if_usable(lambda: list(metadata.get("names").items()), "names") or ()
    for label in (facts.get("name"), metadata.get("name"), *more):
        if station := builder.if_usable(label.optional_name, "names"):
            builder.add_station(station, node)
    for zone, capacity in _zones(builder, metadata):
        builder.add_to_zone(zone, [node], capacity=capacity)


def _add_edge(builder: GraphBuilder, feature: Value, max_speed: float) -> None:
    facts = feature.get("properties")
    metadata = facts.get("metadata")
    ends = [str(facts.get(key).whole()) for key in ("startid", "endid")]
    with feature.located():
        source, target = map(builder.node, ends)
    line = _line(feature.get("geometry").get("coordinates"))
    joins = len(line) > 2 and source != target
    for node, end in ((source, 0), (target, -1)):
        joins = joins and math.dist(builder.point(node), line[end]) < _ON_NODE
    limit = _speed_limit(metadata, max_speed)
    name = builder.if_usable(metadata.get("name").optional_name, "names")
    name = name or re.sub(r"^([0-9]+)\.0+$", r"\1", facts.get("id").optional_name())
    with feature.located():
        pieces = builder.add_lane(source, target, limit, name, line[1:-1] if joins else ())
    for zone, capacity in _zones(builder, metadata):
        builder.add_to_zone(zone, pieces=pieces, capacity=capacity)
    builder.ignore("bent lines that miss their nodes", len(line) > 2 and not joins)
    builder.check_keys(_EDGE, facts.raw_entries())
    builder.check_keys(_EDGE_METADATA, metadata.raw_entries())


def _speed_limit(metadata: Value, max_speed: float) -> float:
    """Return metres a second. As in nav2, a limit of 0 is none."""
    limit, percent = (
        max(metadata.get(key).optional_number() or 0.0, 0.0)
        for key in ("abs_speed_limit", "speed_limit")
    )
    # nav2's own sample writes 85 percent as 0.85.
    share = percent / 100 if percent > 1 else percent
    return min(limit or math.inf, share * max_speed if 0 < share < 1 else math.inf)


def _zones(builder: GraphBuilder, metadata: Value) -> list[tuple[str, int]]:
    """Read {name: capacity}. Metadata is free, so another shape is someone else's."""
    zones = metadata.get("zones")
    entries = zones.entries() if isinstance(zones.value, dict) else {}
    builder.ignore("zones that cannot be read", bool(zones.value) and not entries)
    return [(size._replace(value=name).name(), size.whole()) for name, size in entries.items()]


def _point(coordinates: Value) -> Point:
    numbers = [item.number() for item in coordinates.items()]
    if len(numbers) not in (2, 3):
        raise coordinates.error("a position is [x, y], with decimal points")
    return numbers[0], numbers[1]


def _line(coordinates: Value) -> list[Point]:
    """Return an edge's drawn line. nav2 ignores it, so one that is malformed is no error."""
    try:
        parts = [coordinates]
        if isinstance(coordinates.value[0][0], list):
            parts = list(coordinates.items())
        if sum(len(part.value) for part in parts) <= 2:
            return []
        return [_point(item) for part in parts for item in part.items()]
    except (LookupError, TypeError, ValueError):
        return []


def write_geojson(graph: LaneGraph, path: PathLike) -> int:
    """Write a graph that nav2's route server loads, and return the highest id in it."""
    ids = _node_ids(graph)
    taken = set(ids)
    edge_ids = (number for number in count() if number not in taken)
    of_nodes, of_lanes = _metadata(graph)
    features = [
        _feature({"id": ids[node], "frame": graph.frame_id}, of_nodes[node], "Point", point)
        for node, point in enumerate(graph.points)
    ]
    for lane, (source, target, *_) in enumerate(graph.lanes):
        facts = {"id": next(edge_ids), "startid": ids[source], "endid": ids[target]}
        line = [[graph.points[source], graph.points[target]]]
        features.append(_feature(facts, of_lanes[lane], "MultiLineString", line))
    rows = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
    text = f'{{"type": "FeatureCollection", "name": "graph", "features": [\n{rows}\n]}}\n'
    Path(path).write_text(text, encoding="utf-8")
    return max((feature["properties"]["id"] for feature in features), default=0)


def _node_ids(graph: LaneGraph) -> list[int]:
    """Keep the ids that nav2 can use, and give the other nodes the lowest that are free."""
    usable = {str(number): number for number in range(MAX_NAV2_ID + 1)}
    kept = [usable.pop(name, None) for name in graph.ids]
    taken = set(kept)
    free = (number for number in count() if number not in taken)
    return [next(free) if number is None else number for number in kept]


def _metadata(graph: LaneGraph) -> tuple[dict[int, dict[str, Any]], dict[int, dict[str, Any]]]:
    of_nodes: dict[int, dict[str, Any]] = defaultdict(dict)
    of_lanes: dict[int, dict[str, Any]] = defaultdict(dict)
    for name, node in graph.stations.items():
        if of_nodes[node].setdefault("name", name) != name:
            of_nodes[node].setdefault("names", []).append(name)
    for node, heading in graph.headings.items():
        of_nodes[node]["heading"] = heading
    for node in graph.parking:
        of_nodes[node]["parking"] = True
    for number, lane in enumerate(graph.lanes):
        if lane.speed_limit != math.inf:
            of_lanes[number]["abs_speed_limit"] = float(lane.speed_limit)
        if lane.name:
            of_lanes[number]["name"] = lane.name
    for zone in graph.zones:
        for entries, members in ((of_nodes, zone.nodes), (of_lanes, zone.lanes)):
            for member in members:
                entries[member].setdefault("zones", {})[zone.name] = zone.capacity
    return of_nodes, of_lanes


def _feature(
    facts: dict[str, Any], metadata: dict[str, Any], kind: str, coordinates: Any
) -> dict[str, Any]:
    return {
        "type": "Feature",
        "properties": facts | ({"metadata": metadata} if metadata else {}),
        "geometry": {"type": kind, "coordinates": coordinates},
    }
