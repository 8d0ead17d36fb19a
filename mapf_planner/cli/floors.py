"""The map and lane graph arguments that commands share, and the floor that they describe."""

import argparse
from dataclasses import replace
from typing import Any

from ..formats.floors import AUTO, FloorFiles, GraphOptions, load_floor
from ..formats.maps import is_movingai
from ..model.errors import InputError
from ..model.lanes.floor import LaneFloor
from ..model.lanes.graph import LaneGraph
from ..model.maps.floor import Floor, FloorOptions, LaneFloorOptions
from .flags import add_flags, given_values, options_from
from .outputs import note, note_unused, warn


def add_map_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "map", metavar="MAP", help="A MovingAI .map, a map_server .yaml or a lane graph."
    )
    parser.add_argument(
        "--site", metavar="FILE", help="One-way aisles, stations, parking and zones."
    )
    parser.add_argument("--keepout", metavar="FILE", help="A keepout mask, as a map_server .yaml.")
    add_flags(parser, FloorOptions, "planning grid")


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
    if getattr(args, "graph_file", "") or _is_graph(args.map):
        return True
    for name in given_values(args, GraphOptions).keys() - {"graph_file"}:
        raise InputError(f"--{name.replace('_', '-')} is for a lane graph; give one with --graph")
    return False


def load_grid(args: argparse.Namespace) -> Floor:
    """Fit a grid to the map of `add_map_arguments`, and print its warnings."""
    options = options_from(args, FloorOptions)
    if is_movingai(args.map) and any(options.grid_offset):
        note("--grid-offset plays no part on a .map, whose cells are given")
        options = replace(options, grid_offset=(0.0, 0.0))
    floor = load_floor(files_from(args), options)
    assert isinstance(floor, Floor)
    warn(*floor.warnings)
    if floor.is_costmap and options.map_kind == "auto":
        note("the map is read as an inflated costmap; --map-kind occupancy overrides that")
    return floor


def load_lanes(args: argparse.Namespace, max_speed: float = 1.0) -> tuple[LaneFloor, LaneGraph]:
    """Load the map and graph arguments, and print warnings. Return the floor and its open lanes.

    A map with no `--graph` has lanes made from it.
    """
    values, options = given_values(args, GraphOptions), options_from(args, LaneFloorOptions)
    graph_file = values.pop("graph_file", "")
    files = files_from(args, graph_file=graph_file or AUTO, **values)
    if _is_graph(args.map):
        if graph_file:
            raise InputError(f"{args.map} is a lane graph itself; with --graph, give a map there")
        files = replace(files, map_file="", graph_file=args.map)
    if files.keepout_file and not files.map_file:
        raise InputError("--keepout needs a map: give the map, and the lane graph with --graph")
    note_unused(sorted(values) if files.is_auto else (), " in lanes that are made from the map")
    floor = load_floor(files, options, max_speed)
    assert isinstance(floor, LaneFloor)
    graph = floor.open_lanes()
    warn(*(floor.ground.warnings if floor.ground else ()), *graph.warnings)
    return floor, graph


def files_from(args: argparse.Namespace, **more: Any) -> FloorFiles:
    given = {f"{name}_file": getattr(args, name) or "" for name in ("map", "site", "keepout")}
    return FloorFiles.from_values(given | more)


def _is_graph(path: str | None) -> bool:
    if not path or path.endswith(".map"):
        return False
    from ..formats.roadmaps import is_lane_graph

    return is_lane_graph(path)
