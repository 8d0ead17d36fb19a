"""An agent's paths as a decision diagram in a formula, and sums of the agents' delays."""

import heapq
from collections import defaultdict

from ..._kernels import Path
from ..search import Search
from .formula import Formula


class Diagram:
    """A variable for each vertex and step on a path that is at most `delay` steps late.

    A true variable needs a true one to come from. Nodes are added in the order of A*, so each has
    all its sources by then, and its clause still holds when the diagram grows.
    """

    def __init__(self, search: Search, formula: Formula, agent: int, soonest: int) -> None:
        self._graph, self._task, self._formula = search.graph, search.tasks[agent], formula
        self._goal = search.problem.goal_vertices[agent]
        self.soonest = soonest
        self.delay = 0
        self._late: list[int] = []
        self._nodes: dict[tuple[int, int], int] = defaultdict(formula.variable)
        self._sources: dict[tuple[int, int], list[int]] = {(self._task.start, 0): []}
        self._open = [(0, 0, self._task.start)]

    def later_than(self, delay: int) -> int:
        """Return a variable that is true if the agent arrives more than `delay` steps late."""
        formula, late = self._formula, self._late
        while len(late) <= delay:
            arrival = self.soonest + len(late)
            while self._open and self._open[0][0] <= arrival:
                self._expand(*heapq.heappop(self._open)[1:])
            late.append(formula.variable())
            formula.add(late[-1], self._nodes[self._goal, arrival])
            if len(late) > 1:
                formula.add(-late[-1], late[-2])
        return late[delay]

    def _expand(self, step: int, vertex: int) -> None:
        task, nodes = self._task, self._nodes
        if step:
            sources = [nodes[source, step - 1] for source in self._sources[vertex, step]]
            self._formula.add(-nodes[vertex, step], *sources)
        else:
            self._formula.add(nodes[vertex, step])
        for target in (vertex, *self._graph.onward(vertex)):
            distance = task.distances.at(target)
            if distance is not None and task.allows(vertex, target, step + 1):
                if (target, step + 1) not in self._sources:
                    heapq.heappush(self._open, (step + 1 + distance, step + 1, target))
                self._sources.setdefault((target, step + 1), []).append(vertex)

    def on(self, vertex: int, step: int) -> int:
        """Return the variable of a place on a path. Past the diagram's end, that is the goal."""
        if step >= self.soonest + len(self._late):
            self._formula.add(self._late[-1], self._nodes[vertex, step])
        return self._nodes[vertex, step]

    def path(self) -> Path:
        """Follow true variables back from the goal."""
        holds, nodes = self._formula.holds, self._nodes
        arrival = self.soonest + sum(map(holds, self._late))
        vertices = [self._goal]
        for step in range(arrival, 0, -1):
            sources = self._sources[vertices[-1], step]
            vertices.append(next(v for v in sources if holds(nodes[v, step - 1])))
        return Path(vertices[::-1])


class Sum:
    """The delays of two groups of agents added up, in unary (Bailleux and Boufkhad, 2003)."""

    def __init__(self, formula: Formula, one: "Diagram | Sum", other: "Diagram | Sum") -> None:
        self._formula, self._parts = formula, (one, other)
        self._least = one.delay, other.delay
        self.delay: int = one.delay + other.delay
        self._late: dict[int, int] = {}

    def later_than(self, delay: int) -> int:
        """Return a variable that is true if the delays add up to more than `delay`."""
        if delay not in self._late:
            late = self._late[delay] = self._formula.variable()
            spare = delay - sum(self._least)
            one, other = (
                [-part.later_than(least + extra) for extra in range(spare + 1)]
                for part, least in zip(self._parts, self._least, strict=True)
            )
            self._formula.add(late, one[spare])
            self._formula.add(late, other[spare])
            for extra in range(spare):
                self._formula.add(late, one[extra], other[spare - 1 - extra])
        return self._late[delay]
