"""Check a plan against its map or lane graph and its requests, or without a plan those alone."""

import argparse
import math
import shutil
import sys
import tempfile
from collections.abc import Hashable, Mapping, Sequence

from ..formats.plans import PlanFile, read_plan
from ..model.errors import InputError, InvalidPlanError
from ..model.graph import Cell
from ..model.maps.ends import Motion
from ..model.maps.floor import Floor
from ..model.problems.lane_validator import validate_trajectories
from ..model.problems.validator import validate
from ..model.units import Point
from .instance import Instance, add_instance_arguments, load_instance
from .lane_instance import (
    LaneInstance,
    add_lane_arguments,
    is_continuous,
    load_any_instance,
    load_lane_instance,
)

_ROUNDING = 1e-3
"""Metres by which a position in a plan may miss the place that it stands for."""
_COST_ROUNDING = 1e-3
"""Seconds by which a stated cost may be off in continuous time."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance_arguments(parser)
    add_lane_arguments(parser)
    plan = parser.add_argument(
        "plan",
        metavar="[PLAN]",
        help="What `mapf solve` gave with --json or --output, or - for standard input. "
        "It sets the objective, the robustness, and with trajectories the radius and the motion, "
        "unless flags do.",
    )
    # With nargs="?", older versions of argparse would refuse a PLAN that comes after a flag.
    plan.required = False


def run(args: argparse.Namespace) -> int:
    """Return 0 for a valid plan and 1 for an invalid one or none."""
    if args.plan is None:
        print(f"inputs are valid: {_inputs(args)}")
        return 0
    plan = _read_stdin() if args.plan == "-" else read_plan(args.plan)
    try:
        if is_continuous(args) or plan.motion is not None:
            verdict = _judge_trajectories(load_lane_instance(args, plan), plan)
        else:
            instance = load_instance(args, plan.objective, plan.robustness)
            problem, cost = instance.problem, _judge(instance, plan)
            verdict = (
                f"{_robots(problem.agent_ids)}, {problem.objective} {cost}, "
                f"robustness {problem.robustness}"
            )
    except InvalidPlanError as error:
        print(f"invalid: {error}")
        return 1
    print(f"valid: {verdict}")
    return 0


def _inputs(args: argparse.Namespace) -> str:
    instance = load_any_instance(args)
    if isinstance(instance, LaneInstance):
        problem = instance.problem
        nodes, lanes = len(problem.graph.points), len(problem.graph.lanes)
        return f"{_robots(problem.starts)} on {nodes:,} nodes and {lanes:,} lanes"
    grid = instance.grid
    return (
        f"{_robots(instance.starts)} on {grid.width} x {grid.height} cells, "
        f"{grid.open_count:,} of them usable"
    )


def _robots(each: Sequence[object]) -> str:
    return f"{len(each)} robot{'s' * (len(each) != 1)}"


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
    names = _match_names(problem.agent_ids, plan.paths, plan)
    paths = [plan.paths[name] for name in names]
    if instance.floor is None:
        cost = validate(problem, list(map(_cells, names, paths)))
    else:
        cost = _judge_metres(instance, instance.floor, paths)
    if plan.objective == problem.objective:
        _check_claims(plan, cost, 0)
    return cost


def _judge_trajectories(instance: LaneInstance, plan: PlanFile) -> str:
    """Word the verdict on a plan in continuous time, or raise `InvalidPlanError`."""
    problem = instance.problem
    if plan.paths:
        raise InvalidPlanError(
            "the plan has paths in whole steps, but a lane graph or a motion needs trajectories"
        )
    names = _match_names(problem.agent_ids, plan.trajectories, plan)
    trajectories = [instance.in_metres(plan.trajectories[name]) for name in names]
    cost = validate_trajectories(problem, trajectories)
    if plan.objective == problem.objective and plan.motion == problem.motion:
        _check_claims(plan, round(cost, 6), _COST_ROUNDING)
    return f"{_robots(names)}, {problem.objective} {round(cost, 3):.10g} s"


def _match_names(ids: Sequence[Hashable], paths: Mapping[str, object], plan: PlanFile) -> list[str]:
    """Return the requests' robot ids, if the plan has a path for just those."""
    if not paths:
        raise InvalidPlanError(f"there are no paths; the plan's status is {plan.status}")
    names = list(map(str, ids))
    for name in sorted(paths.keys() - names):
        raise InvalidPlanError(f"robot {name!r} has a path but no request")
    for name in names:
        if name not in paths:
            raise InvalidPlanError(
                f"robot {name!r} has no path; --agents N checks the first N only"
            )
    return names


def _check_claims(plan: PlanFile, cost: float, rounding: float) -> None:
    if plan.cost is not None and abs(plan.cost - cost) > rounding:
        raise InvalidPlanError(f"the plan states a cost of {plan.cost}, but costs {cost}")
    if (plan.lower_bound or 0) > cost + rounding:
        raise InvalidPlanError(f"the plan costs {cost}, below its lower bound {plan.lower_bound}")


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
