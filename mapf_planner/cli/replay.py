"""Feed a bag to the fleet logic without ROS, and compare the result with what was recorded.

The exit code is 1 for a conflict, a lost request, or a cost that is worse than the tolerance.
"""

import argparse
from pathlib import Path
from typing import Any

from ..fleet.settings import FleetOptions
from ..formats.config import read_parameters
from ..formats.fleet_bag import ROLES
from ..model.maps.floor import FloorOptions
from ..model.motion import Motion
from ..replay.run import DEFAULT_TOLERANCE, replay
from ..ros.parameters import specs
from ..solvers.options import Options
from .flags import add_flags, given_values
from .outputs import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, metavar="BAG", help="A rosbag2 folder, .mcap or .db3.")
    add(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        metavar="X",
        help=f"The share by which the cost may rise. Default: {DEFAULT_TOLERANCE}.",
    )
    add("--identical", action="store_true", help="Also fail on any difference.")
    add(
        "--params-file",
        metavar="FILE",
        help="The node's parameters. Flags override these, and these the bag's.",
    )
    add("--map", metavar="FILE", help="A map to use instead of the bag's.")
    add("--site", metavar="FILE", help="A site file to use instead of the bag's.")
    add("--keepout", metavar="FILE", help="A keepout mask to use instead of the bag's.")
    group = parser.add_argument_group("topics, where their types leave a doubt")
    for role in ROLES:
        group.add_argument(f"--{role}-topic", metavar="NAME")
    add_flags(parser, FleetOptions, "fleet")
    add_flags(parser, FloorOptions, "planning grid")
    add_flags(parser, Motion, "motion")
    add_flags(parser, Options, "solver", omit=["timeout"])


def run(args: argparse.Namespace) -> int:
    parameters: dict[str, Any] = {}
    if args.params_file:
        warnings: list[str] = []
        parameters = read_parameters(args.params_file, specs(), warnings=warnings)
        warn(*warnings)
    parameters |= given_values(args, FleetOptions, Motion, Options)
    topics = {role: name for role in ROLES if (name := getattr(args, f"{role}_topic"))}
    result = replay(args.bag, parameters | floor_parameters(args), args.tolerance, topics)
    print(result)
    return int(not result.ok or (args.identical and not result.identical))


def floor_parameters(args: argparse.Namespace) -> dict[str, Any]:
    files = {
        f"{name}_file": path for name in ("map", "site", "keepout") if (path := getattr(args, name))
    }
    return files | given_values(args, FloorOptions)
