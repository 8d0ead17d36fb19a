import io
import json

import numpy as np
import pytest
from command_line import MAPS, run_command
from saved_files import write_map

from mapf_planner import InputError
from mapf_planner.cli import check

HEADER = "robot_id,start_x,start_y,goal_x,goal_y\n"
PATHS = {"a": [[1, 0], [2, 0]], "b": [[0, 0], [1, 0], [1, 1]]}
PLAN = {"status": "optimal", "cost": 3, "lower_bound": 3, "paths": PATHS}


@pytest.fixture
def inputs(tmp_path):
    (tmp_path / "a.map").write_text("type octile\nheight 2\nwidth 3\nmap\n...\n@..\n")
    (tmp_path / "a.csv").write_text(HEADER + "a,1,0,2,0\nb,0,0,1,1\n")
    return tmp_path / "a.map", tmp_path / "a.csv"


@pytest.fixture
def verdict(tmp_path, capsys):
    def judge(plan, *words):
        (tmp_path / "plan.json").write_text(json.dumps(plan))
        code = run_command(check, *words, tmp_path / "plan.json")
        out = capsys.readouterr().out
        assert code == (0 if out.startswith("valid") else 1)
        return out

    return judge


def test_a_valid_plan_gets_its_cost(inputs, verdict):
    assert verdict(PLAN, *inputs) == "valid: 2 robots, soc 3, robustness 0\n"
    assert "makespan 2" in verdict(PLAN, *inputs, "--objective", "makespan")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"robustness": 1}, "agent a and agent b come within 1 steps"),
        ({"cost": 2}, "states a cost of 2, but costs 3"),
        ({"lower_bound": 4}, "below its lower bound 4"),
        ({"paths": {"a": PATHS["a"]}}, "robot 'b' has no path"),
        ({"paths": PATHS | {"c": [[2, 1]]}}, "robot 'c' has a path but no request"),
        ({"paths": PATHS | {"b": [[0, 0], [0, 1], [1, 1]]}}, "the map does not allow"),
        ({"paths": PATHS | {"b": [[0, 0], [0.5, 0], [1, 1]]}}, "step 1: (0.5, 0) is not a cell"),
        ({"paths": {}, "status": "timeout"}, "status is timeout"),
    ],
)
def test_an_invalid_plan_gets_its_first_fault(inputs, verdict, changes, message):
    assert message in verdict(PLAN | changes, *inputs)


def test_standard_input(inputs, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(PLAN).encode())))
    assert run_command(check, *inputs, "--agents", 2, "-") == 0
    with pytest.raises(InputError, match=r"^standard input: not JSON"):
        run_command(check, *inputs, "-")


def test_without_a_plan_the_inputs_are_checked(capsys):
    assert run_command(check, MAPS / "warehouse.yaml", MAPS / "warehouse.requests.yaml") == 0
    assert "20 robots on 40 x 26 cells, 672 of them usable" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ([[0.5, 0.5], [1.5, 0.5], [2.5, 0.5]], "valid: 2 robots, soc 2"),
        ([[0.1, 0.5], [1.5, 0.5], [2.5, 0.5]], "robot a touches an obstacle"),
        ([[0.5, 0.5], [1.5, 0.5], [2.5, 0.95]], "robot a touches robot b"),
        ([[0.5, 0.5], [1.5, 0.6], [2.5, 0.5]], "step 1: (1.5, 0.6) is no cell's centre"),
    ],
)
def test_real_ends_in_metres(tmp_path, verdict, path, message):
    (tmp_path / "a.csv").write_text(HEADER + "a,0.1,0.5,2.5,0.95\nb,2.5,1.5,2.5,1.5\n")
    plan = {"status": "feasible", "paths": {"a": path, "b": [[2.5, 1.5]]}}
    assert message in verdict(plan, write_map(tmp_path, np.full((20, 30), 254)), tmp_path / "a.csv")
