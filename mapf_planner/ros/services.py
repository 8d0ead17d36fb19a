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

from ..fleet.inputs import Cancel, Confirm, Event, Remove, Restrict
from ..fleet.messages import Call, Reply
from ..fleet.names import path_topic
from ..formats.wire import decode_call
from ..model.errors import InputError
from ..model.limits import MAX_WAITING_CALLS
from ..model.roadmaps.roadmap import Restriction

if TYPE_CHECKING:
    from .node import PlannerNode

_CALLS = QoSProfile(depth=1000)


def _restrict(request: Any) -> Restrict:
    limits = {request.CLOSE: 0.0, request.SLOW: request.speed_limit, request.REOPEN: math.inf}
    if request.action not in limits:
        raise InputError(f"action must be CLOSE, SLOW or REOPEN, not {request.action}")
    if request.action == request.SLOW and not 0 < request.speed_limit < math.inf:
        raise InputError(f"speed_limit must be above 0, not {request.speed_limit}")
    polygon, lanes = tuple((point.x, point.y) for point in request.polygon), tuple(request.lanes)
    return Restrict(Restriction(request.name, limits[request.action], polygon, lanes))


class Services:
    """A call that takes time is a coroutine, so the node goes on with other work meanwhile."""

    def __init__(self, node: "PlannerNode") -> None:
        self._node, self._encode = node, node.outputs.encode
        self._replies: dict[Call, Future] = {}
        self._thread = ThreadPoolExecutor(1, "travel_times")
        self._computing = 0
        self.unanswered = 0
        """The calls that wait for the fleet, or whose replies have yet to go out."""
        group, serve = ReentrantCallbackGroup(), self._serve_event
        for kind, name, handler in (
            (PlanPaths, "plan_paths", self._plan_paths),
            (CancelRequest, "cancel_request", serve(lambda r: Cancel(r.request_id, r.robot_id))),
            (RemoveRobot, "remove_robot", serve(lambda r: Remove(r.robot_id))),
            (ConfirmPose, "confirm_pose", serve(lambda r: Confirm(r.robot_id))),
            (RestrictArea, "restrict_area", serve(_restrict)),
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
        self._node.when_ready([call])
        reply: Reply = await self._result(future)
        header, encode = self._node.header(), self._encode
        response.status, response.message = int(reply.verdict), reply.message
        response.cost, response.lower_bound = reply.cost, reply.lower_bound
        response.paths = [encode.path(header, path) for path in reply.paths]
        response.statuses = [encode.status(header, status) for status in reply.statuses]
        return response

    def _serve_event(self, translate: Callable[[Any], Event]) -> Callable[[Any, Any], Any]:
        async def handle(request: Any, response: Any) -> Any:
            try:
                event, done = translate(request), Future()
            except InputError as error:
                response.success, response.message = False, str(error)
                return response
            self._node.in_turn(event, lambda *said: done.set_result(said))
            response.success, response.message = await self._result(done)
            return response

        return handle

    async def _result(self, future: Future) -> Any:
        self.unanswered += 1
        try:
            return await future
        finally:
            self.unanswered -= 1

    async def _get_travel_times(self, request: Any, response: Any) -> Any:
        ready, computed = Future(), Future()
        self._node.when_ready([], lambda *_: ready.set_result(None))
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
