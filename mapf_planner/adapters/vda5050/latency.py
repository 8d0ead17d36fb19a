"""How long the bridge takes to pass a release on to a vehicle, and a vehicle's progress back.

python -m mapf_planner.adapters.vda5050.latency --ros-args -p vehicles:=200

It starts a broker and the bridge. This process is the vehicles and, so that no planning is timed,
also publishes the paths. Each vehicle has a row of its own, and passes a node every second. The
times run from one publication to the other's receipt, so they include DDS and the broker.
"""

import json
import os
import random
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rclpy.node import Node

from mapf_planner.msg import RobotState, TimedPath

from ...fleet.messages import Waypoint
from ...fleet.names import path_topic
from ...formats.fleet_cdr import pack_path, pack_waypoints
from ...model.schema import Checked, option
from ...model.units import Pose
from ...ros.common import LATCHED, QUEUE, declare, events_executor, quiet_publisher, spin
from ...ros.processes import isolated_environment, start_node, stop_node
from .local_broker import LocalBroker
from .options import BridgeOptions
from .simulated import SimulatedVehicle
from .simulator import TICK, VERSIONS, Simulator

_RELEASED_AHEAD = 2
_SETTLING_SECONDS = 5.0


@dataclass(frozen=True)
class _Options(Checked):
    vehicles: int = option(200, "The number of vehicles.", 1, 1000)
    nodes: int = option(40, "The nodes that each vehicle drives through.", 3, 10_000)
    execution: str = option("gated", "What the bridge is told.", choices=("gated",))


class _Stopwatch:
    def __init__(self) -> None:
        self._started: dict[tuple[str, int], float] = {}
        self._seconds: dict[tuple[str, int], float] = {}

    def start(self, name: str, sequence: int) -> None:
        self._started.setdefault((name, sequence), time.monotonic())

    def stop(self, name: str, sequence: int) -> None:
        """A later sequence also ends the wait for those before it."""
        now = time.monotonic()
        while (key := (name, sequence)) in self._started and key not in self._seconds:
            self._seconds[key], sequence = now - self._started[key], sequence - 1

    def figures(self) -> dict[str, float]:
        shares = {"median_ms": 50, "p99_ms": 99, "max_ms": 100}
        times = list(self._seconds.values()) or [np.nan]
        return {
            "samples": len(self._seconds),
            "unanswered": len(self._started) - len(self._seconds),
            **{k: round(1000 * float(np.percentile(times, q)), 1) for k, q in shares.items()},
        }


class _TimedSimulator(Simulator):
    def __init__(self, url: str, vehicles: Sequence[SimulatedVehicle]) -> None:
        self.orders, self.states = _Stopwatch(), _Stopwatch()
        super().__init__(BridgeOptions(broker=url), vehicles)

    def publish_state(self, vehicle: SimulatedVehicle) -> None:
        name, base = vehicle.address.serial_number, [n for n in vehicle.nodes if n["released"]]
        if base:
            self.orders.stop(name, int(base[-1]["nodeId"]))
        if vehicle.last_node["sequenceId"]:
            self.states.start(name, int(vehicle.last_node["nodeId"]))
        super().publish_state(vehicle)


class _Bench(Node):
    def __init__(self) -> None:
        super().__init__("mapf_planner")
        self.done = False
        options = _Options(**declare(self, _Options.specs()))
        self._last, self._folder = options.nodes, TemporaryDirectory()
        self._broker = LocalBroker(Path(self._folder.name))
        rows = {f"agv{row}": float(row) for row in range(options.vehicles)}
        self._vehicles = [
            SimulatedVehicle(name, Pose(0.0, y), VERSIONS[int(y) % 3]) for name, y in rows.items()
        ]
        self._simulator = _TimedSimulator(self._broker.url, self._vehicles)
        self._bridge = start_node(
            "adapters.vda5050.node", {"broker": self._broker.url}, ["--log-level", "error"]
        )
        self._paths = {
            name: pack_waypoints([Waypoint(n, n, y, 0.0) for n in range(self._last + 1)])
            for name, y in rows.items()
        }
        self._outputs = {
            name: self.create_publisher(
                TimedPath, path_topic(name), LATCHED, event_callbacks=quiet_publisher()
            )
            for name in rows
        }
        self._reached = dict.fromkeys(rows, 0)
        self._starts: list[tuple[float, str]] | None = None
        self._cpu_at_start = self._started_at = 0.0
        self._deadline = time.monotonic() + 120 + 2 * self._last
        self.create_subscription(RobotState, "robot_states", self._on_report, QUEUE)
        self.create_timer(TICK, self._tick)

    def _tick(self) -> None:
        self._simulator.advance()
        now = time.monotonic()
        if self._starts is None and all(p.get_subscription_count() for p in self._outputs.values()):
            self._started_at, chance = now + _SETTLING_SECONDS, random.Random(0).random
            self._starts = sorted((self._started_at + chance(), name) for name in self._outputs)
        while self._starts and self._starts[0][0] <= now:
            self._cpu_at_start = self._cpu_at_start or _cpu_seconds(self._bridge.pid)
            self._release(self._starts.pop(0)[1])
        self.done = min(self._reached.values()) == self._last or now > self._deadline

    def _on_report(self, report: Any) -> None:
        if report.reached > self._reached[report.robot_id]:
            self._simulator.states.stop(report.robot_id, report.reached)
            self._reached[report.robot_id] = report.reached
            self._release(report.robot_id)

    def _release(self, name: str) -> None:
        reached = self._reached[name]
        released = min(reached + _RELEASED_AHEAD, self._last)
        message = pack_path(0, ("map", name, "task"), self._paths[name], reached, released)
        self._simulator.orders.start(name, released)
        self._outputs[name].publish(message)

    def close(self) -> int:
        busy = _cpu_seconds(self._bridge.pid) - self._cpu_at_start
        figures = {
            "vehicles": len(self._vehicles),
            "release_to_order": self._simulator.orders.figures(),
            "state_to_report": self._simulator.states.figures(),
            "stops_between_nodes": sum(vehicle.stops for vehicle in self._vehicles),
            "refused_orders": sum(vehicle.refusals for vehicle in self._vehicles),
            "bridge_cores": round(busy / (time.monotonic() - self._started_at), 2),
        }
        stop_node(self._bridge)
        self._simulator.broker.close()
        self._broker.kill()
        self._folder.cleanup()
        print(json.dumps(figures))
        return int(min(self._reached.values()) < self._last)


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


if __name__ == "__main__":
    os.environ.update(isolated_environment())
    sys.exit(spin(_Bench, None, events_executor))
