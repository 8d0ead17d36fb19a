"""Starts the nav2 adapter of one robot, in the namespace of that robot's nav2.

ros2 launch mapf_planner nav2.launch.py robot_id:=robot1 namespace:=robot1

Each of the node's parameters can be given as an argument, which overrides `params_file`.
"""

from launch import LaunchDescription

from mapf_planner.adapters.launching import describe_launch
from mapf_planner.adapters.nav2.options import Nav2Options


def generate_launch_description() -> LaunchDescription:
    return describe_launch("mapf_nav2", Nav2Options.specs())
