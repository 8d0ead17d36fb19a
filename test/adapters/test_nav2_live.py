"""The nav2 adapter over DDS, between the real planner and a real action server."""

import json
import os
import subprocess
import sys

import pytest
from command_line import ROOT
from nav2_interfaces import environment

pytest.importorskip("rclpy", reason="ROS 2 is not installed")


@pytest.fixture
def scenario(pytestconfig, tmp_path):
    cache = pytestconfig.cache.mkdir("nav2") if hasattr(pytestconfig, "cache") else tmp_path

    def run(interfaces, name, *words):
        command = [sys.executable, ROOT / "test" / "nav2_rig.py", name, tmp_path, *map(str, words)]
        variables = environment(cache, *interfaces)
        done = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        print(done.stdout)
        return json.loads(done.stdout)

    return run


def test_a_fleet_finishes_its_tasks_through_aborts_and_stalls(scenario):
    robots, tasks = (10, 200) if os.environ.get("MAPF_TEST_FULL_FLEET") else (2, 4)
    result = scenario(["jazzy", "tf"], "shift", "--robots", robots, "--tasks", tasks)
    assert (result["finished"], result["trespasses"]) == (tasks, 0)
    assert result["least_distance"] >= 0.6
    assert min(result["aborts"], result["stalls"], result["preempted"]) > 0


def test_an_inactive_server_and_restarts_of_the_server_and_the_adapter_lose_nothing(scenario):
    assert scenario(["humble"], "restarts") == {"trespasses": 0}
