"""What an allocator is told of a robot."""

import math

from ...model.units import Pose
from ..messages import Activity, RobotSummary
from .registry import Robots

_UNKNOWN = Pose(math.nan, math.nan, math.nan)


def activity_of(robots: Robots, name: str, has_request: bool) -> Activity:
    schedule = robots.schedule
    if trouble := robots.troubles.get(name):
        return trouble.activity
    if name in schedule.numbers and schedule.last_shown(name) > schedule.progress(name).reached:
        return Activity.MOVING
    return Activity.WAITING if has_request else Activity.IDLE


def summary_of(robots: Robots, name: str, request_id: str) -> RobotSummary:
    schedule, heard_at = robots.schedule, robots.known[name].heard_at
    activity = activity_of(robots, name, bool(request_id))
    if name not in schedule.numbers:
        return RobotSummary(name, request_id, activity, _UNKNOWN, _UNKNOWN, 0, 0, 0, heard_at)
    progress, end = schedule.progress(name), schedule.last_shown(name)
    reached = min(progress.reached, end)
    poses = schedule.pose(name, reached), schedule.pose(name, end)
    arrival = schedule.timing.time(schedule.arrival(name, end))
    released = progress.released if schedule.gated else end
    sequences = schedule.sequence(name, reached), schedule.sequence(name, released)
    return RobotSummary(name, request_id, activity, *poses, arrival, *sequences, heard_at)
