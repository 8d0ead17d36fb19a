"""Paths as orders, and what the bridge does when a vehicle or a message goes wrong."""

import json
import math
import random

import pytest
from command_line import ROOT
from vda_bench import Bench, node_ids, row

from mapf_planner.adapters.vda5050.outgoing import encode
from mapf_planner.adapters.vda5050.simulated import SimulatedVehicle
from mapf_planner.adapters.vda5050.simulator import VERSIONS
from mapf_planner.fleet.messages import Waypoint
from mapf_planner.model.lanes import Lane, LaneGraph
from mapf_planner.model.units import Pose

SCHEMAS = ROOT.parent / "shared" / "data" / "vda5050"
each_version = pytest.mark.parametrize("version", VERSIONS)


def driving(version="2.1.0", **options):
    """Return a bench whose vehicle is at x = 1.5, on a path to 6 that is released up to 3."""
    bench = Bench(version, **options)
    bench.give(row(0, 6), 30)
    bench.run(1.5)
    return bench


def held(report):
    return [waypoint.sequence for waypoint in report.held]


@each_version
def test_the_release_is_the_base_and_each_change_a_stitched_update(version):
    bench = driving(version)
    assert (bench.report.reached, held(bench.report)) == (10, [10, 20, 30])
    bench.run(5)
    assert bench.is_at(3)
    bench.give(row(3, 6), 40)
    bench.give([*row(3, 4), Waypoint(70, 4.0, 1.0, 1.0)], 40)
    bench.give([*row(3, 4), Waypoint(70, 4.0, 1.0, 1.0)])
    bench.run(3)
    assert list(map(node_ids, bench.orders)) == [
        "s 10 20 30 (40) (50) (60)",
        "30 40 (50) (60)",
        "40 (70)",
        "40 70",
    ]
    assert len({order["orderId"] for order in bench.orders}) == 1
    assert (bench.vehicle.pose, bench.report.reached) == ((4, 1, 1), 70)
    assert bench.vehicle.refusals == 0


@each_version
def test_every_message_is_valid_under_its_schema(version):
    jsonschema = pytest.importorskip("jsonschema")
    if not SCHEMAS.exists():
        pytest.skip("the VDA 5050 schemas are not in shared/data beside the checkout")
    graph = LaneGraph(((0, 0), (1, 0)), ("A", "B"), (Lane(0, 1, 0.5, "AB"),))
    bench = driving(version, graph=graph, state_interval=30)
    bench.give([Waypoint(100, 1.4, 0.2, 7.0)])
    bench.run(2)
    for _ in range(20):
        bench.say("connection", {"connectionState": "ONLINE"})
        bench.run(0.1)
    state = json.loads(encode(bench.vehicle.address, version, 0, bench.vehicle.state()))
    for kind, message in [*bench.sent, ("state", state)]:
        schema = json.loads((SCHEMAS / version / f"{kind}.schema").read_text())
        jsonschema.Draft202012Validator(schema).validate(message)
        assert message["version"] == version
    more = {"2.1.0": ["factsheetRequest"], "3.0.0": ["factsheetRequest", "clearInstantActions"]}
    assert set(bench.actions) == {"cancelOrder", "stateRequest", *more.get(version, [])}
    assert bench.orders[-1]["nodes"][-1]["nodePosition"]["theta"] == pytest.approx(7 - math.tau)


def test_a_lost_update_is_repeated_unchanged_before_the_next_is_sent():
    bench = driving()
    bench.loses = lambda kind: kind == "order"
    bench.give(row(1, 6), 40)
    bench.give(row(1, 6), 60)
    bench.run(2.5)
    assert "does not confirm" in bench.health
    bench.loses = lambda kind: False
    bench.run(5)
    assert list(map(node_ids, bench.orders[1:])) == ["30 40 (50) (60)"] * 4 + ["40 50 60"]
    assert [order["orderUpdateId"] for order in bench.orders] == [0, 1, 1, 1, 1, 2]
    assert bench.is_at(6)


def test_a_turn_on_the_spot_is_a_node_and_is_reached_only_in_its_heading():
    bench = Bench()
    bench.give(row(0, 1))
    bench.run(2)
    bench.vehicle.paused = True
    bench.give([*row(1, 1), Waypoint(11, 1.0, 0.0, 2.0)])
    bench.run(2)
    assert bench.report.reached == 10
    bench.vehicle.paused = False
    bench.run(2)
    assert (bench.vehicle.pose, bench.report.reached) == ((1, 0, 2), 11)
    assert bench.vehicle.refusals == 0


def test_a_released_node_that_becomes_the_last_gets_its_heading_from_one_more():
    path, bench = [*row(0, 1), Waypoint(20, 2.0, 0.0, 1.5), Waypoint(30, 2.0, 1.0, 0.0)], Bench()
    bench.give(path, 20)
    bench.give(path[:3])
    bench.run(3)
    assert node_ids(bench.orders[-1]) == "20 20"
    assert next(r.pose for r in bench.reports if r.reached == 20) == (2, 0, 1.5)
    assert bench.vehicle.refusals == 0


@pytest.mark.parametrize("is_driving", [True, False])
def test_a_last_node_that_is_reported_too_soon_is_no_arrival(is_driving):
    def too_soon(state):
        state["driving"] |= is_driving and state["lastNodeId"] == "10"
        state["agvPosition"]["theta"] = 1.0 if is_driving else 0.5

    bench = Bench()
    bench.edit_state = too_soon
    bench.give([*row(0, 0), Waypoint(10, 1.0, 0.0, 1.0)])
    bench.run(4)
    assert (bench.vehicle.last_node["nodeId"], bench.report.reached) == ("10", 0)
    assert node_ids(bench.orders[-1]) == ("s 10" if is_driving else "10 10")
    bench.edit_state = lambda state: None
    bench.run(2)
    assert bench.report.reached == 10


def test_headings_can_be_left_out():
    bench = Bench(heading_tolerance=3.14)
    bench.give([*row(0, 0), Waypoint(10, 1.0, 0.0, 2.0)])
    bench.run(2)
    assert (bench.vehicle.pose, bench.report.reached) == ((1, 0, 0), 10)


@each_version
@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("paused", True, "paused"), ("emergency_stop", "REMOTE", "emergency stop: REMOTE")],
)
def test_a_stopped_vehicle_is_paused_and_keeps_its_order(version, name, value, words):
    bench = driving(version)
    before = getattr(bench.vehicle, name)
    setattr(bench.vehicle, name, value)
    bench.run(1)
    bench.give(row(1, 6))
    bench.run(3)
    assert (bench.report.paused, len(bench.orders)) == (True, 1)
    assert words in bench.health
    setattr(bench.vehicle, name, before)
    bench.run(7)
    assert (bench.report.paused, bench.report.reached) == (False, 60)
    assert "cancelOrder" not in bench.actions


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"errors": [{"errorType": "motor", "errorLevel": "FATAL"}]}, "the error motor"),
        ({"batteryState": {"charging": True}}, "charging"),
        ({"operatingMode": "SERVICE"}, "SERVICE"),
    ],
)
def test_a_vehicle_that_cannot_drive_gets_no_order(change, words):
    bench = Bench()
    bench.edit_state = lambda state: state.update(change)
    bench.give(row(0, 2))
    bench.run(2)
    assert (bench.report.paused, bench.orders) == (True, [])
    assert words in bench.health


@pytest.mark.parametrize(("y", "end"), [(0.3, (6, 0)), (2.0, (2.2, 2))])
def test_after_manual_mode_a_vehicle_goes_on_only_from_its_path(y, end):
    bench = driving("3.0.0")
    bench.vehicle.mode, bench.vehicle.pose = "MANUAL", Pose(2.2, y)
    bench.vehicle.clear_order()
    bench.run(1)
    assert bench.report.paused
    bench.vehicle.mode = "AUTOMATIC"
    bench.give(row(1, 6))
    bench.run(8)
    assert bench.is_at(*end)
    assert (bench.report.reached, bool(bench.report.held)) == ((60, True) if y < 1 else (0, False))
    assert ("not on its path" in bench.health) == (y > 1)


def test_a_vehicle_that_was_pushed_off_its_last_node_is_not_driven_back():
    bench = Bench()
    bench.give(row(0, 1))
    bench.run(2)
    bench.vehicle.pose = Pose(1.0, 3.0)
    bench.run(1.1)
    bench.give(row(1, 4))
    bench.run(3)
    assert bench.is_at(1, 3)


@each_version
def test_a_stop_cancels_and_what_was_held_is_kept_until_the_vehicle_stands(version):
    bench = driving(version)
    bench.loses = lambda kind: kind == "instantActions"
    bench.give([Waypoint(100, 2.5, 0.2, 0.0)])
    bench.run(0.8)
    assert held(bench.report)[-1] == 30
    bench.loses = lambda kind: False
    bench.run(3)
    assert bench.is_at(2.5, 0.2)
    assert (bench.report.reached, held(bench.report)) == (100, [100])
    assert bench.orders[0]["orderId"] != bench.orders[1]["orderId"]
    assert bench.vehicle.refusals == 0


@pytest.mark.parametrize("more", [[], [Waypoint(101, 1.5, -1.0, 0.0)]])
def test_a_stop_that_is_far_away_is_not_driven_to(more):
    bench = driving()
    bench.give([Waypoint(100, 1.5, 1.0, 0.0), *more])
    bench.run(5)
    assert bench.vehicle.pose.x < 1.7
    assert (bench.report.pose, bench.report.reached) == (bench.vehicle.pose, 10)
    assert (held(bench.report), len(bench.orders)) == ([], 1)


def test_a_stop_also_cancels_an_order_that_no_state_has_shown():
    bench = Bench()
    bench.run(1)
    idle = bench.vehicle.state()
    bench.loses = lambda kind: kind == "state"
    bench.give(row(0, 6))
    bench.give([Waypoint(100, 0.0, 0.0, 0.0)])
    bench.say("state", idle | {"actionStates": []})  # It was sent before the order came.
    bench.run(3)
    assert bench.vehicle.pose.x < 0.2
    assert bench.report.reached < 100


def test_a_removed_robot_stops():
    bench = driving()
    bench.give([], 0)
    bench.run(3)
    assert bench.vehicle.pose.x < 1.7
    assert (bench.report.reached, held(bench.report)) == (0, [])


@each_version
@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("localized", False, "not initialised"), ("map_id", "cellar", "on the map 'cellar'")],
)
def test_a_vehicle_that_is_lost_says_so_and_is_stopped(version, name, value, words):
    bench = driving(version)
    before = getattr(bench.vehicle, name)
    setattr(bench.vehicle, name, value)
    bench.vehicle.has_news = True
    bench.run(3)
    assert math.isnan(bench.report.pose.x)
    assert (held(bench.report), bench.vehicle.pose.x < 1.7) == ([10, 20, 30], True)
    assert words in bench.health
    setattr(bench.vehicle, name, before)
    bench.run(4)
    assert bench.is_at(3)


@each_version
def test_a_rejected_order_shows_and_is_tried_ever_more_rarely(version):
    bench = Bench(version)
    bench.vehicle._refusal = lambda *_: "too far"
    bench.give(row(0, 2))
    bench.run(40)
    assert "rejected an order" in bench.health or "does not confirm" in bench.health
    assert 4 <= len({order["orderId"] for order in bench.orders}) <= 9
    del bench.vehicle._refusal
    bench.run(20)
    assert (bench.is_at(2), bench.health) == (True, "ready")


@each_version
def test_an_order_that_somebody_else_cancels_is_sent_anew(version):
    bench = driving(version)
    bench.vehicle.clear_order()
    bench.run(4)
    assert "cancelled or lost" in bench.health
    assert (node_ids(bench.orders[-1]), bench.is_at(3)) == ("s 20 30 (40) (50) (60)", True)


@each_version
def test_a_vehicle_that_restarts_goes_on_from_the_leg_that_it_is_on(version):
    bench = driving(version)
    bench.vehicle = SimulatedVehicle("agv", bench.vehicle.pose, version)
    bench.run(4)
    assert (bench.is_at(3), bench.report.reached, bench.vehicle.refusals) == (True, 30, 0)


@each_version
def test_a_restarted_bridge_extends_the_running_order(version):
    bench = driving(version, state_interval=30)
    bench.restart()
    bench.say("connection", {"connectionState": "ONLINE"})
    bench.give(row(1, 6))
    bench.run(5)
    assert list(map(node_ids, bench.orders[1:])) == ["30 40 50 60"]
    assert (bench.report.reached, bench.vehicle.stops) == (60, 0)
    assert "cancelOrder" not in bench.actions


@pytest.mark.parametrize("path", [None, row(0, 2)])
def test_a_restarted_bridge_cancels_a_base_that_is_not_released(path):
    bench = Bench()
    bench.give(row(0, 9))
    bench.run(1)
    bench.path = path and bench.path._replace(waypoints=path, released=20)
    bench.restart()
    bench.run(10)
    assert bench.is_at(2) if path else bench.vehicle.pose.x < 6


@pytest.mark.parametrize("absence", ["OFFLINE", "CONNECTIONBROKEN", "HIBERNATING", "silence"])
def test_a_rare_state_is_repeated_but_not_that_of_an_absent_vehicle(absence):
    bench = Bench(state_interval=30)
    bench.run(20)
    assert 18 <= len(bench.reports) <= 21
    bench.loses = lambda kind: True
    if absence == "silence":
        bench.run(16)
    else:
        bench.say("connection", {"connectionState": absence})
    bench.reports.clear()
    bench.give(row(0, 2))
    bench.run(5)
    assert (bench.reports, bench.orders) == ([], [])
    assert bench.health != "ready"
    bench.loses = lambda kind: False
    bench.run(35)
    assert bench.report.reached == 20


def factsheet(version, nodes=0, pending=0, length=0, id_length=0, interval=0):
    arrays = {"order.nodes": nodes, "state.nodeStates": pending}
    if version == "3.0.0":
        texts = {"maximumMessageLength": length, "maximumIdLength": id_length}
        limits = {"maximumArrayLengths": arrays, "timing": {"minimumOrderInterval": interval}}
        limits["maximumStringLengths"] = texts | {"idNumericalOnly": True}
    else:
        limits = {"maxArrayLens": arrays, "timing": {"minOrderInterval": interval}}
        limits["maxStringLens"] = {"msgLen": length, "idLen": id_length, "idNumericalOnly": True}
    return {"protocolLimits": limits}


@each_version
@pytest.mark.parametrize(
    "limit", [{"nodes": 3}, {"pending": 2}, {"length": 1200}, {"id_length": 3}, {"interval": 2}]
)
def test_a_factsheets_limits_are_kept(version, limit):
    bench, times, pending = Bench(version), [], []
    bench.say("factsheet", factsheet(version, **limit))
    bench.loses = lambda kind: kind == "order" and times.append(bench.now)
    bench.edit_state = lambda state: pending.append(len(state["nodeStates"]))
    bench.give(row(0, 8), 10)
    bench.give(row(0, 8))
    bench.run(12)
    ids = [i for o in bench.orders for i in (o["orderId"], *(n["nodeId"] for n in o["nodes"]))]
    found = {
        "nodes": max(len(order["nodes"]) for order in bench.orders),
        "pending": max(pending),
        "length": max(len(json.dumps(order, separators=(",", ":"))) for order in bench.orders),
        "id_length": max(map(len, ids)),
    }
    assert all(found[name] <= limit.get(name, math.inf) for name in found)
    assert times[1] - times[0] >= limit.get("interval", 0)
    assert all(map(str.isdigit, ids))
    assert bench.report.reached == 80


@pytest.mark.parametrize("limit", [{"nodes": 1}, {"length": 300}, {"id_length": 1}])
def test_limits_that_no_order_can_keep_are_named(limit):
    bench = Bench()
    bench.say("factsheet", factsheet("2.1.0", **limit))
    bench.give(row(0, 3))
    assert bench.orders == []
    assert "factsheet" in bench.health or "300 bytes" in bench.health


GRAPH = LaneGraph(
    ((0, 0), (2, 0), (3, 0)), ("A", "B", "w10"), (Lane(0, 1, 0.5, "AB"), Lane(1, 2, name="BC"))
)


def test_orders_carry_a_graphs_ids_and_speed_limits():
    bench = Bench(graph=GRAPH)
    bench.give(row(0, 3), 20)
    bench.run(1.5)
    bench.restart()
    bench.give(row(1, 3))
    bench.run(3)
    assert list(map(node_ids, bench.orders)) == ["A ww10 B (w10)", "B w10"]
    edges = [(edge["edgeId"], edge.get("maxSpeed")) for edge in bench.orders[0]["edges"]]
    assert edges == [("1", 0.5), ("3", 0.5), ("BC", None)]
    assert bench.report.reached == 30


def test_the_last_node_of_an_earlier_order_is_no_progress():
    bench = Bench(graph=GRAPH)
    bench.edit_state = lambda state: state.update(lastNodeId="B", lastNodeSequenceId=4)
    bench.give(row(0, 3))
    bench.run(0.5)
    assert (bench.report.reached, bench.vehicle.order_id != "") == (0, True)


def test_a_restarted_bridge_tells_two_visits_of_a_node_apart_by_what_follows():
    path = [Waypoint(n, x, 0.0, 0.0) for n, x in enumerate([0.0, 2.0, 0.0, 2.0, 3.0])]
    bench = Bench(graph=GRAPH)
    bench.give(path)
    bench.run(6.5)
    bench.restart()
    bench.run(2)
    assert (bench.report.reached, len(bench.orders)) == (4, 1)


def test_a_restarted_bridge_cancels_an_order_with_the_same_ids_in_other_places():
    bench = driving()
    bench.restart()
    bench.give([w._replace(y=5.0) for w in row(1, 6)], 30)
    bench.run(3)
    assert bench.vehicle.pose.x < 2.1


def test_a_vehicle_that_reports_only_its_last_node_gets_only_the_graphs_nodes():
    bench = Bench(graph=GRAPH, map_id="floor")
    bench.edit_state = lambda state: state.pop("agvPosition")
    bench.run(1)
    assert math.isnan(bench.report.pose.x)
    assert "no position" in bench.health
    bench.vehicle.last_node = {"nodeId": "A", "sequenceId": 0}
    bench.give(row(0, 3), 10)
    bench.run(3)
    assert "release ends before" in bench.health
    assert bench.report.pose == (0, 0, 0)
    bench.give([*row(0, 2), Waypoint(30, 3.0, 0.0, 1.0)])
    bench.run(4)
    assert list(map(node_ids, bench.orders)) == ["A (B) (w10)", "A B w10"]
    assert (bench.report.pose, bench.report.reached) == ((3, 0, 1), 30)


@pytest.mark.parametrize("seed", range(30))
def test_no_mix_of_faults_takes_a_vehicle_past_its_release_or_keeps_it_from_its_goal(seed):
    chance = random.Random(seed)
    bench = Bench(VERSIONS[seed % 3], state_interval=chance.choice([1, 30]))
    bench.loses = lambda kind: chance.random() < 0.3
    reached, released = 0, 1
    for step in range(1500):
        fault = chance.randrange(60) if step < 200 else None
        if step == 200:
            bench.loses = lambda kind: False
        if fault == 0:
            bench.restart()
        elif fault == 1:
            bench.vehicle = SimulatedVehicle("agv", bench.vehicle.pose, bench.vehicle.version)
        elif fault == 2:
            bench.vehicle.clear_order()
        elif fault == 3:
            bench.master.on_broker_lost()
        if chance.random() < 0.3:
            released = min(released + 1, reached + 3, 25)
        bench.give(row(reached, 25), 10 * released)
        bench.run(0.15)
        reached = max([reached, *(report.reached // 10 for report in bench.reports)])
        bench.reports.clear()
        assert reached - 0.1 <= bench.vehicle.pose.x <= released + 1e-9
        if reached == 25:
            return
    pytest.fail(f"the vehicle came only to {reached}: {bench.health}")
