"""Starts the real planner node with one robot, and prints its topics and services as JSON."""

import json

import rclpy

from mapf_planner.fleet.messages import Output, TimedPath
from mapf_planner.ros.node import PlannerNode

PROVIDED_BY_RCLPY = ("rcl_interfaces", "type_description_interfaces")


def describe(role, name, kind, qos):
    package, folder = kind.__module__.split(".")[:2]
    policies = f"{qos.reliability.name} {qos.durability.name} {qos.depth}".lower()
    return f"{role} {name} {package}/{folder}/{kind.__name__} {policies}"


def endpoints(node):
    for role, ends in (("publishes", node.publishers), ("subscribes", node.subscriptions)):
        yield from (describe(role, e.topic_name, e.msg_type, e.qos_profile) for e in ends)
    for each in node.services:
        name = node.resolve_service_name(each.srv_name)
        yield describe("serves", name, each.srv_type, each.qos_profile)


if __name__ == "__main__":
    rclpy.init(args=["--ros-args", "-r", "__ns:=/site"])
    planner = PlannerNode()
    try:
        planner.outputs.publish(0, "map", Output(paths=[TimedPath("robot1", "", (), 0)]))
        planner.outputs.tidy()
        ours = [e for e in endpoints(planner) if not e.split()[2].startswith(PROVIDED_BY_RCLPY)]
        print(json.dumps(sorted(ours)))
    finally:
        planner.close()
