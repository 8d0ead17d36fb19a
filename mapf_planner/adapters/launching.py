"""What the adapters' launch files share."""

import json
from collections.abc import Mapping
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch_ros.actions import Node

from ..formats.config import ROS_SPECS, parse_argument
from ..model.schema import Spec


def describe_launch(executable: str, own_specs: Mapping[str, Spec]) -> Any:
    """Launch a node that takes each of its parameters as an argument, over `params_file`."""
    specs = {"use_sim_time": ROS_SPECS["use_sim_time"], **own_specs}

    def start(context: Any) -> list[Any]:
        given = context.launch_configurations
        words = ["--params-file", given["params_file"]] if given["params_file"] else []
        # As JSON, since launch_ros would let an id such as 08 become a number.
        for name, spec in specs.items():
            if given[name]:
                value = parse_argument(name, given[name], spec)
                words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        node = Node(
            package="mapf_planner",
            executable=executable,
            namespace=given["namespace"],
            ros_arguments=words,
            output="screen",
        )
        return [node]

    arguments = {
        "params_file": "A parameter file.",
        "namespace": "The namespace of the node.",
        **{name: spec.description for name, spec in specs.items()},
    }
    declared = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in arguments.items()
    ]
    # Outside a group, these defaults would replace those of files included after this one.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=start)])])
