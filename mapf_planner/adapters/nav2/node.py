"""Drives one robot along the planner's paths through nav2's controller server."""

from collections.abc import Sequence

from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.node import Node

from ...fleet.messages import TimedPath
from ...model.errors import InputError
from ...ros.common import declare, spin
from ..diagnostics import Diagnostics
from ..health import error
from ..planner_link import PlannerLink
from .options import Nav2Options
from .poses import PoseSource
from .server import ControllerServer

_TICK = 0.05


class Nav2Node(Node):
    def __init__(self) -> None:
        super().__init__("mapf_nav2")
        self.done = self._is_closing = False
        specs = Nav2Options.specs()
        options = self._options = Nav2Options(**declare(self, specs, read_only=list(specs)))
        self._elapsed, self._clock_read = 0.0, self.get_clock().now().nanoseconds
        try:
            self._poses = PoseSource(self, options, self._now)
            self._server = ControllerServer(self, options, self._now)
            self._link = PlannerLink(
                self, options.planner_namespace, options.planner_node, self._on_path
            )
        except NameValidationException as cause:
            raise InputError(str(cause)) from None
        self._link.follow(options.robot_id)
        self._diagnostics = Diagnostics(self)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_TICK, self._step, clock=steady)
        self.create_timer(1.0, self._diagnose, clock=steady)

    def stop_robot(self) -> bool:
        """Cancel the goal, which nobody could do later. Tell whether the answer is awaited."""
        if not self._is_closing and self._server.is_ready():
            self._server.cancel_all()
        self._is_closing = True
        return self._server.is_cancelling()

    def close(self) -> int:
        return 0

    def _now(self) -> float:
        """Return seconds that follow ROS time, but never go back."""
        before, self._clock_read = self._clock_read, self.get_clock().now().nanoseconds
        self._elapsed += max(self._clock_read - before, 0) / 1e9
        return self._elapsed

    def _on_path(self, path: TimedPath) -> None:
        self._server.driver.on_path(path)
        self._step()

    def _step(self) -> None:
        if self._is_closing:
            return
        if report := self._server.driver.step(self._now(), self._poses.pose()):
            self._link.report(report, self._options.frame_id)

    def _diagnose(self) -> None:
        troubles = [
            self._link.trouble(),
            error(self._poses.trouble) if self._poses.trouble else None,
            self._server.driver.health(self._now()),
        ]
        health = max(filter(None, troubles), key=lambda each: each.level)
        self._diagnostics.publish({self._options.robot_id: health}, {})


def main(args: Sequence[str] | None = None) -> int:
    return spin(Nav2Node, args, wind_down=Nav2Node.stop_robot)
