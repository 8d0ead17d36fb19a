"""The import directions of docs/architecture.md."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

from command_line import ROOT

import mapf_planner

LAYERS = [
    {"_kernels", "__version__"},
    {"model"},
    {"solvers"},
    {"fleet"},
    {"formats"},
    {"sim", "view"},
    {"replay"},
    {"ros", "bench"},
    {"adapters"},
    {"cli"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
RANK |= dict.fromkeys(mapf_planner.__all__, RANK["solvers"])
ROS = ("rclpy", "rcl_interfaces", "mapf_planner.msg", "mapf_planner.srv")


def imports():
    """Yield (file, its package under mapf_planner, the full name of what it imports)."""
    for file in sorted((ROOT / "mapf_planner").glob("*/**/*.py")):
        parts = file.relative_to(ROOT).parts
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((file, parts[1], alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                # What is imported may itself be a package, as in `from .. import ros`.
                yield from ((file, parts[1], f"{base}.{alias.name}") for alias in node.names)


def test_imports_point_down():
    ours = [
        (f, own, name.split(".")[1])
        for f, own, name in imports()
        if name.startswith("mapf_planner.")
    ]
    assert len(ours) > 300
    assert [
        entry
        for entry in ours
        if entry[2] not in (entry[1], "msg", "srv") and RANK[entry[2]] >= RANK[entry[1]]
    ] == []


def test_only_ros_imports_ros():
    users = {
        own
        for _, own, name in imports()
        if name.startswith(ROS) or name.split(".")[0].endswith("_msgs")
    }
    assert users == {"ros", "adapters"}


def test_the_library_and_the_commands_load_without_ros():
    program = (
        "import importlib, sys; sys.modules['rclpy'] = None\n"
        "from mapf_planner.cli.main import COMMANDS\n"
        "print(len([importlib.import_module(f'mapf_planner.cli.{name}') for name in COMMANDS]))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "9\n"


def test_only_the_schedule_and_its_router_touch_the_fleets_kernels():
    files = {
        file.relative_to(ROOT / "mapf_planner")
        for file, own, name in imports()
        if own != "solvers" and name == "mapf_planner._kernels.fleet"
    }
    allowed = "schedule", "router", "timing", "profile"
    assert {file.stem for file in files} == set(allowed)
    for file in (ROOT / "mapf_planner").glob("**/*.py"):
        assert "schedule._" not in file.read_text(), file
