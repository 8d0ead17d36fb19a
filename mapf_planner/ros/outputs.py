"""Publishes what the fleet decides."""

from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mapf_planner.msg import RequestStatus
from mapf_planner.msg import TimedPath as TimedPathMessage

from ..fleet.messages import Output, State, TimedPath
from ..fleet.names import path_topic, topic_token
from ..formats.fleet_cdr import pack_path, pack_waypoints
from ..formats.wire import Encoder
from ..model.limits import MAX_ROBOTS
from ..model.units import Pose
from .common import LATCHED, make_message, quiet_publisher
from .flow_control import FlowControl

_STATUSES = QoSProfile(depth=2 * MAX_ROBOTS, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MOST_LOGGED = 10
_TIDIED_AT_ONCE = 500
_CREATED_AT_ONCE = 100


@dataclass
class _Topics:
    timed: Any
    path: TimedPath
    plain: Any = None
    """Made a little later, so that subscribers find the timed path's publisher sooner."""
    plain_is_stale: bool = True
    has_plain_subscriber: bool = False
    was_withdrawn: bool = False


class Outputs:
    """A pair of publishers for each robot, and the statuses."""

    def __init__(self, node: Node) -> None:
        self.encode = Encoder(make_message)
        self._node = node
        self._statuses = node.create_publisher(
            RequestStatus, "request_status", _STATUSES, event_callbacks=quiet_publisher()
        )
        self._robots: dict[str, _Topics] = {}
        self._flow = FlowControl()
        self._untidied: list[str] = []
        self._now, self._frame_id = 0, ""

    def publish(self, now: int, frame_id: str, output: Output) -> None:
        if output.paths:
            self._now, self._frame_id = now, frame_id
            for path in output.paths:
                self._publish_path(path)
        if output.statuses or output.warnings:
            header = self.encode.header(now, frame_id)
            for status in output.statuses:
                self._statuses.publish(self.encode.status(header, status))
            refusals = [s.message for s in output.statuses if s.state == State.REJECTED]
            for warning in (*output.warnings, *refusals)[:_MOST_LOGGED]:
                self._node.get_logger().warning(warning)

    def tidy(self) -> None:
        """Serve new subscribers to plain paths, and drop the publishers of removed robots."""
        self._untidied = self._untidied or list(self._robots)
        names, self._untidied = self._untidied[:_TIDIED_AT_ONCE], self._untidied[_TIDIED_AT_ONCE:]
        to_create = _CREATED_AT_ONCE
        for name in names:
            topics = self._robots[name]
            if topics.plain is None:
                if not to_create:
                    continue
                topics.plain, to_create = (
                    self._create(Path, f"{topic_token(name)}/path"),
                    to_create - 1,
                )
            self._publish_plain(topics)
            if topics.was_withdrawn and not topics.path.waypoints:
                del self._robots[name]
                self._flow.forget(topics.timed)
                self._node.destroy_publisher(topics.timed)
                self._node.destroy_publisher(topics.plain)
            topics.was_withdrawn = not topics.path.waypoints

    def _create(self, kind: Any, topic: str) -> Any:
        return self._node.create_publisher(kind, topic, LATCHED, event_callbacks=quiet_publisher())

    def _publish_path(self, path: TimedPath) -> None:
        topics, name = self._robots.get(path.robot_id), path.robot_id
        if topics is None:
            timed = self._create(TimedPathMessage, path_topic(name))
            topics = self._robots[name] = _Topics(timed, path)
        topics.path, topics.plain_is_stale = path, True
        names, packed = (self._frame_id, name, path.request_id), pack_waypoints(path.waypoints)
        self._flow.publish(topics.timed, pack_path(self._now, names, packed, 0, path.released))
        if topics.has_plain_subscriber:
            self._publish_plain(topics)

    def _publish_plain(self, topics: _Topics) -> None:
        topics.has_plain_subscriber = topics.plain.get_subscription_count() > 0
        if topics.plain_is_stale and topics.has_plain_subscriber:
            topics.plain_is_stale, encode = False, self.encode
            poses = [
                PoseStamped(
                    header=encode.header(w.arrival, self._frame_id),
                    pose=encode.pose(Pose(w.x, w.y, w.yaw)),
                )
                for w in topics.path.waypoints
            ]
            topics.plain.publish(Path(header=encode.header(self._now, self._frame_id), poses=poses))
