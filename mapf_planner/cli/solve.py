"""Plan collision-free paths for the requests on a map."""

import argparse
from dataclasses import asdict, replace

from ..formats.plans import Placement, PlanFile, write_plan
from ..model.plan import Status
from ..solvers.options import Options
from .flags import add_flags, options_from
from .instance import Instance, add_instance_arguments, load_instance
from .outputs import spare_inputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MAP REQUESTS [options]"
    add_instance_arguments(parser)
    parser.add_argument("--json", action="store_true", help="Print the plan as one JSON object.")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="Save the plan with its grid, for `mapf view`."
    )
    add_flags(parser, Options, "solver")


def run(args: argparse.Namespace) -> int:
    """Return 0 with a plan and 1 without."""
    from .. import solve

    spare_inputs(args, args.output)
    options = options_from(args, Options)
    instance = load_instance(args)
    plan = solve(instance.problem, **asdict(options))
    answer = instance.describe(plan)
    print(answer.to_json() if args.json else _describe(answer))
    if args.output:
        write_plan(_with_grid(answer, instance), args.output)
    return 0 if plan.status in (Status.OPTIMAL, Status.FEASIBLE) else 1


def _with_grid(answer: PlanFile, instance: Instance) -> PlanFile:
    if instance.floor is None:
        return replace(answer, grid=instance.grid)
    origin, size = instance.floor.lattice.origin, instance.floor.lattice.cell_size
    return replace(answer, grid=instance.grid, placement=Placement(origin[:2], origin.yaw, size))


def _describe(answer: PlanFile) -> str:
    """Word a plan: a line per robot, and the verdict last, where it stays in sight."""
    lines = [
        f"{name}: " + " ".join(f"({round(x, 3):.10g}, {round(y, 3):.10g})" for x, y in path)
        for name, path in answer.paths.items()
    ]
    facts = []
    if answer.cost is not None:
        count = len(answer.paths)
        facts += [f"{count} robot{'s' * (count != 1)}", f"{answer.objective} {answer.cost}"]
    if answer.lower_bound is not None:
        facts.append(f"lower bound {answer.lower_bound}")
    lines.append(f"{answer.status}: {', '.join([*facts, f'{answer.seconds:.3f} s'])}")
    return "\n".join([*lines, answer.message] if answer.message else lines)
