"""Problems of legal but unusual shape, which must neither hang nor be misjudged."""

import math

import numpy as np
import pytest

from mapf_planner import Graph, Grid, Problem, Reservation, VertexConstraint, solve
from mapf_planner.model.limits import MAX_CELLS, MAX_STEP
from mapf_planner.solvers import fallback

FLOOR = Grid(np.ones((30, 30)))


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize(("shift", "decompose"), [(0, True), (9, False)])
def test_the_fallback_runs_during_a_kernel_call_that_never_ends(
    shift, decompose, cores, monkeypatch
):
    monkeypatch.setattr(fallback, "_cores", lambda: cores)
    problem = Problem(FLOOR, [(x, 5) for x in range(30)], [(x, 5 + shift) for x in range(30)])
    plan = solve(problem, "astar", 600, operator_decomposition=decompose, work_limit=3_000_000)
    assert (plan.status, plan.cost) == ("optimal", 30 * shift)
    assert plan.stats["work"] < 3_000_000


def test_a_patrol_is_passed_however_long_it_lasts():
    patrol = Reservation([(1, 0), (1, 1)] * 100_000)
    plan = solve(Problem(FLOOR, [(0, 0)], [(9, 0)], reserved=[patrol]), timeout=60)
    assert (plan.status, plan.cost) == ("optimal", 9)


@pytest.mark.parametrize("solver", ["cbs", "astar", "cooperative"])
@pytest.mark.parametrize("laps", [50, 5000])
def test_the_one_gap_between_long_patrols_is_found(solver, laps):
    # Two robots take turns on vertex 1, the only way from 0 to 2, and one of them misses a turn.
    graph = Graph(5, [(0, 1), (1, 2)])
    reserved = [
        Reservation([1, 3] * laps),
        Reservation([4, 1] * (laps - 5) + [4, 4] + [4, 1] * 4 + [4]),
    ]
    plan = solve(Problem(graph, [0], [2], reserved=reserved), solver, 60, False)
    assert plan.cost == 2 * (laps - 5) + 2


def test_a_door_may_shut_any_number_of_times():
    shut = [VertexConstraint((1, 0), step) for step in range(1, 80_000, 2)]
    plan = solve(Problem(FLOOR, [(0, 0)], [(9, 0)], constraints=shut), timeout=60)
    assert (plan.status, plan.cost) == ("optimal", 10)


@pytest.mark.parametrize("solver", ["cbs", "astar", "anytime"])
def test_a_hub_may_have_any_number_of_edges(solver):
    spokes = range(1, 100_000)
    edges = [(0, v) for v in spokes] + [(v, 0) for v in spokes] + [(v, 1) for v in spokes[50_000:]]
    problem = Problem(Graph(100_000, edges), [2, 1], [1, 2])
    plan = solve(problem, solver, 60, solver == "anytime", suboptimality=math.inf)
    assert plan.cost == 6 or (solver == "anytime" and plan.cost > 6)
    assert plan.stats.get("anytime_work", plan.stats["work"]) > 10_000


def test_a_path_too_long_to_hold_is_no_proof():
    steps = np.arange(MAX_CELLS - 1)
    line = Graph(MAX_CELLS, np.stack([steps, steps + 1], axis=1))
    plan = solve(Problem(line, [0], [MAX_CELLS - 1]), timeout=600, fallback=False)
    assert plan.status == "timeout"
    assert "memory limit" in plan.message


def test_a_cost_too_large_to_count_is_no_proof():
    starts, goals = range(1100), range(1100, 2200)
    late = [VertexConstraint(goal, MAX_STEP) for goal in goals]
    graph = Graph(2200, zip(starts, goals, strict=True))
    plan = solve(Problem(graph, starts, goals, constraints=late), "anytime", 600)
    assert plan.status == "timeout"
    assert "steps in all" in plan.message
