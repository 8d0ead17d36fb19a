"""What an operator sees of robots and publishers that misbehave, and can do about them."""

import math

import pytest
import ros_rig  # noqa: F401  It skips these tests without ROS.
from diagnostic_msgs.msg import DiagnosticArray
from fleet_rig import at
from geometry_msgs.msg import Point
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile, ReliabilityPolicy

from mapf_planner.fleet.messages import Activity, Error, Report, Request, State
from mapf_planner.formats.wire import decode_time
from mapf_planner.model.units import Pose
from mapf_planner.msg import RobotState, TaskRequest
from mapf_planner.ros.common import QUEUE
from mapf_planner.srv import ConfirmPose, RestrictArea

LOOP = ["..........", ".@@@@@@@@.", ".........."]


@pytest.fixture
def diagnosis(ros):
    """Return a function that gives the planner's latest diagnostic message."""
    arrays = ros.listen(DiagnosticArray, "/diagnostics", 10)

    def latest():
        ours = (
            s for a in reversed(arrays) for s in a.status if ros.namespace + "/" in s.hardware_id
        )
        return next((status.message for status in ours), "")

    return latest


def call(ros, kind, name, /, **fields):
    client = ros.node.create_client(kind, f"mapf_planner/{name}")
    ros.until(client.service_is_ready)
    future = client.call_async(kind.Request(**fields))
    ros.until(future.done)
    return future.result()


def test_robots_in_trouble_are_shown_with_the_cause(ros, diagnosis):
    ros.start_planner(
        execution="gated", stuck_timeout=0.3, step_duration=0.1, relocalisation_time=3600.0
    )
    ros.publish_map(LOOP)
    ros.await_floor()
    for report in (
        Report("silent", at(0, 0)),
        Report("nan", Pose(math.nan, 0.0, 0.0)),
        Report("odom", at(4, 0), frame_id="odom"),
        Report("refused", at(6, 0), reached=2**32 - 1),
        Report("carried", at(9, 0)),
        Report("carried", at(2, 2)),
    ):
        ros.states.publish(ros.encode.report(report))
    causes = ("'silent' is silent", "is NaN", "frame 'odom'", "past the limit", "(2.50, 2.50)")
    ros.until(lambda: all(cause in diagnosis() for cause in causes))

    asked = ros.node.get_clock().now().nanoseconds
    reply = ros.call("get_fleet_state")
    assert decode_time(reply.header.stamp) >= asked
    assert {robot.robot_id: robot.activity for robot in reply.robots} == {
        "silent": Activity.SILENT,
        "nan": Activity.LOST_NO_POSE,
        "odom": Activity.LOST_WRONG_FRAME,
        "refused": Activity.REFUSED,
        "carried": Activity.LOST_OFF_PATH,
    }

    refusal = call(ros, ConfirmPose, "confirm_pose", robot_id="nan")
    assert not refusal.success
    assert "give it a usable pose first" in refusal.message
    assert call(ros, ConfirmPose, "confirm_pose", robot_id="carried").success
    found = next(robot for robot in ros.robots() if robot.robot_id == "carried")
    assert (found.pose.position.x, found.pose.position.y) == (2.5, 2.5)


def test_a_task_goes_round_a_closed_area(ros):
    ros.start_planner(step_duration=0.05)
    ros.publish_map(LOOP)
    ros.await_floor()
    tasks, paths = ros.node.create_publisher(TaskRequest, "task_requests", QUEUE), ros.follow("a")
    ros.until(tasks.get_subscription_count)
    corners = [Point(x=x, y=y) for x, y in ((4.0, 0.0), (5.0, 0.0), (5.0, 1.0), (4.0, 1.0))]

    def restrict(action, **fields):
        return call(ros, RestrictArea, "restrict_area", name="spill", action=action, **fields)

    assert "speed_limit" in restrict(RestrictArea.Request.SLOW, polygon=corners).message
    assert restrict(RestrictArea.Request.CLOSE, polygon=corners).success
    for request_id, dwell in (("bad", -1.0), ("good", 0.1)):
        request = Request("a", at(7, 0), at(2, 0), request_id, priority=2, dwell=dwell)
        tasks.publish(ros.encode.task(0, request))
    ros.until(lambda: ros.state("good") == State.ARRIVED and paths)
    assert ros.statuses["bad"][-1].error == Error.INVALID_DWELL
    assert not any((w.x, w.y) == (4.5, 0.5) for path in paths for w in path.waypoints)
    assert [restrict(RestrictArea.Request.REOPEN).success for _ in range(2)] == [True, False]


def test_a_publisher_whose_qos_cannot_match_is_named(ros, diagnosis):
    ros.start_planner()
    lossy = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    ros.node.create_publisher(OccupancyGrid, "map", lossy)
    ros.node.create_publisher(RobotState, "robot_states", lossy)
    told = [f"'client' on {ros.namespace}/{topic} is heard" for topic in ("map", "robot_states")]
    ros.until(lambda: all(each in diagnosis() for each in told))
    assert "best_effort" in ros.plan(("a", at(1, 0), at(0, 0))).message


def test_robots_that_cannot_pass_are_shown(ros, diagnosis):
    ros.start_planner(stuck_timeout=0.3, step_duration=0.1, batch_window=0.0)
    ros.publish_map(["......"])
    ros.await_floor()
    ros.plan(("b", at(5, 0), at(5, 0)))
    ros.requests.publish(ros.request("a", at(5, 0), at(0, 0), "a1"))
    ros.until(lambda: "a standoff of robots 'a', 'b' at (0.5, 0.5)" in diagnosis())
    assert ros.call("cancel_request", request_id="a1").success
    ros.until(lambda: diagnosis() == "planning")
