"""The solver `sat` against exhaustive search, and as a second opinion on `cbs`."""

import json
import os
import random
import sys

import pytest
from command_line import ROOT
from exhaustive import optimal_cost, random_problem, random_zoned_problem
from fleet_rig import Rig, at
from slow_continuous import lane_graph
from slow_continuous import random_problem as random_lane_problem

from mapf_planner import (
    Grid,
    InputError,
    LaneProblem,
    Problem,
    VertexConstraint,
    solve,
    solve_lanes,
)
from mapf_planner.fleet.messages import Error, Verdict
from mapf_planner.fleet.settings import Settings
from mapf_planner.solvers.sat import formula

pytest.importorskip("pysolvers", reason="the extra sat is not installed")

SEEDS = int(os.environ.get("MAPF_TEST_SEEDS", "300"))
SIDING = Grid.from_rows([".....", "@@.@@"]), [(0, 0), (4, 0)], [(4, 0), (0, 0)]
CORRIDOR = Problem(Grid.from_rows(["..."]), [(0, 0), (2, 0)], [(2, 0), (0, 0)])
VARIANTS = [
    {"solver": "sat"},
    {"solver": "sat", "heuristic": "manhattan"},
    {"solver": "sat", "fallback": True},
    {"solver": "id", "group_solver": "sat"},
    {"solver": "id", "group_solver": "sat", "enhanced_id": False},
]


def cases(name):
    return map(json.loads, (ROOT / "test/data" / name).read_text().splitlines())


def within(work_limit, problem, solver="sat", fallback=False, **options):
    function = solve if isinstance(problem, Problem) else solve_lanes
    return function(problem, solver, 600, fallback, work_limit=work_limit, **options)


def proves(problem, best, name, **options):
    """Assert that nothing in the answer is wrong, and tell whether it is the optimum."""
    plan = within(20_000 if best is None else 300_000, problem, **options)
    if best is None:
        assert not plan.paths, name
    else:
        assert plan.status != "infeasible", name
        assert plan.lower_bound <= best, name
    return plan.status == "optimal"


def crowd(seed, objective, robustness=0, agents=12):
    rng, cells = random.Random(seed), [(x, y) for x in range(8) for y in range(7)]
    walls = rng.sample(cells, 7)
    grid = Grid([[(x, y) not in walls for x in range(8)] for y in range(7)])
    starts, goals = (rng.sample([c for c in cells if c not in walls], agents) for _ in range(2))
    return Problem(grid, starts, goals, objective, robustness)


@pytest.mark.parametrize("make", [random_problem, random_zoned_problem])
def test_random_problems_cost_what_exhaustive_search_says(make):
    solvable = proven = 0
    for seed in range(SEEDS):
        if (problem := make(seed)).objective != "fuel":
            best = optimal_cost(problem)
            solvable += len(VARIANTS) * (best is not None)
            proven += sum(proves(problem, best, (seed, each), **each) for each in VARIANTS)
    assert proven > 0.97 * solvable > SEEDS / 2


@pytest.mark.parametrize("objective", ["soc", "makespan"])
def test_small_cases_are_never_wrong_and_mostly_proven(objective):
    proven = [
        proves(
            Problem(Grid.from_rows(case["rows"]), case["starts"], case["goals"], objective, k),
            case[key][objective],
            (case["name"], k),
        )
        for case in cases("small.jsonl")
        for k, key in enumerate(["optimal", "optimal_robustness_1"])
    ]
    assert sum(proven) > 0.85 * len(proven)


def test_cbs_agrees_on_crowds_too_large_for_exhaustive_search():
    compared = 0
    for seed in range(SEEDS // 10):
        problem = crowd(seed, ["soc", "soc", "makespan"][seed % 3], seed % 2)
        plans = [within(1_000_000, problem, solver) for solver in ("sat", "cbs")]
        for one, other in (plans, plans[::-1]):
            assert one.cost is None or other.lower_bound <= one.cost, seed
        compared += all(plan.status == "optimal" for plan in plans)
    assert compared > SEEDS / 20


def test_cbs_agrees_on_the_makespan_of_every_known_case_on_lanes():
    for case in cases("continuous.jsonl"):
        graph = lane_graph(case["nodes"], case["edges"], two_way=False)
        problem = LaneProblem(graph, case["starts"], case["goals"], objective="makespan")
        ours, theirs = (within(10_000_000, problem, solver) for solver in ("sat", "cbs"))
        assert ours.status == theirs.status == "optimal", case["name"]
        assert ours.cost == pytest.approx(theirs.cost, abs=2e-4), case["name"]


def test_cbs_agrees_on_random_lanes_with_motion_and_zones():
    contested = 0
    for seed in range(SEEDS // 2):
        made = random_lane_problem(seed, *[(), (4, 16)][seed % 2])
        problem = LaneProblem(**vars(made) | {"objective": "makespan"})
        plans = [within(100_000, problem, solver) for solver in ("sat", "cbs")]
        for one, other in (plans, plans[::-1]):
            assert one.cost is None or other.lower_bound <= one.cost + 2e-4, seed
        contested += all(p.status == "optimal" for p in plans) and plans[0].stats["sat_calls"] > 2
    assert contested > SEEDS / 15


def test_only_a_cost_bound_or_the_fallback_proves_that_agents_cannot_pass():
    assert within(100_000, CORRIDOR).status == "timeout"
    assert within(1_000_000, CORRIDOR, fallback=True).status == "infeasible"
    plans = [within(1_000_000, Problem(*SIDING, max_cost=most)) for most in (10, 11)]
    assert [plan.status for plan in plans] == ["infeasible", "optimal"]


def test_a_work_limit_ends_it_at_one_point_and_the_fallback_has_a_plan():
    problem = crowd(1, "soc", agents=24)
    first, second = (within(500_000, problem) for _ in range(2))
    assert (first.status, first.stats) == ("timeout", second.stats)
    assert first.stats["work"] < 600_000
    assert within(500_000, problem, fallback=True).status == "feasible"
    assert "time ran out" in solve(CORRIDOR, "sat", 0.1, False).message


def test_a_formula_that_grows_too_large_proves_nothing(monkeypatch):
    monkeypatch.setattr(formula, "_MAX_CLAUSES", 20)
    assert "memory limit" in within(0, Problem(*SIDING)).message
    assert within(100_000, Problem(*SIDING), fallback=True).paths


def test_soft_constraints_break_ties():
    grid = Grid.from_rows(["...", "..."])
    for avoided, taken in (((1, 0), (0, 1)), ((0, 1), (1, 0))):
        soft = [VertexConstraint(avoided, 1, soft=True)]
        problem = Problem(grid, [(0, 0), (2, 0)], [(1, 1), (2, 1)], constraints=soft)
        assert within(0, problem).paths[0][1] == taken


def test_objectives_that_it_cannot_minimise_are_refused():
    for options in ({"solver": "sat"}, {"solver": "id", "group_solver": "sat"}):
        with pytest.raises(InputError, match="not fuel"):
            solve(Problem(*SIDING, "fuel"), **options)
        with pytest.raises(InputError, match="not fuel"):
            Settings.from_values(options | {"objective": "fuel"})
    with pytest.raises(InputError, match="cannot minimise soc"):
        solve_lanes(LaneProblem(lane_graph([(0, 0), (1, 0)], [(0, 1)]), [0], [1]), "sat")
    rig = Rig(["..."], objective="fuel")
    reply = rig.call([rig.request("a", at(2, 0), at(0, 0))], solver="sat")
    assert (reply.verdict, "not fuel" in reply.message) == (Verdict.INVALID, True)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pysolvers", None)
    for name in ("solver", "group_solver"):
        with pytest.raises(InputError, match="the extra `sat`"):
            solve(CORRIDOR, **{name: "sat"})
        with pytest.raises(InputError, match="the extra `sat`"):
            Settings.from_values({name: "sat"})
    rig = Rig(["..."])
    reply = rig.call([rig.request("a", at(2, 0), at(0, 0))], solver="sat")
    assert reply.statuses[0].error == Error.INVALID_PLANNER
    assert "the extra `sat`" in reply.message
