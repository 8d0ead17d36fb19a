"""When a robot has arrived, and in which heading."""

import math

import pytest
from fleet_rig import Rig, at, both_executions, tell

from mapf_planner.fleet.messages import Error, State

HALL = ["........"] * 4


@both_executions
def test_a_turn_on_the_spot_is_made_before_it_has_arrived(execution):
    rig = Rig(["...."], execution=execution)
    rig.join("a", at(0, 0))
    rig.finish(rig.send("a", at(2, 0)))
    rig.finish(rig.send("a", at(2, 0, math.pi / 2)), steps=5)
    assert rig.shuttles["a"].yaw == pytest.approx(math.pi / 2)


@both_executions
def test_a_robot_has_not_arrived_until_it_faces_the_right_way(execution):
    rig = Rig(["...."], execution=execution)
    rig.join("a", at(0, 0, 1.0))
    request_id = rig.send("a", at(1, 0, 2.0))
    rig.silent.add("a")
    rig.run(4)
    tell(rig, "a", pose=at(1, 0, 1.0))
    assert rig.state(request_id) == State.PLANNED
    tell(rig, "a", pose=at(1, 0, 2.1))
    assert rig.statuses[request_id][-1][2:] == (State.ARRIVED, Error.NONE, "")


def test_a_timed_robot_arrives_by_the_clock_only_if_it_never_reports():
    rig = Rig(HALL, execution="timed")
    rig.join("reports", at(0, 0))
    rig.silent.add("reports")
    heard, unheard = rig.send("reports", at(3, 0)), rig.send("never", at(3, 3), at(0, 3))
    rig.run(8)
    assert (rig.state(heard), rig.state(unheard)) == (State.PLANNED, State.ARRIVED)
    rig.report("reports")
    assert rig.state(heard) == State.ARRIVED


@pytest.mark.parametrize("steps", [0.5, 1.5, 2.5, 5])
def test_a_released_waypoint_keeps_its_yaw_when_the_goal_changes(steps):
    rig = Rig(HALL, execution="gated", commit_horizon=2.0)
    rig.join("a", at(0, 0))
    rig.send("a", at(3, 0, 1.0))
    rig.run(steps)
    path = rig.paths["a"]
    released = {w.sequence: w[1:4] for w in path.waypoints if w.sequence <= path.released}
    request_id = rig.send("a", at(3, 3, -2.0))
    kept = {w.sequence: w[1:4] for w in rig.paths["a"].waypoints if w.sequence in released}
    assert kept
    assert kept.items() <= released.items()
    rig.finish(request_id)
