"""Frees robots that block each other, however many they are.

The plan starts from where every path ends, and is a list of single moves. Each is added after all
that is already due on its resources, so time plays no part and the answer cannot come too late.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..._kernels import Budget, Distances
from ...model.graph import Graph, Grid
from ...model.problems.plan import Status
from ...model.problems.problem import Problem
from ...solvers.distances import kernel_graph
from ...solvers.options import Options
from ...solvers.yielding import solve_with_goal_sets
from ..traffic.schedule import NOWHERE
from .jobs import Answer, Layout, UntangleTask
from .mirror import MirroredPath
from .pushing import push_through

Moves = list[tuple[int, int]]
_SMALLEST_GROUP = 4


def untangle(
    layout: Layout, paths: Mapping[int, MirroredPath], task: UntangleTask, options: Options
) -> Answer:
    fixed = set(task.fixed) - {member.number for member in task.members}
    ends = {
        n: path.end for n, path in sorted(paths.items()) if n not in fixed and path.end != NOWHERE
    }
    sharing = Counter(ends.values())
    ends = {number: end for number, end in ends.items() if sharing[end] == 1}
    kept = [r for n, path in paths.items() if n not in ends for r in path.kept()]
    goals = {member.number: member.goal for member in task.members}
    if not goals.keys() <= ends.keys():
        return Answer(Status.TIMEOUT, is_settled=False)
    # LaCAM is complete, but knows only places that each hold one robot and touch no other.
    if len(layout.capacities) == layout.graph.size:
        moves, work = _by_lacam(layout.graph, ends, goals, kept, task, options)
    else:
        moves, work = push_through(layout, ends, goals, kept, task.work, options.seed)
    return Answer(
        Status.TIMEOUT if moves is None else Status.FEASIBLE,
        moves=moves or [],
        is_settled=False,
        work=work,
    )


def _by_lacam(
    graph: Graph,
    ends: Mapping[int, int],
    goals: Mapping[int, int],
    kept: Sequence[int],
    task: UntangleTask,
    options: Options,
) -> tuple[Moves | None, int]:
    """Plan ever more of the robots nearest to the way, with the rest standing still."""
    free = _without(graph, kept, keep=[ends[number] for number in goals])
    ways = [_way(free, ends[number], goal) for number, goal in goals.items()]
    if not (ways and all(ways)):
        return None, 0
    way = [place for each in ways for place in each]
    both_ways = Graph(graph.size, np.concatenate([free.edges, free.edges[:, ::-1]]))
    near = Distances.exact(kernel_graph(both_ways), way)
    gaps = {
        n: gap for n, end in ends.items() if n not in goals and (gap := near.at(end)) is not None
    }
    others = sorted(gaps, key=gaps.__getitem__)
    sizes = [sum(gap == 0 for gap in gaps.values()) + _SMALLEST_GROUP]
    while sizes[-1] < len(others):
        sizes.append(3 * sizes[-1])
    total, spent, clock = task.work, 0, Budget(options.timeout)
    for size in sizes:
        group = [*goals, *others[:size]]
        still = [end for number, end in ends.items() if number not in group]
        floor = _without(free, still, keep=[ends[number] for number in group])
        share = Budget(clock.seconds_left, max(total // 2 if size == sizes[-1] else total // 8, 1))
        moves = _solve_group(floor, group, ends, goals, task.keep_clear, options, share)
        spent += share.work
        if moves is not None:
            break
    return moves, spent


def _solve_group(
    graph: Graph,
    group: Sequence[int],
    ends: Mapping[int, int],
    goals: Mapping[int, int],
    keep_clear: Sequence[int],
    options: Options,
    budget: Budget,
) -> Moves | None:
    lanes = kernel_graph(graph)
    to_goal = {number: Distances.exact(lanes, [goal]) for number, goal in goals.items()}
    if any(to_goal[number].at(ends[number]) is None for number in goals):
        return None
    # The others end anywhere but on these goals, and off other goals too where they start so.
    places = np.setdiff1d(np.union1d(graph.edges, [ends[n] for n in group]), list(goals.values()))
    anywhere = Distances.exact(lanes, places.tolist())
    unwanted = Distances.exact(lanes, np.setdiff1d(places, keep_clear).tolist())
    has_room = len(places) - len(keep_clear) >= 2 * len(group)
    goal_sets = [
        to_goal.get(n) or (unwanted if has_room and unwanted.at(ends[n]) == 0 else anywhere)
        for n in group
    ]
    if any(each.at(ends[n]) is None for n, each in zip(group, goal_sets, strict=True)):
        return None
    starts = [graph.location(ends[number]) for number in group]
    found = solve_with_goal_sets(
        Problem(graph, starts, starts, robustness=1), goal_sets, options, budget
    )
    if found is None:
        return None
    timed = [
        (step, number, place)
        for number, path in zip(group, found, strict=True)
        for place, step in list(zip(*path.entries(), strict=True))[1:]
    ]
    return [(number, place) for _, number, place in sorted(timed)]


def _without(graph: Graph, closed: Sequence[int], keep: Sequence[int]) -> Graph:
    is_open = np.ones(graph.size, bool)
    is_open[[place for place in closed if place < graph.size]] = False
    is_open[list(keep)] = True
    if isinstance(graph, Grid):
        free = graph.free & is_open.reshape(graph.free.shape)
        free.flat[list(keep)] = True
        return Grid(free, graph.moves)
    return Graph(graph.size, graph.edges[is_open[graph.edges].all(axis=1)])


def _way(graph: Graph, start: int, goal: int) -> list[int]:
    """Return the places of a shortest route, or none if there is no route."""
    lanes = kernel_graph(graph)
    to_goal = Distances.exact(lanes, [goal])
    if (left := to_goal.at(start)) is None:
        return []
    way = [start]
    for steps in range(left - 1, -1, -1):
        way.append(next(p for p in lanes.neighbours(way[-1]) if to_goal.at(p) == steps))
    return way
