"""For how many robots the optimum is proven in continuous time, on one lane graph.

For each list of requests, it takes the first N and raises N by the step until a run is not proven
optimal within the limit. The limit is in processor time, and covers the solve and its validation.
"""

import argparse
import json
import math
import signal
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..formats.requests import read_requests
from ..formats.roadmaps import read_lane_graph
from ..model.lanes.fitting import join
from ..model.lanes.graph import LaneGraph
from ..model.maps.floor import FloorOptions
from ..model.problems.lane_problem import LaneProblem
from ..model.problems.plan import Status
from ..solvers.continuous.run import solve_lanes


class _TimeIsUpError(Exception):
    pass


@contextmanager
def _processor_limit(seconds: float) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise _TimeIsUpError

    handler = signal.signal(signal.SIGPROF, stop)
    # The timer repeats, since Python drops an exception that is raised in a finaliser or in a
    # callback of the garbage collector. The solve would then never end.
    signal.setitimer(signal.ITIMER_PROF, seconds, 0.5)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)


def climb(
    graph: LaneGraph, requests: str, step: int, seconds: float, **options: Any
) -> dict[int, tuple[float | None, float]]:
    """Return the cost and the processor time for each number of robots that is proven."""
    ends = [
        graph.points[graph.station(end)] if isinstance(end, str) else end
        for trip in read_requests(requests)
        for end in (trip.start, trip.goal)
    ]
    proven = {}
    for count in range(step, len(ends) // 2 + 1, step):
        joined, nodes = join(graph, ends[: 2 * count], FloorOptions.snap_tolerance)
        began = time.process_time()
        try:
            with _processor_limit(seconds):
                problem = LaneProblem(joined, nodes[::2], nodes[1::2])
                plan = solve_lanes(problem, timeout=math.inf, **options)
        except _TimeIsUpError:
            break
        if plan.status != Status.OPTIMAL:
            break
        proven[count] = plan.cost, round(time.process_time() - began, 3)
    return proven


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", metavar="GRAPH")
    parser.add_argument("requests", metavar="REQUESTS", nargs="+")
    parser.add_argument("--step", type=int, default=1, metavar="N")
    parser.add_argument("--seconds", type=float, default=5.0, metavar="X")
    parser.add_argument("--solver", choices=("cbs", "id"), default="cbs")
    parser.add_argument("--fallback", action=argparse.BooleanOptionalAction, default=True)
    args = parser.parse_args(argv)
    if args.step < 1 or not 0 < args.seconds < 1e6:
        parser.error("--step and --seconds must be above 0")
    graph, options = read_lane_graph(args.graph), {"solver": args.solver, "fallback": args.fallback}
    runs = [climb(graph, each, args.step, args.seconds, **options) for each in args.requests]
    robots = [max(proven, default=0) for proven in runs]
    print(json.dumps({"robots": robots, "mean": statistics.fmean(robots), "runs": runs}))


if __name__ == "__main__":
    main()
