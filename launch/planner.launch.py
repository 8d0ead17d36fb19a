"""Starts the planner.

ros2 launch mapf_planner planner.launch.py map_file:=/path/to/map.yaml

Each of the node's parameters can be given as an argument, which overrides `params_file`.
Launch hands a parent file's arguments down to this one, so it logs where its parameters came from.
"""

import atexit
import difflib
import json
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.utilities import prefix_namespace

from mapf_planner.formats.config import ROS_SPECS, parse_argument, read_parameters
from mapf_planner.formats.share import share_directory
from mapf_planner.ros.parameters import specs

_SPECS = {"use_sim_time": ROS_SPECS["use_sim_time"], **specs()}
_DEFAULTS = str(share_directory() / "config" / "planner.yaml")
_OWN_ARGUMENTS = {
    "params_file": (_DEFAULTS, "A parameter file. A parent launch file's is inherited."),
    "planner_params_file": ("", "A parameter file to use instead of params_file."),
    "namespace": ("", "The namespace of the node and its topics."),
}


def _planner(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    namespace = prefix_namespace(given.get("ros_namespace"), given["namespace"])
    own, inherited = given["planner_params_file"], given["params_file"]
    warnings: list[str] = []
    values = read_parameters(own or inherited or _DEFAULTS, _SPECS, namespace or "", warnings)
    notes = []
    if own or inherited not in ("", _DEFAULTS):
        notes.append(f"from {own or inherited} the planner takes {', '.join(values) or 'nothing'}")
        if not own:
            notes[0] += ". If that is a parent launch file's params_file, set planner_params_file"
    arguments = {
        name: parse_argument(name, given[name], spec)
        for name, spec in _SPECS.items()
        if given[name]
    }
    for name in given:
        if name.startswith("qos_overrides."):
            arguments[name] = int(given[name]) if given[name].isdigit() else given[name]
    if arguments:
        notes.append(f"from launch arguments the planner takes {', '.join(arguments)}")
    # Other names may be those of a launch file that includes this one, so none is refused.
    warnings += [
        f"the planner has no parameter {name!r}; did you mean {near!r}?"
        for name in sorted(given.keys() - _SPECS.keys() - _OWN_ARGUMENTS.keys())
        for near in difflib.get_close_matches(name, [*_SPECS, "params_file"], n=1, cutoff=0.85)
    ]
    logger = get_logger("mapf_planner")
    for note in notes:
        logger.info(note)
    for warning in warnings:
        logger.warning(warning)
    return [
        Node(
            package="mapf_planner",
            executable="mapf_planner_node",
            namespace=given["namespace"],
            parameters=[_parameter_file(values | arguments)],
            output="screen",
        ),
    ]


def _parameter_file(values: dict[str, Any]) -> str:
    """Write JSON, which is YAML with every text quoted.

    launch_ros would leave texts such as `08` and `N` bare, and the node take them for other types.
    """
    # ROS has no type for an empty list, which is the default of each list that can be empty.
    parameters = {name: value for name, value in values.items() if value != ()}
    with NamedTemporaryFile("w", encoding="utf-8", suffix=".yaml", delete=False) as file:
        json.dump({"/**": {"ros__parameters": parameters}}, file, ensure_ascii=False)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return file.name


def generate_launch_description() -> LaunchDescription:
    arguments = {
        **_OWN_ARGUMENTS,
        **{name: ("", spec.description) for name, spec in _SPECS.items()},
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    # Outside a group, these defaults would replace those of files included after this one.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=_planner)])])
