"""Every solver and switch, on seeded random problems, against the exhaustive search."""

import functools
import json
import os
from pathlib import Path

import pytest
from exhaustive import optimal_cost, random_problem, random_zoned_problem

from mapf_planner import Grid, Problem, solve, validate
from mapf_planner.solvers.options import SPEED_UPS

SEEDS = range(int(os.environ.get("MAPF_TEST_SEEDS", "300")))
CASES = Path(__file__).parents[1] / "data" / "small.jsonl"

COMPLETE = [
    {},
    {"fallback": True},
    {"heuristic": "manhattan"},
    {"heuristic": "resumable"},
    {"disjoint_splitting": False},
    {"conflict_avoidance": False},
    *({name: False} for name in SPEED_UPS if name != "meta_agents"),
    {"solver": "astar"},
    {"solver": "astar", "operator_decomposition": False},
    {"solver": "astar", "duplicate_detection": False},
    {"solver": "astar", "heuristic": "manhattan"},
    {"solver": "astar", "heuristic": "resumable"},
    *(
        {"solver": "id", "group_solver": group_solver, **switch}
        for group_solver in ("cbs", "astar")
        for switch in ({}, {"enhanced_id": False}, {"conflict_avoidance": False})
    ),
    *(
        {"solver": "id", name: False}
        for name in ("cheaper_group_first", "two_pass", "avoid_large_groups", "skip_futile")
    ),
]
# These cannot prove every unsolvable problem so, or are not optimal.
INCOMPLETE = [
    {"meta_agents": False},
    {"meta_agents": False, "independent_groups": False, "disjoint_splitting": False},
    {"plain_cbs": True},
    {"plain_cbs": True, "disjoint_splitting": False, "conflict_avoidance": False},
    {"solver": "astar", "search_space": "space_time"},
    {"solver": "icts"},
    {"solver": "icts", "pairwise_pruning": False},
    {"solver": "id", "group_solver": "icts"},
    {"solver": "anytime"},
    {"solver": "cooperative"},
    {"solver": "cooperative", "heuristic": "manhattan", "safe_intervals": False},
    {"solver": "cooperative", "cooperative_window": 4},
]


def label(options):
    return ",".join(f"{name}={value}" for name, value in options.items()) or "default"


@functools.cache
def solved(seed):
    problem = random_problem(seed)
    return problem, optimal_cost(problem)


@functools.cache
def solved_with_zones(seed):
    problem = random_zoned_problem(seed)
    return problem, optimal_cost(problem)


@functools.cache
def small_cases():
    problems = []
    for case in map(json.loads, CASES.read_text().splitlines()):
        grid = Grid.from_rows(case["rows"])
        for robustness, key in enumerate(["optimal", "optimal_robustness_1"]):
            for objective, cost in case[key].items():
                problem = Problem(grid, case["starts"], case["goals"], objective, robustness)
                problems.append((f"{case['name']} {objective} k={robustness}", problem, cost))
    return problems


def settles(name, problem, best, options, work_limit):
    """Assert that nothing in the answer is wrong, and tell whether it is a full answer."""
    plan = solve(problem, **{"fallback": False, **options}, timeout=600, work_limit=work_limit)
    if best is None:
        assert plan.status in ("infeasible", "timeout"), name
        return plan.status == "infeasible"
    assert plan.status != "infeasible", name
    assert plan.lower_bound <= best, name
    if plan.paths:
        assert validate(problem, plan.paths) == plan.cost >= best, name
    assert (plan.status == "optimal") == (plan.cost == plan.lower_bound), name
    return plan.status == "optimal"


@pytest.mark.parametrize("options", COMPLETE, ids=label)
def test_complete_solvers_settle_random_problems(options):
    for seed in SEEDS:
        assert settles(f"seed {seed}", *solved(seed), options, 20_000_000), f"seed {seed}"


@pytest.mark.parametrize("options", INCOMPLETE, ids=label)
def test_other_solvers_are_never_wrong(options):
    settled = [settles(f"seed {seed}", *solved(seed), options, 100_000) for seed in SEEDS]
    assert sum(settled) > len(settled) / 2


@pytest.mark.parametrize("options", COMPLETE, ids=label)
def test_complete_solvers_settle_problems_with_zones(options):
    for seed in SEEDS[::2]:
        assert settles(f"seed {seed}", *solved_with_zones(seed), options, 20_000_000), seed


@pytest.mark.parametrize("options", INCOMPLETE, ids=label)
def test_other_solvers_are_never_wrong_with_zones(options):
    settled = [settles(f"seed {s}", *solved_with_zones(s), options, 30_000) for s in SEEDS[::3]]
    assert sum(settled) > len(settled) / 3


@pytest.mark.parametrize("solver", ["local_repair", "push_and_swap"])
@pytest.mark.parametrize("cases", [solved, solved_with_zones])
def test_rule_based_solvers_are_never_wrong(solver, cases):
    settled = [settles(f"seed {s}", *cases(s), {"solver": solver}, 10_000) for s in SEEDS]
    assert sum(settled) > len(settled) / 4


def test_push_and_swap_solves_every_solvable_small_case_with_two_free_vertices():
    for name, problem, best in small_cases():
        if problem.objective == "soc" and problem.graph.open_count >= len(problem.starts) + 2:
            plan = solve(problem, "push_and_swap", 600)
            assert bool(plan.paths) == (best is not None), name


@pytest.mark.parametrize("options", [{}, {"solver": "id"}, {"solver": "astar"}], ids=label)
def test_small_cases_are_all_settled(options):
    for name, problem, best in small_cases():
        assert settles(name, problem, best, options, 5_000_000), name


@pytest.mark.parametrize("options", INCOMPLETE, ids=label)
def test_small_cases_are_never_wrong(options):
    settled = [settles(*case, options, 30_000) for case in small_cases()]
    assert sum(settled) > len(settled) / 8


def test_anytime_finds_a_plan_for_every_solvable_small_case():
    for name, problem, best in small_cases():
        plan = solve(problem, "anytime", 600, suboptimality=float("inf"), work_limit=200_000_000)
        assert (plan.status == "infeasible") == (best is None), name
        assert bool(plan.paths) == (best is not None), name


def test_the_exhaustive_search_agrees_with_the_recorded_costs():
    for name, problem, best in small_cases()[:78]:
        if len(problem.starts) <= 3:
            assert optimal_cost(problem) == best, name
