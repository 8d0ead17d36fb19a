"""The anytime solver: a first plan by LaCAM, improved by large neighbourhood search."""

from collections.abc import Generator, Iterator

from .._kernels import OutOfBudgetError, Task
from .astar import cheapest_path
from .cooperative import plan_in_turn
from .lacam import lacam, spaced
from .lns import NeighbourhoodSearch
from .search import Paths, Search

_FIRST_TURN = 3000
"""The work per agent that LaCAM gets before prioritised planning has a turn. It then doubles."""


class Anytime:
    """Holds the best plan so far. `steps` does the work, a little between yields."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.paths: Paths | None = None
        self.cost = 0
        self.impossible = False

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
        improver = NeighbourhoodSearch(search, self.paths, least)
        while self.cost > search.lower_bound:
            improver.step()
            self.cost = improver.cost
            yield

    def _least_costs(self) -> list[int] | None:
        """Return each agent's cost if it were the only one, or None if one has no path."""
        search, costs = self.search, []
        for agent, task in enumerate(search.tasks):
            if search.problem.rules or search.problem.tracks:
                path = cheapest_path(search, agent, task)
                cost = path and search.path_cost(path)
            else:
                cost = task.distances.at(task.start)
            if cost is None:
                return None
            costs.append(cost)
        search.prove(search.total(costs))
        return costs

    def _first_plan(self) -> Generator[None, None, Paths | None]:
        """Take turns at LaCAM and at prioritised planning, which copes better with reserved paths."""
        search = self.search
        tasks, exact = self._lacam_tasks()
        order = list(search.agents)
        turn = _FIRST_TURN * len(order)
        while True:
            run, until = lacam(search, tasks), search.budget.work + turn
            try:
                while search.budget.work < until:
                    yield next(run)
            except StopIteration as end:
                if end.value is None and exact:
                    return None
                if end.value is not None and (paths := spaced(search, end.value)):
                    return dict(enumerate(paths))
            except OutOfBudgetError:
                search.budget.check()
            until = search.budget.work + turn // 4
            while search.budget.work < until:
                found = plan_in_turn(search, order)
                for agent in found:
                    search.reserved.set(agent, None)
                if len(found) == len(order):
                    return found
                stuck = order.pop(len(found))
                search.random.shuffle(order)
                order.insert(0, stuck)
                search.budget.spend(100 * len(order))
                yield
            turn *= 2

    def _lacam_tasks(self) -> tuple[list[Task], bool]:
        """Return tasks whose distances lead round parked robots, and whether nothing is lost so."""
        search, problem = self.search, self.search.problem
        parked = [int(track.vertices[-1]) for track in problem.tracks if track.stays]
        if not parked:
            return search.tasks, not (search.robustness and (problem.rules or problem.tracks))
        tasks = []
        for task, constraints in zip(search.tasks, search.constraints, strict=True):
            around = task.distances.around(parked)
            search.budget.spend(problem.graph.open_count // 32)
            usable = around.at(task.start) is not None
            tasks.append(Task(around, search.reserved, task.start, 0, constraints) if usable else task)
        return tasks, False
