"""A rule in a graph file is obeyed or named, and a refusal names its cause."""

import json
import xml.etree.ElementTree as ElementTree

import pytest

from mapf_planner import Grid, InputError
from mapf_planner.formats.roadmaps import load_lane_graph, read_lane_graph
from mapf_planner.model.lanes.fitting import fit_lanes
from mapf_planner.model.maps.floor import FloorOptions, floor_from_grid


@pytest.fixture
def read(tmp_path):
    def read(content, **choice):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "graph").write_text(text)
        return read_lane_graph(tmp_path / "graph", **choice)

    return read


def ignored(graph):
    found = [text.partition(": ignored: ")[2] for text in graph.warnings if ": ignored: " in text]
    assert len(found) <= 1
    return "".join(found)


def lif(**of_edge):
    kind = {"vehicleTypeId": "tug"}
    nodes = [
        {"nodeId": n, "nodePosition": {"x": x, "y": 0}, "vehicleTypeNodeProperties": [{**kind}]}
        for n, x in (("A", 0), ("B", 4))
    ]
    edge = {"startNodeId": "A", "endNodeId": "B", "vehicleTypeEdgeProperties": [kind | of_edge]}
    station = {"stationId": "S", "interactionNodeIds": ["B"]}
    return {"layouts": [{"nodes": nodes, "edges": [edge], "stations": [station]}]}


def geojson(length=4, **of_edge):
    nodes = [
        {
            "properties": {"id": n, "metadata": {}},
            "geometry": {"type": "Point", "coordinates": [n * length, 0]},
        }
        for n in (0, 1)
    ]
    facts = {"startid": 0, "endid": 1, "metadata": of_edge}
    return {"features": [*nodes, {"properties": facts, "geometry": {"type": "LineString"}}]}


def nav_graph(of_vertex=(), of_lane=()):
    vertices = [[0, 0, {"name": "a", **dict(of_vertex)}], [4, 0, {}]]
    return {"levels": {"L1": {"vertices": vertices, "lanes": [[0, 1, dict(of_lane)]]}}}


def building():
    level = {"vertices": [[0, 0, 0, "a", {}], [4, 0, 0, "", {}]], "lanes": [[0, 1, {}]]}
    return {"coordinate_system": "cartesian_meters", "parameters": {}, "levels": {"L1": level}}


OPENTCS = """<model version="7.0.0">
<point name="A" positionX="0" positionY="0" positionZ="0" type="HALT_POSITION"></point>
<point name="B" positionX="4000" positionY="0"/>
<path name="AB" sourcePoint="A" destinationPoint="B" maxVelocity="900" maxReverseVelocity="0">
<pathLayout connectionType="DIRECT"/></path>
<location name="dock" locked="false"><link point="B"/></location>
<block name="one"><member name="A"/></block><vehicle name="v"/><locationType name="t"/>
</model>"""


def objects(value):
    if isinstance(value, dict) and "L1" not in value:
        yield value
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from objects(each)


def curved_lif():
    line = {"knotVector": [0, 0, 1, 1], "controlPoints": [{"x": 0, "y": 0}, {"x": 4, "y": 0}]}
    return {"origins": [lif(trajectory=line, loadRestriction={"loaded": True})]}


@pytest.mark.parametrize("make", [lif, curved_lif, geojson, nav_graph, building])
def test_an_unknown_key_is_named_wherever_it_stands(read, make):
    content = make()
    assert read(content).warnings == ()
    for each in list(objects(content)):
        each["mayEnter"] = False
        assert ignored(read(content)).startswith("'mayEnter' of "), each
        del each["mayEnter"]


def test_an_unknown_attribute_element_or_property_is_named_wherever_it_stands(read):
    assert read(OPENTCS).warnings == ()
    for index in range(len(list(ElementTree.fromstring(OPENTCS).iter()))):
        element = list((model := ElementTree.fromstring(OPENTCS)).iter())[index]
        element.set("first", "0")
        ElementTree.SubElement(element, "second")
        ElementTree.SubElement(element, "property", name="third", value="")
        text = ignored(read(ElementTree.tostring(model, "unicode")))
        assert all(f"'{key}' of" in text for key in ("first", "second", "third")), element.tag


@pytest.mark.parametrize(
    ("key", "rule", "no_rule"),
    [
        ("vehicleOrientation", 3.14, 0.0),
        ("mobileRobotOrientations", [3.14], [0.0]),
        ("orientationType", "GLOBAL", "TANGENTIAL"),
        ("rotationAllowed", False, True),
        ("rotationAtStartNodeAllowed", "NONE", "BOTH"),
        ("rotationAtEndNodeAllowed", "CW", "BOTH"),
        ("maxRotationSpeed", 0.1, None),
        ("maxHeight", 1.2, None),
        ("minHeight", 0.4, ""),
        ("reentryAllowed", False, True),
        ("actions", [{"actionType": "beep"}], []),
    ],
)
def test_a_lif_key_is_named_when_it_holds_a_rule(read, key, rule, no_rule):
    assert ignored(read(lif(**{key: rule}))) == f"'{key}' of edges (1)"
    assert read(lif(**{key: no_rule})).warnings == ()


def test_lif_types_may_be_listed(read):
    content = lif()
    (layout,) = content["layouts"]
    for node in layout["nodes"]:
        node["vehicleTypeNodeProperties"] = [{"vehicleTypeIds": ["small", "large"]}]
    layout["edges"] = [
        {"startNodeId": a, "endNodeId": b, "vehicleTypeEdgeProperties": [{"vehicleTypeIds": [t]}]}
        for a, b, t in (("A", "B", "small"), ("B", "A", "large"))
    ]
    found = [[lane[:2] for lane in read(content, index=n).lanes] for n in (0, 1)]
    assert found == [[(0, 1)], [(1, 0)]]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('maxReverseVelocity="0"', 'maxReverseVelocity="300"', "orders to reverse"),
        ('positionZ="0"', 'positionZ="6000"', "'positionZ' of points"),
        ("</point>", '<maxVehicleBoundingBox width="3"/></point>', "'maxVehicleBoundingBox'"),
        ('locked="false"', 'locked="true"', "'locked' of locations"),
        ("</path>", '<property name="tcs:routingCostForward" value="Infinity"/></path>', "Cost"),
        ("HALT_POSITION", "NO_ENTRY", "'type' of points"),
    ],
)
def test_opentcs_rules_are_named(read, old, new, words):
    assert words in ignored(read(OPENTCS.replace(old, new)))


def test_a_nav_graph_obeys_bidirectional_and_names_holding_points(read):
    graph = read(nav_graph({"is_holding_point": True, "is_charger": False}, {"bidirectional": 1}))
    assert [lane[:2] for lane in graph.lanes] == [(0, 1), (1, 0)]
    assert ignored(graph) == "'is_holding_point' of vertices (1)"


def test_the_warning_stays_short(read):
    text = ignored(read(geojson(**{f"{n}{'x' * 999}": 1 for n in range(999)})))
    assert text.endswith("and 939 more")
    assert len(text) < 9000


def test_a_graph_with_no_lane_is_refused_with_the_cause(read):
    content = lif()
    (layout,) = content["layouts"]
    layout["nodes"][1]["vehicleTypeNodeProperties"] = [{"vehicleTypeId": "fork"}]
    layout["edges"] += lif(vehicleTypeId="fork")["layouts"][0]["edges"]
    levels = nav_graph()
    levels["levels"]["L2"] = {}
    for text, choice, cause in [
        (content, {}, "type 'tug' is used, of 'tug', 'fork'; graph_index chooses; .*closed node"),
        (levels, {"level": "L2"}, "level 'L2' is used, of 'L1'; graph_level chooses"),
        (OPENTCS.replace('"900"', '"0"'), {}, "a speed of 0 both ways"),
        (OPENTCS.replace('"900"', '"9" locked="true"'), {}, "locked paths"),
        (geojson(length=0), {}, "lanes of no length"),
        ({"features": []}, {}, "the file lists none"),
    ]:
        with pytest.raises(InputError, match=f"no open lane; .*{cause}"):
            read(text, **choice)


def test_a_speed_limit_that_no_robot_could_drive_is_refused(read):
    assert read(geojson(abs_speed_limit=0.001)).lanes[0].speed_limit == 0.001
    with pytest.raises(InputError, match=r"features\[2\]: a speed limit must be at least"):
        read(geojson(abs_speed_limit=1e-300))


def test_a_graph_in_millimetres_gets_a_hint(read, tmp_path):
    assert read(geojson(length=150)).warnings == ()
    assert "seems to be in millimetres" in read(geojson(length=4000)).warnings[0]
    floor = floor_from_grid(Grid.from_rows(["@.."]), FloorOptions())
    with pytest.raises(InputError, match=r"lies off the map.*seems to be in millimetres"):
        fit_lanes(read(geojson(length=4000)), floor)
    assert read(geojson(length=150_000), transform=(0, 0, 0, 0.001)).warnings == ()
    path = str(tmp_path / "graph")
    with pytest.raises(InputError, match=r"set graph_transform to 0, 0, 0, 0\.001"):
        load_lane_graph(path, "", 0, (0, 0, 0, 1), 1.0)
    assert load_lane_graph(path, "", 0, (0, 0, 0, 1.000001), 1.0).lanes
