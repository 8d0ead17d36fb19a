"""A controller for one robot under gated execution. Put your own motion in `drive_towards`.

python controller.py ROBOT_ID X Y
"""

import math
import sys
from typing import Any

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mapf_planner.fleet import is_stop, place_on, topic_token
from mapf_planner.msg import RobotState, TimedPath

PERIOD = 0.05  # Seconds
SPEED = 1.0  # Metres a second


class Controller(Node):
    def __init__(self, robot_id: str, x: float, y: float) -> None:
        super().__init__(f"{topic_token(robot_id)}_controller")
        self.state = RobotState(robot_id=robot_id)
        self.state.pose.position.x, self.state.pose.position.y = x, y
        self.path = TimedPath()
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(
            TimedPath, f"{topic_token(robot_id)}/timed_path", self.on_path, latched
        )
        self.states = self.create_publisher(RobotState, "robot_states", 10)
        self.create_timer(PERIOD, self.control)
        self.create_timer(1.0, self.report)

    def on_path(self, path: Any) -> None:
        if not self.path.waypoints or is_stop(path.waypoints, self.path.released):
            # This path does not go on from one that the robot has, so it must be standing on it.
            here = self.state.pose.position
            place = place_on(path.waypoints, path.released, here.x, here.y)
            if place is None:
                self.path = TimedPath()
                return
            if place >= 0:
                self.state.reached = max(self.state.reached, path.waypoints[place].sequence)
        self.path = path

    def control(self) -> None:
        target = next((w for w in self.path.waypoints if w.sequence > self.state.reached), None)
        if target and target.sequence <= self.path.released and self.drive_towards(target):
            self.state.reached = target.sequence
            self.report()

    def drive_towards(self, target: Any) -> bool:
        """Move for one period, and tell whether the robot is there, in the waypoint's heading."""
        here, facing = self.state.pose.position, self.state.pose.orientation
        share = min(
            SPEED * PERIOD / (math.hypot(target.x - here.x, target.y - here.y) or 1e-9), 1.0
        )
        here.x += (target.x - here.x) * share
        here.y += (target.y - here.y) * share
        if share == 1.0:
            facing.z, facing.w = math.sin(target.yaw / 2), math.cos(target.yaw / 2)
        return share == 1.0

    def report(self) -> None:
        state, path = self.state, self.path
        state.header.stamp = self.get_clock().now().to_msg()
        state.held = [w for w in path.waypoints if state.reached <= w.sequence <= path.released]
        self.states.publish(state)


if __name__ == "__main__":
    rclpy.init()
    try:
        rclpy.spin(Controller(sys.argv[1], float(sys.argv[2]), float(sys.argv[3])))
    except (KeyboardInterrupt, ExternalShutdownException):
        rclpy.try_shutdown()
