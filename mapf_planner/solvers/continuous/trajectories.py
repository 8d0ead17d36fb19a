"""Writes a path as a trajectory: a list of times and positions."""

import math
from collections.abc import Iterator

from ..._kernels import LanePath
from ...model.problems.lane_problem import LaneProblem, Trajectory

_SAG = 0.005
"""Metres. Even motion between entries is at most this far from a robot that accelerates."""


def trajectory(problem: LaneProblem, agent: int, path: LanePath) -> Trajectory:
    """With acceleration, every stop between two runs is the same point twice, however brief."""
    points, rate = problem.graph.points, problem.motion.acceleration
    x, y = map(float, points[problem.starts[agent]])
    entries = [(0.0, x, y)]
    for source, target, start, end, speed in path.actions():
        if source == target:
            continue
        time, x, y = entries[-1]
        if start > time + 1e-9 or (rate and time):
            entries.append((start, x, y))
        to_x, to_y = map(float, points[target])
        if rate:
            length = math.hypot(to_x - x, to_y - y)
            for seconds, metres in _ramps(end - start, length, speed, rate):
                share = metres / length
                entries.append((start + seconds, x + (to_x - x) * share, y + (to_y - y) * share))
        entries.append((end, to_x, to_y))
    if path.cost > entries[-1][0]:
        entries.append((path.cost, *entries[-1][1:]))
    return entries


def _ramps(
    duration: float, length: float, speed: float, rate: float
) -> Iterator[tuple[float, float]]:
    """Yield (seconds, metres) into a run, while the robot speeds up and while it brakes."""
    ramp = speed / rate
    count = math.ceil(ramp / math.sqrt(8 * _SAG / rate))
    times = [ramp * (step + 1) / count for step in range(count)]
    if rate * times[0] ** 2 / 2 < _SAG / 10:
        return
    for time in times:
        yield time, rate * time**2 / 2
    for time in reversed(times if duration - 2 * ramp > 1e-3 else times[:-1]):
        yield duration - time, length - rate * time**2 / 2
