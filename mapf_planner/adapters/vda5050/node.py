"""Drives VDA 5050 vehicles along the planner's paths, as their master control."""

import threading
import time
from collections.abc import Sequence

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ...fleet.messages import TimedPath
from ...formats.roadmaps import load_lane_graph
from ...model.lanes.graph import LaneGraph
from ...ros.common import declare, events_executor, spin
from ..diagnostics import Diagnostics
from ..health import Health, Level, error, warning
from ..planner_link import PlannerLink
from .broker import Broker
from .master import MasterControl
from .options import BridgeOptions
from .vehicle import Output

_TICK = 0.02


class BridgeNode(Node):
    """MQTT messages are handled in paho's thread and paths in the executor's, under one lock."""

    def __init__(self) -> None:
        super().__init__("mapf_vda5050")
        self.done = False
        specs = BridgeOptions.specs()
        options = BridgeOptions(**declare(self, specs, read_only=list(specs)))
        self._master, self._lock = MasterControl(options, _graph(options)), threading.Lock()
        self._broker = Broker(
            options, self._master.subscriptions(), self._on_message, self._on_broker_lost
        )
        self._link = PlannerLink(self, "", options.planner_node, self._on_path)
        self._diagnostics = Diagnostics(self)
        self._followed = 0
        self._crash: Exception | None = None
        clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_TICK, self._tick, clock=clock)
        self.create_timer(1.0, self._diagnose, clock=clock)
        self._broker.start()

    def close(self) -> int:
        self._broker.close()
        return 0

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            with self._lock:
                self._publish(self._master.on_message(time.monotonic(), topic, payload, retained))
        except Exception as crash:  # It would end paho's thread, and leave the node deaf.
            self._crash = crash

    def _on_broker_lost(self) -> None:
        with self._lock:
            self._master.on_broker_lost()

    def _on_path(self, path: TimedPath) -> None:
        with self._lock:
            self._publish(self._master.on_path(time.monotonic(), path))

    def _tick(self) -> None:
        if self._crash:
            raise self._crash
        with self._lock:
            if self._broker.is_connected:
                self._publish(self._master.tick(time.monotonic()))
            new = list(self._master.robots)[self._followed :]
        self._followed += len(new)
        for robot_id in new:
            self._link.follow(robot_id)

    def _publish(self, output: Output) -> None:
        for message in output.messages:
            self._broker.publish(*message)
        for report in output.reports:
            self._link.report(report)

    def _diagnose(self) -> None:
        self._broker.maintain()
        now = time.monotonic()
        with self._lock:
            vehicles, ignored = self._master.health(now), self._master.trouble(now)
            ignored_count = self._master.ignored_messages
        troubled = sum(health.level != Level.OK for health in vehicles.values())
        problem, subject = self._broker.problem, "the" if self._broker.is_connected else "no"
        own = (
            (error(f"{subject} broker: {problem}") if problem else None)
            or self._link.trouble()
            or ignored
            or (None if vehicles else warning("no vehicle has been heard; check interface_name"))
            or Health(Level.OK, "connected")
        )
        figures = {
            "vehicles": len(vehicles),
            "vehicles_in_trouble": troubled,
            "ignored_messages": ignored_count,
        }
        self._diagnostics.publish({"bridge": own, **vehicles}, figures)


def _graph(options: BridgeOptions) -> LaneGraph | None:
    if not options.graph_file or options.is_auto:  # No vehicle knows a graph made from the map.
        return None
    return load_lane_graph(*options.graph_reading(options.max_speed))


def main(args: Sequence[str] | None = None) -> int:
    return spin(BridgeNode, args, events_executor)
