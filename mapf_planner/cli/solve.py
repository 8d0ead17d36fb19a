"""Plan collision-free paths for the requests on a map or a lane graph."""

import argparse
import cmath
from collections.abc import Iterator

from ..formats.plans import PlanFile, write_plan
from ..model.problems.lane_problem import Trajectory
from ..model.problems.plan import Status
from ..solvers.options import Options
from .flags import add_flags, options_from
from .instance import add_instance_arguments
from .lane_instance import add_lane_arguments, load_any_instance
from .outputs import spare_inputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MAP|GRAPH REQUESTS [options]"
    add_instance_arguments(parser)
    add_lane_arguments(parser)
    parser.add_argument("--json", action="store_true", help="Print the plan as one JSON object.")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="Save the plan and its floor, for `mapf view`."
    )
    add_flags(parser, Options, "solver")


def run(args: argparse.Namespace) -> int:
    """Return 0 with a plan and 1 without."""
    spare_inputs(args, args.output)
    options, instance = options_from(args, Options), load_any_instance(args)
    answer = instance.solve(options)
    print(answer.to_json() if args.json else _describe(answer))
    if args.output:
        write_plan(instance.with_layout(answer), args.output)
    return 0 if answer.status in (Status.OPTIMAL, Status.FEASIBLE) else 1


def _describe(answer: PlanFile) -> str:
    """Word a plan: a line per robot, and the verdict last, where it stays in sight."""
    lines = [
        f"{name}: " + " ".join(_position(x, y) for x, y in path)
        for name, path in answer.paths.items()
    ]
    lines += [
        f"{name}: " + ", ".join(_corners(entries)) for name, entries in answer.trajectories.items()
    ]
    facts, unit = [], "" if answer.motion is None else " s"
    if answer.cost is not None:
        facts.append(f"{len(lines)} robot{'s' * (len(lines) != 1)}")
        facts.append(f"{answer.objective} {_short(answer.cost)}{unit}")
    if answer.lower_bound is not None:
        facts.append(f"lower bound {_short(answer.lower_bound)}{unit}")
    lines.append(f"{answer.status}: {', '.join([*facts, f'{answer.seconds:.3f} s'])}")
    return "\n".join([*lines, answer.message] if answer.message else lines)


def _corners(entries: Trajectory) -> Iterator[str]:
    """Word a trajectory without the entries that the robot passes in a straight line."""
    for index, (time, x, y) in enumerate(entries):
        if 0 < index < len(entries) - 1:
            before = complex(x, y) - complex(*entries[index - 1][1:])
            after = complex(*entries[index + 1][1:]) - complex(x, y)
            if before and after and abs(cmath.phase(after / before)) < 1e-6:
                continue
        if index == 0 or entries[index] != entries[index - 1]:
            yield f"{_position(x, y)} at {_short(time)} s"


def _position(x: float, y: float) -> str:
    return f"({_short(x)}, {_short(y)})"


def _short(number: float) -> str:
    return f"{round(number, 3):.10g}"
