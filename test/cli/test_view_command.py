import argparse
import json
import re
from pathlib import Path

import pytest

from mapf_planner import InputError
from mapf_planner.cli import solve, view

MAPS = Path(__file__).parents[2] / "maps"
HEADER = "robot_id,start_x,start_y,goal_x,goal_y\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bay.map").write_text("type octile\nheight 2\nwidth 5\nmap\n.....\n@@.@@\n")
    Path("swap.csv").write_text(HEADER + "a,0,0,4,0\nb,4,0,0,0\n")
    Path("bare.json").write_text('{"status": "feasible", "paths": {"a": [[2, 0], [2, 1]]}}')


def mapf(command, *words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args(map(str, words)))


def data(page):
    return json.loads(
        re.search(r'type="application/json">(.*)</script>', Path(page).read_text())[1]
    )


def goals(page):
    return {robot["name"]: robot["legs"][0][2] for robot in data(page)["robots"]}


def test_a_map_and_requests_are_solved_and_shown(capsys):
    assert mapf(view, "bay.map", "--solver", "astar", "swap.csv") == 0
    assert capsys.readouterr().out == "bay.html\n"
    assert "2 robots · optimal · sum of costs 11" in Path("bay.html").read_text()
    assert goals("bay.html") == {"a": [4, 0], "b": [0, 0]}


def test_a_plan_without_a_grid_takes_its_map():
    with pytest.raises(InputError, match="holds no grid; give its map with --map"):
        mapf(view, "bare.json")
    assert mapf(view, "bare.json", "--map", "bay.map", "-o", "page.html") == 0
    assert (data("page.html")["width"], data("page.html")["yUp"]) == (5, False)


def test_a_plan_in_metres_looks_the_same_by_its_own_grid_and_by_its_map():
    Path("trip.csv").write_text(HEADER + "a,1.5,2.5,3.5,1.5\n")
    assert mapf(solve, MAPS / "warehouse.yaml", "trip.csv", "-o", "plan.json") == 0
    assert mapf(view, "plan.json") == 0
    assert mapf(view, "plan.json", "--map", MAPS / "warehouse.yaml", "-o", "other.html") == 0
    assert data("plan.html") == data("other.html")
    assert (goals("plan.html"), data("plan.html")["yUp"]) == ({"a": [3, 1]}, True)


def test_without_a_plan_there_is_no_page(capsys):
    Path("wall.map").write_text("type octile\nheight 1\nwidth 5\nmap\n..@..\n")
    assert mapf(view, "wall.map", "swap.csv") == 1
    assert "no plan to show: infeasible" in capsys.readouterr().err
    assert not Path("wall.html").exists()


def test_the_wrong_map_is_noticed(capsys):
    Path("flat.map").write_text("type octile\nheight 1\nwidth 5\nmap\n.....\n")
    with pytest.raises(InputError, match="robot 'a' leaves the 5 x 1 grid"):
        mapf(view, "bare.json", "--map", "flat.map")
    Path("shut.map").write_text("type octile\nheight 2\nwidth 5\nmap\n.....\n@@@@@\n")
    assert mapf(view, "bare.json", "--map", "shut.map") == 0
    assert "robot 'a' crosses a blocked cell" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["bay.map"], "is a map; give REQUESTS"),
        (["bay.map", "swap.csv", "--map", "bay.map"], "--map is for a PLAN"),
        (["bare.json", "--map", "bay.map", "-o", "bare.json"], "would overwrite bare.json"),
    ],
)
def test_mixed_up_arguments_are_refused(words, complaint):
    with pytest.raises(InputError, match=complaint):
        mapf(view, *words)
