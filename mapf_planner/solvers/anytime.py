"""The anytime solver: a first plan by LaCAM, improved by large neighbourhood search."""

from collections.abc import Generator, Iterator

from .._kernels import Flows, Task
from .astar import cheapest_path
from .eviction import plan_with_evictions
from .lacam import lacam, spaced
from .lns import NeighbourhoodSearch
from .search import Paths, Search

_FIRST_TURN = 3000
"""The work per agent that LaCAM gets before prioritised planning has a turn. It then doubles."""
_CROWD = 50
_NEAR_ENOUGH = 1.1
_MOST_MISSES = 2
_TOLLS = {"oncoming_in_aisle": 20, "oncoming": 5, "crowd": 2, "parked": 20}


class Anytime:
    """Holds the best plan so far. `steps` does the work, a little between yields."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.paths: Paths | None = None
        self.cost = 0
        self.impossible = False
        self._lacam_work = 0

    def steps(self) -> Iterator[None]:
        """Run until the plan meets the lower bound, or no plan is proven to exist."""
        search = self.search
        least = self._least_costs()
        self.paths = None if least is None else (yield from self._first_plan())
        if least is None or self.paths is None:
            self.impossible = True
            return
        self.cost = search.cost(self.paths)
        yield
        if len(search.agents) >= _CROWD and not search.fuel:
            yield from self._spread()
        improver = NeighbourhoodSearch(search, self.paths, least)
        while self.cost > search.lower_bound:
            improver.step()
            self.cost = improver.cost
            yield

    def _spread(self) -> Iterator[None]:
        """Plan afresh along routes that avoid oncoming and parked traffic, while that pays.

        In a crowd this gains in one go what would take thousands of neighbourhoods.
        """
        search = self.search
        tasks = self._lacam_tasks()[0]
        flows = Flows(tasks, **_TOLLS)
        order = sorted(
            search.agents, key=lambda agent: tasks[agent].distances.at(tasks[agent].start) or 0
        )
        misses = 0
        while misses < _MOST_MISSES and self.cost > _NEAR_ENOUGH * search.lower_bound:
            for agent in order:
                flows.reroute(agent, search.budget)
                yield
            paths = yield from lacam(search, tasks, 2 * self._lacam_work, flows.routes)
            found = dict(enumerate(spaced(search, paths))) if paths else {}
            search.stats["guided_plans"] += 1
            gain = self.cost - search.cost(found) if found else 0
            misses += gain < (self.cost - search.lower_bound) / 20
            if gain > 0:
                self.paths, self.cost = found, self.cost - gain

    def _least_costs(self) -> list[int] | None:
        """Return each agent's cost if it were the only one, or None if one has no path."""
        search, costs = self.search, []
        for agent, task in enumerate(search.tasks):
            if search.problem.is_restricted:
                path = cheapest_path(search, agent, task)
                cost = None if path is None else search.path_cost(path)
            else:
                cost = task.distances.at(task.start)
            if cost is None:
                return None
            costs.append(cost)
        search.prove(search.total(costs))
        return costs

    def _first_plan(self) -> Generator[None, None, Paths | None]:
        """Take turns at LaCAM and at prioritised planning, which suits reserved paths."""
        search = self.search
        tasks, exact = self._lacam_tasks()
        evicting = plan_with_evictions(search)
        turn = _FIRST_TURN * len(search.agents)
        while True:
            before = search.budget.work
            paths = yield from lacam(search, tasks, turn)
            self._lacam_work += search.budget.work - before
            if paths is None and exact:
                return None
            if paths and (paths := spaced(search, paths)):
                return dict(enumerate(paths))
            until = search.budget.work + (turn if search.problem.is_restricted else turn // 4)
            while search.budget.work < until:
                if found := next(evicting):
                    return found
                yield
            turn *= 2

    def _lacam_tasks(self) -> tuple[list[Task], bool]:
        """Return tasks whose distances lead round parked robots and closed zones.

        Also tell whether LaCAM's failure on them would prove that there is no plan.
        """
        search, problem = self.search, self.search.problem
        parked = [int(track.vertices[-1]) for track in problem.tracks if track.stays]
        parked += [v for area in problem.areas if not area.capacity for v in area.vertices.tolist()]
        are_walls = all(t.stays and t.start + len(t.vertices) <= 1 for t in problem.tracks)
        is_static = are_walls and not problem.rules
        if not parked:
            return search.tasks, is_static or not search.robustness
        tasks = []
        for task, constraints in zip(search.tasks, search.constraints, strict=True):
            around = task.distances.around(parked)
            search.budget.spend(problem.graph.open_count // 32)
            usable = around.at(task.start) is not None
            tasks.append(
                Task(around, search.reserved, task.start, 0, constraints) if usable else task
            )
        return tasks, is_static
