"""Agents on an undirected graph that move one at a time, and the record of their moves."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise

from ..._kernels import Budget, Path
from ..search import MOST_STEPS, GaveUpError

Move = tuple[int, ...]
"""Two vertices: the agent on the first steps to the second. More: a full cycle turns by one."""

_LONGEST_PATH = 4_000_000
"""Within the longest path that the kernels hold."""
_SECONDS_PER_STEP = 6e-8
"""Time kept back for validating and converting each step. Most are waits, which take little."""


class Board:
    """Where every agent is. Any move can be taken back, so none makes the problem unsolvable."""

    def __init__(
        self, neighbours: Callable[[int], list[int]], places: Sequence[int], budget: Budget
    ) -> None:
        self.neighbours = neighbours
        self.budget = budget
        self.places = list(places)
        self.agent_on = {vertex: agent for agent, vertex in enumerate(places)}
        self.moves: list[Move] = []

    def move(self, *vertices: int) -> None:
        self._apply(vertices)
        self.moves.append(vertices)

    def _apply(self, move: Move) -> None:
        self.budget.spend(5 * len(move))
        for agent, vertex in [(self.agent_on.pop(u), v) for u, v in _steps(move)]:
            self.agent_on[vertex], self.places[agent] = agent, vertex

    def forget(self, count: int) -> None:
        """Go back to how things stood after the first `count` moves."""
        while len(self.moves) > count:
            self._apply(self.moves.pop()[::-1])

    def retrace(self, moves: Sequence[Move]) -> None:
        """Make the moves backwards, with whichever agents now stand there."""
        for move in reversed(moves):
            self.move(*move[::-1])

    def walk(self, start: int, passable: Callable[[int], bool]) -> Iterator[tuple[int, int]]:
        """Search breadth first, and yield each vertex reached with the one before it."""
        seen, queue = {start}, [start]
        yield start, start
        for u in queue:
            self.budget.spend(5)
            for v in self.neighbours(u):
                if v not in seen and passable(v):
                    seen.add(v)
                    queue.append(v)
                    yield v, u

    def routes(
        self, start: int, wanted: Callable[[int], bool], passable: Callable[[int], bool]
    ) -> Iterator[list[int]]:
        """Yield a shortest route to each wanted vertex, the nearest first."""
        before = {}
        for vertex, previous in self.walk(start, passable):
            before[vertex] = previous
            if wanted(vertex):
                route = [vertex]
                while route[-1] != start:
                    route.append(before[route[-1]])
                yield route[::-1]

    def clear(self, vertices: Collection[int], is_fixed: Callable[[int], bool]) -> bool:
        """Empty some vertices by pushing agents towards the nearest other free ones.

        Agents on fixed vertices stay. False, perhaps after some moves, if it cannot be done.
        """

        def is_spare(vertex: int) -> bool:
            return vertex not in self.agent_on and vertex not in vertices

        for vertex in sorted(vertices):
            if vertex in self.agent_on:
                route = next(self.routes(vertex, is_spare, lambda v: not is_fixed(v)), None)
                if route is None:
                    return False
                # Each agent goes to where the next one stood, so empty vertices on the way stay so.
                stops = [index for index, v in enumerate(route) if v in self.agent_on]
                for first, last in reversed(list(pairwise([*stops, len(route) - 1]))):
                    for step in pairwise(route[first : last + 1]):
                        self.move(*step)
        return True


def in_parallel(
    starts: Sequence[int], moves: Sequence[Move], robustness: int, budget: Budget
) -> list[Path]:
    """Make each move as soon as its agent is ready and the vertex has been left."""
    agent_on = {vertex: agent for agent, vertex in enumerate(starts)}
    routes, arrivals = [[start] for start in starts], [[0] for _ in starts]
    free_from: dict[int, int] = {}
    for move in _without_retracing(moves):
        budget.spend(10 * len(move))
        steps = [(agent_on.pop(u), u, v) for u, v in _steps(move)]
        step = max(max(arrivals[agent][-1] + 1, free_from.get(v, 0)) for agent, _, v in steps)
        for agent, u, v in steps:
            agent_on[v], free_from[u] = agent, step + robustness
            routes[agent].append(v)
            arrivals[agent].append(step)
    ends = [steps[-1] for steps in arrivals]
    if max(ends) > _LONGEST_PATH or sum(ends) > MOST_STEPS:
        raise GaveUpError("push and swap's plan is too long; another solver may succeed")
    budget.seconds_left -= sum(ends) * _SECONDS_PER_STEP
    budget.spend(sum(ends) // 8)
    return [Path.through(*each) for each in zip(routes, arrivals, strict=True)]


def _without_retracing(moves: Sequence[Move]) -> list[Move]:
    """Drop each move that is taken back before anything else happens on its vertices."""
    kept: dict[int, Move] = {}
    touching: dict[int, list[int]] = {}
    for number, move in enumerate(moves):
        stacks = [touching.setdefault(vertex, [-1]) for vertex in move]
        latest = stacks[0][-1]
        if kept.get(latest) == move[::-1] and all(stack[-1] == latest for stack in stacks):
            del kept[latest]
            for stack in stacks:
                stack.pop()
        else:
            kept[number] = move
            for stack in stacks:
                stack.append(number)
    return list(kept.values())


def _steps(move: Move) -> list[tuple[int, int]]:
    return list(pairwise(move if len(move) == 2 else (*move, move[0])))
