"""Starts the planner, simulated shuttles and an example allocator in a small warehouse.

ros2 launch mapf_planner demo.launch.py rviz:=true
"""

from ament_index_python import PackageNotFoundError
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import SubstitutionFailure
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from mapf_planner import InputError
from mapf_planner.formats.config import parse_argument
from mapf_planner.formats.share import share_directory
from mapf_planner.model.schema import Spec

_ARGUMENTS = {
    "robots": (20, "The number of shuttles."),
    "tasks": (0, "Shut down after this many tasks. 0: go on until interrupted."),
    "step_duration": (0.5, "Seconds that a move of one cell takes."),
    "rviz": (False, "Show the fleet in RViz, which must be installed."),
}
_SPECS = {name: Spec(*argument, 0, 10**9, ()) for name, argument in _ARGUMENTS.items()}


def _nodes(context: LaunchContext) -> list[Action]:
    """Check everything first: launch does not stop the nodes that are starting when it fails."""
    given = {
        name: parse_argument(name, context.launch_configurations[name], spec)
        for name, spec in _SPECS.items()
    }
    viewers = [_rviz(context)] if given["rviz"] else []
    maps = share_directory() / "maps"
    site = {
        "map_file": str(maps / "warehouse.yaml"),
        "site_file": str(maps / "warehouse.site.yaml"),
    }
    pace = {"execution": "gated", "step_duration": given["step_duration"]}
    nodes = {
        "mapf_planner_node": site | pace,
        "mapf_shuttles": site | pace | {"robots": given["robots"], "delay_probability": 0.1},
        "mapf_allocator": site | {"robots": given["robots"], "tasks": given["tasks"]},
    }
    return viewers + [
        Node(
            package="mapf_planner",
            executable=executable,
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown(),
        )
        for executable, parameters in nodes.items()
    ]


def _rviz(context: LaunchContext) -> Node:
    try:
        ExecutableInPackage("rviz2", "rviz2").perform(context)
    except (PackageNotFoundError, SubstitutionFailure):
        raise InputError(
            "rviz:=true needs the package rviz2; install it, or leave the argument out"
        ) from None
    config = share_directory() / "config" / "demo.rviz"
    return Node(package="rviz2", executable="rviz2", arguments=["-d", str(config)])


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(
            name, default_value=str(spec.default).lower(), description=spec.description
        )
        for name, spec in _SPECS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_nodes)])
