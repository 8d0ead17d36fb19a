"""The incremental and bit-parallel kernels, against plain versions."""

import itertools
import random

import pytest
from exhaustive import random_graph

from mapf_planner import Grid
from mapf_planner._kernels import (
    Budget,
    Constraints,
    Distances,
    Mdd,
    Path,
    PathTable,
    Task,
    dead_step,
    find_conflicts,
    retime,
)
from mapf_planner.solvers.distances import DistanceCache, kernel_graph


def onward(graph):
    options = {v: [v] for v in range(graph.size)}
    for source, target in graph.edges.tolist():
        options[source].append(target)
    return options


@pytest.mark.parametrize("robustness", [0, 1, 2])
def test_a_table_tracks_its_collisions_through_any_updates(robustness):
    rng, grid = random.Random(robustness), Grid.from_rows(["....."] * 4)
    options, table, paths = onward(grid), PathTable(kernel_graph(grid), robustness), {}
    for _ in range(2000):
        agent, walk = rng.randrange(5), [rng.randrange(grid.size)]
        for _ in range(rng.randrange(8)):
            walk.append(rng.choice(options[walk[-1]]))
        paths[agent] = Path(walk)
        table.set(agent, paths[agent])
        pairs = itertools.combinations(sorted(paths), 2)
        assert table.collisions() == [
            (a, b) for a, b in pairs if find_conflicts(paths[a], paths[b], robustness)
        ]


def test_a_table_holds_long_and_short_paths_alike():
    rng, grid = random.Random(0), Grid.from_rows(["..."] * 2)
    options, table, stays = onward(grid), PathTable(kernel_graph(grid), 0), {}
    for _ in range(20):
        agent, walk = rng.randrange(3), [rng.randrange(grid.size)]
        for _ in range(rng.choice([5, 8000])):
            walk.append(rng.choice(options[walk[-1]]))
        table.set(agent, Path(walk))
        stays[agent] = list(zip(*Path(walk).entries(), strict=True))
        for vertex in options:
            visits = table.visits(vertex)
            assert visits == sorted(visits, key=lambda visit: visit[0])
            assert sorted((first, a) for first, _, a in visits) == sorted(
                (first, a) for a in stays for v, first in stays[a] if v == vertex
            )
    for agent in stays:
        table.set(agent, None)
    assert table.empty
    assert not table.collisions()


def test_resumable_distances_are_exact_on_directed_graphs():
    for seed in range(200):
        rng = random.Random(seed)
        graph = random_graph(rng)
        options, (goal, start) = onward(graph), rng.sample(range(graph.size), 2)
        known = {goal: 0}
        for steps in range(1, graph.size):
            known |= {
                v: steps
                for v in options
                if v not in known and any(known.get(w) == steps - 1 for w in options[v])
            }
        order = rng.sample(range(graph.size), graph.size)
        for table in (
            Distances.exact(kernel_graph(graph), [goal]),
            Distances.resumable(kernel_graph(graph), goal, start),
        ):
            assert [table.at(v) for v in order] == [known.get(v) for v in order]


@pytest.mark.parametrize("robustness", [0, 1])
def test_mutex_propagation_agrees_with_a_search_over_pairs(robustness):
    dead = 0
    for seed in range(60):
        # The largest have levels of more than 64 nodes, and so several words a row.
        rng, side = random.Random(seed), 14 if seed < 2 else 5
        grid = Grid(
            [
                [rng.random() > (0.3 if side == 5 else 0.02) for _ in range(side)]
                for _ in range(side)
            ]
        )
        graph, options = kernel_graph(grid), onward(grid)
        cells = rng.sample([v for v in range(grid.size) if grid.is_open(v)], 3)
        trips, mdds = [(cells[0], cells[1]), (cells[1], cells[2 * (seed % 2)])], []
        for start, goal in trips:
            distances = Distances.exact(graph, [goal])
            bound = (distances.at(start) or 0) + (11 if side == 14 else rng.randrange(3))
            mdds.append(
                Mdd.build(
                    Task(distances, PathTable(graph, 0), start, 0, Constraints()),
                    bound,
                    10**6,
                    Budget(60),
                )
            )
        if not all(mdds):
            continue
        pairs, expected = {(trips[0][0], trips[1][0])}, None
        for t in range(1, max(d.bound for d in mdds) + 2):
            ours, theirs = ({v for v in options if d.contains(v, t)} for d in mdds)
            pairs = {
                (x, y)
                for u, v in pairs
                for x in ours.intersection(options[u])
                for y in theirs.intersection(options[v])
                if x != y and (x == v) + (y == u) < 2 - robustness
            }
            if not pairs:
                expected = t
                break
        assert dead_step(*mdds, robustness, Budget(60)) == expected, seed
        dead += expected is not None
    assert dead > 5


def test_retime_keeps_the_order_and_refuses_a_ring():
    first, second = retime([Path([1, 2, 3]), Path([0, 1, 2])], [0, 0], [3, 0], 1, [], Budget(60))
    assert (first.array().tolist(), second.array().tolist()) == (
        [1, 1, 1, 1, 2, 3],
        [0, 0, 0, 0, 0, 1, 2],
    )
    ring = [Path([0, 1]), Path([1, 2]), Path([2, 0])]
    assert retime(ring, [0] * 3, [0] * 3, 1, [], Budget(60)) == []
    assert [path.end for path in retime(ring, [0] * 3, [0] * 3, 0, [], Budget(60))] == [1, 1, 1]


def test_the_distance_cache_reuses_tables_within_its_limits():
    grid, cache = Grid.from_rows(["." * 100]), DistanceCache(limit_tables=3, limit_bytes=10**6)
    tables = [cache.to(grid, goal) for goal in (0, 1, 2, 0, 3)]
    assert cache.to(grid, 0) is tables[0]
    assert cache.to(grid, 1) is not tables[1]
    small = DistanceCache(limit_tables=1000, limit_bytes=7000)
    for goal in range(100):
        small.to(grid, goal)
        assert small.used_bytes <= 7000
