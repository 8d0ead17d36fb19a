"""The planner's services, each a translation to and from the fleet."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile
from rclpy.task import Future

from mapf_planner.msg import RobotSummary
from mapf_planner.srv import (
    CancelRequest,
    ConfirmPose,
    GetFleetState,
    GetTravelTimes,
    PlanPaths,
    RemoveRobot,
    RestrictArea,
)

from ..fleet.fleet import Fleet
from ..fleet.messages import Call, Reply
from ..fleet.names import path_topic
from ..formats.wire import decode_call
from ..model.errors import InputError
from ..model.limits import MAX_WAITING_CALLS
from ..model.roadmaps.roadmap import Restriction

if TYPE_CHECKING:
    from .node import PlannerNode

_CALLS = QoSProfile(depth=1000)


class Services:
    """A call that takes time is a coroutine, so the node goes on with other work meanwhile."""

    def __init__(self, node: "PlannerNode") -> None:
        self._node, self._encode = node, node.outputs.encode
        self._replies: dict[Call, Future] = {}
        self._thread = ThreadPoolExecutor(1, "travel_times")
        self._computing = 0
        self.unanswered = 0
        """The calls that wait for the fleet, or whose replies have yet to go out."""
        group = ReentrantCallbackGroup()
        for kind, name, handler in (
            (PlanPaths, "plan_paths", self._plan_paths),
            (CancelRequest, "cancel_request", self._cancel_request),
            (RemoveRobot, "remove_robot", self._remove_robot),
            (ConfirmPose, "confirm_pose", self._confirm_pose),
            (RestrictArea, "restrict_area", self._restrict_area),
            (GetTravelTimes, "get_travel_times", self._get_travel_times),
            (GetFleetState, "get_fleet_state", self._get_fleet_state),
        ):
            node.create_service(
                kind, f"~/{name}", handler, qos_profile=_CALLS, callback_group=group
            )

    def answer(self, call: Call, reply: Reply) -> None:
        self._replies.pop(call).set_result(reply)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    async def _plan_paths(self, request: Any, response: Any) -> Any:
        call = decode_call(request)
        call.requests = list(map(self._node.as_of_now, call.requests))
        future = self._replies[call] = Future()
        self._node.when_ready(lambda fleet, now: fleet.call(now, call), call.requests)
        reply: Reply = await self._result(future)
        header, encode = self._node.header(), self._encode
        response.status, response.message = int(reply.verdict), reply.message
        response.cost, response.lower_bound = reply.cost, reply.lower_bound
        response.paths = [encode.path(header, path) for path in reply.paths]
        response.statuses = [encode.status(header, status) for status in reply.statuses]
        return response

    async def _cancel_request(self, request: Any, response: Any) -> Any:
        robot_id, request_id = request.robot_id, request.request_id
        return await self._attempt(
            response,
            lambda fleet, now: fleet.cancel(now, request_id, robot_id),
            robot_id,
            request_id,
        )

    async def _remove_robot(self, request: Any, response: Any) -> Any:
        robot_id = request.robot_id
        return await self._attempt(
            response, lambda fleet, now: fleet.remove(now, robot_id), robot_id
        )

    async def _confirm_pose(self, request: Any, response: Any) -> Any:
        robot_id = request.robot_id
        return await self._attempt(
            response, lambda fleet, now: fleet.confirm_pose(now, robot_id), robot_id
        )

    async def _restrict_area(self, request: Any, response: Any) -> Any:
        def restrict(fleet: Fleet, now: int) -> str:
            limits = {
                request.CLOSE: 0.0,
                request.SLOW: request.speed_limit,
                request.REOPEN: math.inf,
            }
            if request.action not in limits:
                raise InputError(f"action must be CLOSE, SLOW or REOPEN, not {request.action}")
            if request.action == request.SLOW and not 0 < request.speed_limit < math.inf:
                raise InputError(f"speed_limit must be above 0, not {request.speed_limit}")
            polygon = tuple((point.x, point.y) for point in request.polygon)
            restriction = Restriction(
                request.name, limits[request.action], polygon, tuple(request.lanes)
            )
            return fleet.restrict(now, restriction)

        return await self._attempt(response, restrict, "")

    async def _attempt(self, response: Any, action: Callable[[Fleet, int], str], *ids: str) -> Any:
        done = Future()

        def attempt(fleet: Fleet, now: int) -> None:
            try:
                response.success, response.message = True, action(fleet, now)
            except InputError as error:
                response.success, response.message = False, str(error)
            done.set_result(None)

        self._node.in_turn(attempt, *ids)
        await self._result(done)
        return response

    async def _result(self, future: Future) -> Any:
        self.unanswered += 1
        try:
            return await future
        finally:
            self.unanswered -= 1

    async def _get_travel_times(self, request: Any, response: Any) -> Any:
        ready, computed = Future(), Future()
        self._node.when_ready(lambda *_: ready.set_result(None))
        await self._result(ready)
        fleet = self._node.fleet
        times = fleet.travel_times()
        if times is None or self._computing >= MAX_WAITING_CALLS:
            response.message = (
                f"{self._computing} calls are already waiting" if fleet.floor else fleet.no_map
            )
            return response
        starts, goals = ([(p.x, p.y) for p in group] for group in (request.starts, request.goals))
        self._computing += 1
        work = self._thread.submit(
            times.between,
            starts,
            [*goals, *request.goal_stations],
        )
        work.add_done_callback(lambda _: self._node.call_soon(lambda: computed.set_result(None)))
        await self._result(computed)
        self._computing -= 1
        try:
            response.seconds, faults = work.result()
            response.success, response.message = True, "; ".join(faults[:10])
        except InputError as error:
            response.message = str(error)
        return response

    def _get_fleet_state(self, _: Any, response: Any) -> Any:
        fleet, encode = self._node.fleet, self._encode
        response.header = self._node.header()
        response.requests = [encode.status(response.header, status) for status in fleet.requests()]
        response.robots = [
            RobotSummary(
                robot_id=robot.robot_id,
                request_id=robot.request_id,
                activity=int(robot.activity),
                pose=encode.pose(robot.pose),
                destination=encode.pose(robot.destination),
                arrival=encode.time(robot.arrival),
                reached=robot.reached,
                released=robot.released,
                last_heard=encode.time(robot.last_heard),
                path_topic=path_topic(robot.robot_id),
            )
            for robot in fleet.robots()
        ]
        return response
