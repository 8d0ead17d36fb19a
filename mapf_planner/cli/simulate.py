"""Run the node's fleet logic on simulated shuttles and a stream of tasks, faster than real time.

The exit code is 1 after a collision, a deadlock or a task that did not finish.
"""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path

from ..fleet.fleet import Fleet
from ..fleet.settings import FleetOptions, Settings
from ..formats.bags import BagWriter
from ..formats.maps import is_movingai
from ..formats.recording import RecordingFleet
from ..model.errors import InputError
from ..model.maps.floor import LaneFloorOptions
from ..model.motion import Motion
from ..model.units import Point
from ..sim.faults import Faults
from ..sim.shuttle import Behaviour, Shuttle
from ..sim.tasks import Shift, Tally, run_shift
from ..solvers.options import Options
from ..view import write_page
from ..view.film import Film
from .flags import add_flags, given_values, options_from
from .floors import add_graph_arguments, add_map_arguments, load_grid, load_lanes, wants_lanes
from .outputs import spare_inputs

_DEFAULTS = {"execution": "gated", "batch_window": 0.0, "startup_grace": 0.0}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_map_arguments(parser)
    parser.add_argument("--page", type=Path, metavar="FILE", help="Write the run as a web page.")
    parser.add_argument("--record", type=Path, metavar="BAG", help="Write the run as a bag.")
    parser.add_argument("--json", action="store_true", help="Print the figures as one object.")
    add_flags(parser, Shift, "shift")
    add_flags(parser, Behaviour, "shuttles")
    add_flags(parser, Faults, "faults")
    add_flags(parser, Motion, "motion")
    add_graph_arguments(parser)
    add_flags(parser, FleetOptions, "fleet", defaults=_DEFAULTS)
    add_flags(parser, Options, "solver", omit=["timeout"])


def run(args: argparse.Namespace) -> int:
    spare_inputs(args, args.page)
    shift, behaviour = options_from(args, Shift), options_from(args, Behaviour)
    faults, motion = options_from(args, Faults), options_from(args, Motion)
    if faults.planner_kills and args.record:
        raise InputError("--record cannot follow a planner that --planner-kills restarts")
    options = FleetOptions.from_values(_DEFAULTS | given_values(args, FleetOptions))
    speed = Settings(options, options_from(args, LaneFloorOptions), motion=motion).speed
    floor = load_lanes(args, speed)[0] if wants_lanes(args) else load_grid(args)
    settings = Settings(options, floor.options, options_from(args, Options), motion)
    film = Film.of(floor, options.step_duration)

    def watch(now: int, shuttles: Sequence[Shuttle], goals: dict[str, Point]) -> None:
        if args.page:
            film.add({shuttle.name: shuttle.position(now) for shuttle in shuttles}, goals)

    began = time.monotonic()
    with BagWriter(args.record) if args.record else nullcontext() as writer:
        fleet = RecordingFleet(settings, writer) if writer else Fleet(settings)
        tally = run_shift(fleet, floor, shift, behaviour, settings.solver.seed, watch, faults)
    seconds = time.monotonic() - began
    if args.page:
        caption = f"{shift.robots:,} robots · {tally.finished:,} tasks · {options.execution}"
        write_page(film.scene(Path(args.map).name, caption, not is_movingai(args.map)), args.page)
    if args.json:
        figures = asdict(tally) | {"seconds": round(seconds, 3)}
        del figures["first_collisions"]
        print(json.dumps({"format_version": 1, **figures}))
    else:
        _print(tally, shift, seconds, options.step_duration)
    for collision in tally.first_collisions[:5]:
        print(
            f"collision: {collision.first} and {collision.second}",
            file=sys.stderr,
        )
    return int(bool(tally.collisions) or tally.finished < shift.tasks or tally.failed > 0)


def _print(tally: Tally, shift: Shift, seconds: float, step_duration: float) -> None:
    print(
        f"tasks       {tally.finished:,} of {shift.tasks:,} finished"
        + ", then a deadlock" * tally.deadlocked
    )
    for standoff in tally.standoffs:
        print(f"verdict     {standoff}: no moves get them past each other")
    print(f"collisions  {tally.collisions:,}")
    speed = tally.steps * step_duration / seconds
    print(f"time        {tally.steps:,} steps in {seconds:.1f} s, {speed:,.0f} times real time")
    if tally.tasks_per_step:
        share = tally.tasks_per_step / tally.alone_per_step
        print(f"throughput  {tally.tasks_per_step:.3f} tasks a step, {share:.1%} of lone robots")
