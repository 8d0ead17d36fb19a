"""`solve`: runs a solver within its deadline, validates its plan and gives the verdict."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels import Budget, OutOfBudgetError, Path, sipp
from ..model.errors import InputError
from ..model.graph import Graph, Location
from ..model.problems.constraints import FOREVER
from ..model.problems.plan import Plan, Status
from ..model.problems.problem import Problem
from ..model.problems.validator import validate_vertices
from .astar import astar, astar_group
from .cbs.groups import cbs
from .cbs.tree import cbs_group
from .cooperative import cooperative
from .fallback import Fallback, SettledError
from .icts import icts, icts_group
from .independence import IndependenceDetection
from .local_repair import local_repair
from .options import Options
from .push_and_swap.solver import push_and_swap
from .sat.steps import sat, sat_group
from .search import MOST_STEPS, GaveUpError, Paths, Search

_SECONDS_PER_STEP = 6e-7
"""Time kept back for validating and converting each step of a plan."""


def _independence_detection(search: Search) -> Paths | None:
    solvers = {"cbs": cbs_group, "astar": astar_group, "icts": icts_group, "sat": sat_group}
    return IndependenceDetection(search, solvers[search.options.group_solver]).solve()


OPTIMAL_SOLVERS: dict[str, Callable[[Search], Paths | None]] = {
    "cbs": cbs,
    "id": _independence_detection,
    "astar": astar,
    "icts": icts,
    "sat": sat,
}
"""Each returns cheapest paths, or None if it has proven that none are within the ceiling."""

QUICK_SOLVERS: dict[str, Callable[[Search], Paths]] = {
    "cooperative": cooperative,
    "local_repair": local_repair,
    "push_and_swap": push_and_swap,
}
"""Each returns some paths within the ceiling, or raises `GaveUpError`."""


def solve(
    problem: Problem,
    solver: str = Options.solver,
    timeout: float = Options.timeout,
    fallback: bool = Options.fallback,
    **options: Any,
) -> Plan:
    """Solve a problem within `timeout` seconds. The solver's parameters are keyword arguments.

    The same problem, options and seed give the same plan, unless the timeout cuts the search short.
    """
    named = {"solver": solver, "timeout": timeout, "fallback": fallback}
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a Problem, not {type(problem).__name__}")
    began = time.monotonic()
    plan, vertices = solve_vertices(problem, Options.from_values(named | options))
    paths = _locations(problem.graph, vertices)
    return replace(plan, paths=paths, seconds=time.monotonic() - began)


def solve_vertices(problem: Problem, options: Options) -> tuple[Plan, list[NDArray[np.int32]]]:
    """Return the verdict, and beside it the validated paths as arrays of vertices."""
    options.check_objective(problem.objective)
    budget = Budget(options.timeout, options.work_limit)
    search = Search(problem, options.effective(), budget)
    paths, message = _run(search)
    stats = {name: count for name, count in search.stats.items() if count} | {"work": budget.work}
    if paths is None:
        if search.is_decided:
            message = message or _why_infeasible(problem)
            return Plan(Status.INFEASIBLE, message=message, stats=stats), []
        message = f"no plan was found: {message}"
        return Plan(Status.TIMEOUT, None, search.lower_bound, message=message, stats=stats), []

    vertices = [paths[agent].array() for agent in search.agents]
    cost = validate_vertices(problem, vertices)
    bound = min(search.lower_bound, cost)
    status = Status.OPTIMAL if cost == bound else Status.FEASIBLE
    message = "" if cost == bound else f"at most {cost - bound} above the optimum"
    return Plan(status, cost, bound, message=message, stats=stats), vertices


def _run(search: Search) -> tuple[Paths | None, str]:
    """Return the best paths found, and why the search ended without better."""
    options = search.options
    if not search.agents:
        return {}, ""
    try:
        search.prepare()
        fault = _overfilled_zone(search) or _hopeless_agent(search)
        if fault or search.is_decided:
            search.prove(FOREVER + 1)
            return None, fault
        steps = search.lower_bound * (len(search.agents) if search.makespan else 1)
        search.budget.seconds_left -= min(steps * _SECONDS_PER_STEP, search.budget.seconds_left / 4)
        if options.solver in QUICK_SOLVERS:
            return QUICK_SOLVERS[options.solver](search), ""
    except (OutOfBudgetError, GaveUpError) as end:
        return None, str(end)

    fallback = Fallback(search)
    try:
        if options.solver == "anytime":
            fallback.run_alone()
            return fallback.paths, "" if search.is_decided else "the budget ran out"
        if options.fallback:
            fallback.accompany()
        paths = OPTIMAL_SOLVERS[options.solver](search)
        search.prove(FOREVER + 1 if paths is None else search.cost(paths))
        if paths is not None and search.cost(paths) <= fallback.cost:
            return paths, ""
        return fallback.paths, ""
    except SettledError:
        return fallback.paths, ""
    except OutOfBudgetError as end:
        if options.fallback:
            fallback.run_alone()
        return fallback.paths, "" if search.is_decided else str(end)
    finally:
        fallback.close()


def _overfilled_zone(search: Search) -> str:
    """Name a zone that cannot hold the agents that start in it, or those that end in it."""
    problem = search.problem
    if not problem.areas:
        return ""
    at_rest = max(task.horizon for task in search.tasks)
    for verb, vertices, step in (
        ("start", problem.start_vertices, 0),
        ("end", problem.goal_vertices, at_rest),
    ):
        standing = {agent: Path([v], step, False) for agent, v in enumerate(vertices)}
        for _, zone, agents, room in search.overloads(standing):
            area = problem.areas[zone]
            names = ", ".join(str(problem.agent_ids[agent]) for agent in agents[:8])
            return (
                f"{area.label} has room for {room}"
                f"{' beside the reserved paths' * (room < area.capacity)}, "
                f"but these agents {verb} in it: {names}{', ...' * (len(agents) > 8)}"
            )
    return ""


def _hopeless_agent(search: Search) -> str:
    """Name an agent that has no path even with the others gone. Give up if they are too long."""
    problem = search.problem
    limited = problem.is_restricted
    must_search = limited or search.options.heuristic == "manhattan"
    total = 0
    for agent, task in enumerate(search.tasks):
        steps = task.distances.at(task.start)
        is_connected = steps is not None
        if is_connected and must_search:
            path = sipp(task, search.budget)
            steps = None if path is None else path.end
        if steps is None:
            trip = f"from {problem.starts[agent]} to {problem.goals[agent]}"
            what = "constraints, zones" if problem.areas else "constraints"
            how = f" that keeps to the {what} and reserved paths" * (limited and is_connected)
            return f"agent {problem.agent_ids[agent]} has no route {trip}{how}"
        total += steps
        if total > MOST_STEPS:
            raise GaveUpError(f"the paths would have more than {MOST_STEPS:,} steps in all")
    return ""


def _why_infeasible(problem: Problem) -> str:
    if problem.max_cost is not None:
        return f"no plan costs {problem.max_cost} or less"
    robustly = f" with robustness {problem.robustness}" if problem.robustness else ""
    zoned = " within the zones' capacities" * bool(problem.areas)
    return f"each agent has a route, but they cannot get past each other{robustly}{zoned}"


def _locations(graph: Graph, paths: list[NDArray[np.int32]]) -> list[list[Location]]:
    """Convert paths, making each location only once."""
    if sum(map(len, paths)) < graph.size:
        return [graph.locations(path) for path in paths]
    is_used = np.zeros(graph.size, bool)
    is_used[np.concatenate(paths)] = True
    used, places = np.flatnonzero(is_used), np.empty(graph.size, object)
    for vertex, place in zip(used.tolist(), graph.locations(used), strict=True):
        places[vertex] = place
    return [places.take(path).tolist() for path in paths]
