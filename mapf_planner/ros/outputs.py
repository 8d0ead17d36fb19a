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
from ..formats.path_cdr import pack_path, pack_waypoints
from ..formats.wire import Encoder
from ..model.limits import MAX_ROBOTS
from ..model.units import Pose
from .common import LATCHED, make_message, quiet_publisher

_STATUSES = QoSProfile(depth=2 * MAX_ROBOTS, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MOST_LOGGED = 10


@dataclass
class _Topics:
    timed: Any
    plain: Any
    path: TimedPath
    packed: bytes = b""
    plain_is_stale: bool = True


class Outputs:
    """A pair of publishers per robot, and the statuses.

    When a delay shifts the stamps of every path, those go out one at a time, between other work.
    """

    def __init__(self, node: Node) -> None:
        self.encode = Encoder(make_message)
        self._node = node
        self._statuses = node.create_publisher(RequestStatus, "request_status", _STATUSES)
        self._robots: dict[str, _Topics] = {}
        self._deferred: dict[str, TimedPath] = {}
        self._withdrawn: list[str] = []
        self._now = 0
        self._header: Any = None

    def publish(self, now: int, frame_id: str, output: Output) -> None:
        log = self._node.get_logger()
        if output.paths or output.statuses:
            self._now, self._header = now, self.encode.header(now, frame_id)
        for path in output.paths:
            topics = self._robots.get(path.robot_id)
            if topics is not None and _can_wait(topics.path, path):
                self._deferred[path.robot_id] = path
            else:
                self._deferred.pop(path.robot_id, None)
                self._publish_path(path)
        for status in output.statuses:
            self._statuses.publish(self.encode.status(self._header, status))
        refusals = [s.message for s in output.statuses if s.state == State.REJECTED]
        for warning in (*output.warnings, *refusals)[:_MOST_LOGGED]:
            log.warning(warning)

    def tidy(self) -> None:
        """Serve new subscribers to plain paths, and drop the publishers of removed robots."""
        for name in self._withdrawn:
            if name in self._robots and not self._robots[name].path.waypoints:
                topics = self._robots.pop(name)
                self._node.destroy_publisher(topics.timed)
                self._node.destroy_publisher(topics.plain)
        self._withdrawn = []
        for name, topics in self._robots.items():
            self._publish_plain(topics)
            if not topics.path.waypoints:
                self._withdrawn.append(name)

    def publish_deferred(self) -> None:
        """Publish the path that has waited longest."""
        if self._deferred:
            self._publish_path(self._deferred.pop(next(iter(self._deferred))))

    def _publish_path(self, path: TimedPath) -> None:
        topics, create = self._robots.get(path.robot_id), self._node.create_publisher
        if topics is None:
            token = topic_token(path.robot_id)
            timed = create(
                TimedPathMessage,
                path_topic(path.robot_id),
                LATCHED,
                event_callbacks=quiet_publisher(),
            )
            plain = create(Path, f"{token}/path", LATCHED, event_callbacks=quiet_publisher())
            topics = self._robots[path.robot_id] = _Topics(timed, plain, path)
        topics.plain_is_stale |= (
            path.waypoints is not topics.path.waypoints or path.passed > topics.path.passed
        )
        if not topics.packed or path.waypoints is not topics.path.waypoints:
            topics.packed = pack_waypoints(path.waypoints)
        topics.path, names = path, (self._header.frame_id, path.robot_id, path.request_id)
        # It starts at the waypoint last reached, so that a restarted controller goes on from there.
        topics.timed.publish(pack_path(self._now, names, topics.packed, path.passed, path.released))
        self._publish_plain(topics)

    def _publish_plain(self, topics: _Topics) -> None:
        if topics.plain_is_stale and topics.plain.get_subscription_count():
            topics.plain_is_stale, encode, frame_id = False, self.encode, self._header.frame_id
            poses = [
                PoseStamped(
                    header=encode.header(w.arrival, frame_id),
                    pose=encode.pose(Pose(w.x, w.y, w.yaw)),
                )
                for w in topics.path.waypoints[topics.path.passed :]
            ]
            topics.plain.publish(Path(header=self._header, poses=poses))


def _can_wait(old: TimedPath, new: TimedPath) -> bool:
    """Tell whether a path only has new stamps, or drops waypoints behind a robot that drives on."""
    if not old.waypoints or not new.waypoints:
        return False
    if (old.request_id, old.released) != (new.request_id, new.released):
        return False
    was_at, is_at = old.waypoints[old.passed].sequence, new.waypoints[new.passed].sequence
    return old.waypoints[-1][:4] == new.waypoints[-1][:4] and not was_at < is_at == new.released
