"""Corridor reasoning (Li et al., 2021): two agents that meet head-on where neither can pass.

One of them comes out of the corridor only after the other has been through it, or has gone round.
The argument needs no grid, no two-way edges and no particular objective.
"""

from ..._kernels import Constraints, Task, sipp
from ...model.problems.constraints import FOREVER
from ..distances import distances_to
from ..search import ANYWHERE, Search
from .choices import Choices, Route
from .splitting import Branch, Conflict, Split

_MAX_KEPT = 20_000


class Corridors:
    """The graph's corridors, found as conflicts touch them."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._through: dict[int, list[int]] = {}
        self._waits: dict[tuple[Choices, Choices, int, int], Constraints] = {}

    def split(self, a: Route, b: Route, conflict: Conflict) -> Split | None:
        step_a, step_b, vertex, source = conflict
        corridor = self._at(vertex) or (self._at(source) if source != ANYWHERE else [])
        if not corridor:
            return None
        exit_a, exit_b = _exit(a, corridor, step_a), _exit(b, corridor, step_b)
        if exit_a is None or exit_b is None or exit_a == exit_b:
            return None
        if exit_a == corridor[0]:
            corridor = corridor[::-1]
        inside = corridor[1:-1]
        start_a, start_b = a.choices.task.start, b.choices.task.start
        if (
            start_a in inside
            and start_b in inside
            and inside.index(start_a) > inside.index(start_b)
        ):
            return None  # They start back to back, so both can leave at once.
        wait_a = self._wait(a.choices, b.choices, corridor)
        wait_b = self._wait(b.choices, a.choices, corridor[::-1])
        if wait_a.admits(a.path) or wait_b.admits(b.path):
            return None
        return Split("corridor", (Branch(a.choices.agent, wait_a), Branch(b.choices.agent, wait_b)))

    def _wait(self, late: Choices, early: Choices, corridor: list[int]) -> Constraints:
        """Keep `late` from the corridor's last vertex until it could have let `early` through."""
        key = late, early, corridor[0], corridor[1]
        if key in self._waits:
            return self._waits[key]
        if len(self._waits) >= _MAX_KEPT:
            self._waits.clear()
        through = self._reaches(early, corridor[0], early.constraints, FOREVER)
        until = through + len(corridor) - 1 + self._search.robustness
        shut = Constraints([(corridor[-2], corridor[-1], 0, FOREVER)])
        until = min(
            until, self._reaches(late, corridor[-1], late.constraints.merged(shut), until) - 1
        )
        self._waits[key] = Constraints([(ANYWHERE, corridor[-1], 0, until)] if until >= 0 else [])
        return self._waits[key]

    def _reaches(self, choices: Choices, vertex: int, constraints: Constraints, latest: int) -> int:
        """Return the first step at which the agent can be on a vertex, if that is by `latest`."""
        search = self._search
        distances = distances_to(search.problem.graph, vertex)
        task = Task(distances, search.reserved, choices.task.start, 0, constraints)
        path = sipp(task, search.budget, latest, False)
        return FOREVER if path is None else path.end

    def _at(self, vertex: int) -> list[int]:
        """Return the chain of two-neighbour vertices through `vertex`, with both its ends."""
        if vertex not in self._through:
            chain: list[int] = []
            neighbours = self._search.graph.neighbours(vertex)
            if len(neighbours) == 2:
                one_way, other_way = (self._follow(vertex, side) for side in neighbours)
                if one_way[-1] != other_way[-1]:
                    chain = [*one_way[::-1], vertex, *other_way]
            self._through.update(dict.fromkeys([vertex, *chain[1:-1]], chain))
        return self._through[vertex]

    def _follow(self, origin: int, vertex: int) -> list[int]:
        chain = [origin, vertex]
        while chain[-1] != origin and len(around := self._search.graph.neighbours(chain[-1])) == 2:
            chain.append(around[0] if around[1] == chain[-2] else around[1])
            self._search.budget.check()
        return chain[1:]


def _exit(route: Route, corridor: list[int], step: int) -> int | None:
    """Return the end at which the path leaves the corridor after `step`."""
    path, ends = route.path, (corridor[0], corridor[-1])
    return next((path.at(t) for t in range(step, path.end + 1) if path.at(t) in ends), None)
