"""The bytes that the node sends for a path, against what rclpy makes of them."""

import pytest
import ros_rig  # noqa: F401  It skips these tests without ROS.
from rclpy.serialization import deserialize_message, serialize_message

from mapf_planner.fleet.messages import TimedPath, Waypoint
from mapf_planner.formats.fleet_cdr import pack_path, pack_waypoints, unpack_path, unpack_report
from mapf_planner.formats.wire import decode_path, decode_report, decode_time
from mapf_planner.msg import RobotState
from mapf_planner.msg import TimedPath as Message

TIME = 1_800_000_000_123_456_789
WAYPOINTS = [
    Waypoint(4_000_000_000 + n, n + 0.5, -n, 0.1 * n, TIME + n, TIME + 10**9) for n in range(3)
]


@pytest.mark.parametrize("skipped", [0, 1, 3])
@pytest.mark.parametrize("robot_id", ["", *("a" * n for n in range(1, 9)), "Süd-号"])
def test_rclpy_reads_what_was_packed(robot_id, skipped):
    data = pack_path(TIME, ("map", robot_id, "r1"), pack_waypoints(WAYPOINTS), skipped, 7)
    message = deserialize_message(data, Message)
    assert (decode_time(message.header.stamp), message.header.frame_id) == (TIME, "map")
    assert decode_path(message) == TimedPath(robot_id, "r1", WAYPOINTS[skipped:], 7)


@pytest.mark.parametrize("skipped", [0, 2, 3])
@pytest.mark.parametrize("robot_id", ["", *("a" * n for n in range(1, 9)), "Süd-号"])
def test_what_rclpy_wrote_is_unpacked(robot_id, skipped):
    packed = pack_path(TIME, ("map", robot_id, "r1"), pack_waypoints(WAYPOINTS), skipped, 7)
    path = deserialize_message(packed, Message)
    data = serialize_message(path)
    unpacked = unpack_path(data)
    unpacked = unpacked._replace(waypoints=list(unpacked.waypoints))
    assert unpacked == TimedPath(robot_id, "r1", WAYPOINTS[skipped:], 7)
    assert unpack_path(data[:-5]) is None

    state = RobotState(header=path.header, robot_id=robot_id, reached=9, held=path.waypoints)
    state.pose.position.x, state.pose.position.y, state.paused = 1.5, -2.0, skipped != 2
    state.pose.orientation.z, state.pose.orientation.w = 0.6, 0.8
    data = serialize_message(state)
    assert unpack_report(data) == decode_report(state)
    assert unpack_report(data[:-5]) is None
    assert unpack_report(bytes(2) + data[2:]) is None, "big-endian"
