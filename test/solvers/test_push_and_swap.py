"""Completeness, on crowded sparse graphs whose goals were reached by random moves."""

import os
import random
from itertools import pairwise

import pytest

from mapf_planner import Graph, Grid, Problem, Reservation, Zone, solve
from mapf_planner._kernels import Budget, OutOfBudgetError
from mapf_planner.solvers.push_and_swap.board import in_parallel
from mapf_planner.solvers.search import GaveUpError

SEEDS = range(int(os.environ.get("MAPF_TEST_SEEDS", "300")))


def shuffled_problem(seed):
    """Return a tree with a few more edges, nearly full. Without robustness, full cycles turn."""
    rng = random.Random(seed)
    size, robustness = rng.randint(5, 16), rng.choice([0, 1])
    parents = {v: rng.randrange(max(v - rng.choice([1, 1, 2, 3, v]), 0), v) for v in range(1, size)}
    edges, cycles = list(parents.items()), []
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        one, other = ([end] for end in rng.sample(range(size), 2))
        while one[-1] != other[-1]:
            deeper = max(one, other, key=lambda way: way[-1])
            deeper.append(parents[deeper[-1]])
        edges.append((one[0], other[0]))
        cycles += [one + other[-2::-1]] * (len(one + other) > 3 and not robustness)
    starts = rng.sample(range(size), max(size - rng.choice([2, 2, 2, 3, 3, 4, 6]), 2))
    on = {vertex: agent for agent, vertex in enumerate(starts)}
    for u, v in rng.choices(edges, k=3000):
        if (u in on) != (v in on):
            on[v if u in on else u] = on.pop(u if u in on else v)
        for cycle in cycles:
            if u == cycle[0] and all(w in on for w in cycle):
                on.update({b: on[a] for a, b in pairwise([*cycle, u])})
    graph = Graph(size, edges + [(v, u) for u, v in edges])
    return Problem(graph, starts, sorted(on, key=on.get), robustness=robustness)


def test_every_reachable_arrangement_is_solved():
    used = set()
    for seed in SEEDS:
        plan = solve(shuffled_problem(seed), "push_and_swap", 600)
        assert plan.paths, seed
        used.update(plan.stats)
    assert {"swaps", "rotations", "restarts"} <= used


def test_moves_are_made_parallel():
    grid = Grid.from_rows(["......"] * 3)
    problem = Problem(grid, [(0, y) for y in range(3)], [(5, y) for y in range(3)], "makespan")
    assert solve(problem, "push_and_swap", 600).cost == 5


@pytest.mark.parametrize(
    ("pairs", "gap", "seconds", "error"),
    [
        (1, 5_000_000, 600, GaveUpError),
        (100, 3_000_000, 600, GaveUpError),
        (100, 1_000_000, 3, OutOfBudgetError),
    ],
)
def test_no_plan_is_made_that_is_too_long_to_hold_or_to_validate_in_time(
    pairs, gap, seconds, error
):
    # In each pair, one agent follows the other `gap` steps later.
    starts = [v for first in range(0, 3 * pairs, 3) for v in (first, first + 1)]
    with pytest.raises(error):
        in_parallel(starts, [(v, v + 1) for v in reversed(starts)], gap, Budget(seconds))


def test_it_waits_for_a_reserved_path_and_for_a_zone():
    grid = Grid.from_rows([".....", "@@.@@", "....."])
    crossing = Reservation([(2, 2), (2, 1), (2, 0), (2, 1)], stays=False)
    assert solve(Problem(grid, [(0, 0)], [(4, 0)], reserved=[crossing]), "push_and_swap").cost == 5
    zone = Zone([(2, 0), (2, 2)], 1)
    problem = Problem(grid, [(0, 0), (0, 2)], [(4, 0), (4, 2)], zones=[zone])
    assert solve(problem, "push_and_swap").cost == 9


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Problem(Graph(3, [(0, 1), (1, 2), (2, 0)]), [0], [2]), "one-way edges"),
        (
            Problem(
                Grid.from_rows(["....", "...."]),
                [(0, 1), (0, 0)],
                [(1, 1), (3, 0)],
                zones=[Zone([(1, 1), (2, 0), (2, 1)], 1), Zone([(1, 1), (1, 0)], 1)],
                reserved=[Reservation([(0, 1)], 3, stays=False), Reservation([(0, 1)], 1, False)],
            ),
            "cannot keep to these zones",
        ),
    ],
)
def test_it_says_what_it_cannot_do(problem, message):
    plan = solve(problem, "push_and_swap")
    assert (plan.status, message in plan.message) == ("timeout", True)
