"""Bad messages and bad parameters."""

import copy
import json

import pytest
from vda_bench import Bench, row

from mapf_planner import InputError
from mapf_planner.adapters.vda5050.master import MasterControl
from mapf_planner.adapters.vda5050.options import BridgeOptions
from mapf_planner.adapters.vda5050.outgoing import encode
from mapf_planner.adapters.vda5050.simulated import SimulatedVehicle
from mapf_planner.model.units import Pose


def state_of(serial_number, version="2.1.0"):
    vehicle = SimulatedVehicle(serial_number, Pose(5.0, 5.0), version)
    return encode(vehicle.address, version, 0, vehicle.state())


@pytest.mark.parametrize(
    ("serial_number", "payload", "words"),
    [
        ("bad", b"\xff{", "not JSON"),
        ("bad", b"[" * 100_000, "not JSON"),
        ("bad", b" " * 2_000_000, "2,000,000 bytes"),
        ("bad", b"[]", "not an object"),
        ("bad", state_of("agv"), "not the one in its topic"),
        ("bad", state_of("bad").replace(b"2.1.0", b"1.1.0"), "neither 2.x.y"),
        ("bad", state_of("bad").replace(b"5.0,", b"NaN,"), "x is out of range"),
        ("a+b", state_of("a+b"), "not allowed"),
        ("#", state_of("#"), "not allowed"),
        ("a" * 200, state_of("a" * 200), "too long"),
        ("agv", state_of("agv"), "taken by uagv/v2/simulated/agv"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_message_is_named_and_harms_no_other_vehicle(serial_number, payload, words):
    bench = Bench()
    bench.give(row(0, 2))
    output = bench.master.on_message(bench.now, f"uagv/v2/other/{serial_number}/state", payload)
    assert (output.messages, output.reports, list(bench.master.robots)) == ([], [], ["agv"])
    assert words in bench.master.trouble(bench.now).message
    bench.run(3)
    assert (bench.report.reached, bench.health) == (20, "ready")


def places(value, path=()):
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    for key in keys:
        yield (*path, key)
        yield from places(value[key], (*path, key))


@pytest.mark.parametrize("version", ["2.0.0", "3.0.0"])
def test_no_value_in_any_field_of_a_state_raises(version):
    bench = Bench(version)
    bench.give(row(0, 2), 10)
    vehicle = bench.vehicle
    vehicle.errors = [{"errorType": "a", "errorLevel": "FATAL", "errorReferences": []}]
    good = json.loads(encode(vehicle.address, version, 0, vehicle.state()))
    for *parents, key in places(good):
        for value in (None, True, -1, 10**400, 1e999, 0.5, "\ud800\0", [], [1], {}):
            parent = message = copy.deepcopy(good)
            for each in parents:
                parent = parent[each]
            parent[key] = value
            payload = json.dumps(message).encode()
            bench.master.on_message(bench.now, vehicle.address.topic("state"), payload)
            assert bench.health.isprintable()
    assert bench.master.ignored_messages > 200


def test_a_retained_state_only_makes_the_bridge_ask_for_a_fresh_one():
    output = MasterControl(BridgeOptions()).on_message(0, "uagv/v2/m/a/state", state_of("a"), True)
    assert output.reports == []
    assert [topic for topic, _ in output.messages] == ["uagv/v2/m/a/instantActions"]


def test_vehicles_past_the_limit_are_ignored():
    master = MasterControl(BridgeOptions(max_vehicles=2))
    for name in "abc":
        master.on_message(0, f"uagv/v2/m/{name}/state", state_of(name))
    assert list(master.robots) == ["a", "b"]
    assert "max_vehicles" in master.trouble(0).message


def test_a_vehicle_keeps_its_path_when_it_changes_to_another_version():
    bench = Bench("2.1.0")
    bench.give(row(0, 3))
    bench.say("connection", {"connectionState": "OFFLINE"})
    bench.vehicle = SimulatedVehicle("agv", bench.vehicle.pose, "3.0.0")
    bench.run(4)
    assert (bench.report.reached, bench.orders[-1]["version"]) == (30, "3.0.0")


@pytest.mark.parametrize("name", ["", "#", "a/+", "$SYS"])
def test_an_interface_name_cannot_be_a_wildcard(name):
    with pytest.raises(InputError, match="interface_name"):
        MasterControl(BridgeOptions(interface_name=name))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"broker": ""}, "set broker"),
        ({"broker": "tcp://127.0.0.1:1"}, "set broker"),
        ({"broker": "mqtt://127.0.0.1:hunter2"}, "set broker"),
        ({"broker": "mqtt://me:hunter2@127.0.0.1:1"}, "no user or password"),
        ({"broker": "mqtt://127.0.0.1:1", "password_file": "hunter2"}, "cannot be read"),
        ({"broker": "mqtt://127.0.0.1:1", "ca_file": "ca.pem"}, "mqtts://"),
        ({"broker": "mqtts://127.0.0.1:1", "ca_file": "ca.pem"}, "ca_file ca.pem"),
    ],
)
def test_a_bad_broker_is_refused_without_showing_a_secret(options, words):
    from mapf_planner.adapters.vda5050.broker import Broker

    with pytest.raises(InputError, match=words) as caught:
        Broker(BridgeOptions(**options), [], print)
    assert "hunter2" not in str(caught.value)
