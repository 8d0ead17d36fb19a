"""Robots that are off their cells' centres, or not where a request says."""

import math

import pytest
from fleet_rig import SECOND, Rig, at

from mapf_planner.fleet.messages import Error, Report, State, Waypoint
from mapf_planner.model.units import Pose

HALL = [".........."] * 4
both_executions = pytest.mark.parametrize("execution", ["timed", "gated"])


@both_executions
@pytest.mark.parametrize("order", [1, -1])
def test_two_robots_between_centres_and_a_cell_apart_get_going(execution, order):
    rig = Rig(HALL, execution=execution)
    for name, x in [("a", 2.05), ("b", 3.05)][::order]:
        rig.join(name, Pose(x, 1.5))
    rig.finish(rig.send("a", at(9, 1)), rig.send("b", at(0, 1)), steps=100)


def test_two_robots_that_touch_draw_apart():
    rig = Rig(HALL)
    for name, x in [("a", 2.2), ("b", 2.79), ("b", 2.79)]:
        rig.fleet.report(rig.now, Report(name, Pose(x, 1.5)))
    rig.may_recall = True
    rig.finish(rig.send("a", at(0, 1)), rig.send("b", at(9, 1)), steps=100)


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
