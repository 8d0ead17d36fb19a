"""The node's subscriptions, and the publishers that can never match them."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.serialization import deserialize_message

from mapf_planner.msg import PathRequest, RobotState, TaskRequest

from ..fleet.messages import Report, Request
from ..formats.fleet_cdr import unpack_report
from ..formats.wire import decode_report, decode_request, decode_task
from .common import LATCHED, LATEST, QUEUE, quiet_subscription

_TAKEN_AT_ONCE = 1000
_STATE_PERIOD = 0.002
"""Seconds. States that come more often than this are left to gather, and taken together."""


class Inputs:
    """A wake of the executor costs more than a message does, so each takes all that has come."""

    def __init__(
        self,
        node: Node,
        maps: Mapping[str, Callable[[Any], None]],
        on_requests: Callable[[list[Request]], None],
        on_reports: Callable[[list[Report]], None],
    ) -> None:
        self._node = node
        self._subscriptions: list[Any] = []
        self._next_states = 0.0
        # A latched subscription misses volatile publishers, and a volatile one misses old maps.
        for topic, handler in maps.items():
            node.create_subscription(
                OccupancyGrid, topic, handler, LATCHED, event_callbacks=quiet_subscription()
            )
            self._subscribe(OccupancyGrid, topic, handler, LATEST)
        self._queue(PathRequest, "path_requests", decode_request, on_requests, raw=False)
        self._queue(TaskRequest, "task_requests", decode_task, on_requests, raw=False)
        self._queue(RobotState, "robot_states", _decode_state, on_reports, raw=True)

    def mismatches(self) -> Iterator[str]:
        """Name each publisher whose QoS keeps its messages from the node."""
        for subscription in self._subscriptions:
            topic, ours = subscription.topic_name, subscription.qos_profile
            for publisher in self._node.get_publishers_info_by_topic(topic):
                theirs = publisher.qos_profile
                for policy, needed, offered in (
                    ("reliability", ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT),
                    ("durability", DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE),
                ):
                    if (getattr(ours, policy), getattr(theirs, policy)) == (needed, offered):
                        yield (
                            f"nothing from node {publisher.node_name!r} on {topic} is heard, as "
                            f"its QoS {policy} is {offered.name.lower()} and the planner's is "
                            f"{needed.name.lower()}"
                        )

    def _let_states_gather(self) -> None:
        """Under sim time they come in bursts anyway."""
        pause = self._next_states - time.monotonic()
        if pause > 0 and not self._node.get_clock().ros_time_is_active:
            time.sleep(pause)
        self._next_states = time.monotonic() + _STATE_PERIOD

    def _subscribe(self, kind: Any, topic: str, handler: Any, qos: QoSProfile, **more: Any) -> Any:
        self._subscriptions.append(
            self._node.create_subscription(
                kind, topic, handler, qos, event_callbacks=quiet_subscription(), **more
            )
        )
        return self._subscriptions[-1]

    def _queue(
        self, kind: Any, topic: str, decode: Callable[[Any], Any], handler: Any, raw: bool
    ) -> None:
        def take_all(first: Any) -> None:
            values = [decode(first)]
            if kind is RobotState:
                self._let_states_gather()
            with subscription.handle:
                while len(values) < _TAKEN_AT_ONCE and (
                    taken := subscription.handle.take_message(kind, raw)
                ):
                    values.append(decode(taken[0]))
            if kind is RobotState and len(values) == _TAKEN_AT_ONCE:
                self._next_states = 0.0
            handler(values)

        # rclpy writes an override into the profile that it is given, so each has its own.
        qos, adjustable = (
            QoSProfile(depth=QUEUE.depth),
            QoSOverridingOptions.with_default_policies(),
        )
        subscription = self._subscribe(
            kind, topic, take_all, qos, raw=raw, qos_overriding_options=adjustable
        )


def _decode_state(data: bytes) -> Report:
    return unpack_report(data) or decode_report(deserialize_message(data, RobotState))
