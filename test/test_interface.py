"""What users rely on. Nothing in data/interface.json may go or change, and stored files must open.

Run this file as a script, with ROS sourced and test/ on PYTHONPATH, to record additions.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from command_line import MAPS, ROOT

from mapf_planner import Graph, Grid, Problem
from mapf_planner.adapters.nav2.options import Nav2Options
from mapf_planner.adapters.vda5050.options import BridgeOptions
from mapf_planner.cli.main import COMMANDS, main
from mapf_planner.fleet import messages
from mapf_planner.formats.config import read_parameters
from mapf_planner.formats.plans import read_plan
from mapf_planner.formats.recording import EventKind
from mapf_planner.formats.sites import read_site
from mapf_planner.replay import ReplayResult, assert_replays
from mapf_planner.ros.parameters import specs
from mapf_planner.ros.processes import isolated_environment

DATA = Path(__file__).parent / "data"
ENDPOINTS = "planner node"


def definition(file):
    lines = (" ".join(line.partition("#")[0].split()) for line in file.read_text().splitlines())
    return [line for line in lines if line]


def fields(lines):
    return [line for line in lines if "=" not in line]


def json_keys(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main([*map(str, words), "--json"])
    return sorted(json.loads(out.getvalue()))


def members(value):
    """Return an exported object's arguments, with their places, or its members or bases."""
    if inspect.isclass(value) and issubclass(value, Exception):
        return [base.__name__ for base in value.__bases__]
    if hasattr(value, "__members__"):
        return [f"{name}={member.value}" for name, member in value.__members__.items()]
    if not callable(value):
        return []
    return [f"{n}:{name}" for n, name in enumerate(inspect.signature(value).parameters)]


def defaults(value):
    """Return the default of each argument that has one."""
    is_code = hasattr(value, "__members__") or (
        inspect.isclass(value) and issubclass(value, Exception)
    )
    if is_code or not callable(value):
        return []
    found = {name: each.default for name, each in inspect.signature(value).parameters.items()}
    if dataclasses.is_dataclass(value):
        made = (f for f in dataclasses.fields(value) if callable(f.default_factory) and f.init)
        found |= {f.name: f.default_factory() for f in made}
    return [f"{name}={each!r}" for name, each in found.items() if each != inspect.Parameter.empty]


def endpoints():
    """Return the real node's topics and services, with their types and QoS."""
    program = Path(__file__).with_name("node_endpoints.py")
    environment = isolated_environment()
    return json.loads(
        subprocess.check_output([sys.executable, program], env=os.environ | environment)
    )


def interface(scratch):
    found = {
        f"{file.parent.name}/{file.name}": definition(file)
        for file in sorted([*ROOT.glob("msg/*"), *ROOT.glob("srv/*")])
    }
    found["parameters"] = [f"{name}={spec.default!r}" for name, spec in specs().items()]
    found["choices"] = [
        f"{name}={choice}" for name, spec in specs().items() for choice in spec.choices
    ]
    for name, options in (("nav2", Nav2Options), ("vda5050", BridgeOptions)):
        found[f"{name} parameters"] = [f"{n}={s.default!r}" for n, s in options.specs().items()]
    found["executables"] = re.findall(
        r'^(\w+) = "mapf_planner\.', (ROOT / "pyproject.toml").read_text(), re.MULTILINE
    )
    for file in sorted(ROOT.glob("launch/*.py")):
        found[file.name] = re.findall(r'^ +"(\w+)": \(', file.read_text(), re.MULTILINE)
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"mapf_planner.cli.{command}").add_arguments(parser)
        found[f"mapf {command}"] = sorted(parser._option_string_actions)
    for name in ("mapf_planner", "mapf_planner.fleet", "mapf_planner.replay"):
        module = importlib.import_module(name)
        for each in module.__all__:
            found[f"{name}.{each}"] = members(getattr(module, each))
            if given := defaults(getattr(module, each)):
                found[f"{name}.{each} defaults"] = given
    instance = MAPS / "warehouse.map", MAPS / "warehouse.scen", "--agents", 2
    found["solve --json"] = json_keys("solve", *instance)
    found["simulate --json"] = json_keys("simulate", instance[0], "--robots", 2, "--tasks", 2)
    found["inspect --json"] = json_keys(
        "inspect", MAPS / "narrow_aisles.yaml", "--no-suggest", "-o", scratch / "grid.png"
    )
    return found


def recorded_interface():
    return json.loads((DATA / "interface.json").read_text())


def test_nothing_public_is_removed_and_no_message_changes(tmp_path):
    now = interface(tmp_path)
    for name, recorded in recorded_interface().items():
        if name == ENDPOINTS:
            continue
        assert name in now
        if name.endswith((".msg", ".srv")):
            # A constant is no part of a message's type, so one may be added.
            assert fields(now[name]) == fields(recorded), name
        assert set(recorded) <= set(now[name]), name


def test_the_node_keeps_its_topics_and_services_with_their_types_and_qos():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    assert set(recorded_interface()[ENDPOINTS]) - set(endpoints()) == set()


def test_the_supported_attributes_exist():
    grid = Grid.from_rows([".."])
    problem = Problem(grid, [(0, 0)], [(1, 0)])
    for value, names in [
        (Graph(1, []), ["size", "edges", "vertex", "location"]),
        (grid, ["width", "height", "free", "moves", "from_rows"]),
        (problem, inspect.signature(Problem).parameters),
        (ReplayResult(), ["ok", "identical"]),
    ]:
        assert [name for name in names if not hasattr(value, name)] == []


@pytest.mark.parametrize(
    ("file", "enums"),
    [
        ("msg/RequestStatus.msg", [messages.State, messages.Error]),
        ("msg/RobotSummary.msg", [messages.Activity]),
        ("msg/FleetEvent.msg", [EventKind]),
        ("srv/PlanPaths.srv", [messages.Verdict]),
    ],
)
def test_the_fleets_codes_are_the_messages(file, enums):
    constants = [line.split()[1] for line in definition(ROOT / file) if "=" in line]
    assert constants == [f"{member.name}={member.value}" for enum in enums for member in enum]


def test_files_of_format_version_1_open():
    plan = read_plan(DATA / "v1" / "plan.json")
    assert (plan.status, len(plan.paths), plan.grid.width, plan.placement.cell_size) == (
        "optimal",
        3,
        40,
        1.0,
    )
    site = read_site(DATA / "v1" / "site.yaml")
    assert (len(site.one_way), site.station("charger")[:2], len(site.parking)) == (
        2,
        (20.5, 24.5),
        10,
    )
    assert read_parameters(DATA / "v1" / "planner.yaml", specs())["commit_horizon"] == 1.0


def test_a_recording_of_format_version_1_replays():
    pytest.importorskip("rosbags", reason="rosbags is not installed")
    result = assert_replays(DATA / "v1" / "bag", tolerance=0.5)
    assert (result.requests, result.warnings) == (8, [])


def test_an_old_timed_recording_replays_and_says_that_the_planner_has_changed():
    pytest.importorskip("rosbags", reason="rosbags is not installed")
    result = assert_replays(DATA / "v1" / "timed_bag", tolerance=0.5)
    assert result.requests > 0
    assert result.warnings == []
    assert "The planner has changed since mapf_planner 1.0.0" in str(result)


def test_a_recording_of_format_version_2_replays():
    pytest.importorskip("rosbags", reason="rosbags is not installed")
    result = assert_replays(DATA / "v2" / "bag", tolerance=0.5)
    assert (result.requests, result.warnings) == (8, [])


def test_the_shipped_configuration_holds_every_default():
    assert read_parameters(ROOT / "config" / "planner.yaml", specs()) == {
        name: spec.default for name, spec in specs().items()
    }


@pytest.mark.parametrize("page", ["README.md", "docs/solvers.md"])
def test_the_manuals_examples_print_what_they_say(page, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    exec(example, {})
    assert capsys.readouterr().out == example.rpartition("# ")[2]


if __name__ == "__main__":
    import tempfile

    with tempfile.TemporaryDirectory() as folder:
        current = interface(Path(folder)) | {ENDPOINTS: endpoints()}
    merged = recorded_interface()
    for key, entries in current.items():
        kept = merged.get(key, [])
        merged[key] = kept + [entry for entry in entries if entry not in kept]
    (DATA / "interface.json").write_text(json.dumps(merged, indent=1) + "\n")
