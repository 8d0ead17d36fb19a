"""Open-RMF's nav graphs, and the `.building.yaml` files that they are made from."""

import math
from collections.abc import Callable
from typing import Any

from ...model.lanes.graph import LaneGraph
from ...model.units import Point
from ..text import located, parse_whole
from ..yaml_tree import BOOLEANS, Node
from .builder import Choice, GraphBuilder, listed
from .keys import Keys
from .rmf_frames import entry, position, to_metres, untagged

_OFF = ("false", "no", "off", 0)
_FILE = Keys(
    "the file",
    "levels coordinate_system reference_level_name parameters",
    "name building_name crowd_sim graphs crs_name offset",
)
_PARAMETERS = Keys("parameters", "generate_crs", "suggested_offset_x suggested_offset_y")
_LEVEL = Keys(
    "levels",
    "vertices lanes measurements fiducials",
    "elevation drawing layers walls floors holes models features constraints human_lanes "
    "x_meters y_meters flattened_x_offset flattened_y_offset",
)
_VERTEX = Keys(
    "vertices",
    "is_parking_spot mutex",
    "spawn_robot_name spawn_robot_type human_goal_set_name",
    dict.fromkeys(
        ("z", "is_holding_point", "is_passthrough_point", "is_charger", "is_cleaning_zone"), _OFF
    ),
)
_LANE = Keys("lanes", "bidirectional speed_limit mutex", usual={"graph_idx": (0,)})


class _Options:
    """The options of a vertex or a lane."""

    def __init__(self, row: list[Node], at: int) -> None:
        entries = row[at].entries("the options") if len(row) > at else {}
        self._values = {key: untagged(node) for key, node in entries.items()}

    def rest(self, *read: str) -> dict[str, Any]:
        """Return the plain values, but for those that the caller has `read` itself."""
        return {key: node.value for key, node in self._values.items() if key not in read}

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
    _check_keys(builder, _FILE, root)
    _check_keys(builder, _PARAMETERS, entry(root, "parameters"))
    if any(map(_is_drawn, levels.values())):
        _read_building(builder, root, levels, choice)
    else:
        choice.refuse_index()
        names = [name for name, level in levels.items() if _rows(level, "lanes")] or list(levels)
        name = choice.level_among(list(levels) if choice.level else names)
        builder.warn_of_levels(name, names)
        _read_nav_level(builder, levels[name])
    return builder.finish()


def _check_keys(builder: GraphBuilder, keys: Keys, node: Node) -> None:
    entries = node.entries(keys.owners)
    values = {key: each.value for key, each in entries.items()}
    for key in ("lifts", "doors"):
        if isinstance(devices := values.get(key), list | dict):
            builder.ignore(key, len(devices))
            del values[key]
    builder.check_keys(keys, values)


def _rows(level: Node, key: str) -> list[Node]:
    return entry(level, key).items(key)


def _is_drawn(level: Node) -> bool:
    """Tell a building's level, whose vertices have a z where a nav graph's have their options."""
    rows = (vertex.items("a vertex") for vertex in _rows(level, "vertices")[:1])
    return any(len(row) > 2 and isinstance(row[2].value, str) for row in rows)


def _read_nav_level(builder: GraphBuilder, level: Node) -> None:
    _check_keys(builder, _LEVEL, level)
    vertices = _rows(level, "vertices")
    for index, vertex in enumerate(vertices):
        options = _Options(vertex.items("a vertex"), 2)
        builder.check_keys(_VERTEX, options.rest("name"))
        _add_vertex(builder, vertex, index, position(vertex), options.name("name"), options)
    for lane in _rows(level, "lanes"):
        options = _add_lane(builder, lane, _ends(lane, len(vertices)))
        builder.check_keys(_LANE, options.rest())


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
    _check_keys(builder, _LEVEL, levels[name])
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
                options = _Options(row, 4)
                _add_vertex(builder, vertex, index, point, name, options)
                height = row[2].value if len(row) > 2 else None
                builder.check_keys(_VERTEX, {"z": height, **options.rest()})
        builder.check_keys(_LANE, _add_lane(builder, lane, ends).rest("graph_idx"))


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


def _add_lane(builder: GraphBuilder, lane: Node, ends: list[int]) -> _Options:
    options = _Options(lane.items("a lane"), 2)
    limit, group = options.number("speed_limit"), options.name("mutex")
    for way in (ends, ends[::-1]) if options.flag("bidirectional") else (ends,):
        with located(lane.path, lane.line):
            source, target = (builder.node(str(index)) for index in way)
            pieces = builder.add_lane(source, target, limit if limit > 0 else math.inf)
        if group:
            builder.add_to_zone(group, pieces=pieces)
    return options
