"""The accepted requests, from their first status to their one final one."""

from collections import OrderedDict
from dataclasses import dataclass
from itertools import count

from ..model.limits import MAX_REMEMBERED_REQUESTS
from ..model.units import Point, Pose
from .messages import Call, Error, Request, State, StatusUpdate
from .route import Place


@dataclass(eq=False)
class Order:
    """An accepted request. `goal` is where the robot is to stay, and `target` what was asked for.

    `asked` tells a repeat from another request under the same id. It is next planned at `due`,
    unless it belongs to a `call`, or `waits` for a map or its turn.
    """

    robot_id: str
    request_id: str
    target: Pose
    goal: Place
    asked: Point | str
    use_heading: bool = True
    note: str = ""
    status: StatusUpdate | None = None
    call: Call | None = None
    due: int = 0
    waits: bool = False
    failures: int = 0
    crashes: int = 0
    expected: int = 0
    """The arrival step when a quicker route was last looked for."""

    @property
    def planned(self) -> bool:
        return self.status is not None and self.status.state == State.PLANNED


def asked_for(request: Request) -> Point | str:
    return request.goal if isinstance(request.goal, str) else request.goal[:2]


class OrderBook:
    """At most one open order per robot, oldest first, and the ids of the latest finished ones."""

    def __init__(self) -> None:
        self.open: dict[str, Order] = {}
        self.queued: set[Order] = set()
        """The open orders that have no path."""
        self.updates: list[StatusUpdate] = []
        self.revision = 0
        """Rises whenever an order opens or ends."""
        self._finished: OrderedDict[tuple[str, str], tuple[StatusUpdate, Point | str]] = (
            OrderedDict()
        )
        self._made_up = count(1)

    def new_id(self, robot_id: str) -> str:
        ids = (f"auto-{number}" for number in self._made_up)
        return next(each for each in ids if self.status(robot_id, each) is None)

    def status(self, robot_id: str, request_id: str) -> StatusUpdate | None:
        """Return the latest status of a request, or None if it is new."""
        return self._entry(robot_id, request_id)[0]

    def clash(self, request: Request) -> str:
        """Say so if a request reuses the id of one that had another goal."""
        status, asked = self._entry(request.robot_id, request.request_id)
        if status is None or asked == asked_for(request):
            return ""
        return f"its request id {request.request_id!r} was used for another goal; give a new id"

    def _entry(self, robot_id: str, request_id: str) -> tuple[StatusUpdate | None, Point | str]:
        order = self.open.get(robot_id)
        if order is not None and order.request_id == request_id:
            return order.status, order.asked
        return self._finished.get((robot_id, request_id), (None, ""))

    def is_open(self, order: Order) -> bool:
        return self.open.get(order.robot_id) is order

    def add(self, order: Order) -> None:
        old = self.open.get(order.robot_id)
        if old is not None:
            self.update(old, State.SUPERSEDED, message=f"superseded by request {order.request_id}")
        self.open[order.robot_id] = order
        self.revision += 1
        self.update(order, State.QUEUED, message=order.note)

    def update(
        self, order: Order, state: State, error: Error = Error.NONE, message: str = ""
    ) -> None:
        """Change an order's status, and say so if that is news."""
        status = StatusUpdate(order.request_id, order.robot_id, state, error, message)
        if status == order.status or not self.is_open(order):
            return
        order.status = status
        self.updates.append(status)
        if state == State.QUEUED:
            self.queued.add(order)
        else:
            self.queued.discard(order)
        if not state.is_final:
            return
        del self.open[order.robot_id]
        self.revision += 1
        # A rejected request may be sent again under its id.
        if state != State.REJECTED:
            self._finished[order.robot_id, order.request_id] = status, order.asked
            if len(self._finished) > MAX_REMEMBERED_REQUESTS:
                self._finished.popitem(last=False)
