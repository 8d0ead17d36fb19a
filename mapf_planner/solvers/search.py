"""What every solver works with: a problem in the kernels' terms, a budget, and the bounds."""

import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from .._kernels import Budget, Constraints, Distances, Path, PathTable, Task, Zones
from ..model.problems.constraints import FOREVER
from ..model.problems.problem import Problem
from .distances import distances_to_each, kernel_graph
from .options import Options

Paths = dict[int, Path]
"""A path for each of some agents, by their index in the problem."""

ANYWHERE = -1
"""As the source of a ban: the vertex is barred however it is entered."""

MOST_STEPS = FOREVER // 4
"""The largest plan that is attempted. It takes gigabytes, and its cost still fits the kernels."""

_BATCH_CELLS = 4_000_000
"""How many cells of distance tables are made between looks at the deadline."""


class GaveUpError(Exception):
    """An incomplete solver found no plan. That proves nothing."""


class Overload(NamedTuple):
    """At `step`, these agents are in a zone that the reserved paths leave `room` for fewer in."""

    step: int
    zone: int
    agents: list[int]
    room: int


@dataclass(frozen=True)
class Bounds:
    """What is known and wanted of the cost of one group of agents.

    No paths cost less than `least`, or none that matter: under makespan, others take that long
    anyway. Paths dearer than `most` are of no use. `others` is a lower bound on the cost of the
    rest of the problem, given only if what the group's search proves holds for the whole.
    """

    least: int = 0
    most: int = FOREVER
    others: int | None = None


class Search:
    """One solver's run on one problem.

    Agents are indices, and steps count from the problem's start. `lower_bound` rises as the solver
    proves things. Only plans that cost at most `ceiling` are wanted, so a solver that returns no
    paths has proven that none is so cheap.
    """

    def __init__(
        self, problem: Problem, options: Options, budget: Budget, objective: str = ""
    ) -> None:
        self.problem = problem
        self.objective = objective or problem.objective
        self.options = options
        self.budget = budget
        self.random = random.Random(options.seed)
        self.stats: Counter[str] = Counter()
        self.agents = range(len(problem.starts))
        self.graph = kernel_graph(problem.graph)
        self.robustness = problem.robustness
        self.fuel = self.objective == "fuel"
        self.makespan = self.objective == "makespan"
        self.path_cost: Callable[[Path], int] = attrgetter("moves" if self.fuel else "end")
        self.lower_bound = 0
        self.ceiling = FOREVER if problem.max_cost is None else problem.max_cost
        self.on_checkpoint: Callable[[], None] | None = None

        vertices = [area.vertices.tolist() for area in problem.areas]
        capacities = [area.capacity for area in problem.areas]
        self.zones = Zones(self.graph, vertices, capacities) if problem.areas else None

        # The reserved paths come after the agents, so that solvers can add agents' paths too.
        self.reserved = self.new_table()
        for number, track in enumerate(problem.tracks, len(self.agents)):
            self.reserved.set(number, Path(*track))
        self.constraints = _external_constraints(problem)
        self.tasks: list[Task] = []

    def prepare(self, distances: Iterable[Distances] | None = None) -> None:
        """Make each agent's task, and bound the cost by their distances to their goals."""
        tables = self._distances() if distances is None else distances
        parts = zip(tables, self.problem.start_vertices, self.constraints, strict=True)
        self.tasks = [Task(table, self.reserved, start, 0, own) for table, start, own in parts]
        self.prove(self.total(task.distances.at(task.start) or 0 for task in self.tasks))

    def _distances(self) -> Iterator[Distances]:
        problem, heuristic = self.problem, self.options.heuristic
        graph, goals = problem.graph, problem.goal_vertices
        batch = max(_BATCH_CELLS // graph.size // 16 * 16, 1)
        exact: list[Distances] = []
        for agent, (start, goal) in enumerate(zip(problem.start_vertices, goals, strict=True)):
            # Charged whether or not the table is cached, so that a work limit repeats exactly.
            self.budget.spend(graph.open_count // 32 + 1)
            if heuristic == "manhattan":
                yield Distances.manhattan(self.graph, goal)
            elif heuristic == "resumable":
                distances = Distances.resumable(self.graph, goal, start)
                distances.at(start)  # The bulk of its search, done where the deadline is watched.
                yield distances
            else:
                if agent % batch == 0:
                    exact = distances_to_each(graph, goals[agent : agent + batch])
                yield exact[agent % batch]

    def new_table(self) -> PathTable:
        return PathTable(self.graph, self.robustness, self.zones)

    def overloads(self, paths: Paths) -> list[Overload]:
        """Return where paths that are not among the reserved ones overfill zones, soonest first."""
        if self.zones is None:
            return []
        agents, found = list(paths), self.reserved.overloads(list(paths.values()))
        self.budget.spend(3 * len(agents) + 10 * len(found))
        return sorted(Overload(t, z, [agents[i] for i in some], room) for z, t, some, room in found)

    def task_with(self, agent: int, constraints: Constraints) -> Task:
        """Return the agent's task with other constraints."""
        task = self.tasks[agent]
        return Task(task.distances, self.reserved, task.start, 0, constraints)

    def total(self, costs: Iterable[int]) -> int:
        """Combine the costs of agents or of groups, as the objective does."""
        return max(costs, default=0) if self.makespan else sum(costs)

    def cost(self, paths: Paths) -> int:
        return self.total(map(self.path_cost, paths.values()))

    def prove(self, bound: int) -> None:
        """Record that no wanted plan costs less than `bound`."""
        self.lower_bound = max(self.lower_bound, min(bound, self.ceiling + 1))

    @property
    def is_decided(self) -> bool:
        """Whether it is proven that no plan is within the ceiling."""
        return self.lower_bound > self.ceiling

    def most(self, bounds: Bounds) -> int:
        """Return the highest cost that is still of use for a group."""
        if bounds.others is None:
            return bounds.most
        return min(bounds.most, self.ceiling - (0 if self.makespan else bounds.others))

    def checkpoint(self, work: int, bounds: Bounds | None = None, proven: int = 0) -> None:
        """Charge `work` done in Python, record a group's lower bound, and let the fallback run."""
        if bounds is not None and bounds.others is not None:
            self.prove(self.total((proven, bounds.others)))
        self.budget.spend(work)
        if self.on_checkpoint is not None:
            self.on_checkpoint()


def _external_constraints(problem: Problem) -> list[Constraints]:
    bans: dict[int | None, tuple[list[tuple[int, int, int, int]], ...]] = {None: ([], [])}
    for rule in problem.rules:
        source = ANYWHERE if rule.source is None else rule.source
        ban = source, rule.target, rule.first, rule.last
        bans.setdefault(rule.agent, ([], []))[rule.soft].append(ban)
    own = {agent: Constraints(hard, soft) for agent, (hard, soft) in bans.items()}
    shared = own[None]
    return [shared.merged(own[a]) if a in own else shared for a in range(len(problem.starts))]
