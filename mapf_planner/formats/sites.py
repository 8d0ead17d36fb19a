"""Site files: one-way aisles, stations, parking places and zones, as YAML in metres.

Format version 2 is version 1 with zones.
"""

from ..model.maps.site import Aisle, Site, SiteZone
from ..model.units import Pose
from .text import PathLike, located, parse_name
from .yaml_tree import Node, load_yaml


def read_site(path: PathLike) -> Site:
    """Read a site file. Every section is optional."""
    root = load_yaml(path)
    if root.value is None:
        raise root.error("the site file is empty; one without entries holds `format_version: 2`")
    sections = "format_version", "one_way", "stations", "parking", "zones"
    fields = root.fields("a site file", (), sections)
    version = fields.get("format_version")
    if version is not None and version.number("format_version") not in (1, 2):
        raise version.error("only versions 1 and 2 of the site file can be read")
    empty = Node(None, path, 1)
    aisles = tuple(map(_aisle, fields.get("one_way", empty).items("one_way")))
    stations = {}
    for key, node in fields.get("stations", empty).entries("stations").items():
        with located(path, node.line):
            name = parse_name(key, "a station's name")
        stations[name] = Pose(*node.coordinates(f"station {name!r}"))
    places = fields.get("parking", empty).items("parking")
    parking = tuple(Pose(*node.coordinates("a parking place")) for node in places)
    zones = tuple(map(_zone, fields.get("zones", empty).items("zones")))
    with located(path):
        return Site(aisles, stations, parking, zones)


def _zone(node: Node) -> SiteZone:
    fields = node.fields("a zone", ("name", "polygon", "capacity"))
    name, capacity = fields["name"].name("name"), fields["capacity"].number("capacity")
    corners = [each.coordinates("a corner", (2,)) for each in fields["polygon"].items("polygon")]
    if capacity % 1:
        raise fields["capacity"].error(f"capacity must be a whole number, not {capacity}")
    with located(node.path, node.line):
        return SiteZone(name, tuple((x, y) for x, y in corners), int(capacity))


def _aisle(node: Node) -> Aisle:
    fields = node.fields("a one-way aisle", ("from", "to"), ("width", "name"))
    (x0, y0), (x1, y1) = (fields[key].coordinates(key, (2,)) for key in ("from", "to"))
    given = {key: value for key, value in fields.items() if value.value}
    width = given["width"].number("width") if "width" in given else None
    name = given["name"].name("name") if "name" in given else ""
    with located(node.path, node.line):
        return Aisle((x0, y0), (x1, y1), width, name)
