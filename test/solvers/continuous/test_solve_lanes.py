"""`solve_lanes`: costs in closed form, zones, the fallback, limits and bad input."""

import math
import random
import re
import time
from dataclasses import replace

import pytest
from command_line import ROOT
from slow_continuous import lane_graph, lattice_graph

from mapf_planner import InputError, LaneProblem, LaneZone, Motion, solve_lanes
from mapf_planner.solvers.continuous import tree

CORNER = lane_graph([(0, 0), (2, 0), (6, 0), (6, 1)], [(0, 1), (1, 2), (2, 3)])
SHUTTLE = Motion(1.5, 0.75, math.pi / 2)


def solve(problem, work_limit=2_000_000, **options):
    return solve_lanes(problem, timeout=600, work_limit=work_limit, **options)


def crowd(side, robots, **more):
    rng = random.Random(side)
    ends = [rng.sample(range(side * side), robots) for _ in range(2)]
    return LaneProblem(lattice_graph(side, side), *ends, **more)


@pytest.mark.parametrize(
    ("motion", "headings", "seconds"),
    [
        (Motion(), (None, None), 7),
        (Motion(2), (3.0, 1.0), 3.5),
        (Motion(2, 0, math.pi), (None, None), 4),
        (SHUTTLE, (None, None), 6 + 1 + 2 * math.sqrt(1 / 0.75)),
        (SHUTTLE, (math.pi, 0.0), 2 + 6 + 1 + 2 * math.sqrt(1 / 0.75) + 1),
    ],
)
def test_one_robot_takes_the_time_of_its_runs_and_turns(motion, headings, seconds):
    plan = solve(LaneProblem(CORNER, [0], [3], 0.3, motion, "soc", headings[:1], headings[1:]))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(seconds))
    assert plan.trajectories[0][-1] == (pytest.approx(seconds), 6, 1)


def test_the_quicker_path_beats_the_shorter():
    points = [(0, 0), (1, 0.1), (2, 0), (3, 0.1), (4, 0), (2, -1)]
    graph = lane_graph(points, [(0, 1), (1, 2), (2, 3), (3, 4), (0, 5), (5, 4)])
    for motion, takes_detour in ((Motion(), False), (SHUTTLE, True)):
        (entries,) = solve(LaneProblem(graph, [0], [4], motion=motion)).trajectories
        assert ((2, -1) in [entry[1:] for entry in entries]) == takes_detour


def test_robots_share_a_long_lane_in_file():
    points = [(x, 0) for x in (-2, -1, 0, 20, 21, 22)]
    graph = lane_graph(points, [(n, n + 1) for n in range(5)])
    assert solve(LaneProblem(graph, [0, 1, 2], [3, 4, 5])).cost == 66


def test_a_corridor_is_settled_in_a_few_splits():
    points = [(x, 0) for x in range(21)] + [(-1, 1), (-1, -1), (21, 1), (21, -1)]
    pairs = [(n, n + 1) for n in range(20)] + [(21, 0), (22, 0), (23, 20), (24, 20)]
    problem = LaneProblem(lane_graph(points, pairs), [21, 23], [24, 22])
    plan = solve(problem, fallback=False)
    assert (plan.status, plan.stats["corridor_splits"] > 0) == ("optimal", True)
    without = solve(problem, 10 * plan.stats["work"], fallback=False, corridor_reasoning=False)
    assert without.status == "timeout"


@pytest.mark.parametrize("solver", ["cbs", "id", "anytime", "cooperative"])
@pytest.mark.parametrize(("capacity", "cost"), [(1, 30), (2, 22), (3, 18)])
def test_a_zone_admits_only_so_many(solver, capacity, cost):
    points = [(x, y) for y in (0, 2, 4) for x in (0, 1, 5, 6)]
    pairs = [(n, n + 1) for n in range(11) if n % 4 < 3]
    graph = lane_graph(points, pairs, False, zones=(LaneZone("hall", (), (1, 4, 7), capacity),))
    plan = solve(LaneProblem(graph, [0, 4, 8], [3, 7, 11]), 100_000, solver=solver)
    assert plan.cost == pytest.approx(cost, abs=1e-4)
    assert plan.status == "optimal" or solver in ("anytime", "cooperative")


def test_no_robot_passes_a_node_of_a_zone_in_which_another_has_parked():
    points = [(0, 0), (5, 0), (9, 0), (0, 3), (1, 3)]
    graph = lane_graph(points, [(0, 1), (1, 2), (3, 4)], zones=(LaneZone("dock", (1, 4), ()),))
    plan = solve(LaneProblem(graph, [0, 3], [2, 4], motion=Motion(1, 1)), 100_000)
    assert plan.cost == pytest.approx(10 + 5.5, abs=0.06)
    plan = solve(LaneProblem(graph, [0, 3], [1, 4]))
    assert plan.status == "infeasible"
    assert plan.message == "zone 'dock' holds 1, but these robots end in it: 0, 1"


def test_a_zone_covers_the_lanes_that_lie_on_its_own():
    # The zone names only the lane from 2 to 4, and each robot has another lane in line with that.
    points = [(2, 0), (4, 0), (0, 0), (6, 0), (-3, 0), (5, 0)]
    zones = (LaneZone("hall", (), (0,)),)
    graph = lane_graph(points, [(0, 1), (2, 3), (4, 5)], False, zones=zones)
    assert solve(LaneProblem(graph, [2, 4], [3, 5])).cost == pytest.approx(14)
    closer = replace(graph, points=(*graph.points[:4], (-1, 0), (5, 0)))
    assert solve(LaneProblem(closer, [2, 4], [3, 5])).cost == pytest.approx(13, abs=1e-4)


def test_a_large_zone_does_not_hold_up_the_deadline():
    graph = lattice_graph(100, 100)
    zone = LaneZone("hall", tuple(range(10_000)), tuple(range(len(graph.lanes))))
    problem = LaneProblem(replace(graph, zones=(zone,)), [0, 1], [2, 3])
    began = time.process_time()
    assert solve_lanes(problem, timeout=0).status == "infeasible"
    assert time.process_time() - began < 10  # Far less than comparing each lane with each.


@pytest.mark.parametrize(("robots", "motion"), [(200, Motion()), (60, SHUTTLE)])
def test_the_fallback_plans_a_crowd(robots, motion):
    plan = solve(crowd(30, robots, motion=motion), 30_000_000, suboptimality=math.inf)
    assert (plan.status, len(plan.trajectories)) == ("feasible", robots)
    assert plan.lower_bound < plan.cost < 2 * plan.lower_bound


def test_a_work_limit_and_a_seed_repeat_exactly_and_more_work_is_no_worse():
    problem = crowd(9, 30)
    first, again, longer = (solve(problem, work, seed=3) for work in (300_000, 300_000, 900_000))
    assert (first.trajectories, first.stats) == (again.trajectories, again.stats)
    assert first.lower_bound <= longer.lower_bound < longer.cost < first.cost


def test_touching_is_allowed_far_from_the_origin_too():
    for x, y in ((0, 0), (500_000, 5_000_000)):
        points = [(x, y), (x + 5, y), (x + 5, y + 0.6), (x, y + 0.6)]
        problem = LaneProblem(lane_graph(points, [(0, 1), (2, 3)]), [0, 2], [1, 3], 0.3, SHUTTLE)
        assert solve(problem).cost == pytest.approx(2 * (5 / 1.5 + 2))


def test_verdicts_without_a_plan():
    one_way = lane_graph([(0, 0), (3, 0)], [(0, 1)], two_way=False)
    plan = solve(LaneProblem(one_way, [1], [0], agent_ids=["cart"]))
    assert (plan.status, plan.lower_bound) == ("infeasible", None)
    assert plan.message == "robot cart has no route from (3, 0) to (0, 0)"
    plan = solve(LaneProblem(CORNER, [0, 3], [3, 0]), 100_000)
    assert (plan.status, plan.cost, plan.trajectories) == ("timeout", None, [])
    assert solve_lanes(crowd(9, 30), timeout=0).status == "timeout"
    assert solve(LaneProblem(CORNER, [], [])).cost == 0


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"goals": [9]}, {}, "goal 9 is not the index of one of 4 nodes"),
        ({"goals": [1, 2]}, {}, "1 starts, but 2 goals"),
        (
            {"starts": [2, 3], "goals": [0, 1], "radius": 0.6},
            {},
            "is 1 m from the start of robot 0",
        ),
        ({"start_headings": [math.nan]}, {}, "heading nan is not a number"),
        ({"radius": -1}, {}, "radius must be"),
        ({"objective": "fuel"}, {}, "soc or makespan"),
        ({"graph": None}, {}, "graph must be a LaneGraph"),
        ({}, {"solver": "astar"}, "whole steps only"),
        ({}, {"solver": "id", "group_solver": "astar"}, "group_solver is cbs"),
        ({}, {"sed": 1}, "did you mean 'seed'"),
    ],
)
def test_bad_input_is_named(changes, options, message):
    with pytest.raises(InputError, match=message):
        solve(LaneProblem(**{"graph": CORNER, "starts": [0], "goals": [3]} | changes), **options)


def test_the_manuals_example_prints_what_it_says(capsys):
    text = (ROOT / "docs" / "continuous.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    exec(example, {})
    assert capsys.readouterr().out == example.rpartition("# ")[2]


def test_the_fallback_goes_on_when_the_tree_outgrows_its_memory(monkeypatch):
    monkeypatch.setattr(tree, "_MAX_OPEN_ROUTES", 100)
    assert solve(crowd(9, 30), 300_000).status == "feasible"
    assert solve(crowd(9, 30), fallback=False).message.endswith("reached its memory limit")
