import json

import numpy as np
import pytest

from mapf_planner import Grid, InputError, Plan, Problem, Status
from mapf_planner.formats.plans import Placement, PlanFile, read_plan, write_plan

GRID = Grid.from_rows(["...", "@.."])
LEAST = {"status": "optimal", "paths": {"a": [[0, 0], [1, 0]]}}


def test_a_plan_comes_back_as_written_in_request_order(tmp_path):
    problem = Problem(GRID, [(0, 0), (2, 1)], [(1, 0), (2, 1)], "fuel", 1, agent_ids=["zü", 7])
    plan = Plan(Status.FEASIBLE, 1, 0, [[(0, 0), (1, 0)], [(2, 1)]], 0.25, "late", {"nodes": 3})
    written = PlanFile.from_plan(problem, plan)
    write_plan(written, tmp_path / "plan.json")
    read = read_plan(tmp_path / "plan.json")
    assert read == written
    assert list(read.paths.items()) == [("zü", [(0, 0), (1, 0)]), ("7", [(2, 1)])]
    assert (read.objective, read.robustness, read.stats) == ("fuel", 1, {"nodes": 3})


def test_a_verdict_without_paths_is_a_plan_file_too():
    problem = Problem(GRID, [(0, 0)], [(1, 0)])
    document = json.loads(PlanFile.from_plan(problem, Plan(Status.TIMEOUT, None, 1)).to_json())
    assert (document["status"], document["cost"], document["paths"]) == ("timeout", None, {})


def test_the_grid_keeps_its_one_way_edges_and_its_place(tmp_path):
    moves = np.ones((2, 3, 4), bool)
    moves[0, 1, 2] = False
    grid, placement = Grid(GRID.free, moves), Placement((-1.5, 2.0), 0.3, 0.5)
    plan = PlanFile(Status.OPTIMAL, 0, 0, 0.0, {"a": [(0.5, 2.25)]}, grid=grid, placement=placement)
    write_plan(plan, tmp_path / "plan.json")
    read = read_plan(tmp_path / "plan.json")
    assert np.array_equal(read.grid.free, grid.free)
    assert np.array_equal(read.grid.moves, grid.moves)
    assert read.placement == placement


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format_version": 3}, "format_version 3 is newer"),
        ({"status": "optimum"}, "did you mean 'optimal'"),
        ({"cost": "11"}, "`cost` must be a whole number"),
        ({"robustness": 99}, "from 0 to 16"),
        ({"stats": []}, "`stats` must map"),
        ({"paths": []}, "`paths` must map"),
        ({"paths": {"a": []}}, "robot 'a' must be a list of at least one"),
        ({"paths": {"a": [[0, 0], [1]]}}, "robot 'a', step 1"),
        ({"paths": {"a": [[0, float("nan")]]}}, "robot 'a', step 0"),
        ({"grid": {"rows": ["..", "."]}}, "row 1 has 1 cells"),
        ({"grid": {"rows": [".."], "exits": ["1x"]}}, "one hexadecimal digit per cell"),
        ({"grid": {"rows": [".."], "origin": [0, 0], "cell_size": 0}}, "must be above 0"),
        ({"grid": {"rows": [".."], "cell_size": 1}}, "`origin` must be"),
    ],
)
def test_a_malformed_field_is_named(tmp_path, change, complaint):
    (tmp_path / "plan.json").write_text(json.dumps(LEAST | change))
    with pytest.raises(InputError, match=r"plan\.json: .*" + complaint):
        read_plan(tmp_path / "plan.json")


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"type octile", "not JSON"),
        (b"\x89PNG\xff", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"[]", "one JSON object"),
        (b'{"status": "optimal"}', "`paths` is missing"),
        (b'{"status": "optimal", "paths": {"a": [[0, 0]], "a": [[1, 0]]}}', "'a' appears twice"),
    ],
    ids=range(6),
)
def test_other_files_are_refused(tmp_path, data, complaint):
    (tmp_path / "plan.json").write_bytes(data)
    with pytest.raises(InputError, match=complaint):
        read_plan(tmp_path / "plan.json")
