"""VDMA's Layout Interchange Format, versions 1 and 2. Each vehicle type has a graph of its own."""

import math
from collections.abc import Iterator, Sequence

from ...model.lanes.graph import LaneGraph
from ...model.units import Point
from ..text import quote
from .builder import Choice, GraphBuilder, listed
from .curves import bends_of, sample_nurbs
from .json_tree import Value
from .keys import Keys

_PROPERTIES = {
    "nodes": ("vehicleTypeNodeProperties", "mobileRobotTypeNodeProperties"),
    "edges": ("vehicleTypeEdgeProperties", "mobileRobotTypeEdgeProperties"),
}
_ON_NODE = 0.25
"""Metres. A trajectory that ends further than this from its node is not that edge's shape."""

_TYPE_IDS = ("vehicleTypeIds", "mobileRobotTypeIds")
_TYPES = " ".join(("vehicleTypeId", "mobileRobotTypeId", "mobileRobotTypes", *_TYPE_IDS))
_FILE = Keys("the file", "layouts origins", "metaInformation $schema")
_ORIGIN = Keys("origins", "originId layouts", "originName originDescription originDescriptor")
_LAYOUT = Keys(
    "layouts",
    "layoutId layoutName layoutLevelId nodes edges stations",
    "layoutVersion layoutDescription layoutDescriptor",
)
_MEMBER = {
    "nodes": Keys(
        "nodes",
        " ".join(("nodeId nodeName nodePosition mapId", *_PROPERTIES["nodes"])),
        "nodeDescription nodeDescriptor",
    ),
    "edges": Keys(
        "edges",
        " ".join(("edgeId startNodeId endNodeId", *_PROPERTIES["edges"])),
        "edgeName edgeDescription edgeDescriptor",
    ),
}
_FOR_A_TYPE = {
    "nodes": Keys("nodes", f"{_TYPES} theta loadRestriction"),
    "edges": Keys(
        "edges",
        f"{_TYPES} maxSpeed maximumSpeed trajectory loadRestriction",
        usual={
            "vehicleOrientation": (0,),
            "mobileRobotOrientations": (0,),
            "orientationType": ("tangential",),
            "rotationAllowed": ("true",),
            "reachOrientationBeforeEntering": ("false",),
            "rotationAtStartNodeAllowed": ("both",),
            "rotationAtEndNodeAllowed": ("both",),
            "reentryAllowed": ("true",),
        },
    ),
}
_LOADS = Keys("load restrictions", usual={"loaded": ("true",), "unloaded": ("true",)})
_POSITION = Keys("nodes' positions", "x y", usual={"z": (0,)})
_TRAJECTORY = Keys("trajectories", "degree knotVector controlPoints")
_CONTROL_POINT = Keys("control points", "x y weight", usual={"z": (0,)})
_STATION = Keys(
    "stations",
    "stationId stationName interactionNodeIds",
    "stationDescription stationDescriptor stationPosition",
    {"stationHeight": (0,)},
)


def read_lif(root: Value, choice: Choice) -> LaneGraph:
    builder, levels = GraphBuilder(choice.path), _levels(root)
    every = [layout for layouts in levels.values() for layout in layouts]
    if not every:
        raise root.error("the file has no layouts")
    chosen = _choose_layouts(builder, levels, choice)
    vehicle = _choose_vehicle(builder, every, choice)
    _check_layouts(builder, root, chosen)
    known = {node.get("nodeId").name() for node in _members(every, "nodes")}
    for node, facts in _open_to(vehicle, builder, chosen, "nodes"):
        name, position = node.get("nodeId").name(), node.get("nodePosition")
        point = position.get("x").number(), position.get("y").number()
        builder.check_keys(_POSITION, position.raw_entries())
        heading = builder.if_usable(facts.get("theta").optional_number, "headings")
        with node.located():
            builder.add_node(name, point, heading)
    for edge, facts in _open_to(vehicle, builder, chosen, "edges"):
        ends = [_node_id(edge.get(key), known) for key in ("startNodeId", "endNodeId")]
        if all(map(builder.has_node, ends)):
            _add_edge(builder, edge, facts, ends)
        else:
            builder.ignore("edges to another level or to a closed node")
    for station in _members(every, "stations"):
        _add_station(builder, station, known)
    for node in _members(chosen, "nodes"):
        if builder.has_node(name := node.get("nodeId").name()):
            title = builder.if_usable(node.get("nodeName").optional_name, "names")
            for label in filter(None, (title, name)):
                builder.add_station(label, builder.node(name))
    return builder.finish()


def _check_layouts(builder: GraphBuilder, root: Value, chosen: Sequence[Value]) -> None:
    for keys, owners in (
        (_FILE, [root]),
        (_ORIGIN, root.get("origins").items()),
        (_LAYOUT, chosen),
    ):
        for owner in owners:
            builder.check_keys(keys, owner.raw_entries())
    has_origins = bool(root.get("origins").value)
    builder.ignore("layouts outside any origin", has_origins and bool(root.get("layouts").value))
    maps = {
        str(map_id) for node in _members(chosen, "nodes") if (map_id := node.get("mapId").value)
    }
    builder.ignore("further values of mapId on one level", max(len(maps) - 1, 0))


def _members(layouts: Sequence[Value], kind: str) -> Iterator[Value]:
    for layout in layouts:
        yield from layout.get(kind).items()


def _levels(root: Value) -> dict[str, list[Value]]:
    """Group the layouts that share a frame and a level, or else a map."""
    origins = list(root.get("origins").items()) or [root]
    levels: dict[str, list[Value]] = {}
    for number, origin in enumerate(origins):
        prefix = f"{origin.get('originId').optional_name() or number}/" if len(origins) > 1 else ""
        for layout in origin.get("layouts").items():
            node = next(layout.get("nodes").items(), layout)
            names = (layout.get("layoutLevelId"), node.get("mapId"), layout.get("layoutId"))
            name = next(filter(None, map(Value.optional_name, names)), "0")
            levels.setdefault(prefix + name, []).append(layout)
    return levels


def _choose_layouts(
    builder: GraphBuilder, levels: dict[str, list[Value]], choice: Choice
) -> list[Value]:
    """Return a whole level, or one layout if that is what `graph_level` names."""
    named = dict(levels)
    for layouts in levels.values():
        for layout in layouts:
            for key in ("layoutId", "layoutName"):
                if isinstance(name := layout.get(key).value, str) and name.strip():
                    named.setdefault(name.strip(), [layout])
    level = choice.level_among(list(named))
    builder.warn_of_levels(level, list(levels))
    return named[level]


def _by_vehicle(member: Value, kind: str) -> dict[str, list[Value]]:
    """Return a node's or an edge's sets of properties for each vehicle type that may use it."""
    found: dict[str, list[Value]] = {}
    for facts in member.get(*_PROPERTIES[kind]).items():
        names = [item.name() for item in facts.get(*_TYPE_IDS).items()]
        for series in facts.get("mobileRobotTypes").items():
            parts = (series.get(key).optional_name() for key in ("manufacturer", "seriesName"))
            names.append(".".join(parts))
        name = facts.get("vehicleTypeId", "mobileRobotTypeId").optional_name()
        if name or not any(map(facts.has, ("mobileRobotTypes", *_TYPE_IDS))):
            names.append(name)
        for name in dict.fromkeys(names):
            found.setdefault(name, []).append(facts)
    return found


def _choose_vehicle(builder: GraphBuilder, layouts: Sequence[Value], choice: Choice) -> str:
    edges = _members(layouts, "edges")
    types = list(dict.fromkeys(name for edge in edges for name in _by_vehicle(edge, "edges")))
    if len(types) < 2:
        choice.refuse_index()
        return types[0] if types else ""
    if not 0 <= choice.graph < len(types):
        cause = f"graph_index must be 0 to {len(types) - 1}, for the vehicle types {listed(types)}"
        raise Value(None, choice.path).error(cause)
    vehicle = types[choice.graph]
    builder.warn(f"vehicle type {quote(vehicle)} is used, of {listed(types)}; graph_index chooses")
    return vehicle


def _open_to(
    vehicle: str, builder: GraphBuilder, layouts: Sequence[Value], kind: str
) -> Iterator[tuple[Value, Value]]:
    """Yield the nodes or edges that a vehicle type may use. If none names a type, that is all."""
    members = [(member, _by_vehicle(member, kind)) for member in _members(layouts, kind)]
    is_typed = bool(vehicle) and any(types for _, types in members)
    for member, types in members:
        *earlier, facts = types.get(vehicle, [member._replace(value=None)])
        loads = facts.get("loadRestriction")
        barred = [loads.get(key).value is False for key in ("loaded", "unloaded")]
        if (is_typed and vehicle not in types) or all(barred):
            builder.ignore(f"{kind} that are closed to this vehicle type")
            continue
        builder.ignore(f"properties of {kind} that a later set replaces", len(earlier))
        builder.ignore(f"vehicle types of {kind}", bool(types) and vehicle not in types)
        builder.check_keys(_MEMBER[kind], member.raw_entries())
        builder.check_keys(_FOR_A_TYPE[kind], facts.raw_entries())
        builder.check_keys(_LOADS, loads.raw_entries())
        yield member, facts


def _node_id(reference: Value, known: set[str]) -> str:
    name = reference.name()
    if name not in known:
        raise reference.error(f"there is no node {quote(name)}")
    return name


def _add_edge(builder: GraphBuilder, edge: Value, facts: Value, ends: Sequence[str]) -> None:
    source, target = map(builder.node, ends)
    limit = facts.get("maxSpeed", "maximumSpeed").optional_number()
    builder.ignore("speed limits of 0 or less", limit is not None and limit <= 0)
    bends = _bends(builder, facts.get("trajectory"), builder.point(source), builder.point(target))
    name = edge.get("edgeId").optional_name()
    with edge.located():
        builder.add_lane(source, target, limit if limit and limit > 0 else math.inf, name, bends)


def _bends(builder: GraphBuilder, trajectory: Value, start: Point, end: Point) -> list[Point]:
    controls = list(trajectory.get("controlPoints").items())
    builder.check_keys(_TRAJECTORY, trajectory.raw_entries())
    for control in controls:
        builder.check_keys(_CONTROL_POINT, control.raw_entries())
    if not controls:
        return []
    points = [(control.get("x").number(), control.get("y").number()) for control in controls]
    weights = [c.get("weight").number() if c.get("weight").is_given else 1.0 for c in controls]
    knots = [knot.number() for knot in trajectory.get("knotVector").items()]
    degree = trajectory.get("degree").whole() if trajectory.get("degree").is_given else 1
    with trajectory.located():
        curve = sample_nurbs(points, weights, knots, degree)
    # Some editors give both directions of a lane the same control points.
    for way in (curve, curve[::-1]):
        if max(math.dist(way[0], start), math.dist(way[-1], end)) <= _ON_NODE:
            way[0], way[-1] = start, end
            return bends_of(way)
    builder.ignore("trajectories that miss their nodes, whose edges are taken as straight")
    return []


def _add_station(builder: GraphBuilder, station: Value, known: set[str]) -> None:
    names = [_node_id(item, known) for item in station.get("interactionNodeIds").items()]
    nodes = [builder.node(name) for name in names if builder.has_node(name)]
    builder.ignore("stations with no node", not names)
    if nodes:
        builder.check_keys(_STATION, station.raw_entries())
        builder.ignore("nodes of a station after its first", len(nodes) - 1)
        for key in ("stationId", "stationName"):
            if label := builder.if_usable(station.get(key).optional_name, "names"):
                builder.add_station(label, nodes[0])
