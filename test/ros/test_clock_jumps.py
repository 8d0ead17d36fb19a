"""What the real node keeps when its clock jumps back."""

import pytest
import ros_rig  # noqa: F401  It skips these tests without ROS.
from diagnostic_msgs.msg import DiagnosticArray
from fleet_rig import SECOND, at
from geometry_msgs.msg import Point

from mapf_planner.fleet.messages import State
from mapf_planner.srv import RestrictArea

LOOP = [".....", ".@@@.", "....."]
SPILL = [Point(x=x, y=y) for x, y in ((2.0, 0.0), (3.0, 0.0), (3.0, 1.0), (2.0, 1.0))]


class Site:
    def __init__(self, ros):
        self._ros, self._clock = ros, pytest.importorskip("rosgraph_msgs.msg").Clock
        self._publisher = ros.node.create_publisher(self._clock, "clock", 10)
        self._arrays = ros.listen(DiagnosticArray, "/diagnostics", 10)

    def start(self, **parameters):
        self._ros.start_planner(
            "-r", "/clock:=clock", use_sim_time=True, startup_grace=0.0, **parameters
        )

    def set_clock(self, seconds):
        """Publish a time until the planner's diagnostics bear it."""
        ros, stamp = self._ros, self._ros.encode.time(seconds * SECOND)
        ros.until(
            lambda: (
                self._publisher.publish(self._clock(clock=stamp))
                or any(
                    array.header.stamp == stamp and ros.namespace + "/" in each.hardware_id
                    for array in self._arrays
                    for each in array.status
                )
            )
        )

    def restrict(self, action):
        ros = self._ros
        client = ros.node.create_client(RestrictArea, "mapf_planner/restrict_area")
        ros.until(client.service_is_ready)
        future = client.call_async(RestrictArea.Request(name="spill", action=action, polygon=SPILL))
        ros.until(future.done)
        return future.result().success


@pytest.mark.parametrize("has_file", [False, True])
def test_a_closed_area_stays_closed(ros, tmp_path, has_file):
    site = Site(ros)
    site.start(state_file=str(tmp_path / "state") * has_file)
    ros.publish_map(LOOP)
    site.set_clock(100)
    ros.await_floor()
    assert site.restrict(RestrictArea.Request.CLOSE)
    site.set_clock(50)
    assert ros.plan(("a", at(4, 0), at(0, 0))).cost == 8
    assert site.restrict(RestrictArea.Request.REOPEN)
    site.set_clock(10)
    assert ros.plan(("a", at(4, 0), at(0, 0))).cost == 4


def test_the_state_file_outlasts_a_jump_before_the_first_map(ros, tmp_path):
    site, path = Site(ros), str(tmp_path / "state")
    (file := tmp_path / "loop.map").write_text(
        "type octile\nheight 3\nwidth 5\nmap\n" + "\n".join(LOOP) + "\n"
    )
    site.start(state_file=path, map_file=str(file))
    site.set_clock(100)
    ros.requests.publish(ros.request("a", at(4, 0), at(0, 0), "a1"))
    ros.until(lambda: ros.state("a1") is not None)
    ros.planner.kill()
    ros.planner.wait()

    site.start(state_file=path)
    site.set_clock(200)
    assert not ros.call("remove_robot", robot_id="any input reads the clock").success
    site.set_clock(150)
    ros.publish_map(LOOP)
    ros.await_floor()
    assert [robot.robot_id for robot in ros.robots()] == ["a"]
    assert ros.call("cancel_request", request_id="a1").success
    ros.until(lambda: ros.state("a1") == State.CANCELED)
