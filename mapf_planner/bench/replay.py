"""How fast a long recording replays, and whether its memory grows with the bag.

python -m mapf_planner.bench.replay MAP
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from ..fleet.settings import Settings
from ..formats.bags import BagWriter
from ..formats.maps import read_occupancy
from ..formats.recording import RecordingFleet
from ..model.maps.floor import Floor
from ..sim.shuttle import Behaviour
from ..sim.tasks import Shift, run_shift


class _ShiftOverError(Exception):
    """Ends the run once the recording is long enough."""


def record(map_file: Path, bag: Path, execution: str, robots: int, seconds: int) -> None:
    """Record a shift at one step a second, in which every robot reports each step."""
    settings = Settings.from_values({"execution": execution, "time_limit": 1.0})
    floor, steps = Floor(read_occupancy(map_file), settings.floor), iter(range(seconds))

    def watch(*_: object) -> None:
        if next(steps, None) is None:
            raise _ShiftOverError

    with BagWriter(bag) as writer, suppress(_ShiftOverError):
        run_shift(
            RecordingFleet(settings, writer), floor, Shift(robots, 10**9), Behaviour(), 0, watch
        )


def run(map_file: Path, execution: str, robots: int, seconds: int) -> dict[str, object]:
    """Time the whole `mapf replay` process on a fresh recording."""
    with tempfile.TemporaryDirectory() as folder:
        bag = Path(folder, "bag")
        # In a process of its own, since a child's peak memory starts from its parent's.
        recorder = multiprocessing.Process(
            target=record, args=(map_file, bag, execution, robots, seconds)
        )
        recorder.start()
        recorder.join()
        began = time.monotonic()
        command = [sys.executable, "-m", "mapf_planner.cli", "replay", str(bag), "--identical"]
        process = subprocess.Popen(command, stdout=sys.stderr)
        _, status, usage = os.wait4(process.pid, 0)
        elapsed = time.monotonic() - began
        return {
            "execution": execution,
            "bag_seconds": seconds,
            "bag_mb": round(sum(file.stat().st_size for file in bag.iterdir()) / 2**20),
            "replay_seconds": round(elapsed, 1),
            "times_real_time": round(seconds / elapsed),
            "peak_mb": usage.ru_maxrss >> 10,
            "identical": status == 0,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path)
    parser.add_argument("--execution", choices=("timed", "gated"), default="timed")
    parser.add_argument("--robots", type=int, default=100)
    parser.add_argument("--seconds", type=int, nargs="+", default=[1800, 3600])
    args = parser.parse_args()
    for length in args.seconds:
        print(json.dumps(run(args.map, args.execution, args.robots, length)), flush=True)
