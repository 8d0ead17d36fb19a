"""Push and Swap (Luna and Bekris, 2011), corrected as in Push and Rotate (de Wilde et al., 2014).

Agents go to their goals one at a time. Each pushes those in its way aside, and swaps with those
that it cannot push. Afterwards the moves are made parallel. The plans are long, but on two-way
edges one is found whenever one exists and each connected part of the graph has two free vertices.

Push and Rotate mends four faults, as follows here:
- On a ring nobody can swap, so routes lead round the finished agents wherever they can.
- The swap missed ways to clear a junction. `swap.py` misses none.
- Returning the finished agents that swaps displaced could recurse for ever. Their trail is kept,
  and rotated when it closes into a cycle.
- A finished agent can shut others off for good. The paper orders the agents by a decomposition of
  the graph. Here a second attempt fills the graph from its rim inwards, which shuts nobody off.

Constraints, reserved paths and zones are met only by waiting. If that fails, the solver says so.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..._kernels import Distances, Graph
from ...model.graph import Grid
from ...model.problems.problem import Problem
from ..lacam import fitted
from ..search import GaveUpError, Paths, Search
from .board import Board, in_parallel
from .swap import swap


def push_and_swap(search: Search) -> Paths:
    """Find moves one at a time, and then a step for each."""
    problem, graph = search.problem, _two_way_graph(search.problem)
    neighbours = cache(graph.neighbours)
    board = Board(neighbours, problem.start_vertices, search.budget)
    if not _Sequence(search, graph, board, problem.goal_vertices).solve(search.agents):
        search.stats["restarts"] += 1
        board = Board(neighbours, problem.start_vertices, search.budget)
        packed = Board(neighbours, problem.goal_vertices, search.budget)
        order = _pack_outwards(packed)
        if not _Sequence(search, graph, board, packed.places).solve(order):
            raise GaveUpError(
                "push and swap failed: there is no plan, or it needs one-way edges, "
                "the places of parked robots, or two more free vertices"
            )
        board.retrace(packed.moves)
    paths = in_parallel(problem.start_vertices, board.moves, search.robustness, search.budget)
    if problem.is_restricted and not (paths := fitted(search, paths)):
        raise GaveUpError(
            "push and swap cannot keep to these zones, constraints or reserved paths; "
            "use another solver"
        )
    if search.cost(dict(enumerate(paths))) > search.ceiling:
        raise GaveUpError("push and swap's plan is too dear; another solver may succeed")
    return dict(enumerate(paths))


def _two_way_graph(problem: Problem) -> Graph:
    """Return the edges that can be driven both ways, but for those at places that end up shut."""
    graph, shut = problem.graph, np.zeros(problem.graph.size, bool)
    shut[[track.vertices[-1] for track in problem.tracks if track.stays]] = True
    for area in problem.areas:
        shut[area.vertices] |= area.capacity == 0
    shut[problem.start_vertices] = False
    sources, targets = graph.edges.T
    usable = graph.has_edges(targets, sources) & ~shut[sources] & ~shut[targets]
    return Graph(graph.size, graph.edges[usable], graph.width if isinstance(graph, Grid) else 0)


def _pack_outwards(board: Board) -> list[int]:
    """Push the agents away from one vertex of each connected part. Return them, outermost first.

    Without the vertices of any first few of them, the part is still connected.
    """
    order: dict[int, None] = {}
    for agent in range(len(board.places)):
        if agent not in order:
            vertices = [v for v, _ in board.walk(board.places[agent], lambda v: True)]
            free = sum(v not in board.agent_on for v in vertices)
            board.clear(set(vertices[:free]), lambda v: False)
            order.update(dict.fromkeys(board.agent_on[v] for v in reversed(vertices[free:])))
    return list(order)


class _Sequence:
    """One attempt to bring the agents to their goals in turn."""

    def __init__(self, search: Search, graph: Graph, board: Board, goals: Sequence[int]) -> None:
        self._search = search
        self._graph = graph
        self._board = board
        self._goals = goals
        self._finished: set[int] = set()
        self._trail: list[int] = []
        """The way driven since all finished agents were home. Each belongs a vertex further on."""

    def _is_finished(self, vertex: int) -> bool:
        return self._board.agent_on.get(vertex) in self._finished

    def solve(self, order: Sequence[int]) -> bool:
        for first in order:
            agent = None if first in self._finished else first
            while agent is not None:
                if not self._drive(agent):
                    return False
                self._finished.add(agent)
                agent = self._resolve()
        return True

    def _drive(self, agent: int) -> bool:
        board, trail, stats = self._board, self._trail, self._search.stats
        route = self._route(agent)
        if route is None:
            return False
        trail.append(board.places[agent])
        for vertex in route:
            if vertex in trail:
                # Going back along the trail leads there too, and turns the cycle's agents home.
                stats["rotations"] += 1
                while trail[-1] != vertex:
                    trail.pop()
                    if not self._pass(agent, trail[-1]):
                        return False
                continue
            if not self._is_finished(vertex):
                board.clear((vertex,), lambda v: v == trail[-1] or self._is_finished(v))
            if not self._pass(agent, vertex):
                return False
            trail.append(vertex)
        return True

    def _route(self, agent: int) -> list[int] | None:
        """Return the vertices on the way to the goal, round the finished agents if possible."""
        board, goal, here = self._board, self._goals[agent], self._board.places[agent]
        for closed in ([board.places[other] for other in self._finished], []):
            board.budget.spend(self._search.problem.graph.open_count // 32 + len(closed))
            distances = Distances.exact(self._graph, [goal], closed)
            if distances.at(here) is None:
                continue
            route = [here]
            while route[-1] != goal:
                board.budget.spend(20)
                options = [(distances.at(v), v) for v in board.neighbours(route[-1])]
                ranked = [(d, v in board.agent_on, v) for d, v in options if d is not None]
                route.append(min(ranked)[-1])
            return route[1:]
        return None

    def _pass(self, agent: int, vertex: int) -> bool:
        """Step onto a neighbouring vertex, by a swap if it is taken."""
        board, search = self._board, self._search
        if vertex not in board.agent_on:
            board.move(board.places[agent], vertex)
            return True
        search.stats["swaps"] += 1
        return swap(board, agent, board.agent_on[vertex], search.robustness == 0)

    def _resolve(self) -> int | None:
        """Return displaced agents to their goals. If one is taken, return who must drive next."""
        board, trail = self._board, self._trail
        while trail:
            agent = board.agent_on.get(trail[-1])
            if agent in self._finished and (goal := self._goals[agent]) != trail[-1]:
                if goal in board.agent_on:
                    return board.agent_on[goal]
                board.move(trail[-1], goal)
            trail.pop()
        return None
