"""Write a lane graph of any kind, or lanes made from a map, as a graph for nav2's route server."""

import argparse
import math
from pathlib import Path

from ..formats.roadmaps.geojson import MAX_NAV2_ID, write_geojson
from ..formats.text import error_at
from ..model.errors import InputError
from .floors import add_graph_arguments, add_map_arguments, load_lanes
from .outputs import spare_inputs, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SOURCE [-o OUT.geojson] [options]"
    add_map_arguments(parser)
    source = next(action for action in parser._actions if not action.option_strings)
    source.metavar = "SOURCE"
    source.help = "A lane graph, or a map: to make lanes from, or to fit those of --graph to."
    add_graph_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="Default: NAME.roadmap.geojson, here."
    )
    parser.add_argument(
        "--max-speed",
        type=float,
        default=1.0,
        metavar="X",
        help="Metres a second, of which speed limits in percent are taken. Default: 1.",
    )


def run(args: argparse.Namespace) -> int:
    output = Path(args.output or f"{Path(args.map).stem}.roadmap.geojson")
    if output.suffix.lower() not in (".geojson", ".json"):
        raise error_at(output, None, "the graph is GeoJSON, so its name must end in .geojson")
    if not 0 < args.max_speed < math.inf:
        raise InputError(f"--max-speed must be above 0, not {args.max_speed:g}")
    spare_inputs(args, output)
    _, graph = load_lanes(args, args.max_speed)
    if not graph.lanes:
        raise InputError("every lane is closed, and nav2 loads no graph without one")
    if write_geojson(graph, output) > MAX_NAV2_ID:
        warn(f"nav2's ComputeRoute cannot report the ids above {MAX_NAV2_ID:,}")
    print(f"{output}: {len(graph.points):,} nodes, {len(graph.lanes):,} edges")
    return 0
