"""Bags are encoded without ROS, so this holds them against ROS's own encoding."""

import json
from pathlib import Path

import pytest

from mapf_planner.formats.bags import BagReader, BagWriter, make_message, serialize
from mapf_planner.formats.bags.messages import typestore
from mapf_planner.formats.share import share_directory

pytest.importorskip("rosbags", reason="bags need the extra `bags`")
serialization = pytest.importorskip("rclpy.serialization", reason="ROS is not installed")
msg = pytest.importorskip("mapf_planner.msg", reason="the messages are not built")

NAMES = sorted(file.stem for file in (share_directory() / "msg").glob("*.msg"))


@pytest.mark.parametrize("name", NAMES)
def test_defaults_are_those_of_ros(name):
    data = serialize(make_message(f"mapf_planner/msg/{name}"))
    assert serialization.deserialize_message(data, getattr(msg, name)) == getattr(msg, name)()


@pytest.mark.parametrize("name", NAMES)
def test_type_hashes_are_those_of_ros(name):
    relative = f"share/mapf_planner/msg/{name}.json"
    found = [p / relative for p in Path(msg.__file__).parents if (p / relative).exists()]
    if not found:
        pytest.skip("Humble has no type hashes")
    hashes = {
        h["type_name"]: h["hash_string"] for h in json.loads(found[0].read_text())["type_hashes"]
    }
    type_name = f"mapf_planner/msg/{name}"
    assert typestore().hash_rihs01(type_name) == hashes[type_name]


def test_what_ros_encodes_is_read_back(tmp_path):
    waypoints = [msg.Waypoint(sequence=4, x=1.5), msg.Waypoint(sequence=5, yaw=-0.5)]
    data = serialization.serialize_message(msg.TimedPath(robot_id="r1", waypoints=waypoints))
    with BagWriter(tmp_path / "bag") as writer:
        writer.write("/r1/timed_path", "mapf_planner/msg/TimedPath", 7, data)
    ((_, _, path),) = BagReader(tmp_path / "bag").messages()
    assert path.robot_id == "r1"
    assert [(w.sequence, w.x, w.yaw) for w in path.waypoints] == [(4, 1.5, 0.0), (5, 0.0, -0.5)]
