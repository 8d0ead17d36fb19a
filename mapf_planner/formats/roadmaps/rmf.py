"""Open-RMF's nav graphs, and the `.building.yaml` files that they are made from."""

import math
from collections.abc import Callable

from ...model.lanes.graph import LaneGraph
from ...model.units import Point
from ..text import located, parse_whole
from ..yaml_tree import BOOLEANS, Node
from .builder import Choice, GraphBuilder, listed
from .rmf_frames import entry, position, to_metres, untagged

_IGNORED_OF_VERTICES = {
    "lift": "lift stops",
    "lift_cabin": "lift stops",
    "dock_name": "docking",
    "is_passthrough_point": "bans on waiting at pass-through points",
}
_IGNORED_OF_LANES = {
    "door_name": "doors on lanes",
    "dock_name": "docking",
    "orientation": "orientation constraints",
    "orientation_constraint": "orientation constraints",
}


class _Options:
    """The options of a vertex or a lane."""

    def __init__(self, row: list[Node], at: int) -> None:
        entries = row[at].entries("the options") if len(row) > at else {}
        self._values = {key: untagged(node) for key, node in entries.items()}

    def is_set(self, key: str) -> bool:
        value = self._values[key].value if key in self._values else None
        return bool(value) and str(value).strip().lower() not in ("", "false")

    def name(self, key: str) -> str:
        node = self._values.get(key)
        return node.name(key) if node and node.value and node.text(key) else ""

    def number(self, key: str) -> float:
        return self._values[key].number(key) if self.is_set(key) else 0.0

    def flag(self, key: str) -> bool:
        if not self.is_set(key):
            return False
        text = self._values[key].text(key).lower()
        if text not in (*BOOLEANS, "0", "1"):
            raise self._values[key].error(f"{key} must be true or false")
        return BOOLEANS.get(text, text == "1")


def read_rmf(root: Node, choice: Choice) -> LaneGraph:
    levels = entry(root, "levels").entries("levels")
    if not levels:
        raise root.error("the file has no levels")
    builder = GraphBuilder(choice.path)
    builder.ignore("lifts", len(entry(root, "lifts").entries("lifts")))
    if any(map(_is_drawn, levels.values())):
        _read_building(builder, root, levels, choice)
    else:
        choice.refuse_index()
        names = [name for name, level in levels.items() if _rows(level, "lanes")] or list(levels)
        name = choice.level_among(list(levels) if choice.level else names)
        builder.warn_of_levels(name, names)
        _read_nav_level(builder, levels[name])
    return builder.finish()


def _rows(level: Node, key: str) -> list[Node]:
    return entry(level, key).items(key)


def _is_drawn(level: Node) -> bool:
    """Tell a building's level, whose vertices have a z where a nav graph's have their options."""
    rows = (vertex.items("a vertex") for vertex in _rows(level, "vertices")[:1])
    return any(len(row) > 2 and isinstance(row[2].value, str) for row in rows)


def _read_nav_level(builder: GraphBuilder, level: Node) -> None:
    vertices = _rows(level, "vertices")
    for index, vertex in enumerate(vertices):
        options = _Options(vertex.items("a vertex"), 2)
        _add_vertex(builder, vertex, index, position(vertex), options.name("name"), options)
    for lane in _rows(level, "lanes"):
        _add_lane(builder, lane, _ends(lane, len(vertices)))


def _read_building(
    builder: GraphBuilder, root: Node, levels: dict[str, Node], choice: Choice
) -> None:
    graphs: dict[float, dict[str, list[Node]]] = {}
    for name, level in levels.items():
        for lane in _rows(level, "lanes"):
            index = _Options(lane.items("a lane"), 2).number("graph_idx")
            graphs.setdefault(index, {}).setdefault(name, []).append(lane)
    numbers = listed(int(index) for index in sorted(graphs))
    if choice.graph not in graphs:
        others = f"; graph_index may be {numbers}" if graphs else ""
        raise root.error(f"graph {choice.graph} has no lanes{others}")
    if len(graphs) > 1:
        builder.warn(f"graph {choice.graph} is used, of {numbers}; graph_index chooses")
    lanes = graphs[choice.graph]
    name = choice.level_among(list(levels if choice.level else lanes))
    if name not in lanes:
        raise levels[name].error(f"graph {choice.graph} has lanes only on {listed(lanes)}")
    builder.warn_of_levels(name, list(lanes))
    builder.ignore("doors", len(_rows(levels[name], "doors")))
    _read_drawn_lanes(builder, levels[name], lanes[name], to_metres(root, name, builder.warn))


def _read_drawn_lanes(
    builder: GraphBuilder, level: Node, lanes: list[Node], convert: Callable[[Point], Point]
) -> None:
    """Add lanes, and of the level's vertices only those that they use."""
    vertices = _rows(level, "vertices")
    for lane in lanes:
        ends = _ends(lane, len(vertices))
        for index in ends:
            if not builder.has_node(str(index)):
                vertex = vertices[index]
                point, row = convert(position(vertex)), vertex.items("a vertex")
                is_named = len(row) > 3 and row[3].value and row[3].text("a vertex's name")
                name = row[3].name("a vertex's name") if is_named else ""
                _add_vertex(builder, vertex, index, point, name, _Options(row, 4))
        _add_lane(builder, lane, ends)
        if _Options(lane.items("a lane"), 2).flag("bidirectional"):
            _add_lane(builder, lane, ends[::-1])


def _ends(lane: Node, count: int) -> list[int]:
    row = lane.items("a lane")
    if not 2 <= len(row) <= 3:
        raise lane.error("a lane is [from, to, {options}]")
    texts = [node.text("a lane's vertex") for node in row[:2]]
    with located(lane.path, lane.line):
        ends = [parse_whole(text, "a lane's vertex") for text in texts]
    for index in ends:
        if not 0 <= index < count:
            raise lane.error(f"the lane names vertex {index}, but its level has {count:,}, from 0")
    return ends


def _add_vertex(
    builder: GraphBuilder, vertex: Node, index: int, point: Point, name: str, options: _Options
) -> None:
    parking = options.flag("is_parking_spot")
    with located(vertex.path, vertex.line):
        node = builder.add_node(str(index), point, parking=parking)
    if name:
        builder.add_station(name, node)
    if group := options.name("mutex"):
        builder.add_to_zone(group, [node])
    for key, what in _IGNORED_OF_VERTICES.items():
        builder.ignore(what, options.is_set(key))


def _add_lane(builder: GraphBuilder, lane: Node, ends: list[int]) -> None:
    options = _Options(lane.items("a lane"), 2)
    limit = options.number("speed_limit")
    with located(lane.path, lane.line):
        source, target = (builder.node(str(index)) for index in ends)
        pieces = builder.add_lane(source, target, limit if limit > 0 else math.inf)
    if group := options.name("mutex"):
        builder.add_to_zone(group, pieces=pieces)
    for key, what in _IGNORED_OF_LANES.items():
        builder.ignore(what, options.is_set(key))
