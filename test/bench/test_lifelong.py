"""The lifelong suite and the scaling benchmark, on tiny inputs."""

import csv
import json
import shutil

from command_line import MAPS

from mapf_planner.bench import fleet_scaling
from mapf_planner.cli.main import main


def workloads(folder, **changes):
    shutil.copy(MAPS / "warehouse.map", folder)
    sets = [{"cells": "all", "dwell": 0}, {"cells": [41, 78], "dwell": 2}]
    values = {"map": "warehouse.map", "starts": list(range(81, 89)), "goal_sets": sets}
    (folder / "small.json").write_text(json.dumps(values | changes))
    return ["bench", str(folder), "--suite", "lifelong", "--agents", "8", "-o", str(folder)]


def test_the_lifelong_suite_has_a_row_for_each_variant(tmp_path):
    variants = ["--variant", "gated: execution=gated", "--variant", "dense: window=8"]
    assert main([*workloads(tmp_path), *variants, "--steps", "100"]) == 0
    rows = list(csv.DictReader((tmp_path / "lifelong.csv").read_text().splitlines()))
    assert [(row["variant"], row["window"]) for row in rows] == [("gated", "0"), ("dense", "8")]
    assert all(float(row["goals_per_step"]) > 0.1 for row in rows)


def test_a_start_in_a_wall_is_named(tmp_path, capsys):
    assert main(workloads(tmp_path, starts=[0])) == 2
    assert "cell 0 is not free" in capsys.readouterr().err


def test_the_scaling_benchmark_times_requests_and_states():
    figures = fleet_scaling.run(10, 2, 0.0)
    assert (figures["finished"], figures.keys() >= {"us_a_request", "us_a_state"}) == (20, True)
