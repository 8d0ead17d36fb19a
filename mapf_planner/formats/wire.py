"""Between the fleet's plain values and ROS messages, whether rclpy's or a bag's."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from ..fleet.messages import (
    Call,
    Error,
    Report,
    Request,
    State,
    StatusUpdate,
    TimedPath,
    Waypoint,
)
from ..fleet.traffic.waypoints import split_time
from ..model.limits import MAX_HELD_WAYPOINTS, MAX_ROBOTS
from ..model.maps.occupancy import OccupancyMap
from ..model.units import Pose, quaternion_from_yaw, yaw_from_quaternion

OURS = "mapf_planner/msg/"
GRID = "nav_msgs/msg/OccupancyGrid"


def decode_time(stamp: Any) -> int:
    return int(stamp.sec * 1_000_000_000 + stamp.nanosec)


def decode_pose(pose: Any) -> Pose:
    point, q = pose.position, pose.orientation
    finite = math.isfinite(q.x + q.y + q.z + q.w + point.z)
    return Pose(point.x, point.y, yaw_from_quaternion(q.x, q.y, q.z, q.w) if finite else math.nan)


def decode_map(message: Any) -> OccupancyMap:
    """Raise `InputError` if the grid is malformed."""
    info, frame_id = message.info, message.header.frame_id or "map"
    origin = decode_pose(info.origin)
    return OccupancyMap.from_flat(
        info.width, info.height, message.data, info.resolution, origin, frame_id
    )


def decode_request(message: Any) -> Request:
    goal = message.goal_station or decode_pose(message.goal)
    start = decode_pose(message.start) if message.use_start else None
    ids = message.request_id, message.header.frame_id
    return Request(message.robot_id, goal, start, *ids, message.use_goal_heading)


def decode_task(message: Any) -> Request:
    return decode_request(message.request)._replace(priority=message.priority, dwell=message.dwell)


def decode_call(message: Any) -> Call:
    requests = list(map(decode_request, message.requests[: MAX_ROBOTS + 1]))
    return Call(requests, message.solver, message.objective, message.time_limit, message.dry_run)


def decode_waypoints(messages: Sequence[Any]) -> list[Waypoint]:
    return [
        Waypoint(w.sequence, w.x, w.y, w.yaw, decode_time(w.arrival), decode_time(w.departure))
        for w in messages
    ]


def decode_report(message: Any) -> Report:
    header, held = message.header, decode_waypoints(message.held[: MAX_HELD_WAYPOINTS + 1])
    pose, stamp = decode_pose(message.pose), decode_time(header.stamp)
    return Report(
        message.robot_id, pose, message.reached, held, stamp, header.frame_id, message.paused
    )


def decode_path(message: Any) -> TimedPath:
    waypoints = decode_waypoints(message.waypoints)
    return TimedPath(message.robot_id, message.request_id, waypoints, message.released)


def decode_status(message: Any) -> StatusUpdate:
    """Raise `ValueError` for a state or an error that this version does not know."""
    ids = message.request_id, message.robot_id
    return StatusUpdate(*ids, State(message.state), Error(message.error), message.message)


class Encoder:
    """Builds messages with `make(type name, **fields)`. They share parts, so change none."""

    def __init__(self, make: Callable[..., Any]) -> None:
        self._make = make
        self.time = lru_cache(maxsize=4096)(self._time)

    def _time(self, time: int) -> Any:
        seconds, rest = split_time(time)
        return self._make("builtin_interfaces/msg/Time", sec=seconds, nanosec=rest)

    def header(self, time: int, frame_id: str) -> Any:
        return self._make("std_msgs/msg/Header", stamp=self._time(time), frame_id=frame_id)

    def point(self, x: float, y: float) -> Any:
        return self._make("geometry_msgs/msg/Point", x=float(x), y=float(y), z=0.0)

    def pose(self, pose: Pose) -> Any:
        x, y, z, w = quaternion_from_yaw(pose.yaw) if math.isfinite(pose.yaw) else (math.nan,) * 4
        turn = self._make("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w)
        return self._make(
            "geometry_msgs/msg/Pose", position=self.point(*pose[:2]), orientation=turn
        )

    def grid(self, time: int, pixels: OccupancyMap, data: Any) -> Any:
        """`data` is the map's, flat, in the form that `make` wants."""
        info = self._make(
            "nav_msgs/msg/MapMetaData",
            resolution=pixels.resolution,
            width=pixels.width,
            height=pixels.height,
            origin=self.pose(pixels.origin),
        )
        return self._make(GRID, header=self.header(time, pixels.frame_id), info=info, data=data)

    def request(self, time: int, request: Request) -> Any:
        goal = request.goal
        return self._make(
            OURS + "PathRequest",
            header=self.header(time, request.frame_id),
            request_id=request.request_id,
            robot_id=request.robot_id,
            start=self.pose(request.start or Pose(0.0, 0.0)),
            goal=self.pose(Pose(0.0, 0.0) if isinstance(goal, str) else goal),
            use_start=request.start is not None,
            use_goal_heading=request.use_goal_heading,
            goal_station=goal if isinstance(goal, str) else "",
        )

    def task(self, time: int, request: Request) -> Any:
        fields = {"priority": request.priority, "dwell": float(request.dwell)}
        return self._make(OURS + "TaskRequest", request=self.request(time, request), **fields)

    def waypoints(self, waypoints: Sequence[Waypoint]) -> list[Any]:
        make, time, name = self._make, self.time, OURS + "Waypoint"
        return [
            make(
                name,
                sequence=n,
                x=x,
                y=y,
                yaw=yaw,
                arrival=time(arrival),
                departure=time(departure),
            )
            for n, x, y, yaw, arrival, departure in waypoints
        ]

    def report(self, report: Report) -> Any:
        return self._make(
            OURS + "RobotState",
            header=self.header(report.stamp, report.frame_id),
            robot_id=report.robot_id,
            pose=self.pose(report.pose),
            reached=report.reached,
            held=self.waypoints(report.held),
            paused=report.paused,
        )

    def path(self, header: Any, path: TimedPath) -> Any:
        return self._make(
            OURS + "TimedPath",
            header=header,
            robot_id=path.robot_id,
            request_id=path.request_id,
            waypoints=self.waypoints(path.waypoints),
            released=path.released,
        )

    def status(self, header: Any, status: StatusUpdate) -> Any:
        return self._make(
            OURS + "RequestStatus",
            header=header,
            request_id=status.request_id,
            robot_id=status.robot_id,
            state=int(status.state),
            error=int(status.error),
            message=status.message,
        )
