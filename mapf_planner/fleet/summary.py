"""What an allocator is told of a robot."""

from ..model.units import Pose
from .messages import Activity, RobotSummary
from .orders import Order
from .schedule import Robot, Schedule


def summary_of(schedule: Schedule, robot: Robot, order: Order | None) -> RobotSummary:
    route, activity = robot.route, Activity.WAITING if order else Activity.IDLE
    if robot.heard.paused:
        activity = Activity.PAUSED
    elif robot.stuck:
        activity = Activity.STUCK
    elif robot.moving:
        activity = Activity.MOVING
    here, end = (Pose(*route.points[i], route.yaw(i)) for i in (robot.reached, route.last))
    arrival = schedule.timebase.time(route.arrivals[-1])
    sequences = route.sequences[robot.reached], route.sequences[robot.released]
    request_id = order.request_id if order else ""
    return RobotSummary(
        robot.name, request_id, activity, here, end, arrival, *sequences, robot.heard.time
    )
