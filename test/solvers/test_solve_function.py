"""What `solve` promises, beyond the right cost."""

import math
import os
import random
import subprocess
import sys

import pytest
from command_line import MAPS, ROOT

from mapf_planner import (
    FOREVER,
    EdgeConstraint,
    Graph,
    Grid,
    InputError,
    InvalidPlanError,
    Problem,
    Reservation,
    VertexConstraint,
    _kernels,
    solve,
    validate,
)
from mapf_planner.formats.maps.movingai import read_map
from mapf_planner.solvers import fallback, run
from mapf_planner.solvers.options import SOLVERS

SIDING = Problem(Grid.from_rows([".....", "@@.@@"]), [(0, 0), (4, 0)], [(4, 0), (0, 0)])


def crowd(count, name="narrow_aisles", **more):
    grid = read_map(MAPS / f"{name}.map")
    cells = [grid.location(v) for v in range(grid.size) if grid.is_open(v)]
    rng = random.Random(1)
    return Problem(grid, rng.sample(cells, count), rng.sample(cells, count), **more)


def test_the_example_of_the_manual():
    plan = solve(SIDING, solver="cbs", timeout=5.0, fallback=False)
    assert (plan.status, plan.cost, plan.lower_bound) == ("optimal", 11, 11)
    assert [(path[0], path[-1]) for path in plan.paths] == [((0, 0), (4, 0)), ((4, 0), (0, 0))]


@pytest.mark.parametrize("solver", SOLVERS)
def test_edge_cases_of_every_solver(solver):
    if solver == "sat":
        pytest.importorskip("pysolvers", reason="the extra sat is not installed")
    assert solve(Problem(SIDING.graph, [], []), solver).cost == 0
    walled = solve(Problem(Grid.from_rows([".@."]), [(0, 0)], [(2, 0)], agent_ids=["lift"]), solver)
    assert (walled.status, walled.message) == (
        "infeasible",
        "agent lift has no route from (0, 0) to (2, 0)",
    )
    late = solve(SIDING, solver, timeout=0)
    assert (late.status, late.paths, late.cost) == ("timeout", [], None)


def test_cooperative_failure_proves_nothing():
    plan = solve(
        Problem(Grid.from_rows(["..."]), [(0, 0), (2, 0)], [(2, 0), (0, 0)]), "cooperative"
    )
    assert plan.status == "timeout"
    assert "another solver may succeed" in plan.message


def test_a_window_lets_a_parked_agent_step_aside():
    problem = Problem(Grid.from_rows(["......", "@@@.@@"]), [(3, 0), (0, 0)], [(3, 0), (5, 0)])
    assert solve(problem, "cooperative", cooperative_window=4).cost >= 9


def test_a_cost_bound_is_part_of_the_problem():
    starts, goals = SIDING.starts, SIDING.goals
    assert solve(Problem(SIDING.graph, starts, goals, max_cost=11)).cost == 11
    assert (
        solve(Problem(SIDING.graph, starts, goals, max_cost=10)).message
        == "no plan costs 10 or less"
    )


@pytest.mark.parametrize("solver", ["cbs", "id", "astar", "cooperative"])
def test_soft_constraints_break_ties_and_cost_nothing(solver):
    grid = Grid.from_rows(["..", ".."])
    for avoided, taken in (((1, 0), (0, 1)), ((0, 1), (1, 0))):
        for soft in (
            VertexConstraint(avoided, 1, soft=True),
            EdgeConstraint((0, 0), avoided, 1, soft=True),
        ):
            assert (
                solve(Problem(grid, [(0, 0)], [(1, 1)], constraints=[soft]), solver).paths[0][1]
                == taken
            )
    unavoidable = [VertexConstraint((1, 0), 0, FOREVER, soft=True)]
    assert solve(Problem(grid, [(0, 0)], [(1, 0)], constraints=unavoidable), solver).cost == 1


def test_an_agent_stops_only_where_it_can_stay():
    graph, passing = Graph(3, [(0, 1), (1, 0), (2, 1), (1, 2)]), Reservation([2] * 6 + [1, 2], 10)
    assert (
        solve(Problem(graph, [0], [1], reserved=[passing], start_step=10, robustness=1)).cost == 8
    )


def test_bad_options_are_named():
    with pytest.raises(InputError, match="did you mean 'bypass'"):
        solve(SIDING, bypas=False)
    with pytest.raises(InputError, match="timeout must be at least 0"):
        solve(SIDING, timeout=math.nan)
    with pytest.raises(InputError, match="search in space cannot keep to constraints"):
        solve(
            Problem(Graph(1, []), [0], [0], constraints=[VertexConstraint(0, 3, soft=True)]),
            "astar",
            search_space="space",
        )


def test_a_faulty_solver_cannot_get_a_plan_past_the_validator(monkeypatch):
    straight = {0: _kernels.Path([0, 1, 2, 3, 4]), 1: _kernels.Path([4, 3, 2, 1, 0])}
    monkeypatch.setitem(run.OPTIMAL_SOLVERS, "cbs", lambda _: straight)
    with pytest.raises(InvalidPlanError, match="meet at"):
        solve(SIDING)


def test_the_fallback_gives_the_same_bounded_plan_on_one_core_and_on_two(monkeypatch):
    problem, plans = crowd(100), []
    assert solve(problem, timeout=600, fallback=False, work_limit=1_000_000).status == "timeout"
    for cores in (1, 2):
        monkeypatch.setattr(fallback, "_cores", lambda cores=cores: cores)
        plans.append(solve(problem, timeout=600, work_limit=1_000_000))
    assert plans[0].status == "feasible"
    assert plans[0].lower_bound < plans[0].cost == validate(problem, plans[0].paths)
    assert plans[0].paths == plans[1].paths


def test_suboptimality_stops_at_a_proven_factor():
    plan = solve(crowd(60), timeout=600, suboptimality=1.3, work_limit=20_000_000)
    assert plan.stats["anytime_work"] < 10_000_000
    assert plan.lower_bound < plan.cost <= 1.3 * plan.lower_bound


@pytest.mark.parametrize("objective", ["soc", "makespan", "fuel"])
@pytest.mark.parametrize("robustness", [0, 1, 2])
def test_anytime_improves_a_crowd_around_reserved_paths(objective, robustness):
    everyone = crowd(70, "warehouse")
    outsiders = solve(
        Problem(everyone.graph, everyone.starts[60:], everyone.goals[60:], robustness=robustness),
        "anytime",
        600,
        suboptimality=2,
    )
    # The outsiders come later, so that nobody is run over on its start.
    reserved = [Reservation(path, 30, stays=False) for path in outsiders.paths]
    problem = Problem(
        everyone.graph,
        everyone.starts[:60],
        everyone.goals[:60],
        objective,
        robustness,
        reserved=reserved,
    )
    first = solve(problem, "anytime", 600, suboptimality=math.inf, work_limit=50_000_000)
    later = solve(problem, "anytime", 600, work_limit=first.stats["anytime_work"] + 1_000_000)
    assert later.lower_bound <= later.cost <= first.cost
    assert later.cost < first.cost or first.status == "optimal"


@pytest.mark.parametrize(("agents", "robustness"), [(80, 0), (45, 1)])
def test_anytime_finds_a_plan_where_reserved_paths_cross_crowded_aisles(agents, robustness):
    everyone = crowd(agents + 10, robustness=robustness)
    known = solve(everyone, "anytime", 600, work_limit=2_000_000)
    problem = Problem(
        everyone.graph,
        everyone.starts[:agents],
        everyone.goals[:agents],
        robustness=robustness,
        reserved=map(Reservation, known.paths[agents:]),
    )
    plan = solve(problem, "anytime", 600, suboptimality=math.inf, work_limit=10_000_000)
    assert plan.status == "feasible"
    assert plan.stats["evictions"] > 0


def test_a_seed_gives_the_same_plan_in_any_process():
    program = (
        "from solvers.test_solve_function import crowd, solve\n"
        "for solver, count in [('cbs', 20), ('cbs', 90), ('id', 12),"
        " ('cooperative', 20), ('anytime', 90)]:\n"
        "    print(solve(crowd(count), solver, 600, seed=7, work_limit=500_000).paths)"
    )
    outputs = []
    for hash_seed in "12":
        environment = os.environ | {
            "PYTHONHASHSEED": hash_seed,
            "PYTHONPATH": os.pathsep.join(sys.path),
        }
        outputs.append(subprocess.check_output([sys.executable, "-c", program], env=environment))
    assert outputs[0] == outputs[1]
    assert b"[]" not in outputs[0]


def expansions(grid, start, goal):
    problem, counts = Problem(grid, [start], [goal]), {}
    for heuristic in ("manhattan", "exact", "resumable"):
        for space in ("space", "space_time"):
            plan = solve(problem, "astar", 60, False, heuristic=heuristic, search_space=space)
            counts[heuristic, space] = plan.stats["expanded_states"]
    assert counts["exact", "space_time"] == counts["exact", "space"] == plan.cost + 1
    assert counts["resumable", "space_time"] == plan.cost + 1
    assert counts["manhattan", "space_time"] > 2 * counts["manhattan", "space"] > 2 * plan.cost
    return plan.cost


def test_with_exact_distances_time_costs_no_extra_expansions():
    assert (
        expansions(
            Grid.from_rows([".....", ".@@@.", ".@.@.", ".@.@.", "...@.", "@@@@."]), (2, 2), (4, 5)
        )
        == 17
    )


def test_table_4_1_of_the_thesis():
    path = ROOT.parent / "shared" / "data" / "thesis" / "AssignmentIACourse.map"
    if not path.exists():
        pytest.skip("the thesis' map is not in shared/data beside the checkout")
    assert expansions(read_map(path), (0, 1), (3, 2)) == 18


def test_operator_decomposition_and_independence_save_work():
    problem = crowd(6, "warehouse")
    plain, decomposed = (
        solve(problem, "astar", 600, False, operator_decomposition=od) for od in (False, True)
    )
    assert plain.cost == decomposed.cost
    assert plain.stats["work"] > 10 * decomposed.stats["work"]
    simple, enhanced = (
        solve(crowd(16, "warehouse"), "id", 600, False, enhanced_id=on, conflict_avoidance=False)
        for on in (False, True)
    )
    assert simple.cost == enhanced.cost
    assert enhanced.stats.get("merges", 0) < simple.stats["merges"]
