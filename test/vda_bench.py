"""The master control and one simulated vehicle, with the time and the paths in the test's hands."""

import json
import math

import pytest
from command_line import ROOT

from mapf_planner.adapters.vda5050.master import MasterControl
from mapf_planner.adapters.vda5050.options import BridgeOptions
from mapf_planner.adapters.vda5050.outgoing import encode
from mapf_planner.adapters.vda5050.simulated import SimulatedVehicle
from mapf_planner.adapters.vda5050.simulator import VERSIONS
from mapf_planner.fleet.messages import TimedPath, Waypoint
from mapf_planner.model.units import Pose

SCHEMAS = ROOT.parent / "shared" / "data" / "vda5050"
TICK = 0.05
each_version = pytest.mark.parametrize("version", VERSIONS)


def row(first, last):
    """Return waypoints a metre apart along the x axis. Their sequences have gaps."""
    return [Waypoint(10 * x, float(x), 0.0, 0.0) for x in range(first, last + 1)]


class Bench:
    def __init__(
        self, version="2.1.0", graph=None, state_interval=1.0, kind=SimulatedVehicle, **options
    ):
        self.vehicle = kind("agv", Pose(0.0, 0.0), version)
        self.options, self.graph = BridgeOptions(**options), graph
        self.now = self._state_due = 0.0
        self.state_interval = state_interval
        self.loses = lambda kind: False
        self.edit_state = lambda state: None
        self.sent, self.reports, self.path = [], [], None
        self.restart()

    def restart(self):
        self.master, self._is_latched = MasterControl(self.options, self.graph), True

    def say(self, kind, body):
        address = self.vehicle.address
        payload = encode(address, self.vehicle.version, 0, body)
        self._take(self.master.on_message(self.now, address.topic(kind), payload))

    def give(self, waypoints, released=None):
        released = waypoints[-1].sequence if released is None else released
        self.path, self._is_latched = TimedPath("agv", "task", waypoints, released), True
        self.run(TICK)

    def run(self, seconds, tick=TICK):
        for _ in range(round(seconds / tick)):
            self.now += tick
            self.vehicle.advance(tick)
            if self.vehicle.has_news or self.now >= self._state_due:
                state, self._state_due = self.vehicle.state(), self.now + self.state_interval
                self.edit_state(state)
                if not self.loses("state"):
                    self.say("state", state)
            if self.path and self._is_latched and self.master.robots:
                self._is_latched = False
                self._take(self.master.on_path(self.now, self.path))
            self._take(self.master.tick(self.now))

    def _take(self, output):
        self.reports += output.reports
        for topic, payload in output.messages:
            kind, message = topic.rpartition("/")[2], json.loads(payload)
            self.sent.append((kind, message))
            if self.loses(kind):
                continue
            if kind == "order":
                self.vehicle.on_order(message)
            else:
                self.vehicle.on_instant_actions(message)

    @property
    def orders(self):
        return [message for kind, message in self.sent if kind == "order"]

    @property
    def actions(self):
        return [m["actions"][0]["actionType"] for kind, m in self.sent if kind != "order"]

    @property
    def report(self):
        return self.reports[-1]

    @property
    def health(self):
        return self.master.health(self.now)["simulated/agv"].message

    @property
    def level(self):
        return self.master.health(self.now)["simulated/agv"].level

    def set(self, **attributes):
        """Change the vehicle, which then sends a state."""
        vars(self.vehicle).update(attributes, has_news=True)

    def is_at(self, x, y=0.0):
        return math.dist(self.vehicle.pose[:2], (x, y)) < 1e-6


def check_schemas(bench):
    """Validate all that was sent, and the vehicle's state, against the official schemas."""
    jsonschema, vehicle = pytest.importorskip("jsonschema"), bench.vehicle
    if not SCHEMAS.exists():
        pytest.skip("the VDA 5050 schemas are not in shared/data beside the checkout")
    state = json.loads(encode(vehicle.address, vehicle.version, 0, vehicle.state()))
    for kind, message in [*bench.sent, ("state", state)]:
        schema = json.loads((SCHEMAS / vehicle.version / f"{kind}.schema").read_text())
        jsonschema.Draft202012Validator(schema).validate(message)
        assert message["version"] == vehicle.version


def node_ids(order):
    """Return an order's node ids, with those of the horizon in brackets."""
    return " ".join(n["nodeId"] if n["released"] else f"({n['nodeId']})" for n in order["nodes"])


def driving(version="2.1.0", **options):
    """Return a bench whose vehicle is at x = 1.5, on a path to 6 that is released up to 3."""
    bench = Bench(version, **options)
    bench.give(row(0, 6), 30)
    bench.run(1.5)
    return bench


def held(report):
    return [waypoint.sequence for waypoint in report.held]
