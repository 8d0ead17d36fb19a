"""The optimal solvers in continuous time against known costs, brute force and each other."""

import json
import os
import runpy

import pytest
from command_line import ROOT, run_command
from slow_continuous import Reference, TooSlowError, lane_graph, random_problem

from mapf_planner import LaneProblem, solve_lanes
from mapf_planner.cli import solve as solve_command
from mapf_planner.formats.roadmaps import write_geojson

CASES = [
    json.loads(line) for line in (ROOT / "test/data/continuous.jsonl").read_text().splitlines()
]
CHECKER = ROOT.parent / "shared" / "tools" / "check_motion.py"
SEEDS = int(os.environ.get("MAPF_TEST_SEEDS", "300")) // 3
SWITCHES = [
    "conflict_avoidance",
    "disjoint_splitting",
    "independent_groups",
    "cardinal_first",
    "bypass",
    "dependency_heuristic",
    "target_reasoning",
    "corridor_reasoning",
]
VARIANTS = [
    *({name: False} for name in SWITCHES),
    {"plain_cbs": True},
    {"heuristic": "manhattan"},
    {"solver": "id"},
    {"solver": "id", "enhanced_id": False},
    {"fallback": True},
]


def solve(problem, work_limit=150_000, **options):
    return solve_lanes(problem, timeout=600, work_limit=work_limit, **{"fallback": False} | options)


@pytest.mark.parametrize("solver", ["cbs", "id"])
def test_every_known_case_is_solved_at_its_best_cost(solver):
    assert len(CASES) == 53
    for case in CASES:
        graph = lane_graph(case["nodes"], case["edges"], two_way=False)
        problem = LaneProblem(graph, case["starts"], case["goals"], case["radius"])
        plan = solve(problem, 5_000_000, solver=solver)
        assert plan.status == "optimal", case["name"]
        assert plan.lower_bound == plan.cost <= case["best_known"] + 1e-5, case["name"]
        assert not case["proven"] or plan.cost > case["best_known"] - 1e-5, case["name"]


def test_brute_force_agrees_on_small_random_graphs():
    contested = 0
    # At 875 one run can be driven by two sets of overlapping lanes.
    for seed in (*range(SEEDS), 875):
        problem = random_problem(seed)
        plan = solve(problem)
        if plan.status != "optimal":
            continue
        try:
            cost = Reference(problem, 1500).cheapest(plan.cost + 0.01)
        except TooSlowError:
            continue
        assert plan.cost == pytest.approx(cost, abs=2e-3), seed
        contested += "merges" in plan.stats
    assert contested > SEEDS / 8


def test_no_switch_changes_the_optimum_and_no_bound_is_above_it():
    compared = 0
    for seed in range(SEEDS // 2):
        problem = random_problem(seed, robots=4, size=16)
        best = solve(problem, 60_000)
        if best.status != "optimal":
            continue
        for options in VARIANTS[seed % 3 :: 3]:
            plan = solve(problem, 60_000, **options)
            assert plan.lower_bound <= best.cost + 2e-4, (seed, options)
            assert plan.cost is None or plan.cost >= best.cost - 2e-4, (seed, options)
            compared += plan.status == "optimal" and "expanded_nodes" in plan.stats
    assert compared > SEEDS / 3


def test_a_plan_that_costs_more_than_it_was_queued_for_waits_its_turn():
    assert solve(random_problem(559, robots=4, size=20), 500_000).cost < 31.44


@pytest.mark.skipif(not CHECKER.exists(), reason="the outside checker of trajectories is absent")
def test_the_outside_checker_accepts_what_the_command_prints(tmp_path, capsys):
    checker = runpy.run_path(str(CHECKER))
    graph, requests = tmp_path / "lanes.geojson", tmp_path / "requests.csv"
    for case in CASES:
        nodes = case["nodes"]
        write_geojson(lane_graph(nodes, case["edges"], two_way=False), graph)
        rows = [
            ",".join(map(str, [f"r{n}", *nodes[start], *nodes[goal]]))
            for n, (start, goal) in enumerate(zip(case["starts"], case["goals"], strict=True))
        ]
        requests.write_text("\n".join(["robot_id,start_x,start_y,goal_x,goal_y", *rows]))
        assert run_command(solve_command, graph, requests, "--json", "--timeout", 600) == 0
        plan = json.loads(capsys.readouterr().out)
        lanes, trips = checker["read_graph"](graph), checker["read_trips"](requests)
        found = checker["check"](lanes, *trips, list(plan["trajectories"].values()), 0.3, 1.0)
        assert plan["status"] == "optimal", case["name"]
        assert found["soc"] == pytest.approx(plan["cost"]), case["name"]
        assert plan["cost"] <= case["best_known"] + 1e-5, case["name"]
