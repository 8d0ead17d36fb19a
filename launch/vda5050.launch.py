"""Starts the VDA 5050 bridge, in the planner's namespace.

ros2 launch mapf_planner vda5050.launch.py broker:=mqtt://HOST:1883

Each of the node's parameters can be given as an argument, which overrides `params_file`.
"""

from launch import LaunchDescription

from mapf_planner.adapters.launching import describe_launch
from mapf_planner.adapters.vda5050.options import BridgeOptions


def generate_launch_description() -> LaunchDescription:
    return describe_launch("mapf_vda5050", BridgeOptions.specs())
