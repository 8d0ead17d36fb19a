"""Robots that are off their cells' centres, or not where a request says."""

import math

import pytest
from fleet_rig import SECOND, Rig, at, both_executions

from mapf_planner.fleet.messages import Error, Report, State, Waypoint
from mapf_planner.model.units import Pose
from mapf_planner.sim.judge import Judge

HALL = [".........."] * 4


@both_executions
@pytest.mark.parametrize("order", [1, -1])
def test_two_robots_between_centres_and_a_cell_apart_get_going(execution, order):
    rig = Rig(HALL, execution=execution)
    for name, x in [("a", 2.05), ("b", 3.05)][::order]:
        rig.join(name, Pose(x, 1.5))
    rig.finish(rig.send("a", at(9, 1)), rig.send("b", at(0, 1)), steps=100)


@both_executions
def test_three_robots_that_stand_close_can_leave(execution):
    rig = Rig(HALL, execution=execution)
    for name, point in {"a": (1.01, 3.57), "b": (1.05, 2.12), "c": (1.29, 2.72)}.items():
        rig.join(name, Pose(*point))
    rig.run(3)
    rig.finish(rig.send("b", at(6, 0)), rig.send("c", at(6, 2)), steps=100)


@pytest.mark.parametrize("paused", [set(), {"b"}])
def test_nobody_is_planned_through_a_cell_released_with_a_goal_off_its_centre(paused):
    rig = Rig(HALL, execution="gated")
    rig.join("a", at(0, 2))
    rig.join("b", at(3, 0))
    rig.shuttles["b"].halted_until = rig.now + 20 * SECOND
    own, rig.paused = rig.send("b", Pose(3.5, 1.85)), paused
    rig.run(15)
    assert rig.statuses[own][-1].error == (Error.ROBOT_PAUSED if paused else Error.NONE)
    other = rig.send("a", at(6, 2))
    rig.run(5)
    rig.paused = set()
    rig.finish(own, other)


@both_executions
@pytest.mark.parametrize("x", [3.5, 4.2])
def test_a_start_from_just_before_an_arrival_is_ignored(execution, x):
    rig = Rig(HALL, execution=execution)
    rig.join("a", at(0, 0))
    rig.finish(rig.send("a", at(4, 0)))
    assert rig.state(rig.send("a", at(0, 2), Pose(x, 0.5))) == State.PLANNED
    assert rig.paths["a"].waypoints[0][1:3] == (4.5, 0.5)


def test_two_robots_that_touch_draw_apart():
    rig = Rig(HALL)
    for name, x in [("a", 2.2), ("b", 2.79), ("b", 2.79)]:
        rig.fleet.report(rig.now, Report(name, Pose(x, 1.5)))
    rig.send("a", at(0, 1)), rig.send("b", at(9, 1))
    a, b = ([w.x for w in rig.paths[name].waypoints] for name in "ab")
    assert (a, b) == (sorted(a, reverse=True), sorted(b))
    assert (a[0], a[-1], b[0], b[-1]) == (2.2, 0.5, 2.79, 9.5)


@both_executions
def test_an_idle_robot_off_its_centre_makes_way_with_robustness_2(execution):
    rig = Rig(["...."] * 3, execution=execution, robustness=2)
    rig.join("idle", at(1, 0))
    rig.join("a", at(3, 1))
    rig.finish(rig.send("idle", Pose(1.8, 1.5)))
    rig.run(10)
    rig.finish(rig.send("a", at(2, 1)), steps=100)


@both_executions
def test_a_robot_against_a_wall_is_not_brushed_in_the_next_cell(execution):
    rig = Rig(["@@@@@", ".....", "....."], execution=execution, move_idle_robots=False)
    rig.join("docked", Pose(3.0, 1.25))
    rig.join("a", at(0, 1))
    request_id = rig.send("a", at(2, 1))
    rig.run(10)
    rig.finish(rig.send("docked", at(4, 2)), request_id)


@both_executions
def test_a_start_that_the_robots_states_contradict_is_refused(execution):
    rig = Rig(HALL, execution=execution)
    rig.join("a", at(5, 2))
    (status,) = rig.statuses[rig.send("a", at(9, 0), Pose(0.0, 0.0))]
    assert (status.error, "reports being at (5.5, 2.5)" in status.message) == (
        Error.START_MISMATCH,
        True,
    )
    assert rig.paths == {}
    rig.silent.add("a")
    rig.run(6)
    assert rig.state(rig.send("a", at(9, 0), at(0, 0))) == State.PLANNED


@pytest.mark.parametrize(("use_goal_heading", "yaw"), [(True, 0.0), (False, math.pi)])
def test_a_goals_heading_can_be_left_open(use_goal_heading, yaw):
    rig = Rig(HALL)
    rig.send("a", at(0, 0), at(5, 0), use_goal_heading=use_goal_heading)
    assert rig.paths["a"].waypoints[-1].yaw == yaw


def test_a_robot_within_late_tolerance_is_left_alone_after_a_new_path():
    rig = Rig(["." * 30], late_tolerance=3.0)
    rig.send("a", at(29, 0), at(0, 0))
    rig.run(10)
    rig.fleet.cancel(rig.now, "", "a")
    rig.fleet.report(rig.now, Report("a", at(7, 0), 7, stamp=rig.now))
    rig.settle()
    assert rig.warnings == []


@pytest.mark.parametrize("cells", [(0, 0, 1), (0, 1, 1, 2)])
def test_held_waypoints_may_name_a_place_twice(cells):
    rig = Rig(HALL, execution="gated")
    held = [Waypoint(n, x + 0.5, 0.5, 0.0) for n, x in enumerate(cells, 7)]
    rig.fleet.report(rig.now, Report("a", at(0, 0), 7, held))
    for _ in range(5):
        rig.now += SECOND
        rig.settle()
    arrivals = [waypoint.arrival for waypoint in rig.fleet.paths()[0].waypoints]
    assert arrivals == sorted(set(arrivals))


@both_executions
@pytest.mark.parametrize(("x", "gap"), [(3.45, 0.15), (3.9, 0.2), (2.2, 0.59)])
def test_robots_that_overlap_do_not_stay_queued_for_ever(execution, x, gap):
    rig = Rig(HALL, execution=execution)
    rig.judge = Judge(gap / 2 - 0.001, rig.now)  # They must come no closer than they are.
    rig.join("a", Pose(x, 1.5, 0))
    rig.join("b", Pose(x + gap, 1.5, 0))
    rig.finish(rig.send("a", at(0, 1)), rig.send("b", at(7, 1)), steps=20)
