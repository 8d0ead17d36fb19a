import json
import shutil

import numpy as np
import pytest
from command_line import MAPS, ROOT, run_command
from PIL import Image
from saved_files import write_map

from mapf_planner import InputError
from mapf_planner.cli import inspect, roadmap, solve, view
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


def shown(tmp_path, *words):
    assert run_command(view, *words, "-o", tmp_path / "page.html") == 0
    text = (tmp_path / "page.html").read_text()
    return json.loads(text.split('type="application/json">')[1].split("</script>")[0])


def test_view_plays_a_plan_on_lanes_however_it_is_given(tmp_path, capsys):
    requests, saved, printed = (tmp_path / name for name in ("r.csv", "saved.json", "out.json"))
    requests.write_text("robot_id,start_x,start_y,goal\na,32.5,1.5,packing_1\n")
    run_command(solve, GRAPH, requests, "--json", "-o", saved)
    printed.write_text(capsys.readouterr().out)
    pages = [
        shown(tmp_path, *words)
        for words in ((GRAPH, requests), (saved,), (printed, "--graph", GRAPH))
    ]
    assert pages[0] == pages[1] == pages[2]
    # 7.5 m at 1 m/s and 2.5 m at half that, in tenths of a second.
    assert (pages[0]["robots"][0]["count"], pages[0]["lanes"]["walls"]) == (126, None)
    assert shown(tmp_path, saved, "--map", MAP)["lanes"]["walls"]["width"] == 800
    with pytest.raises(InputError, match="give it with --map or --graph"):
        shown(tmp_path, printed)


def test_view_plays_a_motion_on_a_grid(tmp_path):
    words = (MAPS / "warehouse.map", MAPS / "warehouse.scen", "--agents", 2)
    run_command(solve, *words, "--max-speed", 2, "-o", tmp_path / "plan.json")
    page, stepped = shown(tmp_path, tmp_path / "plan.json"), shown(tmp_path, *words)
    assert (page["lanes"], page["yUp"], page["cells"]) == (None, False, stepped["cells"])
    assert page["robots"][0]["legs"][0][2] == pytest.approx(stepped["robots"][0]["legs"][0][2])


def test_auto_joins_what_the_grid_does_not(tmp_path, capsys):
    grey = np.zeros((60, 100))
    grey[5:55, 5:35] = grey[5:55, 65:95] = grey[26:34] = 254
    (tmp_path / "r.csv").write_text("robot_id,start_x,start_y,goal_x,goal_y\na,1.2,1.3,8.1,4.4\n")
    words = (write_map(tmp_path, grey), tmp_path / "r.csv", "--json")
    assert run_command(solve, *words) == 1
    assert "--graph auto" in json.loads(capsys.readouterr().out)["message"]
    assert run_command(solve, *words, "--graph", "auto") == 0
    path = json.loads(capsys.readouterr().out)["trajectories"]["a"]
    assert (path[0][1:], path[-1][1:]) == ([1.2, 1.3], [8.1, 4.4])
