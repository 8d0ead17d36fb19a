"""Paths for robots that take time to speed up, to brake and to turn."""

import math
from itertools import groupby, pairwise

import pytest
from fleet_rig import SECOND, Rig, at

from mapf_planner.fleet.messages import Verdict
from mapf_planner.model.motion import Motion

FIGURES = {"max_speed": 1.5, "acceleration": 0.75, "turn_rate": 0.5}
MOTION = Motion(**FIGURES)
HALL = ["." * 12] * 4
ROUNDING = 0.05
"""Seconds."""


def planned(rows, start, goal, **more):
    rig = Rig(rows, **FIGURES)
    rig.join("a", start)
    return rig.call([rig.request("a", goal, **more)]).paths[0].waypoints, rig.now


def runs_of(waypoints):
    """Return the heading and the waypoints of each straight run."""
    moves = [(a, b) for a, b in pairwise(waypoints) if a[1:3] != b[1:3]]
    runs = groupby(moves, lambda m: round(math.atan2(m[1].y - m[0].y, m[1].x - m[0].x), 6))
    runs = [(heading, list(run)) for heading, run in runs]
    return [(heading, [run[0][0], *(b for _, b in run)]) for heading, run in runs]


def seconds_of(*trip, **more):
    waypoints, now = planned(*trip, **more)
    return (waypoints[-1].arrival - now) / SECOND


def test_a_robot_can_keep_the_stamps():
    waypoints, ready = planned(["......", "@@@@@.", "......"], at(0, 0), at(0, 2, math.pi))
    runs, facing = runs_of(waypoints), 0.0
    assert len(runs) == 3
    for heading, (first, *rest) in runs:
        assert (first.departure - ready) / SECOND >= MOTION.turn_seconds(facing, heading) - ROUNDING
        length = math.dist(first[1:3], rest[-1][1:3])
        for waypoint in rest:
            least = MOTION.seconds_to(math.dist(first[1:3], waypoint[1:3]), length)
            seconds = (waypoint.arrival - first.departure) / SECOND
            assert least - ROUNDING <= seconds <= least + 1
        facing, ready = heading, rest[-1].arrival


def test_a_quicker_route_is_preferred_to_a_shorter_one():
    rows = ["..@@@.", "...@@.", ".@..@.", ".@@...", ".@@@@.", "......"]
    waypoints, _ = planned(rows, at(0, 0, math.pi / 2), at(5, 3), use_goal_heading=False)
    assert [len(run) - 1 for _, run in runs_of(waypoints)] == [5, 5, 2]


def test_the_first_turn_is_from_the_reported_heading():
    ahead, about = (seconds_of(HALL, at(0, 0, yaw), at(6, 0)) for yaw in (0.0, math.pi))
    turn = MOTION.turn_seconds(math.pi, 0)
    assert about >= turn + MOTION.run_seconds(6) - ROUNDING > ahead


def test_the_heading_of_a_goal_takes_time():
    def seconds_until_arrived(**more):
        rig = Rig(HALL, **FIGURES)
        rig.join("a", at(0, 0))
        began = rig.now
        rig.finish(rig.send("a", at(6, 0, math.pi), **more))
        return (rig.now - began) / SECOND

    extra = seconds_until_arrived() - seconds_until_arrived(use_goal_heading=False)
    assert extra == pytest.approx(MOTION.turn_seconds(0, math.pi), abs=1)


def test_the_release_is_a_braking_distance_and_a_cell_ahead():
    rig = Rig(["." * 20], execution="gated", commit_horizon=0.0, **FIGURES)
    rig.join("a", at(0, 0))
    request = rig.send("a", at(19, 0))
    while rig.cell("a")[0] < 12:
        rig.run_until(lambda reached=rig.shuttles["a"].reached: rig.shuttles["a"].reached > reached)
        x = {waypoint.sequence: waypoint.x for waypoint in rig.paths["a"].waypoints}
        ahead = x[rig.paths["a"].released] - x[rig.shuttles["a"].reached]
        assert MOTION.braking_distance + 1 <= ahead < 7
    rig.finish(request)


def test_travel_times_count_braking_and_turns():
    rig = Rig(["......", "@@@@@.", ".@@@@."], execution="gated", **FIGURES)
    goals = [(0.5, 0.5), (5.5, 0.5), (5.5, 2.5), (0.5, 2.5)]
    seconds, _ = rig.fleet.travel_times().between([(0.5, 0.5)], goals)
    straight = MOTION.run_seconds(5)
    around = straight + MOTION.turn_seconds(0, math.pi / 2) + MOTION.run_seconds(2)
    assert seconds == pytest.approx([0, straight, around, math.inf], abs=0.01)


@pytest.mark.parametrize("acceleration", [0.1, 0.75])
def test_travel_times_are_those_of_the_paths_even_where_runs_are_short(acceleration):
    rows, figures = (
        ["..@@..", "@..@..", "@@....", "...@.."],
        FIGURES | {"acceleration": acceleration},
    )
    for goal in [at(1, 0), at(2, 1), at(5, 0), at(0, 3)]:
        rig = Rig(rows, execution="gated", **figures)
        rig.join("a", at(0, 0))
        (seconds,), _ = rig.fleet.travel_times().between([at(0, 0)[:2]], [goal[:2]])
        path = rig.call([rig.request("a", goal, use_goal_heading=False)]).paths[0].waypoints
        assert seconds == pytest.approx((path[-1].arrival - path[0].departure) / SECOND, abs=0.02)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_call_has_a_true_lower_bound(count):
    rig = Rig(HALL, **FIGURES)
    requests = [rig.request(f"a{y}", at(11, count - 1 - y), at(0, y)) for y in range(count)]
    alone = [Rig(HALL, **FIGURES).call([request]).cost for request in requests]
    reply = rig.call(requests)
    assert reply.verdict in (Verdict.OPTIMAL, Verdict.FEASIBLE)
    assert 0 < reply.lower_bound <= reply.cost
    assert reply.lower_bound >= sum(alone) - count
    assert reply.verdict == Verdict.FEASIBLE or reply.lower_bound == reply.cost
    rig.finish(*(request.request_id for request in requests))
