"""Solves a batch on the model that the fleet's schedule enforces: robots hold resources."""

import math
from collections import Counter
from typing import NamedTuple

from ..._kernels import Budget, fleet, resources
from ...model.errors import InvalidPlanError
from ...model.problems.plan import Status
from ...model.problems.resource_problem import Continuation, ResourceProblem
from ...model.problems.resource_validator import Stop, validate_stops
from ..options import Options
from .driver import drive
from .resource_splits import ResourceSplitter
from .search import COST_TOLERANCE, Search


class ResourcePlan(NamedTuple):
    """Costs are steps since the problem's start. Without a plan there are no `paths`."""

    status: Status
    message: str
    work: int
    lower_bound: float = 0.0
    cost: float = 0.0
    paths: tuple[Continuation, ...] = ()


def solve_resources(problem: ResourceProblem, options: Options) -> ResourcePlan:
    """Return the verdict, and the validated paths. The solver must not be `unfit`."""
    budget = Budget(options.timeout, options.work_limit)
    search = ResourceSearch(problem, options.effective(), budget)
    found, message = drive(search)
    bound = search.lower_bound
    if found is None and bound == math.inf:
        return ResourcePlan(Status.INFEASIBLE, message, budget.work)
    if found is None:
        return ResourcePlan(Status.TIMEOUT, f"no plan was found: {message}", budget.work, bound)
    stops = [[Stop(*row) for row in found[agent].waypoints()] for agent in search.agents]
    cost = search.cost(found)
    if validate_stops(problem, stops) > (cost + COST_TOLERANCE) * fleet.STEP:
        raise InvalidPlanError("the plan costs more than the solver says")
    paths = tuple(Continuation(*found[agent].continuation()) for agent in search.agents)
    if cost <= bound + COST_TOLERANCE:
        return ResourcePlan(Status.OPTIMAL, "", budget.work, cost, cost, paths)
    message = f"at most {cost - bound:.4g} steps above the optimum"
    return ResourcePlan(Status.FEASIBLE, message, budget.work, bound, cost, paths)


class ResourceSearch(Search):
    """Costs are steps."""

    unconstrained = resources.Constraints()
    seconds_per_action = 1e-5

    def __init__(self, problem: ResourceProblem, options: Options, budget: Budget) -> None:
        super().__init__([trip.name for trip in problem.trips], problem.objective, options, budget)
        self._problem = problem
        self._network = resources.Network(
            problem.profile.kernel, problem.margin, problem.is_gated, problem.start, problem.fixed
        )
        self._trips = [
            resources.Trip(self._network, agent, *trip[1:])
            for agent, trip in enumerate(problem.trips)
        ]
        self.has_zones = bool((problem.profile.topology.capacities > 1).any())

    def prepare(self) -> str:
        problem = self._problem
        self.budget.spend(len(problem.fixed) // 4)
        kept = Counter(r for trip in problem.trips for r in problem.kept_by(trip))
        if any(count > problem.profile.topology.capacities[r] for r, count in kept.items()):
            return "the robots have no room to stand on all their goals at once"
        for agent in self.agents:
            if not self.plan_alone(agent):
                return f"robot {self.names[agent]} has no route around the other robots' paths"
        return ""

    def find_path(
        self,
        agent: int,
        constraints: resources.Constraints | None = None,
        table: resources.Table | None = None,
        most: float = math.inf,
        reserved: bool = False,
        weight: float = 1.0,
    ) -> resources.Path | None:
        self.budget.spend(10)
        trip, constraints = self._trips[agent], constraints or self.unconstrained
        return resources.find_path(trip, constraints, table, reserved, most, weight, self.budget)

    def new_table(self) -> resources.Table:
        return resources.Table(self._network)

    def new_splitter(self) -> ResourceSplitter:
        return ResourceSplitter(self.options, self._network)
