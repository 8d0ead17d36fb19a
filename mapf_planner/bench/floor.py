"""How long a large map takes to become a planning grid, and how long that stalls another thread."""

import json
import statistics
import threading
import time
from collections.abc import Callable

import numpy as np

from ..model.maps.floor import Floor, FloorOptions
from ..model.maps.occupancy import OCCUPIED, UNKNOWN, OccupancyMap

_QUERIES = 2000


def large_map(side: int = 4000, seed: int = 0) -> OccupancyMap:
    """Draw a square hall of racks at 5 cm a pixel, with walls and specks of unknown."""
    at = np.arange(side)
    racks = ((at % 90 >= 64)[:, None] & (at % 400 >= 70)) | (at < 4)[:, None] | (at < 4)
    data = np.where(racks, np.int8(OCCUPIED), np.int8(0))
    rows, columns = np.random.default_rng(seed).integers(side, size=(2, side))
    data[rows, columns] = UNKNOWN
    return OccupancyMap(data, 0.05)


def run(side: int = 4000, repeats: int = 5) -> dict[str, float]:
    """Return median build times, the longest stall meanwhile, and the mean times of queries."""
    pixels = large_map(side)
    keepout = OccupancyMap(large_map(side, 1).data.T, 0.05, pixels.origin._replace(x=0.02))
    turned = OccupancyMap(keepout.data, 0.05, pixels.origin._replace(yaw=0.1))
    builds: dict[str, Callable[[], Floor]] = {
        "build_seconds": lambda: Floor(pixels, FloorOptions()),
        "build_small_cells_seconds": lambda: Floor(pixels, FloorOptions(0.33, 0.16)),
        "build_keepout_seconds": lambda: Floor(pixels, FloorOptions(), keepout=keepout),
        "build_turned_keepout_seconds": lambda: Floor(pixels, FloorOptions(), keepout=turned),
    }
    figures: dict[str, float] = {"pixels": side * side}
    stalls = []
    for name, build in builds.items():
        trials = [_time_beside_a_ticker(build) for _ in range(repeats)]
        figures[name] = statistics.median(seconds for seconds, _ in trials)
        stalls += [stall for _, stall in trials]
    figures["longest_stall_seconds"] = max(stalls)
    return figures | _time_queries(builds["build_seconds"]())


def _time_beside_a_ticker(work: Callable[[], object]) -> tuple[float, float]:
    """Return how long `work` takes on a thread, and the longest gap in this one's 1 ms ticks."""
    worker = threading.Thread(target=work)
    ticks = [time.perf_counter()]
    worker.start()
    while True:
        worker.join(0.001)
        ticks.append(time.perf_counter())
        if not worker.is_alive():
            return ticks[-1] - ticks[0], float(np.diff(ticks).max())


def _time_queries(floor: Floor) -> dict[str, float]:
    random = np.random.default_rng(0)
    centres = floor.lattice.centres(random.choice(np.flatnonzero(floor.grid.free), _QUERIES))
    poses = (centres + random.uniform(-0.2, 0.2, centres.shape)).tolist()
    started = time.perf_counter()
    for x, y in poses:
        floor.locate(x, y)
    located = time.perf_counter()
    for x, y in poses:
        floor.is_clear((x, y), (x + 0.6, y + 0.8))
    return {
        "locate_microseconds": (located - started) / _QUERIES * 1e6,
        "is_clear_microseconds": (time.perf_counter() - located) / _QUERIES * 1e6,
    }


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
