"""What every solver in continuous time works with: the robots' journeys, a budget, and bounds."""

import math
import os
import random
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from ..._kernels import Budget, Journey, LaneConstraints, LanePath, LaneTable, find_lane_path
from ...model.problems.lane_problem import LaneProblem
from ..options import Options
from .network import kernel_network

Paths = dict[int, LanePath]

COST_TOLERANCE = 1e-4
"""Seconds. A plan is optimal if none is cheaper by more than this."""
UNCONSTRAINED = LaneConstraints()
_MAX_TABLE_ENTRIES = 64_000_000
_ENTRIES_WORTH_THREADS = 500_000


class Search:
    """One run on one problem. Agents are indices.

    `lower_bound` rises as the solver proves things. `ceiling` is the cost of a plan at hand, so a
    solver that returns no paths has proven that none is cheaper.
    """

    def __init__(self, problem: LaneProblem, options: Options, budget: Budget) -> None:
        self.problem = problem
        self.options = options
        self.budget = budget
        self.random = random.Random(options.seed)
        self.stats: Counter[str] = Counter()
        self.agents = range(len(problem.starts))
        self.makespan = problem.objective == "makespan"
        self.network = kernel_network(problem)
        self.has_zones = bool(problem.graph.zones)
        self.lower_bound = 0.0
        self.ceiling = math.inf
        self.on_checkpoint: Callable[[], None] | None = None
        self.alone: Paths = {}
        """Each agent's quickest path with the others gone."""
        self._journeys: list[Journey] = []
        by_lane = bool(problem.motion.acceleration or problem.motion.turn_rate)
        self._table_size = len(problem.graph.points) + by_lane * len(problem.graph.lanes)

    def prepare(self) -> int | None:
        """Plan each agent alone. Return the first that has no path even so."""
        is_large = self._table_size * len(self.agents) > _ENTRIES_WORTH_THREADS
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4), "journeys")
        try:
            for journey, work in (pool.map if is_large else map)(self._journey, self.agents):
                agent = len(self._journeys)
                self._journeys.append(journey)
                self.budget.spend(work)
                path = self.find_path(agent)
                if path is None:
                    return agent
                self.alone[agent] = path
                self.prove(self.total((self.lower_bound, path.cost)))
        finally:
            pool.shutdown(cancel_futures=True)
        return None

    def _journey(self, agent: int) -> tuple[Journey, int]:
        """Work out an agent's times to its goal, on any thread, and return the work too."""
        problem, budget = self.problem, Budget(self.budget.seconds_left)
        start, goal = problem.starts[agent], problem.goals[agent]
        first, last = (
            math.nan if (heading := headings[agent]) is None else heading
            for headings in (problem.start_headings, problem.goal_headings)
        )
        fits = (agent + 1) * self._table_size <= _MAX_TABLE_ENTRIES
        tabulate = fits and self.options.heuristic != "manhattan"
        return Journey(self.network, start, goal, first, last, tabulate, budget), budget.work

    def find_path(
        self,
        agent: int,
        constraints: LaneConstraints = UNCONSTRAINED,
        table: LaneTable | None = None,
        most: float = math.inf,
        reserved: bool = False,
        weight: float = 1.0,
    ) -> LanePath | None:
        """Run SIPP. The paths in `table` are avoided where possible, or always if `reserved`."""
        self.budget.spend(10)
        journey = self._journeys[agent]
        return find_lane_path(
            journey, constraints, table, agent, reserved, most, weight, self.budget
        )

    def new_table(self) -> LaneTable:
        return LaneTable(self.network)

    def total(self, costs: Iterable[float]) -> float:
        """Combine the costs of agents or of groups, as the objective does."""
        return max(costs, default=0.0) if self.makespan else sum(costs)

    def cost(self, paths: Paths) -> float:
        return self.total(path.cost for path in paths.values())

    def prove(self, bound: float) -> None:
        self.lower_bound = max(self.lower_bound, min(bound, self.ceiling))

    def checkpoint(self, work: int) -> None:
        """Charge `work` done in Python, and let the fallback run."""
        self.budget.spend(work)
        if self.on_checkpoint is not None:
            self.on_checkpoint()
