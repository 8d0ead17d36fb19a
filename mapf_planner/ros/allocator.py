"""An example task allocator: each idle shuttle gets the nearest of a few open tasks."""

import random
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node

from mapf_planner.msg import PathRequest, RequestStatus, RobotSummary
from mapf_planner.srv import GetFleetState, GetTravelTimes, PlanPaths

from ..fleet.floors import roadmap_of
from ..formats.wire import Encoder
from ..model.schema import Checked, option
from ..model.units import Pose
from ..sim.placing import standing_points
from .common import QUEUE, make_message, spin
from .shuttles import declare_floor

_SPARE_TASKS = 2


@dataclass(frozen=True)
class _Work(Checked):
    tasks: int = option(0, "Exit after this many tasks. 0: go on for ever.", 0, 10**9)


class AllocatorNode(Node):
    def __init__(self) -> None:
        super().__init__("mapf_allocator")
        floor, values = declare_floor(self, _Work.specs())
        self._robots, self._tasks = values["robots"], values["tasks"]
        self._random, self._encode = random.Random(values["seed"] + 1), Encoder(make_message)
        self._places = [Pose(*point) for point in standing_points(roadmap_of(floor))]
        self._stations = list(floor.site.stations.values())
        self._backlog: list[Pose] = []
        self._run = time.time_ns()  # Request ids must differ from those of an earlier run.
        self._given = self._arrived = self._ended = self._calls = 0
        self.done = False

        self._state = self.create_client(GetFleetState, "mapf_planner/get_fleet_state")
        self._travel = self.create_client(GetTravelTimes, "mapf_planner/get_travel_times")
        self._plan = self.create_client(PlanPaths, "mapf_planner/plan_paths")
        self.create_subscription(RequestStatus, "request_status", self._on_status, QUEUE)
        # In a group of its own, the timer can await replies while those come in.
        self.create_timer(0.1, self._allocate, MutuallyExclusiveCallbackGroup())

    async def _allocate(self) -> None:
        if not all(client.service_is_ready() for client in (self._state, self._travel, self._plan)):
            return
        robots = (await self._state.call_async(GetFleetState.Request())).robots
        idle = [robot for robot in robots if robot.activity == RobotSummary.IDLE]
        idle = idle[: self._tasks - self._given] if self._tasks else idle
        if len(robots) < self._robots or not idle:
            return
        while len(self._backlog) < len(idle) + _SPARE_TASKS:
            at_station = self._stations and self._random.random() < 0.25
            self._backlog.append(
                self._random.choice(self._stations if at_station else self._places)
            )
        goals = [self._encode.pose(pose) for pose in self._backlog]
        query = GetTravelTimes.Request(
            starts=[r.pose.position for r in idle], goals=[g.position for g in goals]
        )
        seconds = (await self._travel.call_async(query)).seconds
        free, requests = list(range(len(goals))), []
        for row, robot in enumerate(idle):
            column = min(free, key=seconds[row * len(goals) :].__getitem__)
            free.remove(column)
            self._given += 1
            request_id = f"{self._run}-{self._given}"
            requests.append(
                PathRequest(
                    request_id=request_id,
                    robot_id=robot.robot_id,
                    goal=goals[column],
                    use_start=False,
                )
            )
        self._backlog = [self._backlog[column] for column in free]
        self._calls += 1
        reply = await self._plan.call_async(PlanPaths.Request(requests=requests))
        if reply.status in (
            PlanPaths.Response.INFEASIBLE,
            PlanPaths.Response.TIMEOUT,
            PlanPaths.Response.INVALID,
        ):
            self.get_logger().warning(reply.message)

    def _on_status(self, status: Any) -> None:
        if status.state >= RequestStatus.ARRIVED and status.request_id.startswith(str(self._run)):
            self._ended += 1
            self._arrived += status.state == RequestStatus.ARRIVED
            self.done = self._ended == self._tasks

    def close(self) -> int:
        print(
            f"{self._arrived} of {self._given} tasks finished, in {self._calls} calls", flush=True
        )
        return int(self._arrived < self._tasks)


def main(args: Sequence[str] | None = None) -> int:
    return spin(AllocatorNode, args)
