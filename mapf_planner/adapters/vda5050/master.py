"""The master control: finds vehicles by their topics, and gives each its messages and paths."""

import math

from ...fleet.messages import TimedPath
from ...model.errors import InputError
from ...model.lanes.graph import LaneGraph
from ..health import Health, error, printable, warning
from .incoming import (
    Address,
    VehicleState,
    Version,
    is_topic_level,
    read_connection,
    read_factsheet,
    read_message,
    read_state,
    read_version,
)
from .layout import Layout
from .options import BridgeOptions
from .vehicle import Output, Vehicle

_KINDS = {"connection": 1, "factsheet": 0, "state": 0}
"""The topics that are read, with their QoS."""
_NOTICE_SECONDS = 10.0


class MasterControl:
    """It does no I/O and is given the time. Each event returns what is to be published."""

    def __init__(self, options: BridgeOptions, graph: LaneGraph | None = None) -> None:
        if not all(map(is_topic_level, options.interface_name.split("/"))):
            raise InputError("interface_name must be a topic's start, without + # or $")
        self._options, self._map_id = options, options.map_id
        self._layout = Layout(options.allowed_deviation, graph)
        self._vehicles: dict[Address, Vehicle] = {}
        self.robots: dict[str, Vehicle] = {}
        """The vehicle that each robot id stands for: the first of that serial number to report."""
        self._paths: dict[str, TimedPath] = {}
        self._ignored, self._ignored_until = "", -math.inf
        self.ignored_messages = 0

    def subscriptions(self) -> list[tuple[str, int]]:
        prefix = self._options.interface_name
        return [(f"{prefix}/+/+/+/{kind}", qos) for kind, qos in _KINDS.items()]

    def on_message(self, now: float, topic: str, payload: bytes, retained: bool = False) -> Output:
        output, levels = Output(), topic.rsplit("/", 4)
        if not payload:
            return output  # That is how a retained message is deleted.
        if len(levels) < 5 or levels[4] not in _KINDS or not all(map(is_topic_level, levels[1:])):
            self._ignore(now, topic, "a level of its topic is empty, too long or not allowed")
            return output
        address, kind = Address(*levels[:4]), levels[4]
        try:
            message = read_message(payload, address)
            version = read_version(message)
            if kind == "state":
                state, vehicle = read_state(message), self._vehicle(address, version)
                vehicle.writer.version = version
                if retained:  # It can be of any age, and so counts only against asking.
                    vehicle.instant.mode = state.mode
                else:
                    self._on_state(now, vehicle, state)
            elif kind == "connection":
                connection, vehicle = read_connection(message), self._vehicle(address, version)
                vehicle.presence.on_connection(connection)
            else:
                limits, vehicle = read_factsheet(message), self._vehicle(address, version)
                vehicle.on_factsheet(limits)
        except InputError as cause:
            self._ignore(now, topic, str(cause))
            if address in self._vehicles:
                self._vehicles[address].notify(now, error(f"its {kind} is ignored: {cause}"))
            return output
        vehicle.step(now, output)
        return output

    def on_path(self, now: float, path: TimedPath) -> Output:
        output, vehicle = Output(), self.robots[path.robot_id]
        self._paths[path.robot_id] = path
        vehicle.on_path(path)
        vehicle.step(now, output)
        return output

    def on_broker_lost(self) -> None:
        for vehicle in self._vehicles.values():
            vehicle.presence.on_broker_lost()

    def tick(self, now: float) -> Output:
        output = Output()
        for vehicle in self._vehicles.values():
            if now >= vehicle.due:
                vehicle.step(now, output)
        return output

    def health(self, now: float) -> dict[str, Health]:
        """Return each vehicle's, under its manufacturer and serial number."""
        return {
            f"{address.manufacturer}/{address.serial_number}": vehicle.health(now)
            for address, vehicle in sorted(self._vehicles.items(), key=self._is_robot)
        }

    def trouble(self, now: float) -> Health | None:
        return warning(self._ignored) if now < self._ignored_until else None

    def _is_robot(self, entry: tuple[Address, Vehicle]) -> bool:
        return self.robots.get(entry[0].serial_number) is entry[1]

    def _vehicle(self, address: Address, version: Version) -> Vehicle:
        if address not in self._vehicles:
            if len(self._vehicles) >= self._options.max_vehicles:
                raise InputError(f"there are already max_vehicles, {len(self._vehicles):,}")
            self._vehicles[address] = Vehicle(address, version, self._options, self._layout)
        return self._vehicles[address]

    def _on_state(self, now: float, vehicle: Vehicle, state: VehicleState) -> None:
        robot_id = vehicle.address.serial_number
        owner = self.robots.setdefault(robot_id, vehicle)
        if owner is not vehicle:
            is_same = owner.address.manufacturer == vehicle.address.manufacturer
            if not is_same or owner.presence.is_online(now):
                raise InputError(f"its serial number is taken by {'/'.join(owner.address)}")
            # The vehicle has changed to another version of the standard.
            del self._vehicles[owner.address]
            self.robots[robot_id] = vehicle
            if robot_id in self._paths:
                vehicle.on_path(self._paths[robot_id])
        self._map_id = self._map_id or state.map_id
        vehicle.on_state(now, state, self._map_id)

    def _ignore(self, now: float, topic: str, cause: str) -> None:
        self.ignored_messages += 1
        self._ignored = f"a message on {printable(topic, 100)!r} is ignored: {cause}"
        self._ignored_until = now + _NOTICE_SECONDS
