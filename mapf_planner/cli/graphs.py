"""The lane graph arguments that commands share, and the graph that they describe."""

import argparse
from typing import NamedTuple

from ..formats.maps import read_occupancy
from ..formats.roadmaps import AUTO, GraphOptions, is_lane_graph, load_lane_graph
from ..formats.text import located
from ..model.errors import InputError
from ..model.lanes.graph import LaneGraph
from ..model.maps.floor import Floor, LaneFloorOptions
from ..model.maps.site import Site
from .flags import add_flags, given_values, options_from


class Lanes(NamedTuple):
    """`graph` is what robots may use of the graph `given`, with the site's places joined to it."""

    graph: LaneGraph
    given: LaneGraph
    floor: Floor | None
    site: Site
    options: LaneFloorOptions


def add_graph_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--graph` and the flags that go with it."""
    add_flags(parser, GraphOptions, "lane graph", omit=("graph_file",))
    parser._action_groups[-1].add_argument(
        "--graph",
        "--graph-file",
        dest="graph_file",
        default=argparse.SUPPRESS,
        metavar="FILE|auto",
        help=GraphOptions.specs()["graph_file"].description,
    )


def wants_lanes(args: argparse.Namespace) -> bool:
    """Tell whether there is a `--graph`, or a lane graph in place of the map."""
    if getattr(args, "graph_file", "") or (args.map and is_lane_graph(args.map)):
        return True
    for name in given_values(args, GraphOptions).keys() - {"graph_file"}:
        raise InputError(f"--{name.replace('_', '-')} is for a lane graph; give one with --graph")
    return False


def load_lane_floor(args: argparse.Namespace, site: Site) -> Floor:
    """Load the map and the keepout mask that lie under a lane graph."""
    options = options_from(args, LaneFloorOptions)
    keepout = read_occupancy(args.keepout, options.cell_size) if args.keepout else None
    return Floor(read_occupancy(args.map, options.cell_size), options, site, keepout)


def load_lanes(args: argparse.Namespace, max_speed: float = 1.0) -> Lanes:
    """Load the arguments of `add_map_arguments` and `add_graph_arguments`, and print warnings.

    A map with no `--graph` has lanes made from it.
    """
    from ..formats.sites import read_site
    from ..model.lanes.fitting import add_site_places, fit_lanes
    from .instance import note

    values, options = given_values(args, GraphOptions), options_from(args, LaneFloorOptions)
    site, floor = read_site(args.site) if args.site else Site(), None
    if args.map and is_lane_graph(args.map):
        if values.get("graph_file"):
            raise InputError(f"{args.map} is a lane graph itself; with --graph, give a map there")
        values["graph_file"] = args.map
    elif args.map:
        floor = load_lane_floor(args, site)
    if args.keepout and floor is None:
        raise InputError("--keepout needs a map: give the map, and the lane graph with --graph")
    choice = GraphOptions.from_values(values | {"graph_file": values.get("graph_file") or AUTO})
    for name in sorted(values.keys() - {"graph_file"}) if choice.is_auto else ():
        note(f"--{name.replace('_', '-')} plays no part in lanes that are made from the map")
    given = load_lane_graph(choice, floor, max_speed)
    with located(choice.graph_file):
        graph = fit_lanes(given, floor, site)
    graph = add_site_places(graph, site, options.snap_tolerance, floor)
    for warning in (*(floor.warnings if floor else ()), *graph.warnings):
        note(f"warning: {warning}")
    return Lanes(graph, given, floor, site, options)
