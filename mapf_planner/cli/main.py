"""The entry point of `mapf`. Each command is a module with `add_arguments` and `run`."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..model.errors import InputError

COMMANDS = {
    "solve": "plan paths for a map and a list of requests",
    "check": "check the inputs, and a plan against them",
    "inspect": "draw the planning grid or a lane graph, and list what is cut off",
    "roadmap": "write a lane graph, or lanes made from a map, for nav2's route server",
    "view": "write a web page that plays a plan or a bag",
    "simulate": "run a fleet on a stream of tasks, faster than real time",
    "replay": "replay a bag, and compare the result with the recording",
    "bench": "measure solvers, the fleet and the node",
    "demo": "run the node, an allocator and simulated shuttles over ROS 2",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Bad input is exit code 2, with a message and no traceback."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(prog="mapf", description="Collision-free paths for fleets.")
    parser.add_argument("--version", action="version", version=f"mapf_planner {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        # Only the chosen command is imported, so that each starts quickly.
        if arguments[:1] == [name]:
            module = import_module(f"{__package__}.{name}")
            command.description = module.__doc__
            command.set_defaults(_run=module.run)
            module.add_arguments(command)
    args = parser.parse_args(arguments)
    try:
        return int(args._run(args))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError) as error:
        print(f"mapf: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
