"""The lifelong suite and the scaling benchmark, on tiny inputs."""

import csv
import json
import shutil

import pytest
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


def test_a_variant_without_a_name_keeps_its_values(tmp_path, capsys):
    assert main([*workloads(tmp_path), "--variant", "window=8", "--steps", "5"]) == 0
    assert ", window 8, " in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"starts": [0]}, [], "cell 0 is not free"),
        ({"starts": [81] * 8}, [], "two starts are the same cell"),
        ({}, ["--agents", "8", "9"], "between 1 and the 8 starts of small, not 9"),
        ({}, ["--agents", "-1"], "between 1 and the 8 starts of small, not -1"),
        ({}, ["--variant", "a: window=8", "--variant", "a: window=4"], "the same name"),
        ({}, ["--robustness", "1"], "the lifelong suite takes"),
    ],
)
def test_bad_input_is_named_before_any_run(tmp_path, capsys, changes, flags, message):
    assert main([*workloads(tmp_path, **changes), "--steps", "5", *flags]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "lifelong.csv").exists()


def test_the_scaling_benchmark_times_requests_and_states():
    figures = fleet_scaling.run(10, 2, 0.0)
    assert (figures["finished"], figures.keys() >= {"us_a_request", "us_a_state"}) == (20, True)
