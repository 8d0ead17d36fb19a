"""Keeps orders and routes in step between jobs: who must stop, wait or be planned again."""

from collections.abc import Sequence

from ..solvers.distances import distances_to
from .halting import make_room, stop_soon
from .messages import Error, State, StatusUpdate
from .orders import Order, OrderBook
from .route import NOWHERE
from .schedule import Robot, Schedule

_FAR_STOP = 3
"""A robot that has more stops than this to go before it can stay looks for a nearer place."""


class Marshal:
    def __init__(self, book: OrderBook) -> None:
        self._book = book
        self.stopping: dict[str, None] = {}
        """Robots without a goal that are still under way, and might stop sooner."""
        self.intruders: dict[str, None] = {}
        """Robots put on others' routes. Those stop only if the robot cannot leave in time."""
        self._sorted: tuple[object, ...] = ()

    def halt(self, schedule: Schedule, robot: Robot) -> None:
        """Bring a robot that has lost its goal to rest."""
        if robot.moving and robot.request_id:
            stop_soon(schedule, robot)
            if robot.route.last - schedule.committed(robot) > _FAR_STOP:
                self.stopping[robot.name] = None
        elif robot.waypoints is None and robot.next_sequence > 1:
            # It was put elsewhere, and its last published path says otherwise.
            schedule.changed[robot] = None

    def requeue(self, robots: Sequence[Robot], cause: str) -> None:
        """Have the orders of robots that were stopped planned again."""
        for robot in robots:
            robot.request_id = ""
            order = self._book.open.get(robot.name)
            if order is not None:
                order.due = order.failures = 0
                if order.planned:
                    self._book.update(order, State.QUEUED, message=f"replanning: {cause}")
        self._sorted = ()

    def evict_for_intruders(self, schedule: Schedule, until: int = 0) -> None:
        """Stop the robots that are due on a newcomer's cell before it has time to leave."""
        for name in list(self.intruders):
            robot = schedule.robots.get(name)
            if robot is None or not has_time_to_leave(schedule, robot, until):
                self.evict(schedule, name)

    def evict(self, schedule: Schedule, name: str) -> None:
        self.intruders.pop(name, None)
        if name in schedule.robots:
            self.requeue(
                make_room(schedule, schedule.robots[name]), f"robot {name!r} is in the way"
            )

    def sort_orders(self, schedule: Schedule) -> None:
        """Find the orders that must wait for a route or for their turn at a goal, and say so."""
        if self._sorted == (self._book.revision, schedule):
            return
        orders = list(self._book.open.values())
        first = {order.goal.vertex: order for order in orders if order.planned}
        for order in [order for order in orders if not order.planned]:
            status = waiting_status(schedule, order, first)
            order.waits = status is not None
            if status is not None:
                if order.status is None or order.status.error != status.error:
                    self._book.update(order, status.state, status.error, status.message)
                self.halt(schedule, schedule.robots[order.robot_id])
        self._sorted = self._book.revision, schedule


def waiting_status(
    schedule: Schedule, order: Order, first: dict[int, Order]
) -> StatusUpdate | None:
    """Say what an order must wait for. If nothing, it becomes the `first` in line for its goal."""
    robot, grid, goal = schedule.robots[order.robot_id], schedule.floor.grid, order.goal.vertex
    here = robot.route.vertices[schedule.committed(robot)]
    if robot.heard.paused:
        error, cause = Error.ROBOT_PAUSED, "the robot is paused"
    elif not grid.is_open(here):
        error, cause = Error.START_OCCUPIED, "the robot has no usable cell of its own"
    elif not grid.is_open(goal) or distances_to(grid, goal).at(here) is None:
        error, cause = Error.NO_VALID_PATH, "no route; waiting for the map to reopen"
    elif first.setdefault(goal, order) is not order:
        error, cause = Error.GOAL_OCCUPIED, "waiting for its turn at the goal"
    else:
        return None
    message = f"robot {order.robot_id!r}: {cause}"
    return StatusUpdate(order.request_id, order.robot_id, State.QUEUED, error, message)


def has_time_to_leave(schedule: Schedule, robot: Robot, until: int) -> bool:
    """Tell whether others are due where a robot rests, but only after it could have left.

    It cannot leave before the commit step, nor before `until`.
    """
    if schedule.gated or robot.moving or robot.vertex == NOWHERE:
        return False
    due = [
        first
        for cell in robot.route.cells(robot.reached)
        for first, last, other in schedule.visitors(cell, robot)
        if other.moving and last >= schedule.step
    ]
    return bool(due) and min(due) > max(schedule.commit_step(), until) + schedule.robustness + 1
