"""The real node in a process of its own, and a client that talks to it over DDS."""

import array
import itertools
import os
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import pytest

from mapf_planner.ros.processes import isolated_environment, start_node, stop_node

# Humble always checks the types of fields, and later distributions only when told to.
os.environ.update(isolated_environment(), ROS_PYTHON_CHECK_FIELDS="1")
rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from nav_msgs.msg import OccupancyGrid  # noqa: E402
from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402

from mapf_planner import Grid, srv  # noqa: E402
from mapf_planner.fleet.messages import Request  # noqa: E402
from mapf_planner.fleet.names import path_topic  # noqa: E402
from mapf_planner.formats.wire import Encoder  # noqa: E402
from mapf_planner.model.maps.occupancy import OccupancyMap  # noqa: E402
from mapf_planner.msg import PathRequest, RequestStatus, RobotState, TimedPath  # noqa: E402
from mapf_planner.ros.common import LATCHED, QUEUE, make_message  # noqa: E402

PATIENCE = 120
"""Seconds after which a condition that has not come about fails the test."""
_serial = itertools.count()
_SERVICES = {
    "plan_paths": srv.PlanPaths,
    "cancel_request": srv.CancelRequest,
    "remove_robot": srv.RemoveRobot,
    "get_travel_times": srv.GetTravelTimes,
    "get_fleet_state": srv.GetFleetState,
    "set_parameters": SetParameters,
}


def children(pid):
    """Return the ids of a process's children."""
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for file in lists for child in file.read_text().split()]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class RosRig:
    """Everything runs in a namespace of its own."""

    def __init__(self, folder, namespace=""):
        self.namespace = namespace or f"/test_{os.getpid()}_{next(_serial)}"
        self.log = folder / "nodes.log"
        self.context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self.context,
            signal_handler_options=rclpy.signals.SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("client", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.encode = Encoder(make_message)
        self.processes, self.planner = [], None
        self.statuses = defaultdict(list)
        self._statuses = self.node.create_subscription(
            RequestStatus,
            "request_status",
            lambda m: self.statuses[m.request_id].append(m),
            _latched(QUEUE),
        )
        self.requests = self.node.create_publisher(PathRequest, "path_requests", QUEUE)
        self.states = self.node.create_publisher(RobotState, "robot_states", QUEUE)
        self._clients, self._publishers = {}, {}

    def start(self, module, *arguments, **parameters):
        with self.log.open("a") as log:
            arguments = ["-r", f"__ns:={self.namespace}", *arguments]
            self.processes.append(
                start_node(module, parameters, arguments, stdout=log, stderr=subprocess.STDOUT)
            )
        return self.processes[-1]

    def start_planner(self, *arguments, **parameters):
        self.planner = self.start("node", *arguments, **parameters)
        self.until(
            lambda: self.requests.get_subscription_count() and self.states.get_subscription_count()
        )
        return self.planner

    def close(self):
        for process in self.processes:
            stop_node(process)
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)
        assert "Traceback" not in self.logged(), self.logged()

    def logged(self):
        return self.log.read_text() if self.log.exists() else ""

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, f"the condition never came about:\n{self.logged()}"
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def begin_call(self, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(_SERVICES[name], f"mapf_planner/{name}")
        self.until(self._clients[name].service_is_ready)
        return self._clients[name].call_async(_SERVICES[name].Request(**fields))

    def robots(self):
        """Return the fleet's robots, asking again if a call went to a planner that is dead."""
        while True:
            future, retry = self.begin_call("get_fleet_state"), time.monotonic() + 1
            self.until(lambda future=future, retry=retry: future.done() or time.monotonic() > retry)
            if future.done() or self.planner.poll() is not None:
                return future.result().robots

    def await_robots(self, count):
        """Wait until so many robots are known, and none of them is lost."""
        self.until(lambda: sum(r.activity < r.LOST_OFF_PATH for r in self.robots()) == count)

    def call(self, name, **fields):
        future = self.begin_call(name, **fields)
        self.until(future.done)
        return future.result()

    def request(self, *arguments, **more):
        return self.encode.request(0, Request(*arguments, **more))

    def plan(self, *requests, **fields):
        return self.call(
            "plan_paths", requests=[self.request(*each) for each in requests], **fields
        )

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call("set_parameters", parameters=parameters).results[0]

    def state(self, request_id):
        return self.statuses[request_id][-1].state if self.statuses[request_id] else None

    def listen(self, kind, topic, qos=LATCHED):
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def follow(self, robot_id):
        return self.listen(TimedPath, path_topic(robot_id))

    def map_message(self, pixels):
        if isinstance(pixels, list):
            pixels = OccupancyMap.from_grid(Grid.from_rows(pixels), 1.0)
        return self.encode.grid(0, pixels, array.array("b", pixels.data.tobytes()))

    def publish_map(self, pixels, topic="map", qos=LATCHED):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(OccupancyGrid, topic, qos)
        if qos is not LATCHED:
            self.until(self._publishers[topic].get_subscription_count)
        self._publishers[topic].publish(
            pixels if isinstance(pixels, OccupancyGrid) else self.map_message(pixels)
        )

    def await_floor(self, usable_cells=None):
        """Wait until the planner has a floor, with so many usable cells if that is given."""
        grids = self.listen(OccupancyGrid, "mapf_planner/planning_grid")
        self.until(lambda: grids and usable_cells in (None, list(grids[-1].data).count(0)))
        return grids[-1]


def _latched(qos):
    return rclpy.qos.QoSProfile(depth=qos.depth, durability=LATCHED.durability)
