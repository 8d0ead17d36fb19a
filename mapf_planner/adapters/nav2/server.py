"""The client of nav2's FollowPath action, as Humble, Jazzy and Kilted define it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.node import Node

from ...formats.wire import Encoder
from ...model.errors import InputError
from ...ros.common import make_message
from ..health import printable
from .driver import Driver
from .goals import Goal
from .options import Nav2Options

_PLUGINS = ("controller_id", "goal_checker_id", "progress_checker_id")


class ControllerServer:
    """Passes the server's answers to `driver`, which is its own to make."""

    def __init__(self, node: Node, options: Nav2Options, clock: Callable[[], float]) -> None:
        try:
            from nav2_msgs.action import FollowPath
        except ImportError:
            raise InputError("this needs the package nav2_msgs, which comes with nav2") from None
        self._options, self._clock = options, clock
        self._new_goal, self._encode = FollowPath.Goal, Encoder(make_message)
        self._plugins = {
            name: getattr(options, name) for name in _PLUGINS if getattr(options, name)
        }
        for name in self._plugins.keys() - FollowPath.Goal.get_fields_and_field_types().keys():
            raise InputError(f"this version of nav2 has no {name}; leave it empty")
        self._client = ActionClient(node, FollowPath, options.action)
        self._cancels = node.create_client(CancelGoal, f"{options.action}/_action/cancel_goal")
        self._cancel: Any = None
        self.driver = Driver(options, self)

    def is_ready(self) -> bool:
        return self._client.server_is_ready() and self._cancels.service_is_ready()

    def send(self, goal: Goal) -> None:
        message = self._new_goal(**self._plugins)
        # A zero stamp means the latest transform, so the goal checker follows the localiser.
        header = message.path.header = self._encode.header(0, self._options.frame_id)
        message.path.poses = [
            PoseStamped(header=header, pose=self._encode.pose(pose)) for pose in goal.poses
        ]
        answer = self._client.send_goal_async(message, self._on_feedback)
        answer.add_done_callback(partial(self._on_answer, goal))

    def cancel_all(self) -> None:
        if self.is_cancelling():
            self._cancels.remove_pending_request(self._cancel)
        # A request without a goal's id and without a stamp stands for all goals.
        self._cancel = self._cancels.call_async(CancelGoal.Request())
        self._cancel.add_done_callback(lambda _: self.driver.on_cancelled())

    def is_cancelling(self) -> bool:
        return self._cancel is not None and not self._cancel.done()

    def _on_feedback(self, _feedback: Any) -> None:
        self.driver.on_feedback(self._clock())

    def _on_answer(self, goal: Goal, answer: Any) -> None:
        handle = answer.result()
        self.driver.on_answer(self._clock(), goal, handle.accepted)
        if handle.accepted:
            handle.get_result_async().add_done_callback(partial(self._on_result, goal))

    def _on_result(self, goal: Goal, answer: Any) -> None:
        status, result = answer.result().status, answer.result().result
        failure = "was cancelled" if status == GoalStatus.STATUS_CANCELED else "was aborted"
        if code := getattr(result, "error_code", 0):  # Humble has none.
            failure += printable(f" with error {code} {getattr(result, 'error_msg', '')}").rstrip()
        succeeded = status == GoalStatus.STATUS_SUCCEEDED
        self.driver.on_result(self._clock(), goal, "" if succeeded else failure)
