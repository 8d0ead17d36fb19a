"""Keeps one vehicle's order in step with its path. It does no I/O, and is given the time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...fleet.messages import Report, TimedPath
from ...model.errors import InputError
from ...model.units import Pose
from ..following import REPORT_PERIOD, SAME_PLACE, Follower, angle_between
from ..health import Health, Level, error, warning
from . import conditions
from .cancelling import Cancellation
from .drafting import Drafter
from .incoming import Address, Limits, VehicleError, VehicleState, Version
from .instant import InstantActions
from .layout import Layout
from .options import BridgeOptions
from .order import Order
from .outgoing import Message, Writer
from .presence import Presence
from .stalls import StallWatch

_PATH_PATIENCE = 3.0
"""Seconds to wait for the latched path of a vehicle that comes with an order."""
_NOTICE_SECONDS = 5.0
_MOST_REPEATS = 5
_SHORT_RELEASE = "the release ends before the graph's next node; set the planner's whole_lanes"
_NO_HEADING = "it takes no theta, so it does not turn to a goal's heading"


@dataclass
class Output:
    messages: list[Message] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)


class Vehicle:
    """At any time it has no order, an order of ours, or a cancellation that is under way.

    Whatever goes wrong has one remedy: cancel, wait until the vehicle stands, find it on the
    released part of its path, and begin a new order there.
    """

    def __init__(
        self, address: Address, version: Version, options: BridgeOptions, layout: Layout
    ) -> None:
        self.address, self._options, self._layout = address, options, layout
        self.presence = Presence(options)
        self.writer, self.instant = Writer(address, version), InstantActions()
        self.due = -math.inf
        """When `step` has to be called, if nothing happens before."""
        self._follower = Follower(address.serial_number, options.path_tolerance)
        self._state: VehicleState | None = None
        self._map_id, self._heading = options.map_id, 0.0
        self._order: Order | None = None
        self._cancellation: Cancellation | None = None
        self._wait_for_path = math.inf
        self._sent_at = self._not_before = self._cleared_at = -math.inf
        self._errors_at_sending: Sequence[VehicleError] = ()
        self._repeats = self._failures = 0
        self._limits = Limits()
        self._omission: Health | None = None
        self._stalls = StallWatch(options, self._follower)
        self._notice, self._notice_until = warning(""), -math.inf

    def on_path(self, path: TimedPath) -> None:
        self._follower.receive(path)

    def on_factsheet(self, limits: Limits) -> None:
        self.instant.on_factsheet()
        if limits != self._limits:
            self._limits, self._omission = limits, None

    def on_state(self, now: float, state: VehicleState, map_id: str) -> None:
        """`map_id` is that of the planner's map, if it is known."""
        if self._state is None:
            self._wait_for_path = now + _PATH_PATIENCE if state.order_id else -math.inf
        self._state, self._map_id = state, map_id
        self.presence.on_state(now)
        self.instant.on_state(state)
        if names := [name for each in state.errors for name in each.unusable_fields()]:
            self._limits = self._limits._replace(support=self._limits.support.without(names))
        if self._cancellation and self._cancellation.observe(state):
            self._cancellation = None
        elif self._order:
            self._observe_order(now, self._order, state)

    def notify(self, now: float, health: Health) -> None:
        """Show something that has happened, for long enough to be seen."""
        self._notice, self._notice_until = health, now + _NOTICE_SECONDS

    def step(self, now: float, output: Output) -> None:
        """Send what is due."""
        state, self.due = self._state, now + min(REPORT_PERIOD, self._options.retry_interval)
        if state is not None and self.presence.is_online(now):
            if self._follower.path is None and now < self._wait_for_path:
                return
            self._steer(now, state, output)
            for kind in self.instant.due(now, self.writer.version, bool(self._cancellation)):
                self._act(kind, output)
            self._retire_order(state)
            self._stalls.observe(now, state, self._pose(state))
            paused = bool(conditions.hindrance(state, self._options))
            if report := self._follower.report(now, self._pose(state), paused):
                output.reports.append(report)
            self.due = min(self.due, self._follower.report_due)
        elif state is not None:
            self._stalls.observe(now, state, None)
        if self.instant.allows("stateRequest") and self.presence.should_ask(now, self._is_busy()):
            self._act("stateRequest", output)

    def health(self, now: float) -> Health:
        state, absence = self._state, self.presence.trouble(now)
        notice = self._notice if now < self._notice_until else None
        if absence or state is None:
            return max(filter(None, (absence, notice)), key=lambda health: health.level)
        follower, hindrance = self._follower, conditions.hindrance(state, self._options)
        is_off = follower.end and not (follower.held or self._cancellation or state.driving)
        unmet = ", ".join(self._limits.support.unmet[:3])
        return (
            (hindrance if hindrance and hindrance.level else None)
            or self._pose_trouble(state)
            or notice
            or (warning("its order is being cancelled") if self._cancellation else None)
            or (warning("it is not on its path, and stays where it is") if is_off else None)
            or (warning("its protective field is violated") if state.field_violation else None)
            or self._stalls.trouble(now, state, self.presence.heard_at)
            or conditions.urgency(state)
            or (warning(f"its factsheet requires {unmet}, which is not sent") if unmet else None)
            or self._omission
            or hindrance
            or Health(Level.OK, "driving" if state.driving else "ready")
        )

    def _is_busy(self) -> bool:
        """Tell whether news is to be expected, so that silence may mean a lost state."""
        state, order = self._state, self._order
        if state is None or not self.instant.have_room:
            return False
        has_base = order is not None and len(order.base) > 1
        return bool(self._cancellation) or (has_base and self._can_drive(state))

    def _pose_trouble(self, state: VehicleState) -> Health | None:
        return conditions.pose_trouble(state, self._map_id, self._layout.places, self._options)

    def _pose(self, state: VehicleState) -> Pose | None:
        if self._pose_trouble(state):
            return None
        return state.pose or Pose(*self._layout.places[state.last_node.node_id], self._heading)

    def _drafter(self, state: VehicleState) -> Drafter:
        return Drafter(self._options, self._layout, self._limits, state, self._map_id, self._omit)

    def _omit(self, message: str) -> None:
        self._omission = warning(message)

    def _observe_order(self, now: float, order: Order, state: VehicleState) -> None:
        before, was_unconfirmed = order.base[0], order.unconfirmed is not None
        is_kept, node = order.observe(state), order.base[0]
        if node is not before:
            self._failures = 0
            if node.theta is not None:
                self._heading = node.theta
            elif math.dist(before[1:3], node[1:3]) > SAME_PLACE:
                self._heading = math.atan2(node.y - before.y, node.x - before.x)
        if not state.is_automatic and not state.has_order:
            self._abandon(state)
        elif critical := conditions.awaits_new_order(state):
            self._fail(now, state, f"it gave its order up with the error {critical}")
        elif not is_kept:
            self._fail(now, state, "its order was cancelled or lost, and will be sent anew")
        elif was_unconfirmed and order.unconfirmed and self._can_drive(state):
            refusals = [each for each in state.errors if each.may_refuse(order.order_id)]
            new = [each for each in refusals if each not in self._errors_at_sending]
            if new or (refusals and self._repeats >= _MOST_REPEATS):
                self._fail(now, state, f"it rejected an order: {(new or refusals)[-1]}")
        elif order.unconfirmed:
            self._errors_at_sending = state.errors  # Those were for a cause that passes.

    def _can_drive(self, state: VehicleState) -> bool:
        return conditions.can_drive(state, self._options)

    def _fail(self, now: float, state: VehicleState, message: str) -> None:
        """Give the order up, and wait the longer before the next, the more have failed."""
        self._back_off(now)
        self._notice, self._notice_until = warning(message), self._not_before + _NOTICE_SECONDS
        self.instant.on_failure()
        self._abandon(state)

    def _back_off(self, now: float) -> None:
        self._failures = min(self._failures + 1, 10)
        self._not_before = now + self._options.retry_interval * self._failures

    def _abandon(self, state: VehicleState) -> None:
        is_in_flight = self._order and self._order.unconfirmed and not state.has_dropped_order
        if state.has_order or is_in_flight:
            self._cancellation = Cancellation(self._options.retry_interval)
        self._order = None
        self._follower.leave()

    def _steer(self, now: float, state: VehicleState, output: Output) -> None:
        follower, pose = self._follower, self._pose(state)
        if self._order:
            is_astray = pose and not state.driving and not self._is_on_base(self._order, pose)
            if pose is None or is_astray or not follower.joined:
                if state.has_order:
                    self.notify(now, warning("it has left its path, or its path was withdrawn"))
                self._abandon(state)
        elif self._cancellation is None and state.has_order:
            self._take_over(now, state, pose)
        if self._cancellation:
            if self.instant.allows("cancelOrder"):
                if self._cancellation.is_due(now):
                    self._cancellation.send(now, self._act("cancelOrder", output))
                self.due = min(self.due, self._cancellation.due)
            return
        if pose is None or (self._order is None and state.driving):
            return
        try:
            if self._order is None:
                self._refresh(now, state, pose, output)
            if self._order or follower.join(pose[:2]):
                self._note_progress(state, pose)
                if self._can_drive(state):
                    self._send_order(now, state, pose, output)
        except InputError as cause:
            self.notify(now, error(str(cause)))

    def _refresh(self, now: float, state: VehicleState, pose: Pose, output: Output) -> None:
        """Send an order that goes nowhere, if the state lists what only a new order clears.

        An error cannot wait for a path, since the planner gives none to a paused robot.
        """
        if now < max(self._sent_at + self._limits.order_interval, self._not_before):
            return
        is_idle = self._can_drive(state) and not self._follower.ahead()
        if conditions.lacks_only_new_order(state, self._options):
            self._back_off(now)
        elif not (is_idle and self.instant.need_order(now, self.writer.version)):
            return
        output.messages.append(self.writer.order(self._new_order(state, pose).draft([], [])))
        self._sent_at = now

    def _new_order(self, state: VehicleState, pose: Pose) -> Order:
        return Order(self.writer.new_id(self._limits), [self._drafter(state).start(pose)])

    def _is_on_base(self, order: Order, pose: Pose) -> bool:
        at_start = math.dist(pose[:2], order.base[0][1:3]) <= self._options.path_tolerance
        return (at_start and order.base[0].waypoint < 0) or self._follower.is_near(pose[:2])

    def _take_over(self, now: float, state: VehicleState, pose: Pose | None) -> None:
        """Go on with an order that the vehicle came with, or cancel it."""
        if pose:
            self._order = self._drafter(state).recognise(state, self._follower, pose[:2])
        if self._order:
            self._follower.resume(-1)
        else:
            self.notify(now, warning("it had an order that is not part of its path"))
            self._abandon(state)

    def _note_progress(self, state: VehicleState, pose: Pose) -> None:
        follower, options = self._follower, self._options
        if self._order:
            sequence, slack = self._order.base[0].waypoint, 2.0
        else:
            sequence, slack = -1, 1.0
            for waypoint in follower.held:
                if math.dist(pose[:2], waypoint[1:3]) <= options.allowed_deviation:
                    sequence = waypoint.sequence
                elif waypoint.sequence > follower.reached:
                    break
        end = follower.end
        if end and sequence == end.sequence:
            is_turned = angle_between(pose.yaw, end.yaw) <= slack * options.heading_tolerance
            drafter = self._drafter(state)
            if state.driving or (drafter.sends_headings and not is_turned):
                sequence -= 1
            elif drafter.wants_headings and not is_turned and sequence > follower.reached:
                self._omit(_NO_HEADING)
        follower.advance(sequence)

    def _send_order(self, now: float, state: VehicleState, pose: Pose, output: Output) -> None:
        order, drafter, retry = self._order, self._drafter(state), self._options.retry_interval
        pause = max(drafter.limits.order_interval, retry if order and order.unconfirmed else 0.0)
        if now < (earliest := max(self._sent_at + pause, self._not_before)):
            self.due = min(self.due, earliest)
            return
        if order and order.unconfirmed:
            update, self._repeats = order.unconfirmed, self._repeats + 1
            if self._repeats > 1:
                self.notify(now, warning("it does not confirm its order"))
        else:
            if order is None:
                if not self._follower.ahead():
                    return
                order = self._new_order(state, pose)
            stands = len(order.base) == 1 and not state.driving and now >= self._sent_at + retry
            update = drafter.next_update(order, self._follower, stands, self.writer.length)
            if stands and len(update.base) == 1 < len(self._follower.held):
                self.notify(now, warning(_SHORT_RELEASE))
            if not order.is_changed_by(update):
                return
            order.send(update)
            self._order, self._repeats, self._errors_at_sending = order, 0, state.errors
        self._sent_at = now
        output.messages.append(self.writer.order(update))

    def _retire_order(self, state: VehicleState) -> None:
        """Let a finished order end, since in 2.x only a new one empties the list of actions."""
        is_done = self._order and not (self._order.unconfirmed or self._follower.ahead())
        is_idle = not (state.has_order or state.driving)
        if is_done and is_idle and self.writer.version.major == 2 and self.instant.need_clearing:
            self._order = None

    def _act(self, kind: str, output: Output) -> str:
        action_id = self.writer.new_id(self._limits)
        output.messages.append(self.writer.instant_action(kind, action_id))
        return action_id
