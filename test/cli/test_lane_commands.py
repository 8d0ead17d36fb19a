import json
import shutil

import numpy as np
import pytest
from command_line import MAPS, ROOT, run_command
from PIL import Image
from saved_files import write_map

from mapf_planner import InputError
from mapf_planner.cli import inspect, roadmap
from mapf_planner.formats.roadmaps import read_lane_graph
from mapf_planner.view.inspect_lanes import CLOSED

GRAPH, MAP = MAPS / "warehouse.geojson", MAPS / "warehouse.yaml"


@pytest.mark.parametrize(
    "source", [MAPS / "narrow_aisles.yaml", ROOT / "test/data/graphs/hall.xml"]
)
def test_roadmap_writes_what_nav2s_loader_needs(tmp_path, source):
    assert run_command(roadmap, source, "-o", tmp_path / "out.geojson") == 0
    text = (tmp_path / "out.geojson").read_text()
    kinds = {"Point": [], "MultiLineString": []}
    for feature in json.loads(text)["features"]:
        kinds[feature["geometry"]["type"]].append(feature["properties"])
    nodes, edges = ([facts["id"] for facts in kind] for kind in kinds.values())
    assert sorted(nodes + edges) == list(range(len(nodes + edges)))
    assert {e[key] for e in kinds["MultiLineString"] for key in ("startid", "endid")} == set(nodes)
    assert "null" not in text


def test_roadmap_applies_a_site_to_lanes_for_a_wide_robot(tmp_path):
    words = (MAP, "--site", MAPS / "warehouse.site.yaml", "--robot-radius", 0.5, "--cell-size", 0.9)
    run_command(roadmap, *words, "-o", tmp_path / "out.geojson")
    graph = read_lane_graph(tmp_path / "out.geojson")
    assert graph.points[graph.station("charger")] == (20.5, 24.5)
    ends = graph.point_array()[graph.end_array()]
    in_aisle = ends[(abs(ends - (20, 11)) < (14, 1)).all(axis=(1, 2))]
    assert (np.diff(in_aisle[..., 0]).min() >= 0, len(in_aisle) > 0) == (True, True)


def test_roadmap_spares_its_input(tmp_path):
    copy = shutil.copy(GRAPH, tmp_path)
    for words in ((copy,), (MAP, "--graph", copy)):
        with pytest.raises(InputError, match="would overwrite"):
            run_command(roadmap, *words, "-o", copy)


def test_inspect_shows_what_a_keepout_closes_and_cuts_off(tmp_path, capsys):
    grey = np.full((26, 40), 254)
    grey[25 - 5, 37] = 0
    mask, picture = write_map(tmp_path, grey, resolution=1), tmp_path / "out.png"
    run_command(inspect, MAP, "--graph", GRAPH, "--keepout", mask, "--json", "-o", picture)
    report = json.loads(capsys.readouterr().out)
    assert report["closed"] == [[[36, 5.5], [38.5, 5.5]]]
    assert report["site_faults"] == ["station 'packing_1' is cut off from the largest region"]
    assert (np.asarray(Image.open(picture))[:, :-190] == CLOSED).all(axis=2).sum() > 50


def test_inspect_takes_a_graph_alone(tmp_path, capsys):
    run_command(inspect, GRAPH, "-o", tmp_path / "out.png")
    assert "graph: 55 nodes and 69 lanes, 57 of them one-way" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((GRAPH, "--graph", "auto"), "is a lane graph itself"),
        ((GRAPH, "--keepout", MAP), "--keepout needs a map"),
        ((MAP, "--graph-level", "L1"), "--graph-level is for a lane graph"),
        ((MAP, "--graph", MAP), "this is not a nav2_route GeoJSON"),
        ((MAP, "--graph", GRAPH, "--graph-transform", 50, 0, 0, 1), "graph_transform"),
    ],
)
def test_flags_that_do_not_fit_are_refused(tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        run_command(inspect, *words, "-o", tmp_path / "out.png")
