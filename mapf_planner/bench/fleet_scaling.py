"""How the fleet's time for a request and for a state grows with the number of robots.

python -m mapf_planner.bench.fleet_scaling

Each fleet has a floor of shelves to match, so that the density and the trips stay the same.
"""

import argparse
import json
import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from ..fleet.fleet import Fleet
from ..fleet.inputs import Input
from ..fleet.messages import Output, Report, Request
from ..fleet.planning.jobs import Job
from ..fleet.settings import Settings
from ..model.graph import Grid
from ..model.maps.floor import floor_from_grid
from ..sim.shuttle import Behaviour
from ..sim.tasks import Shift, run_shift

_CELLS_FOR_EACH_ROBOT = 40
_TRIP_RADIUS = 25.0


class _TimedFleet(Fleet):
    """Charges each input and all that follows from it. What no input causes counts as a state's."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.seconds: dict[str, float] = {"request": 0.0, "state": 0.0}
        self.counts: Counter[str] = Counter()
        self._unplanned = 0

    def _timed(self, kind: str, method: Callable[..., Any], *arguments: Any) -> Any:
        began = time.process_time()
        result = method(*arguments)
        self.seconds[kind] += time.process_time() - began
        return result

    def apply(self, now: int, value: Input) -> str:
        if not isinstance(value, Request | Report):
            return super().apply(now, value)
        kind = "request" if isinstance(value, Request) else "state"
        self.counts[kind] += 1
        self._unplanned += kind == "request"
        return self._timed(kind, super().apply, now, value)

    def advance(self, now: int) -> tuple[Output, Job | None]:
        output, job = self._timed("request" if self._unplanned else "state", super().advance, now)
        self._unplanned = len(self._queue.queued)
        return output, job


def run(robots: int, tasks_each: int, delay_probability: float) -> dict[str, Any]:
    side = round(math.sqrt(robots * _CELLS_FOR_EACH_ROBOT))
    grid = Grid([[y % 4 < 2 or x % 12 < 2 for x in range(side)] for y in range(side)])
    values = {"execution": "gated", "batch_window": 0.0, "startup_grace": 0.0}
    fleet = _TimedFleet(Settings.from_values(values))
    floor = floor_from_grid(grid, fleet.settings.floor)
    shift = Shift(robots, robots * tasks_each, trip_radius=_TRIP_RADIUS)
    tally = run_shift(fleet, floor, shift, Behaviour(delay_probability), 0)
    each = {
        f"us_a_{kind}": round(1e6 * fleet.seconds[kind] / n) for kind, n in fleet.counts.items()
    }
    return {"robots": robots, **each, "finished": tally.finished, "peak_mb": tally.peak_mb}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, nargs="+", default=[200, 2000])
    parser.add_argument("--tasks-each", type=int, default=6)
    parser.add_argument("--delay-probability", type=float, default=0.0)
    args = parser.parse_args()
    for count in args.robots:
        print(json.dumps(run(count, args.tasks_each, args.delay_probability)), flush=True)
