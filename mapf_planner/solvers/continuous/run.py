"""`solve_lanes`: runs a solver within its deadline, validates its plan and gives the verdict."""

import math
import time
from dataclasses import replace
from typing import Any

from ..._kernels import Budget
from ...model.errors import InputError
from ...model.problems.lane_problem import LanePlan, LaneProblem
from ...model.problems.lane_validator import validate_trajectories
from ...model.problems.plan import Status
from ..options import Options
from .discs import DiscSearch
from .driver import drive, unfit
from .search import COST_TOLERANCE, Paths
from .trajectories import trajectory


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
    if cause := unfit(chosen, problem.objective):
        raise InputError(cause)
    search = DiscSearch(problem, chosen, Budget(chosen.timeout, chosen.work_limit))
    plan = _verdict(search, *drive(search))
    stats = {name: count for name, count in search.stats.items() if count}
    stats["work"] = search.budget.work
    return replace(plan, seconds=time.monotonic() - began, stats=stats)


def _verdict(search: DiscSearch, paths: Paths | None, message: str) -> LanePlan:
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
