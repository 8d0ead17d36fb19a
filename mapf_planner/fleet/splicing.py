"""Between the schedule and the solver: which robots may move, and putting new paths in force."""

from collections.abc import Mapping
from dataclasses import replace

from .._kernels import Path
from ..model.constraints import FOREVER
from ..model.units import nanoseconds
from .jobs import Mover
from .orders import Order, OrderBook
from .route import Place, Route
from .schedule import Robot, Schedule

_LONGEST_WAIT_TO_SETTLE = 30
"""Steps that a robot waits on its goal's cell for the cells beside it, to reach the exact pose."""


def snapshot(schedule: Schedule, step: int) -> dict[int, Path]:
    """Return everything in the table, and holds that keep new paths from jumping a release."""
    paths = {slot: path for slot in schedule.owners if (path := schedule.table.get(slot))}
    number = max(schedule.owners, default=0)
    for robot in schedule.moving if schedule.gated else ():
        route = robot.route
        for index in range(robot.reached, robot.released + 1):
            steps = route.arrivals[index] - step - 1 - schedule.robustness
            if steps > 0 and index > robot.reached:
                for cell in route.cells(index):
                    number += 1
                    paths[number] = Path([cell] * steps, step, False)
    return paths


def movers_of(
    schedule: Schedule, step: int, asking: dict[str, Order], book: OrderBook
) -> tuple[dict[int, Mover], dict[int, Order]]:
    """Return the robots that may be replanned, and the orders of those that have a goal."""
    options, movers, orders = schedule.settings.fleet, {}, {}
    dwelling = schedule.now - nanoseconds(options.dwell_time)
    for name, robot in schedule.robots.items():
        order = asking.get(name) or book.open.get(name)
        if order is not None and (name in asking or order.planned):
            orders[robot.slot] = order
            mover = _as_mover(schedule, robot, step, order.goal.vertex)
        elif not robot.moving and (
            not options.move_idle_robots
            or name in options.pinned_robots
            or (robot.arrived_at is not None and robot.arrived_at > dwelling)
        ):
            continue
        else:
            mover = _as_mover(schedule, robot, step, None)
        if mover is not None:
            movers[robot.slot] = mover
    return movers, orders


def _as_mover(schedule: Schedule, robot: Robot, step: int, goal: int | None) -> Mover | None:
    """Return how a robot can be replanned from `step` on, or None if it cannot be for now."""
    route, grid = robot.route, schedule.floor.grid
    committed = schedule.committed(robot) if schedule.gated else route.index_at(step)
    if robot.zone or robot.stuck or robot.heard.paused:
        return None
    if not grid.is_open(route.vertices[committed]):
        return None
    if route.is_off_centre(committed):
        if not robot.moving:
            step += 1  # It first drives to the centre.
        elif committed == route.last:
            return None
        else:
            committed += 1
    if goal is not None and not grid.is_open(goal):
        return None
    staying = [slot for slot in robot.holds if (path := schedule.table.get(slot)) and path.stays]
    free_from = max(step, route.arrivals[committed]) if robot.moving else step
    return Mover(robot.name, free_from, goal, tuple(staying))


def splice(schedule: Schedule, paths: Mapping[Robot, Path], orders: Mapping[Robot, Order]) -> bool:
    """Put new paths in force if they are still safe, and otherwise change nothing.

    `orders` are those that the new paths serve.
    """
    routes = {robot: _spliced(schedule, robot, path) for robot, path in paths.items()}
    if any(route is None for route in routes.values()) or _jumps_a_release(schedule, paths):
        return False
    old = {
        robot: (robot.route, robot.reached, robot.released, robot.next_sequence) for robot in paths
    }
    unpublished = dict(schedule.changed)
    for robot, route in routes.items():
        assert route is not None
        schedule.amend(robot, route)
    if any(a in paths or b in paths for a, b in schedule.conflicts()):
        for robot, (route, reached, released, sequence) in old.items():
            schedule.assign(robot, route, reached, released)
            robot.next_sequence = sequence
        schedule.changed = unpublished
        return False
    for robot in paths:
        robot.request_id = orders[robot].request_id if robot in orders else ""
        if robot in orders:
            _settle(schedule, robot, orders[robot])
    return True


def _spliced(schedule: Schedule, robot: Robot, path: Path) -> Route | None:
    """Return the robot's route up to where the path takes over, and then the path."""
    route, step, floor = robot.route, path.start, schedule.floor
    kept = max(route.index_at(step), robot.reached)
    if kept == route.last and route.is_off_centre(kept) and robot.moving:
        kept -= 1
    in_time = schedule.gated or step >= schedule.commit_step() + (route.is_off_centre(kept))
    if not in_time or kept < schedule.committed(robot) or route.vertices[kept] != path.at(step):
        return None
    vertices, arrivals = path.entries()
    points = map(tuple, floor.lattice.centres(vertices).tolist())
    stops = list(zip(map(Place, vertices, points), arrivals, strict=True))
    head = route.part(0, kept)
    if head.arrivals[-1] >= step + (not route.is_off_centre(kept)):
        # It came early, and is now at rest.
        head = replace(head, arrivals=[min(arrival, step - 1) for arrival in head.arrivals])
    return head.extended(robot.next_sequence, stops if route.is_off_centre(kept) else stops[1:])


def _jumps_a_release(schedule: Schedule, paths: Mapping[Robot, Path]) -> bool:
    """Tell whether a path is due on a cell before a robot to which that has been released."""
    if not schedule.gated:
        return False
    released = {
        cell: (robot.route.arrivals[index], robot)
        for robot in schedule.moving
        for index in range(robot.reached, robot.released + 1)
        for cell in robot.route.cells(index)
    }
    for robot, path in paths.items():
        for vertex, step in zip(*path.entries(), strict=True):
            if (
                vertex in released
                and released[vertex][1] is not robot
                and step < released[vertex][0]
            ):
                return True
    return False


def _settle(schedule: Schedule, robot: Robot, order: Order) -> None:
    """End a route with the goal's heading, and at its exact point where there is room."""
    route, goal = robot.route, order.goal
    if goal.spill is not None and schedule.floor.is_clear(route.points[-1], goal.point):
        soonest = max(route.arrivals[-1], schedule.commit_step()) + 1
        due = max(soonest, schedule.clear_from(robot, goal.spill))
        if due < min(soonest + _LONGEST_WAIT_TO_SETTLE, FOREVER):
            route = route.extended(robot.next_sequence, [(goal, due)])
    if order.use_heading:
        route = replace(route, end_yaw=order.target.yaw)
    schedule.amend(robot, route)
