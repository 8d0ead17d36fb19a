"""Run the planner, a task allocator and simulated shuttles as three processes over DDS.

The shuttles are held up now and then, and check themselves for collisions. Traffic stays on this
machine. The exit code is 1 after a collision or a task that did not finish.
"""

import argparse
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

from ..formats.share import share_directory
from ..model.errors import InputError
from ..ros.processes import require_ros, start_node, stop_node
from .outputs import note

_SECONDS_PER_ROUND = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--robots", type=int, default=20, metavar="N", help="Default: 20.")
    parser.add_argument("--tasks", type=int, default=80, metavar="N", help="Default: 80.")
    parser.add_argument("--page", type=Path, metavar="FILE", help="Write the run as a web page.")
    parser.add_argument("--record", type=Path, metavar="BAG", help="Have the planner record a bag.")


def run(args: argparse.Namespace) -> int:
    require_ros()
    if min(args.robots, args.tasks) < 1:
        raise InputError("--robots and --tasks must be at least 1")
    maps = share_directory() / "maps"
    site = {
        "map_file": str(maps / "warehouse.yaml"),
        "site_file": str(maps / "warehouse.site.yaml"),
    }
    pace = {"execution": "gated", "step_duration": 0.1}
    planner = {
        **site,
        **pace,
        "commit_horizon": 0.2,
        "time_limit": 1.0,
        "record_to": str(args.record or ""),
    }
    shuttles = {
        **site,
        **pace,
        "robots": args.robots,
        "delay_probability": 0.1,
        "page": str(args.page or ""),
    }
    print(
        f"Running {args.robots} shuttles on {args.tasks} tasks, with one move in ten delayed ...",
        flush=True,
    )
    began, lines = time.monotonic(), []
    with ExitStack() as stack:
        nodes = []
        for module, parameters in (
            ("node", planner),
            ("shuttles", shuttles),
            ("allocator", {**site, "robots": args.robots, "tasks": args.tasks}),
        ):
            nodes.append(
                start_node(module, parameters, ["--log-level", "warn"], stdout=subprocess.PIPE)
            )
            stack.callback(lambda node: lines.extend(stop_node(node).splitlines()), nodes[-1])
        deadline = began + _SECONDS_PER_ROUND * (2 + args.tasks / min(args.robots, 20))
        while all(node.poll() is None for node in nodes) and time.monotonic() < deadline:
            time.sleep(0.1)
    print(*lines, f"{time.monotonic() - began:.0f} s in all", sep="\n")
    if any(node.returncode for node in nodes):
        note("the demo failed")
        return 1
    if args.page:
        print(f"Open {args.page} to watch the run.")
    return 0
