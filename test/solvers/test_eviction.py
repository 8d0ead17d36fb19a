import random

from command_line import MAPS

from mapf_planner import Problem, Reservation, solve
from mapf_planner.formats.maps.movingai import read_map


def test_a_crowd_in_one_cell_aisles_finds_its_way_among_reserved_paths():
    # Half of a plan is reserved, so the other half shows that there is a way.
    grid, rng = read_map(MAPS / "narrow_aisles.map"), random.Random(13)
    cells = [grid.location(v) for v in range(grid.size) if grid.is_open(v)]
    starts, goals = rng.sample(cells, 60), rng.sample(cells, 60)
    first_plan = {"solver": "anytime", "timeout": 600, "suboptimality": float("inf")}
    whole = solve(Problem(grid, starts, goals, robustness=1), **first_plan)
    reserved = [Reservation(path) for path in whole.paths[:30]]
    rest = Problem(grid, starts[30:], goals[30:], robustness=1, reserved=reserved)
    plan = solve(rest, **first_plan, work_limit=3_000_000)
    assert plan.paths
    assert plan.stats["evictions"] > 0
