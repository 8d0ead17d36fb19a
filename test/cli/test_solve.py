import json
import math
import subprocess
import sys

import numpy as np
import pytest
from command_line import FILES, MAPS, ROOT, SITES, run_command
from pixel_check import closest_approach, path_clearance, pixel_squares, wall_squares
from saved_files import write_map

from mapf_planner import InputError
from mapf_planner.cli import check, solve
from mapf_planner.formats.maps import read_occupancy
from mapf_planner.formats.plans import read_plan
from mapf_planner.model.maps.fitting import find_regions
from mapf_planner.model.maps.floor import Floor, FloorOptions

HEADER = "robot_id,start_x,start_y,goal_x,goal_y\n"


@pytest.fixture
def siding(tmp_path):
    path = tmp_path / "siding.map"
    path.write_text("type octile\nheight 2\nwidth 5\nmap\n.....\n@@.@@\n")
    return path


@pytest.fixture
def table(tmp_path):
    def write(*rows):
        path = tmp_path / "requests.csv"
        path.write_text(HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows))
        return path

    return write


def solved(capsys, *words, code=0):
    assert run_command(solve, *words, "--json") == code
    out, err = capsys.readouterr()
    return json.loads(out), err


def test_json_in_cells(capsys, siding, table):
    plan, err = solved(capsys, siding, table(("z", 0, 0, 4, 0), ("a", 4, 0, 0, 0)))
    assert (plan["status"], plan["cost"], plan["lower_bound"], err) == ("optimal", 11, 11, "")
    assert (plan["format_version"], plan["objective"], plan["robustness"]) == (1, "soc", 0)
    assert {"seconds", "message", "stats"} <= plan.keys()
    assert (list(plan["paths"]), plan["units"]) == (["z", "a"], "cells")
    assert repr(plan["paths"]["z"][:2]) == "[[0, 0], [1, 0]]"


def test_flags_reach_the_problem(capsys, siding, table):
    requests = table(("z", 0, 0, 4, 0), ("a", 4, 0, 0, 0))
    assert solved(capsys, siding, requests, "--objective", "MAKESPAN")[0]["cost"] == 6
    assert solved(capsys, siding, requests, "--agents", 1, "--no-fallback")[0]["cost"] == 4
    plan, err = solved(capsys, siding, requests, "--robot-radius", 0.45)
    assert (plan["robustness"], plan["cost"]) == (1, 14)
    assert "robustness is raised to 1" in err


def test_text_ends_with_the_verdict(capsys, siding, table):
    assert run_command(solve, siding, table(("a", 1, 0, 2, 1))) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "a: (1, 0) (2, 0) (2, 1)"
    assert lines[1].startswith("optimal: 1 robot, soc 2, lower bound 2, ")


def test_no_plan_is_exit_1(capsys, siding, table):
    siding.write_text(siding.read_text().replace(".....", ".@..."))
    plan, _ = solved(capsys, siding, table(("a", 0, 0, 4, 0)), code=1)
    assert (plan["status"], plan["cost"], plan["paths"]) == ("infeasible", None, {})


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ([("a", 0, 1, 4, 0)], [], r"line 2: robot a: start \(0, 1\) is blocked; \(1, 0\) is free"),
        ([("a", 0, 0, 0, 4)], [], "goal .* outside the 5 x 2 grid; .* swapped"),
        ([("a", 0.5, 0, 4, 0)], [], "whole numbers, not metres"),
        ([("a", 0, 0, 4, 0), ("b", 1, 0, 4, 0)], [], "line 3: robot b: goal .* robot a, on line 2"),
        ([("a", 0, 0, 4, 0)], ["--agents", 2], "between 1 and its 1 requests"),
        ([("a", 0, 0, 4, 0)], ["--solver", "cbz"], "did you mean 'cbs'"),
        ([("a", 0, 0, 4, 0)], ["--cell-size", 0.5], "wider than a cell"),
    ],
)
def test_bad_input(siding, table, rows, flags, message):
    with pytest.raises(InputError, match=message):
        run_command(solve, siding, table(*rows), *flags)


def test_metres_on_a_shifted_turned_map(capsys, tmp_path, table):
    hall = write_map(tmp_path, np.full((20, 40), 254), origin=[10, 5, math.pi / 2])
    saved = tmp_path / "plan.json"
    plan, _ = solved(capsys, hall, table(("a", 9.4, 5.6, 9.6, 8.4)), "--output", saved)
    assert plan["paths"]["a"] == [[9.4, 5.6], [9.5, 6.5], [9.5, 7.5], [9.6, 8.4]]
    stored = read_plan(saved)
    assert (stored.grid.width, stored.grid.height, stored.placement.origin) == (4, 2, (10, 5))


def test_a_pose_does_not_snap_onto_a_later_robot(capsys, tmp_path, table):
    grey = np.full((30, 40), 254)
    grey[15, 14] = 0
    requests = table(("a", 1.95, 1.85, 0.5, 2.5), ("b", 2.6, 1.4, 3.5, 0.5))
    plan, err = solved(capsys, write_map(tmp_path, grey), requests)
    assert "robot a: start (1.95, 1.85) is snapped to the cell at (1.5, 2.5), 0.79 m away" in err
    assert plan["paths"]["b"][0] == [2.6, 1.4]


@pytest.mark.parametrize("solver", ["cbs", "id", "astar", "cooperative", "anytime"])
def test_every_solver_keeps_to_one_way_aisles(capsys, tmp_path, solver):
    requests = tmp_path / "requests.yaml"
    requests.write_text("requests: [{robot_id: a, start: [12.5, 11.5], goal: Inbound_2}]")
    words = MAPS / "warehouse.yaml", requests, "--solver", solver, "--timeout", 0.5
    plan, _ = solved(capsys, *words, "--site", MAPS / "warehouse.site.yaml")
    assert (plan["cost"], plan["paths"]["a"][-1]) == (20, [1.5, 12.5])
    with pytest.raises(InputError, match="give a --site file"):
        run_command(solve, *words)


def test_a_scenario_names_the_same_cells_on_both_forms_of_a_map(capsys):
    cells, metres = (
        solved(capsys, MAPS / name, MAPS / "warehouse.scen", "--agents", 5)[0]
        for name in ("warehouse.map", "warehouse.yaml")
    )
    assert cells["cost"] == metres["cost"]
    assert metres["paths"]["4"][0] == [value + 0.5 for value in cells["paths"]["4"][0]]


def test_a_movingai_map_needs_no_heavy_import():
    code = (
        "import sys; from command_line import *; from mapf_planner.cli import solve;"
        "run_command(solve, MAPS / 'warehouse.map', MAPS / 'warehouse.scen', '--agents', 2);"
        "print(sorted({'scipy', 'PIL', 'yaml', 'rclpy'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", f"import sys; sys.path.append('test'); {code}"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert result.stdout.splitlines()[-1] == "[]"


@pytest.mark.parametrize(
    ("path", "mask", "size", "radius"),
    [
        (MAPS / "warehouse.yaml", None, 1.0, 0.3),
        (SITES / "nav2/warehouse.yaml", None, 1.0, 0.3),
        (SITES / "nav2/depot.yaml", None, 1.0, 0.45),
        (SITES / "nav2/depot.yaml", SITES / "nav2/depot_keepout.yaml", 1.0, 0.3),
        (SITES / "nav2/depot_keepout.yaml", None, 0.87, 0.3),
        (SITES / "nav2/tb3_sandbox.yaml", None, 0.36, 0.11),
        (SITES / "aws_small_warehouse/002/map.yaml", None, 1.0, 0.3),
        (SITES / "aws_small_warehouse/005/map.yaml", None, 1.0, 0.3),
    ],
    ids=lambda value: "-".join(value.parts[-2:]) if hasattr(value, "parts") else None,
)
def test_twenty_robots_touch_nothing(capsys, tmp_path, table, path, mask, size, radius):
    if not path.exists():
        pytest.skip("the real site maps are not in shared/data beside the checkout")
    pixels, keepout = read_occupancy(path), mask and read_occupancy(mask)
    floor = Floor(pixels, FloorOptions(size, radius), keepout=keepout)
    rng, cells = np.random.default_rng(0), np.flatnonzero(find_regions(floor.grid).labels == 0)
    ends = np.hstack([floor.lattice.centres(rng.choice(cells, 20, False)) for _ in range(2)])
    ends += rng.uniform(-0.7 * radius, 0.7 * radius, ends.shape)
    words = [path, table(*((f"r{n}", *row) for n, row in enumerate(ends.tolist())))]
    words += ["--cell-size", size, "--robot-radius", radius, *(["--keepout", mask] if mask else [])]
    plan, _ = solved(capsys, *words, "--timeout", 1, "--output", tmp_path / "plan.json")
    paths = list(plan["paths"].values())
    squares = wall_squares(pixels)
    if keepout:
        squares = np.vstack([squares, pixel_squares(keepout, keepout.data == 100)])
    assert len(paths) == 20
    assert min(path_clearance(squares, path) for path in paths) > radius - 1e-5
    assert closest_approach(paths) > 2 * radius - 1e-5
    assert (np.array([path[0] + path[-1] for path in paths]) == ends).mean() > 0.6
    assert run_command(check, *words, tmp_path / "plan.json") == 0


def test_no_route_on_a_map_in_metres_is_told_in_metres(capsys, tmp_path, table):
    walled = write_map(tmp_path, [[254] * 3 + [0] + [254] * 3] * 3, resolution=1, origin=[-9, 4, 0])
    plan, _ = solved(capsys, walled, table(("a", -8.4, 5.5, -2.5, 4.6)), code=1)
    assert "no route from (-8.4, 5.5) to (-2.5, 4.6); `mapf inspect`" in plan["message"]


def test_a_heading_in_degrees_gets_a_warning(capsys, tmp_path, table):
    words = MAPS / "warehouse.yaml", table(("a", 2.5, 2.5, 9.5, 6.5)), "--site"
    _, err = solved(capsys, *words, FILES / "degrees.site.yaml")
    assert "station 'dock' has the heading 90" in err
    assert "write 1.5708" in err
    site = tmp_path / "site.yaml"
    site.write_text("stations: {a: [2.5, 2.5, 6.29]}\nparking: [[7.5, 1.5, -180]]")
    (warning,) = solved(capsys, *words, site)[1].splitlines()
    assert "the parking place at (7.5, 1.5) has the heading -180" in warning
