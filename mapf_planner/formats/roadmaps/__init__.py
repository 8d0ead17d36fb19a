"""Reads the lane graphs of nav2, Open-RMF, VDMA LIF and openTCS, told apart by their content."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...model.errors import InputError
from ...model.lanes.graph import LaneGraph
from ...model.limits import MAX_METRES
from ...model.maps.floor import Floor, FloorOptions, LaneFloorOptions
from ...model.schema import Checked, option
from ..text import PathLike, error_at, located, read_text
from ..yaml_tree import load_yaml
from .builder import Choice
from .geojson import read_geojson, write_geojson
from .json_tree import parse_json
from .lif import read_lif
from .opentcs import read_opentcs
from .rmf import read_rmf
from .xml_tree import parse_xml

__all__ = [
    "AUTO",
    "GraphOptions",
    "is_lane_graph",
    "load_lane_graph",
    "read_lane_graph",
    "write_geojson",
]

AUTO = "auto"
"""The `graph_file` that makes lanes from the map."""

_SUFFIXES = (".geojson", ".json", ".lif", ".xml")
_JSON_KEYS = re.compile(r'"(features|layouts|origins)"\s*:')
_RMF_KEY = re.compile(r"""(^|[{,]) *["']?levels["']? *:""", re.MULTILINE)
_KINDS = (
    "a nav2_route GeoJSON, an Open-RMF nav graph or .building.yaml, a VDMA LIF file "
    "or an openTCS plant model"
)


@dataclass(frozen=True)
class GraphOptions(Checked):
    """Which lane graph to plan on, if any."""

    graph_file: str = option(
        "", "A lane graph to plan on in place of a grid, or auto to make one from the map."
    )
    graph_level: str = option("", "Which level of a graph file that has several. Empty: the first.")
    graph_index: int = option(
        0, "Which graph of an Open-RMF building, or which vehicle type of a LIF file.", 0, 1_000_000
    )
    graph_transform: tuple[float, float, float, float] = option(
        (0.0, 0.0, 0.0, 1.0),
        "x, y, yaw and scale from the graph file's frame to the map's.",
        -MAX_METRES,
        MAX_METRES,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_transform(self.graph_transform)

    @property
    def is_auto(self) -> bool:
        return self.graph_file.lower() == AUTO

    @property
    def floor_options(self) -> type[FloorOptions]:
        """The class for the floor's options: only on a grid must a robot fit in a cell."""
        return LaneFloorOptions if self.graph_file else FloorOptions


def is_lane_graph(path: PathLike) -> bool:
    """Tell a lane graph, even a damaged one, from a map. A missing file goes by its name."""
    if Path(path).suffix.lower() in _SUFFIXES:
        return True
    try:
        return _syntax(read_text(path)) is not None
    except InputError:
        return False


def read_lane_graph(
    path: PathLike,
    level: str = "",
    index: int = 0,
    transform: Sequence[float] = (0.0, 0.0, 0.0, 1.0),
    max_speed: float = 1.0,
) -> LaneGraph:
    """Read one level of one graph. Its `warnings` say what the file holds that plays no part.

    A speed limit in percent, as nav2 has them, is taken of `max_speed`, in metres a second.
    """
    _check_transform(transform)
    text, choice = read_text(path), Choice(path, level, index)
    syntax = _syntax(text)
    if syntax == "yaml":
        graph = read_rmf(load_yaml(path), choice)
    elif syntax == "xml":
        graph = read_opentcs(parse_xml(text, path), choice)
    elif syntax is None and not text.lstrip().startswith("{"):
        cause = "this is not" if text.strip() else "the file is empty; it must be"
        raise error_at(path, None, f"{cause} {_KINDS}")
    elif (root := parse_json(text, path)).has("features"):
        graph = read_geojson(root, choice, max_speed)
    elif root.has("layouts") or root.has("origins"):
        graph = read_lif(root, choice)
    else:
        raise error_at(path, None, f"this is not {_KINDS}")
    with located(path):
        return graph.transformed(*transform)


def load_lane_graph(
    options: GraphOptions, floor: Floor | None, max_speed: float = 1.0
) -> LaneGraph:
    """Read the graph that the options name, or for `auto` make one from the floor.

    Pass the robots' `max_speed`, of which limits in percent are taken. `fit_lanes` then applies
    the map and the site.
    """
    if not options.is_auto:
        level, index = options.graph_level, options.graph_index
        return read_lane_graph(options.graph_file, level, index, options.graph_transform, max_speed)
    if floor is None:
        raise InputError("graph_file auto makes lanes from a map, but there is no map")
    from ...model.lanes.making import make_lanes

    return make_lanes(floor)


def _syntax(text: str) -> str | None:
    opening = text.lstrip()[:1]
    if opening == "<":
        return "xml"
    if opening in ("{", "/") and _JSON_KEYS.search(text):
        return "json"
    return "yaml" if _RMF_KEY.search(text) else None


def _check_transform(transform: Sequence[float]) -> None:
    if len(transform) != 4 or not all(map(math.isfinite, transform)) or transform[3] <= 0:
        raise InputError(
            f"graph_transform must be x, y, yaw and a scale above 0, not {list(transform)}"
        )
