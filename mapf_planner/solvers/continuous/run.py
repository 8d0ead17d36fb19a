"""`solve_lanes`: runs a solver within its deadline, validates its plan and gives the verdict."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._kernels import Budget, OutOfBudgetError
from ...model.errors import InputError
from ...model.problems.lane_problem import LanePlan, LaneProblem
from ...model.problems.lane_validator import validate_trajectories
from ...model.problems.plan import Status
from ..options import Options
from ..sat.lanes import sat
from ..search import GaveUpError
from .anytime import cooperative
from .fallback import Fallback, SettledError
from .groups import cbs, independence_detection
from .search import COST_TOLERANCE, Paths, Search
from .trajectories import trajectory
from .zones import nodes_in

_SECONDS_PER_ACTION = 3e-5
"""Time kept back for converting and validating each move of a plan."""

OPTIMAL_SOLVERS: dict[str, Callable[[Search], Paths | None]] = {
    "cbs": cbs,
    "id": independence_detection,
    "sat": sat,
}
"""Each returns cheapest paths, or None if it has proven that there are none."""
SOLVERS = (*OPTIMAL_SOLVERS, "cooperative", "anytime")


def solve_lanes(
    problem: LaneProblem,
    solver: str = Options.solver,
    timeout: float = Options.timeout,
    fallback: bool = Options.fallback,
    **options: Any,
) -> LanePlan:
    """Solve a problem in continuous time within `timeout` seconds. Options are those of `solve`.

    The same problem, options and `seed` give the same plan, unless the timeout cuts the search
    short. `work_limit` cuts it short at the same point on every machine.
    """
    began = time.monotonic()
    if not isinstance(problem, LaneProblem):
        raise InputError(f"solve_lanes takes a LaneProblem, not {type(problem).__name__}")
    named = {"solver": solver, "timeout": timeout, "fallback": fallback}
    chosen = Options.from_values(named | options).effective()
    if chosen.solver not in SOLVERS:
        raise InputError(
            f"solver {chosen.solver} works in whole steps only; on a lane graph or with "
            f"max_speed, acceleration or turn_rate, choose from {', '.join(SOLVERS)}"
        )
    if chosen.solver == "id" and chosen.group_solver != "cbs":
        raise InputError(f"in continuous time the group_solver is cbs, not {chosen.group_solver}")
    if chosen.solver == "sat" and problem.objective != "makespan":
        raise InputError(
            "in continuous time the solver sat bounds only the last arrival, so it cannot "
            "minimise soc; set the objective to makespan, or use cbs"
        )
    search = Search(problem, chosen, Budget(chosen.timeout, chosen.work_limit))
    plan = _verdict(search, *_run(search))
    stats = {name: count for name, count in search.stats.items() if count}
    stats["work"] = search.budget.work
    return replace(plan, seconds=time.monotonic() - began, stats=stats)


def _verdict(search: Search, paths: Paths | None, message: str) -> LanePlan:
    bound = search.lower_bound
    if paths is None:
        if bound == math.inf:
            return LanePlan(Status.INFEASIBLE, message=message)
        return LanePlan(
            Status.TIMEOUT, None, _rounded(bound), message=f"no plan was found: {message}"
        )
    trajectories = [trajectory(search.problem, agent, paths[agent]) for agent in search.agents]
    cost = validate_trajectories(search.problem, trajectories)
    if cost <= bound + COST_TOLERANCE:
        return LanePlan(Status.OPTIMAL, _rounded(cost), _rounded(cost), trajectories)
    message = f"at most {cost - bound:.4g} s above the optimum"
    return LanePlan(Status.FEASIBLE, _rounded(cost), _rounded(bound), trajectories, message=message)


def _rounded(seconds: float) -> float:
    return round(seconds, 9)


def _run(search: Search) -> tuple[Paths | None, str]:
    """Return the best paths found, and why there are none."""
    if not search.agents:
        return {}, ""
    options, budget, fallback = search.options, search.budget, Fallback(search)
    try:
        fault = _crowded_zone(search) or _hopeless_agent(search)
        if fault:
            search.prove(math.inf)
            return None, fault
        actions = sum(len(path.actions()) for path in search.alone.values())
        each = _SECONDS_PER_ACTION * (10 if search.problem.motion.acceleration else 1)
        budget.seconds_left *= 0.97  # Freeing a large tree takes time too.
        budget.seconds_left -= min(actions * each, budget.seconds_left / 4)
        if options.solver == "cooperative":
            found = cooperative(search)
            if isinstance(found, int):
                return None, f"robot {search.problem.agent_ids[found]} cannot pass those before it"
            return found, ""
        if options.solver == "anytime":
            fallback.run()
        if options.fallback:
            search.on_checkpoint = fallback.take_turn
        try:
            paths = OPTIMAL_SOLVERS[options.solver](search)
        except GaveUpError:
            if options.fallback:
                fallback.run()
            raise
        search.prove(math.inf if paths is None else search.cost(paths))
        if paths is None:
            return fallback.anytime.best, "each robot has a route, but they cannot pass each other"
        return paths, ""
    except (SettledError, GaveUpError, OutOfBudgetError) as end:
        return fallback.anytime.best, str(end)
    finally:
        search.on_checkpoint = None


def _crowded_zone(search: Search) -> str:
    problem, graph = search.problem, search.problem.graph
    if not graph.zones:
        return ""
    points = graph.point_array() @ np.array([1, 1j])
    lanes = points[graph.end_array()]
    for zone in graph.zones:
        nodes = set(nodes_in(zone, points, lanes))
        for verb, ends in (("start", problem.starts), ("end", problem.goals)):
            inside = [str(problem.agent_ids[a]) for a in search.agents if ends[a] in nodes]
            if len(inside) > zone.capacity:
                return (
                    f"zone {zone.name!r} holds {zone.capacity}, but these robots {verb} in it: "
                    + ", ".join(inside[: zone.capacity + 1])
                )
    return ""


def _hopeless_agent(search: Search) -> str:
    agent, problem = search.prepare(), search.problem
    if agent is None:
        return ""
    (x0, y0), (x1, y1) = (problem.graph.points[e[agent]] for e in (problem.starts, problem.goals))
    return (
        f"robot {problem.agent_ids[agent]} has no route from ({x0:g}, {y0:g}) to ({x1:g}, {y1:g})"
    )
