"""Reads the lane graphs of nav2, Open-RMF, VDMA LIF and openTCS, told apart by their content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...model.errors import InputError
from ...model.lanes.graph import LaneGraph
from ...model.lanes.scale import lane_lengths, millimetre_hint
from ..floors import check_transform
from ..text import PathLike, error_at, located, read_text
from ..yaml_tree import load_yaml
from .builder import Choice
from .geojson import read_geojson, write_geojson
from .json_tree import parse_json
from .lif import read_lif
from .opentcs import read_opentcs
from .rmf import read_rmf
from .xml_tree import parse_xml

__all__ = ["is_lane_graph", "load_lane_graph", "read_lane_graph", "write_geojson"]

_MOST_IN_DOUBT = 100_000.0
"""Metres of lane that may be millimetres. More take so long to set up that a warning comes late."""
_SUFFIXES = (".geojson", ".json", ".lif", ".xml")
_JSON_KEYS = re.compile(r'"(features|layouts|origins)"\s*:')
_RMF_KEY = re.compile(r"""(^|[{,]) *["']?levels["']? *:""", re.MULTILINE)
_KINDS = (
    "a nav2_route GeoJSON, an Open-RMF nav graph or .building.yaml, a VDMA LIF file "
    "or an openTCS plant model"
)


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
    check_transform(transform)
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
        graph = graph.transformed(*transform)
    hint = millimetre_hint(graph)
    return replace(graph, warnings=(*graph.warnings, f"{path}: {hint}")) if hint else graph


def load_lane_graph(
    path: PathLike, level: str, index: int, transform: Sequence[float], max_speed: float
) -> LaneGraph:
    """Read a graph to plan on. One in millimetres is refused before it takes minutes to set up."""
    graph = read_lane_graph(path, level, index, transform, max_speed)
    hint = millimetre_hint(graph)
    if hint and transform[3] == 1 and lane_lengths(graph).sum() > _MOST_IN_DOUBT:
        raise error_at(path, None, f"{hint}. If not, give it a scale of 1.000001")
    return graph


def _syntax(text: str) -> str | None:
    opening = text.lstrip()[:1]
    if opening == "<":
        return "xml"
    if opening in ("{", "/") and _JSON_KEYS.search(text):
        return "json"
    return "yaml" if _RMF_KEY.search(text) else None
