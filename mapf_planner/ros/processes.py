"""Runs this package's nodes as separate processes, on loopback and in a domain of their own."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any

from ..model.errors import InputError


def require_ros() -> None:
    if find_spec("rclpy") is None or find_spec("mapf_planner.msg") is None:
        raise InputError(
            "this needs ROS 2: install mapf_planner with the extra `ros`, or source a colcon "
            "workspace that has it"
        )


def isolated_environment() -> dict[str, str]:
    """Return the variables that keep nodes on this machine, apart from other ROS systems."""
    discovery = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    if os.environ.get("ROS_DISTRO") == "humble":
        discovery["ROS_LOCALHOST_ONLY"] = "1"
    return {
        **discovery,
        "ROS_DOMAIN_ID": str(40 + os.getpid() % 60),
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }


def start_node(
    module: str, parameters: Mapping[str, Any], arguments: Sequence[str] = (), **options: Any
) -> "subprocess.Popen[str]":
    """Start a module of `ros`, or one such as `adapters.nav2.node`. `options` are Popen's."""
    module = module if "." in module else f"ros.{module}"
    program = f"import sys; from mapf_planner.{module} import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "--ros-args", *arguments]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | isolated_environment()
    return subprocess.Popen(
        command, env=environment, stdin=subprocess.DEVNULL, text=True, **options
    )


def stop_node(process: "subprocess.Popen[str]") -> str:
    """Interrupt a node as Ctrl-C would, kill it if it lingers, and return its piped output."""
    if process.poll() is None:
        process.send_signal(signal.SIGINT)
    try:
        return process.communicate(timeout=30)[0] or ""
    except subprocess.TimeoutExpired:
        process.kill()
        return process.communicate()[0] or ""
