import json
import math
import random
import re
import statistics
from dataclasses import replace

import numpy as np
import pytest
from command_line import MAPS, ROOT, SITES
from damage import ROUNDS, damaged
from saved_files import SAVED

from mapf_planner import InputError
from mapf_planner.formats.floors import GraphOptions
from mapf_planner.formats.roadmaps import (
    is_lane_graph,
    read_lane_graph,
    write_geojson,
)
from mapf_planner.model.lanes.graph import Lane, LaneGraph, LaneZone
from mapf_planner.model.lanes.survey import find_lane_regions

OURS, PUBLIC = ROOT / "test" / "data" / "graphs", SITES.parent / "graphs"
SAMPLES = [MAPS / "warehouse.geojson", *sorted(OURS.iterdir())]
each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
needs_public = pytest.mark.skipif(
    not PUBLIC.is_dir(), reason="the lane graphs are not in shared/data beside the checkout"
)


def geojson(folder, nodes, edges):
    """Write nodes (x, y) and edges (start, end, metadata, line)."""
    features = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": point}}
        for n, point in enumerate(nodes)
    ]
    features += [
        {
            "properties": {"id": 9, "startid": a, "endid": b, "metadata": metadata},
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for a, b, metadata, line in ((*edge, None, None)[:4] for edge in edges)
    ]
    (folder / "g.geojson").write_text(json.dumps({"features": features}))
    return folder / "g.geojson"


def edited(folder, sample, old, new):
    text = sample.read_text()
    assert old in text
    (folder / sample.name).write_text(text.replace(old, new, 1))
    return folder / sample.name


def test_geojson_limits_are_metres_a_second_or_a_share_of_the_top_speed(tmp_path):
    limits = [{"abs_speed_limit": 0.3}, {"speed_limit": 40}, {"speed_limit": 0.85}]
    limits += [{"speed_limit": 100}, {"speed_limit": 0}, {"speed_limit": 10, "abs_speed_limit": 1}]
    path = geojson(
        tmp_path, [(n, 0) for n in range(7)], [(n, n + 1, m) for n, m in enumerate(limits)]
    )
    graph = read_lane_graph(*GraphOptions(str(path)).graph_reading(2.0))
    assert [lane.speed_limit for lane in graph.lanes] == [0.3, 0.8, 1.7, math.inf, math.inf, 0.2]


def test_an_edge_keeps_its_name_when_its_id_is_saved_with_a_point(tmp_path):
    path = geojson(tmp_path, [(0, 0), (1, 0)], [(0, 1)])
    graph = read_lane_graph(edited(tmp_path, path, '"id": 9', '"id": 9.0'))
    assert graph.lanes[0].name == "9"


def test_a_geojson_line_bends_an_edge_only_if_it_joins_the_nodes(tmp_path):
    bent, stale = [(0, 0), (1, 1), (2, 0)], [(5, 5), (1, 1), (2, 0)]
    edges = [(0, 1, {}, bent), (1, 0, {}, bent[::-1]), (2, 1, {}, stale)]
    graph = read_lane_graph(geojson(tmp_path, [(0, 0), (2, 0), (4, 0)], edges))
    assert (graph.points[3:], graph.ids[3:]) == (((1, 1),), ("",))
    assert [lane[:2] for lane in graph.lanes] == [(0, 3), (3, 1), (1, 3), (3, 0), (2, 1)]


def test_metadata_in_another_shape_is_ignored_with_a_warning(tmp_path):
    theirs = '"heading": "north", "names": 3, "zones": ["a"]'
    graph = read_lane_graph(edited(tmp_path, SAMPLES[0], '"heading": 3.1416', theirs))
    assert (len(graph.stations), len(graph.headings)) == (8, 7)
    assert "headings that cannot be read (1), names that cannot be read (1)" in graph.warnings[0]


def test_loops_repeats_and_lanes_of_no_length_go(tmp_path):
    edges = [(0, 0), (0, 1), (0, 1, {"abs_speed_limit": 2}), (1, 2), (2, 3)]
    graph = read_lane_graph(geojson(tmp_path, [(0, 0), (1, 0), (1, 0), (2, 0)], edges))
    assert graph.ids == ("0", "1", "3")
    assert [lane[:3] for lane in graph.lanes] == [(0, 1, 2), (1, 2, math.inf)]
    assert "from a node to itself (1)" in graph.warnings[0]


@pytest.mark.parametrize("name", ["hall.nav.yaml", "hall.building.yaml"])
def test_rmf_files(name):
    graph = read_lane_graph(OURS / name)
    assert graph.point_array() == pytest.approx(np.array([(0, 0), (4, 0), (4, -3)]))
    assert graph.lanes == (Lane(0, 1, 0.5), Lane(1, 0, 0.5), Lane(1, 2))
    assert (graph.stations, graph.parking) == ({"dock": 0, "007": 2}, (0,))
    assert graph.zones == (LaneZone("door", (1,), (0, 1)),)
    assert "level 'ground' is used, of 'ground', 'upper'" in " ".join(graph.warnings)
    upper = read_lane_graph(OURS / name, "Upper")
    assert upper.point_array() == pytest.approx(np.array([(1, 1), (2, 1)]))


def test_a_building_has_several_graphs_and_coordinate_systems(tmp_path):
    sample = OURS / "hall.building.yaml"
    assert read_lane_graph(sample, index=2).points == ((0, 0), (5, 0))
    with pytest.raises(InputError, match="graph 1 has no lanes; graph_index may be 0, 2"):
        read_lane_graph(sample, index=1)
    with pytest.raises(InputError, match="graph 2 has lanes only on 'ground'"):
        read_lane_graph(sample, "upper", 2)
    flat = edited(tmp_path, sample, "name: hall", "coordinate_system: cartesian_meters")
    assert read_lane_graph(flat).points[2] == (80, 60)


def test_longitude_and_latitude_are_projected(tmp_path):
    (path := tmp_path / "yard.yaml").write_text(
        "coordinate_system: wgs84\nparameters: {generate_crs: [1, EPSG:32631]}\nlevels:\n  L:\n"
        "    vertices: [[3, 0, 0, a], [3, 0.001, 0, b]]\n    lanes: [[0, 1, {}]]\n"
    )
    # On the zone's own meridian, a degree at the equator is 110,574 m, times the scale 0.9996.
    expected = np.array([(500_000, 0), (500_000, 110.53)])
    assert read_lane_graph(path).point_array() == pytest.approx(expected, abs=0.01)
    with pytest.raises(InputError, match="must be a code such as"):
        read_lane_graph(edited(tmp_path, path, "EPSG:32631", "+proj=utm"))


def test_lif_has_a_graph_for_each_vehicle_type_and_follows_its_curves():
    tug, fork = (read_lane_graph(OURS / "hall.lif.json", index=index) for index in (0, 1))
    pieces = tug.point_array()[tug.end_array()]
    assert np.hypot(*pieces.T) == pytest.approx(2, abs=1e-5)
    assert np.hypot(*pieces.mean(axis=1).T) == pytest.approx(2, abs=0.03)
    assert {lane[2:] for lane in tug.lanes} == {(0.4, "arc")}
    assert tug.stations == {"S1": 1, "Press": 1, "A": 0, "Corner": 1, "B": 1}
    assert (tug.headings, fork.headings, fork.lanes) == ({0: 1.5}, {}, (Lane(1, 2, name="spur"),))


def test_opentcs_units_directions_curves_and_blocks():
    graph = read_lane_graph(OURS / "hall.xml")
    assert graph.points[:3] == ((0, 0), (4, 0), (4, 3))
    assert max(y for _, y in graph.points[3:]) == pytest.approx(1.5)
    bow = [lane for lane in graph.lanes if lane.name == "bow"]
    ahead = {lane[:2] for lane in bow if lane.speed_limit == 1}
    assert ahead == {(b, a) for a, b, limit, _ in bow if limit == 0.25} != set()
    assert graph.lanes[len(bow) :] == (Lane(2, 1, 0.5, "back"),)
    assert graph.zones == (LaneZone("narrow", (2,), (len(bow),)),)
    assert (graph.station("press"), graph.station("P2"), graph.parking) == (2, 1, (0,))
    assert graph.headings == {0: math.pi / 2}
    assert graph.warnings[0].endswith("with a maxReverseVelocity (2), locked paths (1)")


def test_an_opentcs_curve_moves_with_a_point_that_is_drawn_elsewhere(tmp_path):
    drawn = 'type="HALT_POSITION"><pointLayout positionX="8000" positionY="0"/></point>'
    graph = read_lane_graph(edited(tmp_path, OURS / "hall.xml", 'type="HALT_POSITION"/>', drawn))
    assert max(y for _, y in graph.points[3:]) == pytest.approx(0.75, abs=0.03)


def test_the_transform_scales_then_turns_then_shifts():
    graph = read_lane_graph(OURS / "hall.xml", transform=(10, 20, math.pi / 2, 2))
    assert graph.points[2] == pytest.approx((4, 28))
    assert abs(graph.headings[0]) == pytest.approx(math.pi)
    with pytest.raises(InputError, match="a scale above 0"):
        GraphOptions(graph_transform=(0.0, 0.0, 0.0, 0.0))


@each_sample
def test_a_graph_survives_json_and_geojson(tmp_path, sample):
    graph = read_lane_graph(sample)
    assert LaneGraph.from_dict(json.loads(json.dumps(graph.to_dict(), allow_nan=False))) == graph
    write_geojson(graph, tmp_path / "out.geojson")
    again = read_lane_graph(tmp_path / "out.geojson")
    assert [lane[:3] for lane in again.lanes] == [lane[:3] for lane in graph.lanes]
    assert replace(again, ids=graph.ids, lanes=graph.lanes, warnings=graph.warnings) == graph


@each_sample
def test_the_kind_is_told_by_content_however_the_file_was_saved(tmp_path, sample):
    graph, path = replace(read_lane_graph(sample), warnings=()), tmp_path / "graph.txt"
    for name, save in SAVED.items():
        if sample.suffix == ".yaml" or name not in ("title", "legacy_comment"):
            path.write_bytes(save(sample.read_text()))
            assert is_lane_graph(path), name
            assert replace(read_lane_graph(path), warnings=()) == graph, name


def test_maps_are_no_lane_graphs():
    names = ("warehouse.yaml", "warehouse.map", "warehouse.png", "warehouse.site.yaml", "no.yaml")
    assert not any(is_lane_graph(MAPS / name) for name in names)


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        (0, '"endid": 1}', '"endid": 999}', r"features\[55\]: there is no node '999'"),
        (0, '"id": 1,', '"id": 0,', "the node id '0' is used twice"),
        (0, "[4.0, 3.0]", "[NaN, 3.0]", r"coordinates\[0\] must be a number, not 'NaN'"),
        (0, "[4.0, 3.0]", "[4,0, 3,0]", "with decimal points"),
        (0, "[4.0, 3.0]", "[4e9, 3.0]", "not a usable position"),
        (0, "[4.0, 3.0]", "[" * 100_000, "nested too deeply"),
        (0, "[4.0, 3.0]", "[" + "0," * 3_000_000 + "0]", "more than the limit"),
        (0, "", "// Hall 2\n", "line 1: not valid JSON"),
        (0, '"map"', '"odom"', "must be in one frame"),
        (1, "[0, 2, {", "[0, 7, {", "line 16: the lane names vertex 7"),
        (2, '"endNodeId": "B"', '"endNodeId": "b"', r"edges\[0\].endNodeId: there is no node 'b'"),
        (2, "[0, 0, 0, 1, 1, 1]", "[0, 1]", "needs 6 knots"),
        (4, "<model", '<!DOCTYPE m [<!ENTITY a "aa">]><model', "line 2: .* no DOCTYPE"),
        (4, "<link", "<a>" * 40 + "<link", "nested deeper"),
        (4, 'positionX="4000"', 'positionX="4,000"', "line 4: positionX 4,000 is ambiguous"),
        (4, '<member name="back"', '<member name="bck"', "no point, path or location 'bck'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_are_named(tmp_path, sample, old, new, message):
    with pytest.raises(InputError, match=message):
        read_lane_graph(edited(tmp_path, SAMPLES[sample], old, new))


@each_sample
def test_damage_gives_clean_errors_only(tmp_path, sample):
    """Half of the rounds damage bytes. The others swap a value, and so get past the syntax."""
    rng, path, content = random.Random(sample.name), tmp_path / sample.name, sample.read_bytes()
    values = list(re.finditer(rb'"[^"\n]*"|-?[\d.]+|\[[^][]*\]|\{[^{}]*\}|true', content))
    swaps = (
        b'null [] {} "" 0 -1 1e308 1e-320 "1e308" "0" "x" true [[]] [1,2,3] 0.5 "\\ud800"'.split()
    )
    messages = []
    for _ in range(ROUNDS // 5):
        at, new = rng.choice(values), rng.choice([*swaps, rng.choice(values).group()])
        for text in (damaged(rng, content), content[: at.start()] + new + content[at.end() :]):
            path.write_bytes(text)
            level = rng.choice(["", "upper"]) if sample.suffix == ".yaml" else ""
            try:
                write_geojson(read_lane_graph(path, level), tmp_path / "out.json")
            except InputError as error:
                messages.append(str(error))
    assert len(messages) > ROUNDS // 10
    assert [text for text in messages if sample.name not in text or len(text) > 1500] == []


def published_rows():
    text = (PUBLIC / "SOURCES.md").read_text() if PUBLIC.is_dir() else ""
    return re.findall(
        r"^\| (\S+)(?: graph (\d))? \| (\d+) \| (\d+) \((\d+)\) \| (\S+) / (\S+) / (\S+) \| (\d+)% "
        r"\| (yes|no)",
        text,
        re.MULTILINE,
    )


def chords(graph):
    """Return the directed edges between a file's own nodes, with each curve as one."""
    edges = []
    for a, b, *_ in graph.lanes:
        edges.append((a if graph.ids[a] else edges.pop()[0], b))
    return set(edges)


@needs_public
@pytest.mark.parametrize("row", published_rows(), ids=lambda row: " ".join(row[:2]))
def test_public_graphs_agree_with_their_measurements(row):
    name, index, *figures, connected = row
    nodes, edges, lanes, least, median, most, one_way = map(float, figures)
    levels = {"hotel0": ("L1", "L2", "L3"), "hotel2": ("L1", "L2", "L3"), "vdma_two_levels": "01"}
    chosen = levels.get(re.split(r"[/.]", name)[1] + index, [""])
    graphs = [read_lane_graph(PUBLIC / name, level, int(index or 0)) for level in chosen]
    found = [
        (g.points[a], g.points[b], g.ids[a], g.ids[b], id(g)) for g in graphs for a, b in chords(g)
    ]
    spans = {(frozenset(edge[2:4]), edge[4]): math.dist(*edge[:2]) for edge in found}.values()
    # The table counts a loop, a locked path and the edges between two levels. No robot uses those.
    unused = {
        "nav2/aws.geojson": (1, []),
        "opentcs/sample_v004.xml": (2, [5.0]),
        "lif/vdma_two_levels.lif.json": (2, []),
    }
    more_edges, more_spans = unused.get(name, (0, []))
    spans = [*spans, *more_spans]
    lanes -= name == "lif/vdma_two_levels.lif.json"
    assert sum(len(list(filter(None, g.ids))) for g in graphs) == nodes
    assert (len(found) + more_edges, len(spans)) == (edges, lanes)
    assert (min(spans), statistics.median(spans)) == pytest.approx((least, median), abs=0.006)
    assert max(spans) == pytest.approx(most, abs=0.051)
    if len(graphs) == 1:
        assert (len(find_lane_regions(graphs[0])[1]) == 1) == (connected == "yes")
        directed = len(found) + more_edges * bool(more_spans)
        assert 100 * (2 * len(spans) - directed) / len(spans) == pytest.approx(one_way, abs=0.51)


@needs_public
def test_a_building_gives_the_nav_graph_that_rmf_made_of_it():
    building = read_lane_graph(PUBLIC / "rmf_building" / "turtlebot3_world.building.yaml")
    nav = read_lane_graph(PUBLIC / "rmf_nav" / "turtlebot3_world.yaml")
    assert building.point_array() == pytest.approx(nav.point_array(), abs=1e-9)
    assert (building.lanes, building.stations) == (nav.lanes, nav.stations)
