"""Starts the planner.

ros2 launch mapf_planner planner.launch.py map_file:=/path/to/map.yaml

Each of the node's parameters can be given as an argument, which overrides `params_file`.
"""

import yaml
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mapf_planner.formats.config import read_parameters
from mapf_planner.formats.share import share_directory
from mapf_planner.ros.parameters import specs


def _planner(context: LaunchContext) -> list[Node]:
    given, known = context.launch_configurations, specs()
    values = read_parameters(given["params_file"], known)
    for name, spec in known.items():
        if given[name]:
            is_text = isinstance(spec.default, str)
            value = given[name] if is_text else yaml.safe_load(given[name])
            values[name] = spec.checked(name, value)
    if given["use_sim_time"]:
        values["use_sim_time"] = given["use_sim_time"].lower() in ("true", "1")
    # launch_ros would guess a type for each text, and has none for an empty list.
    parameters = {name: _typed(value) for name, value in values.items() if value != ()}
    return [
        Node(
            package="mapf_planner",
            executable="mapf_planner_node",
            namespace=given["namespace"],
            parameters=[parameters],
            output="screen",
        )
    ]


def _typed(value: object) -> object:
    if isinstance(value, str):
        return ParameterValue(value, value_type=str)
    if isinstance(value, tuple) and isinstance(value[0], str):
        return ParameterValue(list(value), value_type=list[str])
    return value


def generate_launch_description() -> LaunchDescription:
    config = str(share_directory() / "config" / "planner.yaml")
    arguments = {
        "params_file": (config, "A parameter file."),
        "namespace": ("", "The namespace of the node and its topics."),
        "use_sim_time": ("", "Take the time from /clock."),
        **{name: ("", spec.description) for name, spec in specs().items()},
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_planner)])
