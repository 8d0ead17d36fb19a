"""Cutting routes short without making any unsafe.

A robot that stops takes its cell for good, so those due there later must stop too, and so on. That
always ends well: the committed parts of all routes are clear of each other.
"""

import numpy as np

from .route import NOWHERE
from .schedule import Robot, Schedule


def stop_soon(schedule: Schedule, robot: Robot) -> None:
    """End a route at the first stop where the robot is in nobody's way. That may be its end."""
    stops = range(schedule.committed(robot), robot.route.last)
    index = next((index for index in stops if schedule.can_stay(robot, index)), robot.route.last)
    robot.request_id = ""
    schedule.amend(robot, robot.route.part(0, index))


def stop_before(schedule: Schedule, robot: Robot, index: int) -> list[Robot]:
    """End a route before one of its stops, if it still can. Return every robot that was stopped."""
    stopped = [robot] if _cut(schedule, robot, index) else []
    return stopped + make_room(schedule, robot) if stopped else []


def make_room(schedule: Schedule, robot: Robot) -> list[Robot]:
    """Stop the robots that would come to where this one stays, and return them."""
    stopped, staying = [], [robot]
    while staying:
        holder = staying.pop()
        route = holder.route
        for cell in sorted({*route.cells(route.last), *holder.zone} - {NOWHERE}):
            # The holder may have yet to get there, and those due before it are not in its way.
            since = route.arrivals[-1] - schedule.robustness
            from_now = (
                not holder.moving
                or cell in holder.zone
                or (schedule.gated and cell in holder.claimed)
            )
            others = (
                o for _, last, o in schedule.visitors(cell, holder) if from_now or last >= since
            )
            for other in list(dict.fromkeys(others)):
                due = _next_visit(other, cell, None if from_now else since)
                if due is not None and _cut(schedule, other, due):
                    stopped.append(other)
                    staying.append(other)
    return stopped


def stop_at_closures(schedule: Schedule) -> list[Robot]:
    """Stop the robots whose routes the floor no longer allows, and return all that were stopped."""
    floor, stopped = schedule.floor, []
    for robot in list(schedule.moving):
        route = robot.route
        cells = np.array(route.vertices[robot.reached :])
        allowed = floor.grid.has_edges(cells[:-1], cells[1:]) | (cells[:-1] == cells[1:])
        if robot.moving and route.is_off_centre(route.last):
            allowed[-1] = floor.is_clear(*route.points[-2:])
        if not allowed.all():
            stopped += stop_before(schedule, robot, robot.reached + 1 + int(allowed.argmin()))
    return stopped


def _next_visit(robot: Robot, cell: int, since: int | None) -> int | None:
    route = robot.route
    for index in range(robot.reached + 1, route.last + 1):
        stays_late = since is None or index == route.last or route.arrivals[index + 1] > since
        if stays_late and cell in route.cells(index) and cell != route.vertices[index - 1]:
            return index
    return None


def _cut(schedule: Schedule, robot: Robot, before: int) -> bool:
    if not robot.moving:
        return False
    first = schedule.committed(robot)
    if not schedule.gated:
        # To avert a collision, even what is due within the commit horizon changes.
        under_way = robot.route.index_at(schedule.timebase.ceil(schedule.now))
        first = max(min(first, before - 1), under_way)
    index = next((i for i in range(first, before) if schedule.can_stay(robot, i)), first)
    if index == robot.route.last:
        return False
    schedule.amend(robot, robot.route.part(0, index))
    return True
