"""The plant models of openTCS, in XML of version 0.0.2 to 7."""

import math
from dataclasses import replace

import numpy as np

from ...model.lanes.graph import LaneGraph
from ...model.limits import MAX_METRES
from ...model.units import TOLERANCE, Point
from ..text import located, quote
from .builder import Choice, GraphBuilder
from .curves import bends_of, sample_cubics
from .keys import Keys
from .xml_tree import Element

_MILLIMETRES = 1000
_X, _Y = ("positionX", "xPosition", "POSITION_X"), ("positionY", "yPosition", "POSITION_Y")

_PLACE = "positionX positionY xPosition yPosition"
_SYMBOLS = "tcs:defaultLocationSymbol tcs:defaultLocationTypeSymbol"
_ON_THE_GROUND = {"positionZ": (0,), "zPosition": (0,)}
_KEYS = {
    "model": Keys(
        "the model",
        "point path location block visualLayout",
        "version name locationType vehicle tcs:modelFileLastModified "
        "xmlns xmlns:xsi xsi:noNamespaceSchemaLocation xsi:schemaLocation",
    ),
    "point": Keys(
        "points",
        f"name {_PLACE} vehicleOrientationAngle pointLayout",
        "outgoingPath",
        {"type": ("halt_position", "park_position", "report_position"), **_ON_THE_GROUND},
    ),
    "path": Keys(
        "paths",
        "name sourcePoint destinationPoint maxVelocity maxReverseVelocity pathLayout",
        "length",
        {"locked": ("true", "false", 0, 1), "routingCost": (1,)},
    ),
    "pathLayout": Keys(
        "paths' layouts",
        "controlPoint",
        "layerId",
        {"connectionType": ("direct", "elbow", "slanted", "polypath", "bezier", "bezier_3")},
    ),
    "location": Keys(
        "locations",
        "name link",
        f"type {_PLACE} positionZ zPosition locationLayout {_SYMBOLS}",
        {"locked": ("false", 0)},
    ),
    "link": Keys("links", "point", "allowedOperation"),
    "locationType": Keys(
        "location types",
        harmless=f"name allowedOperation allowedPeripheralOperation locationTypeLayout {_SYMBOLS}",
    ),
    "block": Keys(
        "blocks",
        "name member",
        "blockLayout",
        {"type": ("single_vehicle_only", "same_direction_only")},
    ),
    "member": Keys("blocks' members", "name"),
    "vehicle": Keys(
        "vehicles",
        harmless="name vehicleLayout energyLevelCritical energyLevelGood "
        "energyLevelFullyRecharged energyLevelSufficientlyRecharged tcs:preferredAdapterClass",
    ),
}
"""By tag. An element's keys are its attributes, its children's tags and its properties' names."""


def read_opentcs(model: Element, choice: Choice) -> LaneGraph:
    if model.tag != "model":
        raise model.error(f"an openTCS plant model opens with <model>, not <{model.tag[:60]}>")
    choice.refuse_level()
    choice.refuse_index()
    builder, drawing = GraphBuilder(choice.path), _Drawing(model)
    for point in model.all("point"):
        _add_point(builder, point)
    pieces = {path.name(): _add_path(builder, path, drawing) for path in model.all("path")}
    links = {place.name(): _add_location(builder, place) for place in model.all("location")}
    for name in (point.name() for point in model.all("point")):
        builder.add_station(name, builder.node(name))
    for block in model.all("block"):
        _add_block(builder, block, pieces, links)
    _check_keys(builder, model)
    return builder.finish()


def _check_keys(builder: GraphBuilder, element: Element) -> None:
    entries = dict(element.attributes)
    for child in element.children:
        if child.tag == "property":
            entries[child.attributes.get("name", child.tag)] = child.tag
        else:
            entries[child.tag] = child.tag
        if child.tag in _KEYS:
            _check_keys(builder, child)
    builder.check_keys(_KEYS[element.tag], entries)


def _position(element: Element) -> Point:
    return element.number(*_X) / _MILLIMETRES, element.number(*_Y) / _MILLIMETRES


def _node(builder: GraphBuilder, element: Element, key: str) -> int:
    name = element.name(key)
    with located(element.path, element.line):
        return builder.node(name)


def _add_point(builder: GraphBuilder, point: Element) -> None:
    name, position, heading = point.name(), _position(point), None
    if point.word("vehicleOrientationAngle") not in ("", "NAN"):
        heading = math.radians(point.number("vehicleOrientationAngle"))
    with located(point.path, point.line):
        builder.add_node(name, position, heading, point.word("type") == "PARK_POSITION")
    builder.ignore("bans on halting at report points", point.word("type") == "REPORT_POSITION")


def _add_path(builder: GraphBuilder, path: Element, drawing: "_Drawing") -> list[list[int]]:
    """Add the open directions of a path, and return the pieces of each."""
    source, target = (_node(builder, path, key) for key in ("sourcePoint", "destinationPoint"))
    if path.word("locked") in ("TRUE", "1"):
        builder.ignore("locked paths")
        return []
    name, bends = path.name(), drawing.bends(path, builder.point(source), builder.point(target))
    ahead, back = path.number("maxVelocity"), path.number("maxReverseVelocity", default=0.0)
    builder.ignore("orders to reverse, on paths with a maxReverseVelocity", bool(back))
    builder.ignore("paths with a speed of 0 both ways", not (ahead or back))
    ways = ((source, target, ahead, bends), (target, source, back, bends[::-1]))
    with located(path.path, path.line):
        return [
            builder.add_lane(a, b, abs(speed) / _MILLIMETRES, name, via)
            for a, b, speed, via in ways
            if speed
        ]


def _add_location(builder: GraphBuilder, location: Element) -> list[int]:
    nodes = [_node(builder, link, "point") for link in location.all("link")]
    if nodes:
        builder.add_station(location.name(), nodes[0])
        builder.ignore("links of a location after its first", len(nodes) - 1)
    else:
        builder.ignore("locations with no link")
    return nodes


def _add_block(
    builder: GraphBuilder,
    block: Element,
    pieces: dict[str, list[list[int]]],
    links: dict[str, list[int]],
) -> None:
    zone, members = block.name(), block.all("member")
    if members and block.word("type") == "SAME_DIRECTION_ONLY":
        builder.ignore("directions of same-direction blocks, which admit one robot")
    for member in members:
        name = member.name()
        if builder.has_node(name):
            builder.add_to_zone(zone, [builder.node(name)])
        elif name in pieces:
            for way in pieces[name]:
                builder.add_to_zone(zone, pieces=way)
        elif name in links:
            builder.add_to_zone(zone, links[name])
        else:
            raise member.error(f"there is no point, path or location {quote(name)}")


class _Drawing:
    """The shapes of paths, which a model holds only as its editor draws them."""

    def __init__(self, model: Element) -> None:
        self._layout = model.first("visualLayout")
        self._points = {point.name(): point for point in model.all("point")}
        # Up to version 0.0.2 the drawing is a list of properties for each object.
        self._listed = {
            entry.name("visualizedObjectName"): replace(
                entry,
                attributes={
                    item.attributes.get("name", ""): item.attributes.get("value", "")
                    for item in entry.all("property")
                },
            )
            for entry in self._layout.all("modelLayoutElement")
        }

    def bends(self, path: Element, start: Point, end: Point) -> list[Point]:
        kind, controls = self._shape(path)
        if kind not in ("POLYPATH", "BEZIER", "BEZIER_3") or not controls:
            return []
        if kind != "POLYPATH" and len(controls) not in (1, 2, 5):
            raise path.error(f"a {kind} path cannot have {len(controls)} control points")
        # A point may be drawn elsewhere than it is. The shape is moved to fit the real ends.
        a, b = complex(*start), complex(*end)
        drawn_a, drawn_b = (self._drawn(path.name(k)) for k in ("sourcePoint", "destinationPoint"))
        fit = (b - a) / (drawn_b - drawn_a) if abs(drawn_b - drawn_a) > TOLERANCE else 1
        inner = [a + (control - drawn_a) * fit for control in controls]
        if not all(abs(z.real) + abs(z.imag) <= MAX_METRES for z in inner):
            raise path.error("a control point is not at a usable position")
        if kind != "POLYPATH" and len(inner) == 1:
            inner *= 2
        line = [(z.real, z.imag) for z in (a, *inner, b)]
        return bends_of(np.array(line) if kind == "POLYPATH" else sample_cubics(line))

    def _shape(self, path: Element) -> tuple[str, list[complex]]:
        """Return the connection type, and the control points in metres."""
        layout = path.first("pathLayout")
        kind, controls = layout.word("connectionType"), layout.all("controlPoint")
        if not kind and (entry := self._listed.get(path.name())):
            kind = entry.word("CONN_TYPE")
            pairs = (pair.partition(",") for pair in entry.word("CONTROL_POINTS").split(";"))
            controls = [replace(entry, attributes={"x": x, "y": y}) for x, _, y in pairs if x]
        across, up = (
            self._layout.number(k, default=50) / _MILLIMETRES for k in ("scaleX", "scaleY")
        )
        return kind, [complex(c.number("x") * across, -c.number("y") * up) for c in controls]

    def _drawn(self, name: str) -> complex:
        point = self._points[name]
        layout = self._listed.get(name) or point.first("pointLayout")
        return complex(*_position(layout if any(map(layout.word, _X)) else point))
