"""The robot's pose, from TF or from a topic."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...model.errors import InputError
from ...model.units import Pose
from .frames import Frames, Link
from .options import Nav2Options

_TYPES = {kind.__name__: kind for kind in (PoseStamped, PoseWithCovarianceStamped, Odometry)}
_ANY = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class PoseSource:
    """`tf` and `tf_static` are relative names, as nav2's bringup makes them."""

    def __init__(self, node: Node, options: Nav2Options, clock: Callable[[], float]) -> None:
        self._options, self._clock, self._frames = options, clock, Frames()
        self.trouble = ""
        if options.pose_topic:
            node.create_subscription(
                _TYPES[options.pose_type], options.pose_topic, self._on_pose, _ANY
            )
            return
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise InputError(
                "TF needs the package tf2_msgs: install it, or set pose_topic"
            ) from None
        node.create_subscription(TFMessage, "tf", partial(self._on_tf, False), _ANY)
        node.create_subscription(TFMessage, "tf_static", partial(self._on_tf, True), _STATIC)

    def pose(self) -> Pose | None:
        """Return the pose, or None with the cause in `trouble`."""
        options, self.trouble = self._options, ""
        try:
            since = self._clock() - options.pose_timeout
            return self._frames.pose(options.base_frame, options.frame_id, since)
        except InputError as cause:
            self.trouble = f"no pose from {options.pose_topic or 'TF'}: {cause}"
            return None

    def _on_pose(self, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        parent = message.header.frame_id or self._options.frame_id
        link = _link(parent, pose.position, pose.orientation, self._clock())
        self._frames.add(self._options.base_frame, link)

    def _on_tf(self, is_static: bool, message: Any) -> None:
        heard_at = math.inf if is_static else self._clock()
        for each in message.transforms:
            move = each.transform
            link = _link(each.header.frame_id, move.translation, move.rotation, heard_at)
            self._frames.add(each.child_frame_id, link)


def _link(parent: str, point: Any, turn: Any, heard_at: float) -> Link:
    return Link(parent, (point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w), heard_at)
