"""Starts the planner, simulated shuttles and an example allocator in a small warehouse.

ros2 launch mapf_planner demo.launch.py rviz:=true
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mapf_planner.formats.share import share_directory

_ARGUMENTS = {
    "robots": ("20", "The number of shuttles."),
    "tasks": ("0", "Shut down after this many tasks. 0: go on until interrupted."),
    "step_duration": ("0.5", "Seconds that a move of one cell takes."),
    "rviz": ("false", "Show the fleet in RViz, which must be installed."),
}


def generate_launch_description() -> LaunchDescription:
    share = share_directory()
    robots, tasks, step = (
        {name: ParameterValue(LaunchConfiguration(name), value_type=kind)}
        for name, kind in (("robots", int), ("tasks", int), ("step_duration", float))
    )
    site = {
        "map_file": str(share / "maps" / "warehouse.yaml"),
        "site_file": str(share / "maps" / "warehouse.site.yaml"),
    }
    pace = {"execution": "gated", **step}
    nodes = {
        "mapf_planner_node": site | pace,
        "mapf_shuttles": site | pace | robots | {"delay_probability": 0.1},
        "mapf_allocator": site | robots | tasks,
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in _ARGUMENTS.items()
            ),
            *(
                Node(
                    package="mapf_planner",
                    executable=executable,
                    parameters=[parameters],
                    output="screen",
                    on_exit=Shutdown(),
                )
                for executable, parameters in nodes.items()
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(share / "config" / "demo.rviz")],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
