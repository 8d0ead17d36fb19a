"""An order's optional fields, its curves, and the ids that the bridge makes up."""

import math

import pytest
from vda_bench import Bench, check_schemas, each_version, node_ids, row

from mapf_planner.adapters.following import locate
from mapf_planner.adapters.vda5050.simulated import SimulatedVehicle
from mapf_planner.fleet.messages import Waypoint
from mapf_planner.model.lanes.graph import Lane, LaneGraph
from mapf_planner.model.units import Pose

LINE = ((0.0, 0.0), (1.5, 0.3), (2.7, 1.5), (3.0, 3.0))
CURVE = LaneGraph(LINE, ("A", "", "", "B"), tuple(Lane(n, n + 1, 0.5, "AB") for n in range(3)))
ROUND = [Waypoint(n, x, y, 1.0) for n, (x, y) in enumerate(LINE)]
POSITION = "order.nodes.nodePosition"
ALWAYS = {"sequenceId", "released", "actions", "nodeId", "edgeId", "startNodeId", "endNodeId"}


def tell(bench, *names, support="SUPPORTED", **more):
    listed = [{"parameter": name, "support": support} for name in names]
    bench.say("factsheet", {"protocolFeatures": {"optionalParameters": listed}, **more})


def optional_fields(bench):
    parts = [part for order in bench.orders for part in (*order["nodes"], *order["edges"])]
    keys = {key for part in parts for key in (*part, *part.get("nodePosition", ()))}
    return keys - ALWAYS - {"x", "y", "mapId"}


@each_version
def test_a_curve_between_a_graphs_nodes_is_sent_and_driven(version):
    bench = Bench(version, CURVE, graph_nodes_only=True)
    bench.give(ROUND)
    for _ in range(60):
        bench.run(0.1)
        assert locate(bench.vehicle.pose[:2], LINE, 0.001) is not None
    (edge,) = bench.orders[0]["edges"]
    assert (edge["edgeId"], edge["trajectory"]["degree"], bench.report.reached) == ("AB", 1, 3)
    assert edge["trajectory"]["knotVector"] == pytest.approx([0, 0, 1 / 3, 2 / 3, 1, 1])
    check_schemas(bench)


@pytest.mark.parametrize(
    ("names", "most"), [((), 0), (("order.edges.trajectory",), 3)], ids=["unlisted", "too long"]
)
def test_a_curve_that_cannot_be_sent_is_named(names, most):
    bench = Bench(graph=CURVE, graph_nodes_only=True)
    limits = {"maxArrayLens": {"trajectory.controlPoints": most}}
    tell(bench, f"{POSITION}.theta", "order.edges.maxSpeed", *names, protocolLimits=limits)
    bench.give(ROUND)
    assert ("trajectory" in optional_fields(bench), "curve" in bench.health) == (False, True)


def test_the_last_of_a_curve_is_not_driven_twice():
    bench = Bench(graph=CURVE, graph_nodes_only=True)
    bench.set(pose=Pose(2.91, 2.55))
    bench.give([Waypoint(0, 2.91, 2.55, 0.0), Waypoint(1, 2.96, 2.8, 0.0), ROUND[3]])
    assert (node_ids(bench.orders[0]), "trajectory" in optional_fields(bench)) == ("B B", False)


@each_version
@pytest.mark.parametrize(
    ("names", "fields", "words"),
    [
        ([POSITION], set(), "no theta"),
        ([f"{POSITION}.theta"], {"theta"}, "no speed limit"),
        ([f"{POSITION}.allowedDeviationTheta", "state.agvPosition.theta"], set(), "no theta"),
        ([f"{POSITION}.theta", "order.edges.maxSpeed"], {"theta", "maxspeed"}, "ready"),
        ([f"{POSITION}.allowedDeviationXy", "edge.maximumSpeed"], {"xy", "maxspeed"}, "no theta"),
    ],
)
def test_an_order_has_only_the_optional_fields_that_are_listed(version, names, fields, words):
    bench = Bench(version, CURVE)
    tell(bench, *names)
    bench.give(ROUND)
    bench.run(7)
    sent = {key.lower().replace("imum", "") for key in optional_fields(bench) - {"nodePosition"}}
    assert {key.removeprefix("alloweddeviation") for key in sent} == fields
    assert (bench.report.reached, bench.vehicle.refusals, words in bench.health) == (3, 0, True)


def test_a_vehicle_that_takes_no_positions_gets_them_only_where_there_is_no_graph():
    for graph, ids, fields in ((CURVE, "A B", set()), (None, "s 1 2 3", {"nodePosition"})):
        bench = Bench(graph=graph)
        bench.loses = lambda kind: kind == "order"
        tell(bench)
        bench.give(ROUND)
        assert (node_ids(bench.orders[0]), optional_fields(bench)) == (ids, fields)


@each_version
def test_required_fields_are_on_every_node_and_edge(version):
    bench = Bench(version)
    names = [f"order.edges.{key}" for key in ("maxSpeed", "length", "trajectory")]
    tell(bench, *names, f"{POSITION}.theta", "state.loads", support="REQUIRED")
    bench.give(ROUND, 2)
    bench.run(2)
    bench.give(ROUND[1:])
    bench.run(5)
    for order in bench.orders:
        assert all("theta" in node["nodePosition"] for node in order["nodes"])
        for edge in order["edges"]:
            ends = [(point["x"], point["y"]) for point in edge["trajectory"]["controlPoints"]]
            assert edge["length"] == math.dist(*ends) > 1
            assert edge.get("maxSpeed", edge.get("maximumSpeed")) == 1
    assert (bench.vehicle.pose, bench.vehicle.refusals, bench.health) == ((3, 3, 1), 0, "ready")
    check_schemas(bench)


def test_a_required_field_that_the_bridge_lacks_is_named():
    bench = Bench()
    tell(bench, "order.edges.direction", support="REQUIRED")
    bench.run(1)
    assert "requires order.edges.direction" in bench.health


def test_a_late_factsheet_changes_no_released_node():
    bench = Bench()
    bench.give(row(0, 4), 20)
    tell(bench, POSITION)
    bench.give(row(0, 4))
    bench.run(5)
    deviations = ["allowedDeviationXY" in node["nodePosition"] for node in bench.orders[1]["nodes"]]
    assert (deviations, bench.vehicle.refusals, bench.is_at(4)) == ([True, False, False], 0, True)


@pytest.mark.parametrize(
    ("version", "kind", "level"),
    [("3.0.0", "UNSUPPORTED_PARAMETER", "CRITICAL"), ("2.0.0", "orderError", "WARNING")],
)
def test_a_field_that_a_refusal_names_is_left_out(version, kind, level):
    class Choosy(SimulatedVehicle):
        def on_order(self, order):
            if "allowedDeviationTheta" not in order["nodes"][-1]["nodePosition"]:
                super().on_order(order)
                return
            name = {"referenceKey": "field", "referenceValue": f"{POSITION}.allowedDeviationTheta"}
            self.errors = [{"errorType": kind, "errorLevel": level, "errorReferences": [name]}]
            self.has_news = True

    bench = Bench(version, kind=Choosy)
    bench.give(ROUND)
    bench.run(12)
    assert (bench.vehicle.pose, bench.report.reached) == ((3, 3, 1), 3)


@pytest.mark.parametrize("digits_only", [False, True])
def test_no_id_that_is_made_up_is_one_of_the_graphs(digits_only):
    names = ("1", "3", "93") if digits_only else ("1", "_3", "w10")
    lanes = (Lane(0, 1, name="7"), Lane(2, 3, name=names[0]), Lane(3, 2, name=names[1]))
    graph = LaneGraph(((0, 0), (3, 0), (0, 9), (3, 9)), ("5", "6", "10", names[2]), lanes)
    bench = Bench(graph=graph)
    bench.say("factsheet", {"protocolLimits": {"maxStringLens": {"idNumericalOnly": digits_only}}})
    bench.give(row(0, 3))
    bench.run(4)
    order, read = bench.orders[0], int if digits_only else str
    made_up = [e["edgeId"] for e in order["edges"]] + [n["nodeId"] for n in order["nodes"][1:-1]]
    assert set(map(read, made_up)).isdisjoint(map(read, (*graph.ids, *names, "7")))
    assert bench.report.reached == 30


def test_an_edge_that_turns_back_within_a_lane_has_not_that_lanes_id():
    lanes = (Lane(0, 1, 0.5, "AB"), Lane(1, 0, name="BA"))
    bench = Bench(graph=LaneGraph(((0, 0), (3, 0)), ("A", "B"), lanes), graph_nodes_only=True)
    bench.give([*row(0, 1), Waypoint(20, 0.0, 0.0, 0.0)])
    (edge,) = bench.orders[0]["edges"]
    assert (edge["edgeId"], edge["maxSpeed"]) == ("_1", 0.5)
    assert [point["x"] for point in edge["trajectory"]["controlPoints"]] == [0, 1, 0]
