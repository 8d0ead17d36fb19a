"""The search for discs that drive along lanes, and must not overlap."""

import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..._kernels import Budget, Journey, LaneConstraints, LanePath, LaneTable, find_lane_path
from ...model.problems.lane_problem import LaneProblem
from ..options import Options
from .disc_splits import DiscSplitter
from .network import kernel_network
from .search import Search
from .zones import nodes_in

_MAX_TABLE_ENTRIES = 64_000_000
_ENTRIES_WORTH_THREADS = 500_000


class DiscSearch(Search):
    """Costs are seconds."""

    unconstrained = LaneConstraints()

    def __init__(self, problem: LaneProblem, options: Options, budget: Budget) -> None:
        super().__init__(problem.agent_ids, problem.objective, options, budget)
        self.problem, self._network = problem, kernel_network(problem)
        self.has_zones = bool(problem.graph.zones)
        self.seconds_per_action = 3e-4 if problem.motion.acceleration else 3e-5
        self._journeys: list[Journey] = []
        by_lane = bool(problem.motion.acceleration or problem.motion.turn_rate)
        self._table_size = len(problem.graph.points) + by_lane * len(problem.graph.lanes)

    def prepare(self) -> str:
        return self._crowded_zone() or self._hopeless_agent()

    def find_path(
        self,
        agent: int,
        constraints: LaneConstraints | None = None,
        table: LaneTable | None = None,
        most: float = math.inf,
        reserved: bool = False,
        weight: float = 1.0,
    ) -> LanePath | None:
        self.budget.spend(10)
        journey, constraints = self._journeys[agent], constraints or self.unconstrained
        return find_lane_path(
            journey, constraints, table, agent, reserved, most, weight, self.budget
        )

    def new_table(self) -> LaneTable:
        return LaneTable(self._network)

    def new_splitter(self) -> DiscSplitter:
        return DiscSplitter(self.options, self.problem, self._network)

    def _crowded_zone(self) -> str:
        problem, graph = self.problem, self.problem.graph
        if not graph.zones:
            return ""
        points = graph.point_array() @ np.array([1, 1j])
        lanes = points[graph.end_array()]
        for zone in graph.zones:
            nodes = set(nodes_in(zone, points, lanes))
            for verb, ends in (("start", problem.starts), ("end", problem.goals)):
                inside = [str(problem.agent_ids[a]) for a in self.agents if ends[a] in nodes]
                if len(inside) > zone.capacity:
                    return (
                        f"zone {zone.name!r} holds {zone.capacity}, but these robots {verb} in it: "
                        + ", ".join(inside[: zone.capacity + 1])
                    )
        return ""

    def _hopeless_agent(self) -> str:
        problem = self.problem
        is_large = self._table_size * len(self.agents) > _ENTRIES_WORTH_THREADS
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4), "journeys")
        try:
            journeys = (pool.map if is_large else map)(self._journey, self.agents)
            for agent, (journey, work) in enumerate(journeys):
                self._journeys.append(journey)
                self.budget.spend(work)
                if not self.plan_alone(agent):
                    ends = (problem.graph.points[e[agent]] for e in (problem.starts, problem.goals))
                    start, goal = (f"({x:g}, {y:g})" for x, y in ends)
                    return f"robot {self.names[agent]} has no route from {start} to {goal}"
        finally:
            pool.shutdown(cancel_futures=True)
        return ""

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
        return Journey(self._network, start, goal, first, last, tabulate, budget), budget.work
