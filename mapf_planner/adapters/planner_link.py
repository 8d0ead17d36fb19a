"""An adapter's side of the planner's topics. It lets no path of timed execution through."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from mapf_planner.msg import RobotState
from mapf_planner.msg import TimedPath as TimedPathMessage

from ..fleet.messages import Report, TimedPath
from ..fleet.names import path_topic
from ..formats.fleet_cdr import unpack_path
from ..formats.wire import Encoder, decode_path
from ..model.limits import MAX_HELD_WAYPOINTS, MAX_METRES
from ..ros.common import LATCHED, QUEUE, make_message, quiet_subscription
from .health import Health, error, warning

_PATIENCE = 2.0
"""Seconds that the planner gets for an answer."""
_TIMED = (
    "refusing to drive: the planner's execution is timed, which is safe only for robots that keep "
    "to the stamps. Start it with execution:=gated"
)


class PlannerLink:
    """Hands each robot's paths to `on_path`, and publishes its reports.

    Timed execution releases a whole path at once. So a new path that is released to its end waits
    until the planner has said, after sending it, that its `execution` is gated.
    """

    def __init__(
        self, node: Node, namespace: str, planner: str, on_path: Callable[[TimedPath], None]
    ) -> None:
        self._node, self._on_path = node, on_path
        self._prefix = namespace.rstrip("/") + "/" if namespace else ""
        self._encode = Encoder(make_message)
        self._states = node.create_publisher(RobotState, f"{self._prefix}robot_states", QUEUE)
        self._planner = self._prefix + planner
        self._client = node.create_client(GetParameters, f"{self._planner}/get_parameters")
        self._subscriptions: dict[str, Any] = {}
        self._ends: dict[str, tuple[Any, ...]] = {}
        self._waiting: dict[str, tuple[float, TimedPath]] = {}
        self._question: Any = None
        self._asked_at = self._answered_at = -math.inf
        self._is_timed = False
        node.create_timer(0.1, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def follow(self, robot_id: str) -> None:
        """Subscribe to a robot's paths, beginning with the latched one."""
        if robot_id in self._subscriptions:
            self._node.destroy_subscription(self._subscriptions[robot_id])
        self._subscriptions[robot_id] = self._node.create_subscription(
            TimedPathMessage,
            self._prefix + path_topic(robot_id),
            partial(self._receive, robot_id),
            LATCHED,
            event_callbacks=quiet_subscription(),
            raw=True,
        )

    def report(self, report: Report, frame_id: str = "") -> None:
        report = report._replace(
            held=report.held[:MAX_HELD_WAYPOINTS],
            stamp=self._node.get_clock().now().nanoseconds,
            frame_id=frame_id,
            paused=report.paused or self._is_timed,
        )
        self._states.publish(self._encode.report(report))

    def trouble(self) -> Health | None:
        if self._is_timed:
            return error(_TIMED)
        if time.monotonic() > self._answered_at + 2 * _PATIENCE:
            return warning(f"waiting for the planner, the node {self._planner}")
        return None

    def _receive(self, robot_id: str, data: bytes) -> None:
        path = unpack_path(data) or decode_path(deserialize_message(data, TimedPathMessage))
        path = path._replace(robot_id=robot_id, waypoints=list(path.waypoints))
        if not all(abs(w.x) + abs(w.y) + abs(w.yaw) < 3 * MAX_METRES for w in path.waypoints):
            path = path._replace(waypoints=())
        self._waiting.pop(robot_id, None)
        if self._is_timed or self._may_be_timed(path):
            self._waiting[robot_id] = time.monotonic(), path
            self._poll()
        else:
            self._deliver(path)

    def _may_be_timed(self, path: TimedPath) -> bool:
        if len(path.waypoints) < 2 or path.released < path.waypoints[-1].sequence:
            return False
        return self._ends.get(path.robot_id) != path.waypoints[-1][:3]

    def _deliver(self, path: TimedPath) -> None:
        self._ends[path.robot_id] = path.waypoints[-1][:3] if path.waypoints else ()
        self._on_path(path)

    def _poll(self) -> None:
        now = time.monotonic()
        if self._question is not None and now > self._asked_at + _PATIENCE:
            self._client.remove_pending_request(self._question)
            self._question = None
        is_due = self._waiting or now > self._asked_at + _PATIENCE / 2
        if is_due and self._question is None and self._client.service_is_ready():
            self._asked_at = now
            self._question = self._client.call_async(GetParameters.Request(names=["execution"]))
            self._question.add_done_callback(self._on_answer)

    def _on_answer(self, question: Any) -> None:
        if question is not self._question:
            return
        self._question, values = None, [v.string_value for v in question.result().values]
        if values not in (["gated"], ["timed"]):
            return  # It has yet to declare its parameters.
        self._answered_at = time.monotonic()
        was_timed, self._is_timed = self._is_timed, values == ["timed"]
        if self._is_timed and not was_timed:
            for robot_id in self._subscriptions:
                self._deliver(TimedPath(robot_id, "", (), 0))
        for robot_id, (received_at, path) in list(self._waiting.items()):
            if received_at > self._asked_at:
                continue
            del self._waiting[robot_id]
            if self._is_timed:
                continue
            if received_at > self._asked_at - _PATIENCE / 2:
                self._deliver(path)
            else:
                self.follow(robot_id)  # The answer may be from the successor of the path's sender.
        if self._waiting:
            self._poll()
