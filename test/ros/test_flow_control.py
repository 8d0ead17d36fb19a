"""A burst of paths against a subscriber whose process does not get to run."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

SUBSCRIBER = """
import sys, rclpy
from mapf_planner.msg import TimedPath
rclpy.init(args=[])
node = rclpy.create_node("subscriber", namespace=sys.argv[1])
node.create_subscription(TimedPath, "path", print, 1)
sys.stdin.read()
"""


@pytest.fixture
def stopped(ros):
    """Return a publisher, and the process of its subscriber, which is stopped."""
    from mapf_planner.msg import TimedPath

    publisher = ros.node.create_publisher(TimedPath, "path", 1)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", SUBSCRIBER, ros.namespace]
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE) as process:
        try:
            ros.until(publisher.get_subscription_count)
            process.send_signal(signal.SIGSTOP)
            os.waitpid(process.pid, os.WUNTRACED)
            yield publisher, process
        finally:
            process.send_signal(signal.SIGCONT)


def burst(publisher, patience, before_waiting):
    """Publish nine paths. Return how many had gone at each wait, and whether it ended in an ack."""
    from mapf_planner.msg import TimedPath
    from mapf_planner.ros.flow_control import FlowControl

    flow, sent, waits = FlowControl(window=6, stride=2, patience=patience), [], []

    def publish(message):
        sent.append(publisher.publish(message))

    def wait(timeout):
        before_waiting()
        waits.append((len(sent), publisher.wait_for_all_acked(timeout)))

    watched = SimpleNamespace(publish=publish, wait_for_all_acked=wait)
    for _ in range(9):
        flow.publish(watched, TimedPath())
    assert len(sent) == 9
    return waits


def test_a_burst_waits_for_a_subscriber_that_is_a_window_behind(stopped):
    publisher, process = stopped
    assert burst(publisher, 120, lambda: process.send_signal(signal.SIGCONT)) == [(8, True)]


def test_a_subscriber_that_hangs_does_not_stop_a_burst(stopped):
    assert burst(stopped[0], 0.5, lambda: None) in ([(8, False)], [])
