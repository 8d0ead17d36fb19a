"""Whom the latency benchmark asks next."""

import ros_rig  # noqa: F401  It skips these tests without ROS.

from mapf_planner.fleet.messages import TimedPath, Waypoint
from mapf_planner.model.units import Pose
from mapf_planner.ros.latency import next_to_ask
from mapf_planner.sim.shuttle import Behaviour, Shuttle


def shuttle_with(name, stops):
    shuttle = Shuttle(name, Pose(0.5, 0.5), 10**9, True, Behaviour(), 0)
    waypoints = [Waypoint(n, n + 0.5, 0.5, 0.0, n * 10**9, n * 10**9) for n in range(stops)]
    shuttle.receive(0, TimedPath(name, "r1", waypoints, stops - 1))
    return shuttle


def test_a_request_that_is_being_timed_is_never_superseded():
    idle, moving = shuttles = [shuttle_with("idle", 1), shuttle_with("moving", 3)]
    assert next_to_ask(shuttles, set()) == [idle]
    assert next_to_ask(shuttles, {"idle"}) == [moving]
    assert next_to_ask(shuttles, {"idle", "moving"}) == []
