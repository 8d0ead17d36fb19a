"""Check a plan against its map and requests, or without a plan check those alone."""

import argparse
import math
import shutil
import sys
import tempfile
from collections.abc import Sequence

from ..formats.plans import PlanFile, read_plan
from ..model.ends import Motion
from ..model.errors import InputError, InvalidPlanError
from ..model.floor import Floor
from ..model.graph import Cell
from ..model.units import Point
from ..model.validator import validate
from .instance import Instance, add_instance_arguments, load_instance

_ROUNDING = 1e-3
"""Metres by which a position in a plan may miss the place that it stands for."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance_arguments(parser)
    plan = parser.add_argument(
        "plan",
        metavar="[PLAN]",
        help="What `mapf solve` gave with --json or --output, or - for standard input. "
        "It sets the objective and the robustness, unless flags do.",
    )
    # With nargs="?", older versions of argparse would refuse a PLAN that comes after a flag.
    plan.required = False


def run(args: argparse.Namespace) -> int:
    """Return 0 for a valid plan and 1 for an invalid one or none."""
    if args.plan is None:
        instance = load_instance(args)
        grid = instance.grid
        print(
            f"inputs are valid: {_robots(instance)} on {grid.width} x {grid.height} cells, "
            f"{grid.open_count:,} of them usable"
        )
        return 0
    plan = _read_stdin() if args.plan == "-" else read_plan(args.plan)
    instance = load_instance(args, plan.objective, plan.robustness)
    try:
        cost = _judge(instance, plan)
    except InvalidPlanError as error:
        print(f"invalid: {error}")
        return 1
    problem = instance.problem
    print(
        f"valid: {_robots(instance)}, {problem.objective} {cost}, robustness {problem.robustness}"
    )
    return 0


def _robots(instance: Instance) -> str:
    return f"{len(instance.starts)} robot{'s' * (len(instance.starts) != 1)}"


def _read_stdin() -> PlanFile:
    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(sys.stdin.buffer, copy)
        copy.flush()
        try:
            return read_plan(copy.name)
        except InputError as error:
            raise InputError(str(error).replace(copy.name, "standard input")) from None


def _judge(instance: Instance, plan: PlanFile) -> int:
    """Return the plan's cost, or raise `InvalidPlanError`."""
    problem = instance.problem
    if not plan.paths:
        raise InvalidPlanError(f"there are no paths; the plan's status is {plan.status}")
    names = list(map(str, problem.agent_ids))
    for name in sorted(plan.paths.keys() - names):
        raise InvalidPlanError(f"robot {name!r} has a path but no request")
    for name in names:
        if name not in plan.paths:
            raise InvalidPlanError(
                f"robot {name!r} has no path; --agents N checks the first N only"
            )
    paths = [plan.paths[name] for name in names]
    if instance.floor is None:
        cost = validate(problem, list(map(_cells, names, paths)))
    else:
        cost = _judge_metres(instance, instance.floor, paths)
    if plan.objective == problem.objective:
        if plan.cost not in (None, cost):
            raise InvalidPlanError(f"the plan states a cost of {plan.cost}, but costs {cost}")
        if (plan.lower_bound or 0) > cost:
            raise InvalidPlanError(
                f"the plan costs {cost}, below its lower bound {plan.lower_bound}"
            )
    return cost


def _cells(name: str, path: Sequence[Point]) -> list[Cell]:
    for step, (x, y) in enumerate(path):
        if x % 1 or y % 1:
            raise InvalidPlanError(f"robot {name}, step {step}: ({x:g}, {y:g}) is not a cell")
    return [(int(x), int(y)) for x, y in path]


def _judge_metres(instance: Instance, floor: Floor, paths: Sequence[Sequence[Point]]) -> int:
    """Validate the cells that the positions stand for, then the ends that are off their centres."""
    problem, names = instance.problem, instance.problem.agent_ids
    real_ends: dict[tuple[int, int], Point] = {}
    routes = []
    for robot, path in enumerate(paths):
        route = []
        for step, point in enumerate(path):
            vertex = floor.lattice.vertex_at(*point)
            if vertex is None or math.dist(point, floor.lattice.centre(vertex)) > _ROUNDING:
                if step == 0 and math.dist(point, instance.starts[robot]) <= _ROUNDING:
                    vertex, real = problem.start_vertices[robot], instance.starts[robot]
                elif step == len(path) - 1 and math.dist(point, instance.goals[robot]) <= _ROUNDING:
                    vertex, real = problem.goal_vertices[robot], instance.goals[robot]
                else:
                    raise InvalidPlanError(
                        f"robot {names[robot]}, step {step}: ({point[0]:g}, {point[1]:g}) is no "
                        "cell's centre, nor its start or goal; use the grid flags of the solve"
                    )
                real_ends[robot, step] = real
            route.append(vertex)
        routes.append(route)
    try:
        cost = validate(problem, [list(map(floor.grid.location, route)) for route in routes])
    except InvalidPlanError as error:
        raise InvalidPlanError(f"{error} (in cells of the planning grid)") from None
    motion = Motion(floor, routes)
    for end, point in real_ends.items():
        motion.move(end, point)
    for end in real_ends:
        where = "on its way to or at its goal" if end[1] else "at or on its way from its start"
        if motion.touches_obstacle(end):
            raise InvalidPlanError(f"robot {names[end[0]]} touches an obstacle {where}")
        other = motion.touched_robot(end)
        if other is not None:
            raise InvalidPlanError(f"robot {names[end[0]]} touches robot {names[other]} {where}")
    return cost
