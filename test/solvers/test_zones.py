"""Zone capacity beyond the tiny cases that the exhaustive search checks."""

import random

import pytest

from mapf_planner import (
    Grid,
    InputError,
    InvalidPlanError,
    Problem,
    Reservation,
    Zone,
    solve,
    validate,
)

LANES = Grid.from_rows(["." * 12] * 3)
MIDDLE = [(x, y) for x in range(2, 10) for y in range(3)]


def side_by_side(capacity, agents=3, **more):
    starts, goals = ([(x, y) for y in range(agents)] for x in (0, 11))
    return Problem(LANES, starts, goals, zones=[Zone(MIDDLE, capacity, "bridge")], **more)


@pytest.mark.parametrize("solver", ["cbs", "id", "icts", "cooperative", "local_repair"])
@pytest.mark.parametrize(("capacity", "cost"), [(1, 33 + 8 + 16), (2, 33 + 8), (3, 33)])
def test_agents_take_turns(solver, capacity, cost):
    if solver == "icts" and capacity == 1:
        problem, cost = side_by_side(1, agents=2), 22 + 8
    else:
        problem = side_by_side(capacity)
    plan = solve(problem, solver, 600, fallback=False)
    assert plan.cost >= cost if solver == "local_repair" else plan.cost == cost


def test_a_long_wait_takes_few_splits():
    assert solve(side_by_side(1, agents=2), fallback=False).stats["zone_splits"] <= 6


def test_the_validator_counts_agents_and_reserved_paths():
    straight = [[(x, y) for x in range(12)] for y in range(3)]
    assert validate(side_by_side(3), straight) == 33
    with pytest.raises(InvalidPlanError, match=r"zone 'bridge' .* 2, but holds 3 at step 9: agent"):
        validate(side_by_side(2, start_step=7), straight)
    with pytest.raises(InvalidPlanError, match=r"holds 3 at step 5: .* reserved path 0"):
        validate(side_by_side(2, 2, reserved=[Reservation([(5, 2)], 5, False)]), straight[:2])
    late = [Reservation([(x, 2)], 10) for x in (3, 4, 5)]
    assert validate(side_by_side(2, 2, reserved=late), straight[:2]) == 22


def test_a_zone_that_cannot_hold_the_starts_or_the_goals_is_named():
    inside, outside = [(3, 0), (4, 0)], [(0, 0), (0, 1)]
    for ends, verb in [((inside, outside), "start"), ((outside, inside), "end")]:
        plan = solve(Problem(LANES, *ends, zones=[Zone(MIDDLE, 1)]))
        assert plan.status == "infeasible"
        assert plan.message == f"zone 0 has room for 1, but these agents {verb} in it: 0, 1"


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ([Zone([(12, 0)], 1, "bay")], "zone 'bay': .* outside"),
        ([Zone(MIDDLE, -1)], "zone 0: capacity must be between"),
        ([Zone(MIDDLE, 1.5)], "whole number"),
        ([Zone(3, 1)], "locations must be a list"),
        ([(MIDDLE, 1)], "must hold Zone objects"),
        (Zone(MIDDLE, 1), "zones must be a list"),
    ],
)
def test_bad_zones(zones, message):
    with pytest.raises(InputError, match=message):
        Problem(LANES, [(0, 0)], [(1, 0)], zones=zones)


@pytest.mark.parametrize("robustness", [0, 1])
def test_a_crowd_gets_through_aisles_for_one(robustness):
    rows = ["." * 22, *(["...." + "@" * 14 + "....", "." * 22] * 5)]
    aisles = [Zone({(x, y) for x in range(4, 18)}, 1) for y in range(0, 11, 2)]
    ends = [(x, y) for x in (0, 1, 2, 19, 20, 21) for y in range(11)]
    rng = random.Random(1)
    starts, goals = rng.sample(ends, 30), rng.sample(ends, 30)
    problem = Problem(Grid.from_rows(rows), starts, goals, robustness=robustness, zones=aisles)
    assert solve(problem, "anytime", 600, suboptimality=float("inf"), work_limit=2_000_000).paths
