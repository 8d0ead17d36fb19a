"""Paths as orders: their nodes and headings, a factsheet's limits, and a graph's ids."""

import json
import math

import pytest
from vda_bench import Bench, check_schemas, driving, each_version, held, node_ids, row

from mapf_planner.fleet.messages import Waypoint
from mapf_planner.model.lanes.graph import Lane, LaneGraph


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
    graph = LaneGraph(((0, 0), (1, 0)), ("A", "B"), (Lane(0, 1, 0.5, "AB"),))
    bench = driving(version, graph=graph, state_interval=30)
    bench.give([Waypoint(100, 1.4, 0.2, 7.0)])
    bench.run(2)
    for _ in range(20):
        bench.say("connection", {"connectionState": "ONLINE"})
        bench.run(0.1)
    check_schemas(bench)
    more = {"2.1.0": ["factsheetRequest"], "3.0.0": ["factsheetRequest", "clearInstantActions"]}
    assert set(bench.actions) == {"cancelOrder", "stateRequest", *more.get(version, [])}
    assert bench.orders[-1]["nodes"][-1]["nodePosition"]["theta"] == pytest.approx(7 - math.tau)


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
    assert edges == [("_1", 0.5), ("_3", 0.5), ("BC", None)]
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
