"""`mapf solve` and `mapf check` on lane graphs and with a motion."""

import json
import math

import pytest
from command_line import MAPS, ROOT, run_command
from slow_continuous import lane_graph

from mapf_planner import InputError, Motion
from mapf_planner.cli import check, solve
from mapf_planner.formats.plans import read_plan
from mapf_planner.formats.roadmaps import write_geojson

SHUTTLE = ("--max-speed", 1.5, "--acceleration", 0.75, "--turn-rate", math.pi / 2)
CROSS = [(-4, 0), (4, 0), (0, -4), (0, 4)]


@pytest.fixture
def files(tmp_path):
    def write(*rows):
        graph = lane_graph(CROSS, [(0, 1), (2, 3)], stations={"dock": 1})
        write_geojson(graph, tmp_path / "lanes.geojson")
        (tmp_path / "requests.csv").write_text(
            "\n".join(["robot_id,start_x,start_y,goal_x,goal_y", *rows])
        )
        return tmp_path / "lanes.geojson", tmp_path / "requests.csv"

    return write


def solved(capsys, *words):
    assert run_command(solve, *words, "--json", "--timeout", 600) == 0
    return json.loads(capsys.readouterr().out)


def test_a_graph_stands_in_for_the_map(files, capsys):
    inputs = files("b,-4,0,4,0", "a,0,-4,0,4")
    plan = solved(capsys, *inputs)
    assert (plan["format_version"], plan["status"], plan["units"]) == (2, "optimal", "metres")
    assert plan["cost"] == plan["lower_bound"] == pytest.approx(16 + 0.6 * math.sqrt(2))
    assert [(name, t[0], t[-1][1:]) for name, t in plan["trajectories"].items()] == [
        ("b", [0, -4, 0], [4, 0]),
        ("a", [0, 0, -4], [0, 4]),
    ]
    assert run_command(solve, *inputs) == 0
    assert "optimal: 2 robots, soc 16.849 s, lower bound 16.849 s" in capsys.readouterr().out


def test_a_start_beside_a_lane_and_a_station(files, tmp_path, capsys):
    def inputs(y, goal):
        (tmp_path / "r.yaml").write_text(f"- {{robot_id: a, start: [-2, {y}], goal: {goal}}}")
        return files()[0], tmp_path / "r.yaml"

    assert solved(capsys, *inputs(0.5, "dock"))["cost"] == 6.5
    with pytest.raises(InputError, match="1: robot a: unknown station 'dok'; did you mean 'dock'"):
        run_command(solve, *inputs(0.5, "dok"))
    with pytest.raises(InputError, match=r"1: robot a: start \(-2, 1.5\) is 1.5 m from the near"):
        run_command(solve, *inputs(1.5, "dock"))


def test_a_zone_of_a_site_file_is_obeyed(files, tmp_path, capsys):
    site = tmp_path / "site.yaml"
    site.write_text(
        "zones: [{name: middle, capacity: 1, polygon: [[-2, -2], [2, -2], [2, 2], [-2, 2]]}]"
    )
    plan = solved(capsys, *files("b,-4,0,4,0", "a,0,-4,0,4"), "--site", site)
    assert plan["cost"] == pytest.approx(20, abs=0.05)


def test_check_takes_the_motion_from_the_plan_unless_flags_give_it(files, tmp_path, capsys):
    inputs, saved = files("b,-4,0,4,0", "a,0,-4,0,4"), tmp_path / "plan.json"
    cost = solved(capsys, *inputs, *SHUTTLE, "--robot-radius", 0.7, "-o", saved)["cost"]
    assert len(read_plan(saved).graph.lanes) == 4
    assert run_command(check, *inputs, saved) == 0
    assert capsys.readouterr().out == f"valid: 2 robots, soc {cost:.3f} s\n"
    for flags, fault in [(("--max-speed", 1), "but needs"), (("--robot-radius", 0.8), "apart")]:
        assert run_command(check, *inputs, saved, *flags) == 1
        assert fault in capsys.readouterr().out
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"cost": cost - 1}))
    assert run_command(check, *inputs, saved) == 1
    assert "states a cost" in capsys.readouterr().out
    assert run_command(check, *inputs) == 0
    assert capsys.readouterr().out == "inputs are valid: 2 robots on 4 nodes and 4 lanes\n"


@pytest.mark.parametrize("size", [1, 2])
def test_a_motion_on_a_grid_keeps_the_units_of_the_requests(size, tmp_path, capsys):
    grid, requests, saved = tmp_path / "l.map", tmp_path / "r.csv", tmp_path / "plan.json"
    grid.write_text("type octile\nheight 2\nwidth 7\nmap\n.......\n@@@@@@.\n")
    requests.write_text("robot_id,start_x,start_y,goal_x,goal_y\na,0,0,6,1\n")
    plan = solved(capsys, grid, requests, *SHUTTLE, "--cell-size", size, "-o", saved)
    assert plan["cost"] == pytest.approx(4 * size + 2 + 1 + 2 * math.sqrt(size / 0.75))
    assert (plan["units"], plan["trajectories"]["a"][-1][1:]) == ("cells", [6, 1])
    assert read_plan(saved).placement.cell_size == size
    assert run_command(check, grid, requests, saved, "--cell-size", size) == 0


@pytest.mark.parametrize("flags", [("--graph", "auto"), SHUTTLE])
def test_a_map_in_metres(flags, tmp_path, capsys):
    requests, saved = tmp_path / "r.csv", tmp_path / "plan.json"
    requests.write_text("robot_id,start_x,start_y,goal_x,goal_y\na,1.4,1.6,20.5,24.4\n")
    inputs = MAPS / "warehouse.yaml", requests
    entries = solved(capsys, *inputs, *flags, "-o", saved)["trajectories"]["a"]
    assert (entries[0][1:], entries[-1][1:]) == ([1.4, 1.6], [20.5, 24.4])
    assert run_command(check, *inputs, saved, *flags) == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--robustness", 1), "raise --robot-radius"),
        (("--objective", "fuel"), "soc or makespan"),
        (("--graph", "auto"), "is a lane graph"),
        (("--keepout", MAPS / "warehouse.yaml"), "needs a map"),
        (("--max-speed", -1), "max_speed must be"),
    ],
)
def test_flags_that_do_not_fit_are_refused(flags, message, files):
    with pytest.raises(InputError, match=message):
        run_command(solve, *files("a,-4,0,4,0"), *flags)


def test_a_graphs_flag_without_a_graph_is_refused():
    with pytest.raises(InputError, match="--graph-level is for a lane graph"):
        run_command(solve, MAPS / "warehouse.map", MAPS / "warehouse.scen", "--graph-level", "L1")


def test_a_plan_of_format_version_2_opens_and_is_valid(files):
    saved = ROOT / "test" / "data" / "v2" / "plan.json"
    plan = read_plan(saved)
    assert (plan.motion, plan.robot_radius) == (Motion(1.5, 0.75, 1.5), 0.3)
    assert (list(plan.trajectories), len(plan.graph.points)) == (["b", "a"], 4)
    assert run_command(check, *files("b,-4,0,4,0", "a,0,-4,0,4"), saved) == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trajectories": {"a": [[0, 1]]}}, r"entry 0: \[0, 1\] is not \[seconds, x, y\]"),
        ({"trajectories": []}, "`trajectories` must map"),
        ({"motion": {"speed": 1}}, "unknown option 'speed'"),
        ({"motion": 3}, "`motion` must map"),
        ({"robot_radius": "wide"}, "`robot_radius` must be"),
        ({"cost": -1}, "`cost` must be at least 0"),
        ({"graph": []}, "malformed lane graph"),
    ],
)
def test_a_damaged_plan_is_refused(changes, message, tmp_path):
    document = json.loads((ROOT / "test" / "data" / "v2" / "plan.json").read_text())
    (tmp_path / "plan.json").write_text(json.dumps(document | changes))
    with pytest.raises(InputError, match=message):
        read_plan(tmp_path / "plan.json")


@pytest.mark.parametrize(("flags", "free", "held"), [((), 8, 11), (("--max-speed", 1), 8, 11.02)])
def test_a_zone_holds_on_a_grid_in_steps_and_in_seconds(flags, free, held, tmp_path, capsys):
    grid, requests, site = tmp_path / "l.map", tmp_path / "r.csv", tmp_path / "site.yaml"
    grid.write_text("type octile\nheight 2\nwidth 5\nmap\n.....\n.....\n")
    requests.write_text("robot_id,start_x,start_y,goal_x,goal_y\na,0,0,4,0\nb,0,1,4,1\n")
    site.write_text("zones: [{name: z, capacity: 1, polygon: [[1, 0], [4, 0], [4, 2], [1, 2]]}]")
    assert solved(capsys, grid, requests, *flags)["cost"] == free
    assert solved(capsys, grid, requests, *flags, "--site", site)["cost"] == pytest.approx(held)
