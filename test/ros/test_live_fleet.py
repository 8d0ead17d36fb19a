"""Whole systems over DDS: the demo, the examples, a restart, a played bag and the launch files."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
import ros_rig  # noqa: F401  It skips these tests without ROS.
from command_line import MAPS, ROOT
from fleet_rig import at

from mapf_planner.cli.main import main
from mapf_planner.fleet.messages import State, Verdict
from mapf_planner.formats.bags import BagReader
from mapf_planner.formats.wire import decode_path
from mapf_planner.replay import assert_replays
from mapf_planner.ros.common import LATEST, QUEUE
from mapf_planner.ros.processes import stop_node

SITE = {"map_file": str(MAPS / "warehouse.yaml")}
PACE = {"execution": "gated", "step_duration": 0.05}
needs_bags = pytest.mark.skipif(not find_spec("rosbags"), reason="rosbags is not installed")


def test_the_demo(tmp_path, capsys):
    assert (
        main(["demo", "--robots", "8", "--tasks", "12", "--page", str(tmp_path / "demo.html")]) == 0
    )
    out = capsys.readouterr().out
    assert "12 of 12 tasks finished" in out
    assert "8 shuttles, 0 collisions" in out
    assert "shuttle_8" in (tmp_path / "demo.html").read_text()


def test_the_example_controller(ros):
    ros.start_planner(**SITE, execution="gated", startup_grace=0.0)
    command = [sys.executable, ROOT / "examples/controller.py", "AGV-1", "1.5", "1.5"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    ros.processes.append(
        subprocess.Popen([*command, "--ros-args", "-r", f"__ns:={ros.namespace}"], env=environment)
    )
    ros.until(ros.robots)
    assert ros.plan(("AGV-1", at(2, 2), None, "r")).status == Verdict.OPTIMAL
    ros.until(lambda: ros.state("r") == State.ARRIVED)
    latched = ros.follow("AGV-1")
    ros.until(lambda: latched)
    assert [(w.x, w.y) for w in latched[-1].waypoints] == [(2.5, 2.5)], "safe for a restart"
    assert ros.robots()[0].last_heard.sec > 0


@needs_bags
@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_killed_node_is_restarted_under_a_moving_fleet(ros, tmp_path, storage):
    count, bag = 12, tmp_path / "bag"
    planner = {
        **SITE,
        **PACE,
        "commit_horizon": 0.2,
        "startup_grace": 0.0,
        "expected_robots": count,
    }
    shuttles = ros.start("shuttles", **SITE, **PACE, robots=count, delay_probability=0.2)
    names = [f"shuttle_{n + 1}" for n in range(count)]

    def send_all(label, x):
        ros.until(lambda: len(ros.robots()) == count)
        for row, name in enumerate(names):
            ros.requests.publish(ros.request(name, at(x, 2 * row + 1), None, f"{label}{row}"))
        return [f"{label}{row}" for row in range(count)]

    ros.start_planner(
        **planner,
        record_to=str(bag),
        record_storage=storage,
        work_limit=2_000_000,
        time_limit=600.0,
        quick_time_limit=600.0,
    )
    send_all("before", 1)
    ros.until(lambda: sum(robot.reached for robot in ros.robots()) > 10 * count)
    ros.until(lambda: any(topic.endswith("timed_path") for topic in flushed_topics(bag, tmp_path)))
    ros.planner.kill()
    ros.planner.wait()

    ros.start_planner(**planner)
    requests = send_all("after", 38)
    ros.until(lambda: all(ros.state(each) == State.ARRIVED for each in requests))
    stop_node(shuttles)
    assert f"{count} shuttles, 0 collisions" in ros.logged()

    result = assert_replays(bag)
    assert result.identical_paths >= count
    assert "cut short" in result.warnings[0]


def flushed_topics(bag, scratch):
    """Return the topics in a copy of a bag that is still being written."""
    shutil.rmtree(scratch / "copy", ignore_errors=True)
    try:
        return BagReader(shutil.copytree(bag, scratch / "copy")).topics
    except (ValueError, OSError):
        return {}


@needs_bags
def test_a_bag_is_played_at_the_node_twice_under_sim_time(ros):
    from nav_msgs.msg import OccupancyGrid
    from rosgraph_msgs.msg import Clock

    records = list(BagReader(ROOT / "test/data/bags/timed_sqlite3").raw_messages())
    (grid,), requests = (
        [r for r in records if r[0].endswith(end)] for end in ("/map", "/path_requests")
    )
    recorded = [
        decode_path(m)
        for t, _, m in BagReader(ROOT / "test/data/bags/timed_sqlite3").messages()
        if t.endswith("/a/timed_path")
    ]
    ros.start_planner(use_sim_time=True, step_duration=0.25, batch_window=0.25)
    maps, clock = (
        ros.node.create_publisher(OccupancyGrid, "map", LATEST),
        ros.node.create_publisher(Clock, "/clock", QUEUE),
    )
    ros.until(lambda: maps.get_subscription_count() and clock.get_subscription_count())
    paths = ros.follow("a")
    maps.publish(bytes(grid[2]))

    def set_clock(time):
        """Publish a time, and wait until the node's diagnostics show that it has it."""
        ros.until(
            lambda: (
                clock.publish(Clock(clock=ros.encode.time(time)))
                or (seen and seen[-1] == ros.encode.time(time))
            )
        )

    from diagnostic_msgs.msg import DiagnosticArray

    seen = []
    ros.node.create_subscription(
        DiagnosticArray, "/diagnostics", lambda m: seen.append(m.header.stamp), 10
    )
    for lap in range(2):
        # The clock starts late, stands still, leaps ahead, and for the second lap goes back.
        ros.statuses.clear()
        paths.clear()
        set_clock(requests[0][1])
        for _, _, data in requests[:2]:
            ros.requests.publish(bytes(data))
        ros.until(lambda: ros.state("a1") == ros.state("b1") == State.QUEUED)
        set_clock(requests[0][1] + 10**9)
        ros.until(lambda: ros.state("a1") == State.PLANNED and paths)
        assert [(w.x, w.y) for w in paths[0].waypoints] == [w[1:3] for w in recorded[0].waypoints]
        assert ros.state("a1") == State.PLANNED
        set_clock(requests[0][1] + 10**11)
        ros.until(lambda: ros.state("a1") == ros.state("b1") == State.ARRIVED)
        assert ("the clock jumped" in ros.logged()) == (lap == 1)


@pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")),
    reason="launch_ros and ros2 are not installed",
)
class TestLaunchFiles:
    def launch(self, ros, *arguments):
        with ros.log.open("a") as log:
            command = ["ros2", "launch", "mapf_planner", *arguments]
            ros.processes.append(
                subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            )
        return ros.processes[-1]

    def test_the_planner(self, ros):
        self.launch(
            ros,
            "planner.launch.py",
            f"namespace:={ros.namespace}",
            f"map_file:={SITE['map_file']}",
            "cell_size:=2",
            "pinned_robots:=['7']",
        )
        assert ros.await_floor().info.resolution == 2.0

    def test_the_demo(self, ros):
        assert (
            self.launch(ros, "demo.launch.py", "robots:=4", "tasks:=4", "step_duration:=0.05").wait(
                300
            )
            == 0
        )
        assert "4 of 4 tasks finished" in ros.logged()
