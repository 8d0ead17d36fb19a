"""Run a broker, the planner, the VDA 5050 bridge, an allocator and simulated vehicles.

The vehicles speak 2.0, 2.1 and 3.0. Traffic stays on this machine. The exit code is 1 after a
collision, a refused order or a task that did not finish.
"""

import argparse
import math
import random
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...formats.maps import read_occupancy
from ...formats.share import share_directory
from ...model.errors import InputError
from ...model.maps.floor import Floor, FloorOptions
from ...model.units import Pose
from ...ros.processes import require_ros, start_node, stop_node
from .local_broker import LocalBroker
from .options import BridgeOptions
from .simulated import SimulatedVehicle
from .simulator import TICK, VERSIONS, Simulator

_STEP = 0.2
_RADIUS = 0.3
_SECONDS_PER_ROUND = 60


def run(count: int, tasks: int) -> int:
    require_ros()
    map_file = str(share_directory() / "maps" / "warehouse.yaml")
    floor = Floor(read_occupancy(map_file), FloorOptions())
    if not 1 <= count <= 200 or tasks < 1:
        raise InputError("--vehicles must be from 1 to 200, and --tasks at least 1")
    cells = random.Random(0).sample(np.flatnonzero(floor.grid.free).tolist(), count)
    vehicles = [
        SimulatedVehicle(f"agv-{n}", Pose(*floor.lattice.centre(cell)), VERSIONS[n % 3], 1 / _STEP)
        for n, cell in enumerate(cells, 1)
    ]
    planner = {
        "map_file": map_file,
        "execution": "gated",
        "step_duration": _STEP,
        "commit_horizon": 2 * _STEP,
        "robot_radius": _RADIUS,
        "expected_robots": count,
        "time_limit": 1.0,
    }
    began, nearest, nodes = time.monotonic(), math.inf, []
    with ExitStack() as stack:
        broker = LocalBroker(Path(stack.enter_context(TemporaryDirectory())))
        stack.callback(broker.kill)
        print(f"Running {count} vehicles on {tasks} tasks, over {broker.url} ...", flush=True)
        simulator = Simulator(BridgeOptions(broker=broker.url), vehicles)
        stack.callback(simulator.broker.close)
        for module, parameters in (
            ("node", planner),
            ("adapters.vda5050.node", {"broker": broker.url}),
            ("allocator", {"map_file": map_file, "robots": count, "tasks": tasks}),
        ):
            nodes.append(
                start_node(module, parameters, ["--log-level", "warn"], stdout=subprocess.PIPE)
            )
            stack.callback(lambda node: print(stop_node(node), end=""), nodes[-1])
        deadline = began + _SECONDS_PER_ROUND * (2 + tasks / min(count, 20))
        while all(node.poll() is None for node in nodes) and time.monotonic() < deadline:
            simulator.advance()
            nearest = min(nearest, simulator.least_distance())
            time.sleep(TICK)
    refusals = sum(vehicle.refusals for vehicle in vehicles)
    print(f"{refusals} orders refused; the nearest two vehicles came to {nearest:.2f} m")
    print(f"{time.monotonic() - began:.0f} s in all")
    return int(bool(refusals) or nearest < 2 * _RADIUS or any(node.returncode for node in nodes))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=12, metavar="N", help="Default: 12.")
    parser.add_argument("--tasks", type=int, default=36, metavar="N", help="Default: 36.")
    args = parser.parse_args()
    try:
        return run(args.vehicles, args.tasks)
    except InputError as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
