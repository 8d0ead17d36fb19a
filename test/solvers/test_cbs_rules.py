"""Each speed-up of CBS, on instances that are shown to trigger it, against exhaustive search."""

import csv
import functools
import itertools
import os
import random
from pathlib import Path

import pytest
from command_line import ROOT
from exhaustive import optimal_cost

from mapf_planner import Grid, Problem, Zone, solve
from mapf_planner._kernels import Budget, Cluster, PathTable, least_delays
from mapf_planner._kernels import Path as KernelPath
from mapf_planner.formats.maps.movingai import read_map, read_scenario
from mapf_planner.solvers.cbs import hoisting, tree
from mapf_planner.solvers.cbs.heuristic import least_delay
from mapf_planner.solvers.cbs.merging import MetaAgents
from mapf_planner.solvers.distances import kernel_graph
from mapf_planner.solvers.options import SPEED_UPS

COUNTERS = {
    "target_reasoning": "target_splits",
    "corridor_reasoning": "corridor_splits",
    "rectangle_reasoning": "rectangle_splits",
    "mutex_propagation": "mutex_splits",
    "dependency_heuristic": "heuristic_raises",
    "bypass": "bypasses",
    "independent_groups": "merges",
    "meta_agents": "meta_agent_merges",
}
FLOORS = [
    ["...."] * 4,
    [".....", ".....", "....."],
    ["..@@..", "......", "..@@.."],
    [".....", ".@@@.", "....."],
    ["....@", "..@..", "@...."],
]


def only(*names):
    return {name: name in names for name in SPEED_UPS}


@functools.cache
def instance(seed, robustness):
    rng = random.Random(seed)
    grid = Grid.from_rows(rng.choice(FLOORS))
    if seed % 4 == 0:
        grid = Grid(
            grid.free, [[[rng.random() > 0.06 for _ in "ESWN"] for _ in row] for row in grid.free]
        )
    cells = [grid.location(v) for v in range(grid.size) if grid.is_open(v)]
    count = 2 if robustness == 2 or seed % 3 else 3
    return Problem(grid, rng.sample(cells, count), rng.sample(cells, count), "soc", robustness)


best_cost = functools.cache(optimal_cost)


@pytest.mark.parametrize("robustness", [0, 1, 2])
@pytest.mark.parametrize("rule", COUNTERS)
def test_a_rule_keeps_the_optimum_where_it_fires(rule, robustness):
    fired = 0
    for seed in range(5000):
        problem = instance(seed, robustness)
        options = only(rule, "cardinal_first") if seed % 2 else only(rule)
        plan = solve(
            problem,
            "cbs",
            600,
            False,
            work_limit=100_000,
            conflict_avoidance=seed % 5 > 1,
            **options,
        )
        if plan.status == "optimal" and COUNTERS[rule] in plan.stats:
            assert plan.cost == best_cost(problem), seed
            fired += 1
        if fired == 12:
            return
    pytest.fail(f"the rule fired on only {fired} instances")


@pytest.mark.parametrize(
    ("rule", "rows", "starts", "goals", "robustness"),
    [
        ("rectangle_reasoning", ["." * 7] * 7, [(0, 1), (1, 0)], [(6, 5), (5, 6)], 0),
        ("rectangle_reasoning", ["." * 8] * 8, [(0, 2), (1, 0)], [(7, 6), (6, 7)], 1),
        ("mutex_propagation", ["." * 7] * 7, [(0, 1), (1, 0)], [(6, 5), (5, 6)], 1),
        (
            "corridor_reasoning",
            [".@@@@@.", ".......", ".@@@@@."],
            [(0, 0), (6, 0)],
            [(6, 2), (0, 2)],
            0,
        ),
        ("target_reasoning", ["." * 12, "@" * 10 + ".@"], [(0, 0), (10, 1)], [(11, 0), (10, 0)], 0),
    ],
)
def test_a_symmetry_takes_few_splits_with_its_rule(rule, rows, starts, goals, robustness):
    problem = Problem(Grid.from_rows(rows), starts, goals, robustness=robustness)
    quick, slow = (solve(problem, "cbs", 600, False, **options) for options in (only(rule), only()))
    assert quick.cost == slow.cost == solve(problem, "astar", 600, False).cost
    assert 3 * quick.stats["expanded_nodes"] < slow.stats["expanded_nodes"]


def test_a_meta_agent_across_two_solved_groups_keeps_the_optimum(monkeypatch):
    # Pairs within larger groups merge at once, which otherwise takes a long search.
    monkeypatch.setattr(MetaAgents, "_worth", lambda meta, size, _: size == 2 < len(meta._unit_of))
    grid = Grid.from_rows(["@..@", "@...", "....", "..@."])
    problem = Problem(grid, [(1, 2), (2, 2), (1, 3), (1, 0)], [(2, 0), (1, 3), (1, 1), (0, 2)])
    assert solve(problem, timeout=600, fallback=False).cost == 13
    assert solve(problem, "astar", 600, False).cost == 13


@pytest.mark.parametrize("robustness", [0, 1])
def test_hoisted_splits_keep_the_optimum(robustness, monkeypatch):
    monkeypatch.setattr(hoisting, "_FEWEST_REPEATS", 1)
    fired = 0
    for seed in range(150):
        problem = instance(seed, robustness)
        plan = solve(problem, "cbs", 600, False, work_limit=300_000, meta_agents=seed % 2 == 0)
        if plan.status == "optimal" and "hoisted_splits" in plan.stats:
            assert plan.cost == best_cost(problem), seed
            fired += 1
    assert fired > 10


@pytest.mark.parametrize("robustness", [0, 1])
def test_strong_branching_and_clusters_keep_the_optimum(robustness, monkeypatch):
    monkeypatch.setattr(tree, "_SMALL_TREE", 1)
    grid = Grid.from_rows(["...@...", ".......", "@.@@@.@", ".......", "...@..."])
    cells = [grid.location(v) for v in range(grid.size) if grid.is_open(v)]
    fired = 0
    for seed in range(int(os.environ.get("MAPF_TEST_SEEDS", "300")) // 6):
        rng = random.Random(seed)
        zones = [Zone(rng.sample(cells, 5), rng.choice([1, 2]))] * (seed % 3 == 0)
        ends = (rng.sample(cells, 6 - 2 * robustness) for _ in range(2))
        problem = Problem(grid, *ends, robustness=robustness, zones=zones)
        plan = solve(problem, "cbs", 600, False, work_limit=200_000)
        if plan.status == "optimal" and "tried_splits" in plan.stats:
            assert plan.cost == solve(problem, "id", 600, False, group_solver="astar").cost, seed
            fired += 1
    assert fired > 10


def test_clusters_never_overrate_the_delay():
    table = PathTable(kernel_graph(Grid.from_rows(["....."])), 0)
    for agent in range(5):
        table.set(agent, KernelPath([agent]))
    ways = [((0, 1), (1, 0)), ((0, 2), (1, 1), (2, 0)), ((0, 3), (2, 0))]
    raised = 0
    for seed in range(100):
        rng = random.Random(seed)
        edges = [(*rng.sample(range(5), 2), rng.choice(ways)) for _ in range(4)]
        inner, outer, other = (rng.randint(0, 3) for _ in range(3))
        nested = Cluster([0, 1, 2], outer, [Cluster([0, 1], inner, [])])
        clusters = [nested, Cluster([3, 4], other, [])]
        paired, bound = least_delays(edges, clusters, table, Budget(600))
        assert paired <= bound
        assert (
            max(inner, outer) + other
            <= bound
            <= min(
                sum(paid)
                for paid in itertools.product(range(4), repeat=5)
                if sum(paid[:2]) >= inner and sum(paid[:3]) >= outer and sum(paid[3:]) >= other
                if all(
                    any(paid[a] >= x and paid[b] >= y for x, y in delays) for a, b, delays in edges
                )
            )
        )
        raised += bound > paired
    assert raised > 10


def test_plain_is_the_textbook_search():
    problem = Problem(Grid.from_rows([".....", "@@.@@"]), [(0, 0), (4, 0)], [(4, 0), (0, 0)])
    plan = solve(problem, plain_cbs=True, fallback=False)
    assert plan.cost == 11
    assert not set(COUNTERS.values()) & set(plan.stats)


def test_the_heuristic_is_the_least_total_delay():
    for seed in range(300):
        rng = random.Random(seed)
        pairs = rng.sample(list(itertools.combinations(range(5), 2)), rng.randint(1, 6))
        ways = [((0, 1), (1, 0)), ((0, 2), (1, 1), (2, 0)), ((0, 3), (2, 0)), ((1, 2),)]
        edges = [(a, b, rng.choice(ways)) for a, b in pairs]
        assert least_delay(edges) == min(
            sum(paid)
            for paid in itertools.product(range(4), repeat=5)
            if all(any(paid[a] >= x and paid[b] >= y for x, y in delays) for a, b, delays in edges)
        )


def benchmark(name, scenario, agents, robustness=0):
    folder = ROOT.parent / "shared" / "data" / "movingai"
    if not folder.exists():
        pytest.skip("the MovingAI files are not in shared/data beside the checkout")
    grid = read_map(folder / f"{name}.map")
    trips = read_scenario(folder / f"{name}-random-{scenario}.scen", grid)[:agents]
    return Problem(grid, [t.start for t in trips], [t.goal for t in trips], robustness=robustness)


@pytest.mark.parametrize("options", [{}, {"solver": "id"}, {"plain_cbs": True}], ids=str)
def test_benchmark_costs_are_those_of_an_independent_solver(options):
    with (Path(__file__).parents[1] / "data" / "movingai_optimal.csv").open() as file:
        rows = list(csv.DictReader(file))
    proven = 0
    for row in rows:
        problem = benchmark(row["map"], row["scenario"], int(row["agents"]))
        plan = solve(problem, timeout=600, fallback=False, work_limit=300_000, **options)
        assert plan.lower_bound <= int(row["soc"]), row
        assert plan.cost in (None, int(row["soc"])), row
        proven += plan.status == "optimal"
    assert proven > len(rows) / 4


def test_a_crossing_that_parked_agents_force_is_settled():
    problem = benchmark("warehouse-10-20-10-2-1", 2, 40, robustness=1)
    plan = solve(problem, timeout=600, fallback=False, work_limit=2_000_000)
    assert (plan.status, plan.cost) == ("optimal", 3535)
    assert "hoisted_splits" in plan.stats
