"""A real rclpy action server that behaves as nav2's controller server does, and robots behind it.

Run as a script in the environment that `nav2_interfaces` gives, it prints one line of JSON.
"""

import argparse
import itertools
import json
import math
import random
import time
from collections import Counter
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav2_msgs.action import FollowPath
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future
from ros_rig import RosRig

from mapf_planner.adapters.following import angle_between
from mapf_planner.formats.wire import decode_pose
from mapf_planner.model.units import Pose
from mapf_planner.msg import RequestStatus
from mapf_planner.ros.common import LATCHED, QUEUE

RADIUS = 0.3
TOLERANCE = 0.15
SPEED = 3.0
PERIOD = 0.04


class Robot:
    """It follows a goal from the nearest pose, stops within tolerance, and turns to its heading."""

    def __init__(self, rig, name, pose, uses_tf):
        self.name, self.pose, self._rig, self._uses_tf = name, pose, rig, uses_tf
        self.is_active = True
        self.stalled_until = 0.0
        self.counts, self.cleared = Counter(), {cell_of(pose)}
        self._running, self._poses = None, []
        self.paths = rig.follow(name)
        self.start_server()
        if uses_tf:
            from tf2_msgs.msg import TFMessage

            self._message = TFMessage
            self._poses_out = rig.node.create_publisher(TFMessage, f"{name}/tf", 10)
            self._static = rig.node.create_publisher(TFMessage, f"{name}/tf_static", LATCHED)
            mount = self._link("base_footprint", "base_link", Pose(0.1, 0.0))
            self._static.publish(TFMessage(transforms=[mount]))
        else:
            self._poses_out = rig.node.create_publisher(PoseStamped, f"{name}/pose", 10)

    def start_adapter(self):
        self.adapter = self._rig.start(
            "adapters.nav2.node",
            *("-r", f"tf:={self.name}/tf", "-r", f"tf_static:={self.name}/tf_static"),
            robot_id=self.name,
            action=f"{self.name}/follow_path",
            planner_namespace=self._rig.namespace,
            pose_topic="" if self._uses_tf else f"{self.name}/pose",
            goal_tolerance=TOLERANCE,
            retry_interval=0.2,
        )

    def start_server(self):
        self._server = ActionServer(
            self._rig.node,
            FollowPath,
            f"{self.name}/follow_path",
            self._execute,
            goal_callback=lambda _: GoalResponse.ACCEPT if self.is_active else GoalResponse.REJECT,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def kill_server(self):
        """End the server without a word to its client."""
        self._running = None
        self._server.destroy()

    @property
    def is_driving(self):
        return self._running is not None

    async def _execute(self, handle):
        self.counts["goals"] += 1
        self.counts["preempted"] += self.is_driving
        self.end("abort")
        ended = Future(executor=self._rig.executor)
        self._running = handle, ended
        for header in (each.header for each in (handle.request.path, *handle.request.path.poses)):
            assert (header.frame_id, header.stamp.sec, header.stamp.nanosec) == ("map", 0, 0)
        self._poses = [decode_pose(pose.pose) for pose in handle.request.path.poses]
        while len(self._poses) > 1 and self._gap(self._poses[1]) <= self._gap(self._poses[0]):
            del self._poses[0]
        return await ended

    def end(self, how, code=0):
        if self._running:
            (handle, ended), self._running = self._running, None
            getattr(handle, "canceled" if handle.is_cancel_requested else how)()
            result = FollowPath.Result()
            if hasattr(result, "error_code"):
                result.error_code = code
            ended.set_result(result)

    def advance(self, seconds):
        while self.paths:
            path = self.paths.pop(0)
            released = (w for w in path.waypoints if w.sequence <= path.released)
            self.cleared |= {cell_of((w.x, w.y)) for w in released}
        if self._running and self._running[0].is_cancel_requested:
            self.counts["cancelled"] += 1
            self.end("canceled")
        if self._running:
            self._running[0].publish_feedback(FollowPath.Feedback())
            if time.monotonic() >= self.stalled_until:
                self._drive(seconds)
        self._publish_pose()

    def _gap(self, pose):
        return math.dist(pose[:2], self.pose[:2])

    def _drive(self, seconds):
        goal, left = self._poses[-1], SPEED * seconds
        # As nav2's simple goal checker, this does not look at how much of the path is left.
        while left > 0 and self._gap(goal) > TOLERANCE:
            left -= self._gap(self._poses[0])
            self.pose = self._poses.pop(0)
        if left > 0:
            if angle_between(self.pose.yaw, goal.yaw) <= 0.25:
                self.end("succeed")
            self.pose = self.pose._replace(yaw=goal.yaw)

    def _link(self, parent, child, pose):
        link = TransformStamped(child_frame_id=child)
        link.header.frame_id, move = parent, link.transform
        move.translation.x, move.translation.y = pose[:2]
        move.rotation = self._rig.encode.pose(pose).orientation
        return link

    def _publish_pose(self):
        if not self._uses_tf:
            header = self._rig.encode.header(0, "map")
            self._poses_out.publish(
                PoseStamped(header=header, pose=self._rig.encode.pose(self.pose))
            )
            return
        odom = Pose(3.0, -2.0, 0.7)
        foot = Pose(*odom.to_local(*self.pose.to_world(-0.1, 0.0)), self.pose.yaw - odom.yaw)
        links = [self._link("map", "odom", odom), self._link("odom", "base_footprint", foot)]
        self._poses_out.publish(self._message(transforms=links))


def cell_of(point):
    return math.floor(point[0]), math.floor(point[1])


class Fleet:
    """The real planner and an adapter for each robot, on a floor with four shelves."""

    ROWS = ("." * 10,) * 2 + ("..@@..@@..",) + ("." * 10,) * 2 + ("..@@..@@..",) + ("." * 10,) * 2

    def __init__(self, rig, count, seed, uses_tf):
        self.rig, self.chance, self._ids = rig, random.Random(seed), itertools.count()
        rows = enumerate(self.ROWS)
        self.cells = [(x + 0.5, y + 0.5) for y, r in rows for x, c in enumerate(r) if c == "."]
        self.robots = [
            Robot(rig, f"r{n}", Pose(*cell), uses_tf)
            for n, cell in enumerate(self.chance.sample(self.cells, count))
        ]
        self.nearest, self._entered, self._moved_at = math.inf, set(), time.monotonic()
        self.said = set()
        rig.node.create_subscription(
            DiagnosticArray,
            "/diagnostics",
            lambda m: self.said.update(status.message for status in m.status),
            QUEUE,
        )
        rig.node.create_timer(PERIOD, self._advance)
        for robot in self.robots:
            robot.start_adapter()
        rig.start_planner(
            execution="gated",
            step_duration=1 / SPEED,
            commit_horizon=0.7,
            robot_radius=RADIUS,
            expected_robots=count,
            startup_grace=0.0,
        )
        rig.publish_map(list(self.ROWS))
        rig.await_robots(count)

    def _advance(self):
        now = time.monotonic()
        seconds, self._moved_at = min(now - self._moved_at, 2 * PERIOD), now
        for robot in self.robots:
            robot.advance(seconds)
            self._entered.add((robot.name, cell_of(robot.pose)))
        for a, b in itertools.combinations(self.robots, 2):
            self.nearest = min(self.nearest, math.dist(a.pose[:2], b.pose[:2]))

    def unreleased(self):
        cleared = {(robot.name, cell) for robot in self.robots for cell in robot.cleared}
        return self._entered - cleared

    def ask(self, robot, goal):
        request_id = f"task{next(self._ids)}"
        self.rig.requests.publish(self.rig.request(robot.name, goal, None, request_id))
        return request_id

    def has_arrived(self, request_id):
        state = self.rig.state(request_id)
        assert state is None or state <= RequestStatus.ARRIVED, self.rig.statuses[request_id]
        return state == RequestStatus.ARRIVED

    def await_words(self, words):
        self.rig.until(lambda: any(words in message for message in self.said))

    def work(self, tasks, faults):
        """Finish tasks while the robots abort and stall. Return how many were rightly ARRIVED."""
        jobs, given, finished, next_fault = {}, 0, 0, time.monotonic()
        while given < tasks or jobs:
            for robot in self.robots:
                if robot not in jobs and given < tasks:
                    taken = {goal[:2] for _, goal in jobs.values()}
                    cell = self.chance.choice([c for c in self.cells if c not in taken])
                    goal = Pose(*cell, self.chance.randint(-1, 2) * math.pi / 2)
                    jobs[robot], given = (self.ask(robot, goal), goal), given + 1
                    robot.visited = False

            def turn():
                nonlocal next_fault
                for robot, (_, goal) in jobs.items():
                    is_near = math.dist(robot.pose[:2], goal[:2]) <= TOLERANCE + 1e-9
                    robot.visited |= is_near and angle_between(robot.pose.yaw, goal.yaw) <= 0.25
                driving = [robot for robot in self.robots if robot.is_driving]
                if driving and time.monotonic() > next_fault:
                    next_fault, robot = time.monotonic() + 1.0, self.chance.choice(driving)
                    fault = min(("aborts", "stalls"), key=faults.__getitem__)
                    faults[fault] += 1
                    if fault == "aborts":
                        robot.end("abort", 105)
                    else:
                        robot.stalled_until = time.monotonic() + self.chance.uniform(0.2, 2.0)
                return [robot for robot, job in jobs.items() if self.has_arrived(job[0])]

            for robot in self.rig.until(turn):
                del jobs[robot]
                finished += robot.visited
        return finished


def run_shift(rig, args):
    fleet, faults, began = Fleet(rig, args.robots, args.seed, True), Counter(), time.monotonic()
    finished = fleet.work(args.tasks, faults)
    return {
        "finished": finished,
        "least_distance": round(fleet.nearest, 3),
        "trespasses": len(fleet.unreleased()),
        **faults,
        **sum((robot.counts for robot in fleet.robots), Counter()),
        "seconds": round(time.monotonic() - began),
    }


def run_restarts(rig, args):
    fleet = Fleet(rig, 1, args.seed, False)
    (robot,) = fleet.robots
    task = fleet.ask(
        robot, Pose(0.5 if robot.pose.x > 5 else 9.5, 0.5 if robot.pose.y > 4 else 7.5)
    )
    robot.stalled_until, robot.is_active = math.inf, False
    fleet.await_words("rejected a goal")
    robot.is_active = True
    rig.until(lambda: robot.is_driving)
    robot.kill_server()
    robot.start_server()
    rig.until(lambda: robot.is_driving)
    robot.adapter.kill()
    cancelled = robot.counts["cancelled"]
    robot.start_adapter()
    rig.until(lambda: robot.counts["cancelled"] > cancelled and robot.is_driving)
    robot.stalled_until = 0.0
    rig.until(lambda: fleet.has_arrived(task))
    robot.stalled_until = math.inf
    fleet.ask(robot, Pose(4.5, 3.5))
    rig.until(lambda: robot.is_driving)
    robot.adapter.terminate()
    rig.until(lambda: not robot.is_driving)
    return {"trespasses": len(fleet.unreleased())}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", choices=("shift", "restarts"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--robots", type=int, default=10)
    parser.add_argument("--tasks", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rig = RosRig(args.folder)
    try:
        print(json.dumps({"shift": run_shift, "restarts": run_restarts}[args.scenario](rig, args)))
    finally:
        rig.close()


if __name__ == "__main__":
    main()
