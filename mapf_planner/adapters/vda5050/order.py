"""One running order: its base, its horizon, and the update that no state has confirmed yet."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...model.units import Point
from .incoming import VehicleState


class Edge(NamedTuple):
    """`line` has the corners of its trajectory, with both ends. Without any it is straight."""

    edge_id: str = ""
    speed_limit: float = math.inf
    line: tuple[Point, ...] = ()
    has_knots: bool = True
    length: float | None = None


class Node(NamedTuple):
    """A node and the edge that leads to it. `waypoint` is a sequence, or -1 on a starting place.

    It holds all that is written of it, since a released node may not change. None is not written,
    and without a `map_id` no position is.
    """

    node_id: str
    x: float
    y: float
    deviation: float | None
    waypoint: int = -1
    edge: Edge = Edge()
    theta: float | None = None
    theta_deviation: float | None = None
    map_id: str | None = None
    sequence_id: int = 0


class Update(NamedTuple):
    """One message of an order. The base begins with the node on which the base before ended."""

    order_id: str
    update_id: int
    base: Sequence[Node]
    horizon: Sequence[Node]

    def shortened(self) -> "Update":
        """Return the update without its last node."""
        if self.horizon:
            return self._replace(horizon=self.horizon[:-1])
        return self._replace(base=self.base[:-1])


class Order:
    """`base` runs from the node last reached, and includes what is sent but not confirmed.

    One update is in flight at a time, since a vehicle refuses one that builds on a lost one.
    """

    def __init__(self, order_id: str, base: Sequence[Node], update_id: int = -1) -> None:
        self.order_id, self._update_id = order_id, update_id
        self.base = list(base)
        self.horizon: Sequence[Node] | None = None
        self.unconfirmed: Update | None = None

    @property
    def is_new(self) -> bool:
        """Whether the vehicle has yet to confirm the first message."""
        return self._update_id < (1 if self.unconfirmed else 0)

    def draft(self, released: Sequence[Node], horizon: Sequence[Node]) -> Update:
        """Return the update that would add nodes to the base and replace the horizon."""
        return Update(self.order_id, self._update_id + 1, [self.base[-1], *released], horizon)

    def is_changed_by(self, update: Update) -> bool:
        return len(update.base) > 1 or update.horizon != self.horizon

    def send(self, update: Update) -> None:
        self.unconfirmed, self._update_id, self.horizon = update, update.update_id, update.horizon
        self.base += update.base[1:]

    def observe(self, state: VehicleState) -> bool:
        """Note a confirmation and the nodes passed. Tell whether the vehicle still has it."""
        if state.order_id != self.order_id:
            return self.is_new and not state.has_order
        if state.update_id == self._update_id:
            self.unconfirmed = None
        elif self.unconfirmed is None or state.update_id != self._update_id - 1:
            return False
        end = self.unconfirmed.base[0] if self.unconfirmed else self.base[-1]
        # Just after a new order, the last node is still one of the order before.
        if not state.base or state.base[0].sequence_id > state.last_node.sequence_id:
            for index, node in enumerate(self.base):
                if (node.node_id, node.sequence_id) == state.last_node[:2]:
                    del self.base[:index]
                    break
        if state.base_end[:2] == (end.node_id, end.sequence_id):
            return True
        # A vehicle that starts on a node need not name it as its last.
        return end.sequence_id == 0 and not state.base
