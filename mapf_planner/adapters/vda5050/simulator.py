"""Simulated VDA 5050 vehicles on an MQTT broker. They need no ROS.

python -m mapf_planner.adapters.vda5050.simulator mqtt://127.0.0.1:1883 --vehicle agv1 2.5 2.5
"""

import argparse
import contextlib
import json
import math
import threading
import time
from collections.abc import Sequence

from scipy.spatial.distance import pdist

from ...model.errors import InputError
from ...model.units import Pose
from .broker import Broker
from .options import BridgeOptions
from .outgoing import encode
from .simulated import SimulatedVehicle

VERSIONS = ("2.0.0", "2.1.0", "3.0.0")
TICK = 0.01


class Simulator:
    """All vehicles share one connection. Each sends a state on every event, and once a second."""

    def __init__(self, options: BridgeOptions, vehicles: Sequence[SimulatedVehicle]) -> None:
        self.vehicles = {vehicle.address.serial_number: vehicle for vehicle in vehicles}
        self.lock = threading.RLock()
        self._advanced_at, self._sent = time.monotonic(), 0
        self._state_due = dict.fromkeys(self.vehicles, 0.0)
        topics = [(f"uagv/+/simulated/+/{kind}", 0) for kind in ("order", "instantActions")]
        self.broker = Broker(options, topics, self.on_message)
        self.broker.start()

    def advance(self) -> None:
        """Move the vehicles up to the present."""
        self.broker.maintain()
        with self.lock:
            now = time.monotonic()
            seconds, self._advanced_at = now - self._advanced_at, now
        for name, vehicle in self.vehicles.items():
            with self.lock:
                vehicle.advance(seconds)
                if vehicle.has_news or now >= self._state_due[name]:
                    self.publish_state(vehicle)

    def least_distance(self) -> float:
        points = [vehicle.pose[:2] for vehicle in self.vehicles.values()]
        return float(pdist(points).min(initial=math.inf))

    def on_message(self, topic: str, payload: bytes, _retained: bool) -> None:
        *_, name, kind = topic.split("/")
        if vehicle := self.vehicles.get(name):
            with self.lock:
                handle = vehicle.on_order if kind == "order" else vehicle.on_instant_actions
                handle(json.loads(payload))
                self.publish_state(vehicle)

    def publish_state(self, vehicle: SimulatedVehicle) -> None:
        address, self._sent = vehicle.address, self._sent + 1
        self._state_due[address.serial_number] = time.monotonic() + 1
        payload = encode(address, vehicle.version, self._sent, vehicle.state())
        self.broker.publish(address.topic("state"), payload)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("broker", help="mqtt://HOST:PORT")
    parser.add_argument(
        "--vehicle", nargs=3, action="append", required=True, metavar=("SERIAL", "X", "Y")
    )
    parser.add_argument("--version", choices=VERSIONS, default="2.1.0")
    args = parser.parse_args()
    try:
        vehicles = [
            SimulatedVehicle(name, Pose(float(x), float(y)), args.version)
            for name, x, y in args.vehicle
        ]
        simulator = Simulator(BridgeOptions(broker=args.broker), vehicles)
    except (InputError, ValueError) as error:
        parser.error(str(error))
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            simulator.advance()
            time.sleep(TICK)
    simulator.broker.close()


if __name__ == "__main__":
    main()
