import pytest

from mapf_planner.adapters.path_bytes import unpack_path
from mapf_planner.fleet.messages import TimedPath, Waypoint
from mapf_planner.formats.wire import Encoder

serialization = pytest.importorskip("rclpy.serialization", reason="ROS 2 is not installed")


@pytest.mark.parametrize("count", [0, 1, 3])
def test_what_ros_writes_is_read_at_every_alignment(count):
    from mapf_planner.ros.common import make_message

    encode = Encoder(make_message)
    for length in range(9):
        waypoints = [Waypoint(n + 7, n + 0.5, -2.0, 0.25) for n in range(count)]
        path = TimedPath("é", "t" * length, waypoints, 8)
        data = serialization.serialize_message(encode.path(encode.header(5, "map"), path))
        assert unpack_path(data) == path
        assert unpack_path(b"\0\0" + data[2:]) is None
