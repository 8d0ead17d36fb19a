"""Takes the coordinates of an Open-RMF building to metres, as RMF does for its nav graphs."""

import cmath
import math
import re
from collections.abc import Callable
from itertools import combinations
from statistics import fmean

from ...model.errors import unknown_name
from ...model.limits import MAX_METRES
from ...model.units import TOLERANCE, Point
from ..text import quote
from ..yaml_tree import Node

_SYSTEMS = ("reference_image", "cartesian_meters", "wgs84")
_MOST_FIDUCIALS = 100


def entry(node: Node, key: str) -> Node:
    """Return a mapping's entry, or an empty one."""
    found = node.entries(f"what holds {key}").get(key)
    return found or Node(None, node.path, node.line)


def untagged(node: Node) -> Node:
    """Return the value of a building's parameter, which is written [type, value]."""
    return node.value[1] if isinstance(node.value, list) and len(node.value) == 2 else node


def position(vertex: Node) -> Point:
    row = vertex.items("a vertex")
    if len(row) < 2:
        raise vertex.error("a vertex starts with its x and its y")
    x, y = row[0].number("x"), row[1].number("y")
    if max(abs(x), abs(y)) > MAX_METRES:
        raise vertex.error(f"({x:g}, {y:g}) is not a usable position")
    return x, y


def to_metres(root: Node, level: str, warn: Callable[[str], None]) -> Callable[[Point], Point]:
    """Return the conversion for one level's vertices."""
    given = entry(root, "coordinate_system")
    system = given.text("coordinate_system") if given.value else _SYSTEMS[0]
    if system not in _SYSTEMS:
        raise given.error(unknown_name("coordinate_system", system[:60], _SYSTEMS))
    if system == "cartesian_meters":
        return lambda point: point
    if system == "wgs84":
        return _projection(root)
    factor, shift = _image_frame(root, level, warn)

    def convert(point: Point) -> Point:
        metres = _upright(point) * factor + shift
        return metres.real, metres.imag

    return convert


def _upright(pixel: Point) -> complex:
    return complex(pixel[0], -pixel[1])


def _image_frame(root: Node, name: str, warn: Callable[[str], None]) -> tuple[complex, complex]:
    """Return the factor, which scales and turns, and the shift that take pixels to metres."""
    levels, given = entry(root, "levels").entries("levels"), entry(root, "reference_level_name")
    reference = given.text("reference_level_name") if given.value else next(iter(levels))
    if reference not in levels:
        raise given.error(unknown_name("reference_level_name", reference[:60], levels))
    if name == reference:
        return _scale(levels[name], warn), 0
    theirs, ours = _fiducials(levels[reference]), _fiducials(levels[name])
    shared = [(theirs[key], ours[key]) for key in ours if key in theirs][:_MOST_FIDUCIALS]
    ratios = [
        (b[1] - a[1]) / (b[0] - a[0])
        for a, b in combinations(shared, 2)
        if min(abs(b[0] - a[0]), abs(b[1] - a[1])) > TOLERANCE
    ]
    if not ratios:
        warn(f"level {quote(name)} lacks two fiducials of {quote(reference)}, so is not aligned")
        return _scale(levels[name], warn), 0
    scale = _scale(levels[reference], warn)
    turn = cmath.phase(sum(ratio / abs(ratio) for ratio in ratios))
    factor = cmath.rect(scale / fmean(map(abs, ratios)), -turn)
    return factor, sum(there * scale - here * factor for there, here in shared) / len(shared)


def _fiducials(level: Node) -> dict[str, complex]:
    found = {}
    for fiducial in entry(level, "fiducials").items("fiducials"):
        row = fiducial.items("a fiducial")
        if len(row) > 2 and row[2].value:
            found[row[2].text("a fiducial's name")] = _upright(position(fiducial))
    return found


def _scale(level: Node, warn: Callable[[str], None]) -> float:
    """Return metres a pixel: the mean over the level's measurements."""
    vertices, scales = entry(level, "vertices").items("vertices"), []
    for measurement in entry(level, "measurements").items("measurements"):
        row = measurement.items("a measurement")
        ends = [node.number("a measurement's vertex") for node in row[:2]]
        if len(row) != 3 or not all(0 <= end < len(vertices) for end in ends):
            raise measurement.error("a measurement is two of the level's vertices and a distance")
        pixels = math.dist(*(position(vertices[int(end)]) for end in ends))
        metres = untagged(entry(row[2], "distance")).number("a measurement's distance")
        if pixels < TOLERANCE or not 0 < metres <= MAX_METRES:
            raise measurement.error("a measurement needs two separate places and a real distance")
        scales.append(metres / pixels)
    if not scales:
        warn("with no measurement, positions stay in pixels; give graph_transform a scale")
    return fmean(scales or [1.0])


def _projection(root: Node) -> Callable[[Point], Point]:
    """Return the projection of (longitude, latitude) into the building's `generate_crs`."""
    given = untagged(entry(entry(root, "parameters"), "generate_crs"))
    name = given.text("parameters.generate_crs, which wgs84 needs,")
    # Only a code from a register is passed on, since a full definition can name files to open.
    if not re.fullmatch(r"[A-Za-z]{2,10}:[0-9]{1,10}", name):
        raise given.error(f"generate_crs must be a code such as EPSG:3414, not {quote(name)}")
    try:
        import pyproj
    except ImportError:
        raise given.error("a building in wgs84 needs the Python package pyproj") from None
    try:
        system = pyproj.CRS(name)
        if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
            raise given.error(f"generate_crs {name} is not a flat system in metres")
        transformer = pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise given.error(f"generate_crs {name} is not a known system") from None
    return lambda point: transformer.transform(point[0], point[1])
