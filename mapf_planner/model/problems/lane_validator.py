"""Checks trajectories against a problem in continuous time. It shares no code with the solvers.

A robot drives *runs*: straight, and either at one speed or, with acceleration, from rest to rest.
Points are complex numbers here, x + iy.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InvalidPlanError
from .lane_problem import LaneProblem
from .lane_traffic import Phase, first_collision, first_crowd

_METRES = 1e-5
_SECONDS = 1e-5
"""What is allowed for rounding."""


class _Run(NamedTuple):
    start: float
    end: float
    source: complex
    target: complex
    between: list[tuple[float, complex]]


def validate_trajectories(
    problem: LaneProblem, trajectories: Sequence[Sequence[Sequence[float]]]
) -> float:
    """Return the cost in seconds, or raise `InvalidPlanError` naming the first fault."""
    names = problem.agent_ids
    if len(trajectories) != len(names):
        raise InvalidPlanError(f"{len(trajectories)} trajectories for {len(names)} robots")
    lanes, costs = _Lanes(problem), []
    phases: list[Phase] = []
    for robot, trajectory in enumerate(trajectories):
        try:
            runs = _runs(problem, robot, trajectory)
            lanes.follow(problem.starts[robot], runs)
            costs.append(_check_turns(problem, robot, runs))
            phases += _phases(problem, robot, runs)
        except InvalidPlanError as fault:
            raise InvalidPlanError(f"robot {names[robot]} {fault}") from None
    if collision := first_collision(phases, 2 * problem.radius):
        time, a, b, distance = collision
        raise InvalidPlanError(
            f"robots {names[a]} and {names[b]} are {distance:.6g} m apart at {time:.3f} s"
        )
    if crowd := first_crowd(problem, phases):
        time, zone, robots = crowd
        raise InvalidPlanError(
            f"zone {zone!r} holds {len(robots) - 1}, but at {time:.3f} s these robots are in it: "
            + ", ".join(str(names[robot]) for robot in robots)
        )
    return max(costs, default=0.0) if problem.objective == "makespan" else math.fsum(costs)


def _runs(problem: LaneProblem, robot: int, trajectory: Sequence[Sequence[float]]) -> list[_Run]:
    try:
        table = np.array(trajectory, float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.shape[1:] != (3,) or not len(table) or not (abs(table) < 1e12).all():
        raise InvalidPlanError("has no list of finite [seconds, x, y]")
    if table[0, 0] != 0 or (np.diff(table[:, 0]) < 0).any():
        raise InvalidPlanError("has times that do not rise from 0")
    times, points = table[:, 0].tolist(), (table[:, 1] + 1j * table[:, 2]).tolist()
    for verb, point, nodes in (("start", 0, problem.starts), ("end", -1, problem.goals)):
        x, y = problem.graph.points[nodes[robot]]
        if abs(points[point] - complex(x, y)) > _METRES:
            raise InvalidPlanError(f"does not {verb} at ({x:g}, {y:g})")
    runs: list[_Run] = []
    is_moving = False
    for start, end, source, target in zip(times, times[1:], points, points[1:], strict=False):
        if source == target:
            is_moving = False
        elif is_moving and problem.motion.acceleration:
            run = runs[-1]
            run.between.append((start, source))
            runs[-1] = _Run(run.start, end, run.source, target, run.between)
        else:
            runs.append(_Run(start, end, source, target, []))
            is_moving = True
    for run in runs:
        if run.source == run.target:
            raise InvalidPlanError(f"turns without a stop after {run.start:.3f} s")
    return runs


class _Lanes:
    """Follows runs along the lanes. Where lanes overlap, a robot may be on any of them."""

    def __init__(self, problem: LaneProblem) -> None:
        self._motion = problem.motion
        self._points = [complex(*point) for point in problem.graph.points]
        self._exits: defaultdict[int, list[tuple[int, int, float]]] = defaultdict(list)
        for lane in problem.graph.lanes:
            self._exits[lane.source].append(lane[:3])

    def follow(self, start: int, runs: list[_Run]) -> None:
        if self._goes_lane_by_lane(start, runs):
            return
        ahead = self._exits[start]
        for run in runs:
            ends = list(self._ends(run, ahead))
            if not ends:
                raise InvalidPlanError(f"follows no lane in its direction at {run.start:.3f} s")
            length, seconds = abs(run.target - run.source), run.end - run.start + _SECONDS
            fits = [end for end in ends if self._least_seconds(length, end[0]) <= seconds]
            if not fits:
                least = self._least_seconds(length, max(limit for limit, _ in ends))
                raise InvalidPlanError(
                    f"drives {length:.4g} m in {run.end - run.start:.5g} s from {run.start:.3f} s, "
                    f"but needs {least:.5g} s"
                )
            ahead = fits[0][1] if len(fits) == 1 else list({e for _, on in fits for e in on})

    def _goes_lane_by_lane(self, node: int, runs: list[_Run]) -> bool:
        """Check the usual case quickly: each run is exactly one lane, and not too fast."""
        points = self._points
        for start, end, source, target, _ in runs:
            for _, head, limit in self._exits[node]:
                if points[head] == target:
                    node, least = head, self._least_seconds(abs(target - source), limit)
                    break
            else:
                return False
            if least > end - start + _SECONDS:
                return False
        return True

    def _least_seconds(self, length: float, limit: float) -> float:
        speed, rate = min(limit, self._motion.max_speed), self._motion.acceleration
        if rate and length < speed * speed / rate:
            return 2 * math.sqrt(length / rate)
        return length / speed + (speed / rate if rate else 0.0)

    def _ends(
        self, run: _Run, ahead: list[tuple[int, int, float]]
    ) -> Iterator[tuple[float, list[tuple[int, int, float]]]]:
        """Yield for each way to drive a run its least speed limit, and the lanes to go on by."""
        length = abs(run.target - run.source)
        into_run = length / (run.target - run.source)
        stack, best = [(ahead, 0.0, math.inf)], dict[int, float]()
        while stack:
            lanes, done, least = stack.pop()
            for lane in lanes:
                source, target, limit = lane
                head = (self._points[target] - run.source) * into_run
                if head.real <= done:
                    continue
                limit = min(least, limit)
                if head.real > length + _METRES:
                    tail = (self._points[source] - run.source) * into_run
                    if abs(((length - tail) / (head - tail)).imag) * abs(head - tail) <= _METRES:
                        yield limit, [lane]
                elif abs(head.imag) <= _METRES and limit > best.get(target, 0.0):
                    best[target] = limit
                    if head.real >= length - _METRES:
                        yield limit, self._exits[target]
                    if head.real < length - _METRES / 100:
                        stack.append((self._exits[target], head.real, limit))


def _check_turns(problem: LaneProblem, robot: int, runs: list[_Run]) -> float:
    """Return when the robot is on its goal with the goal's heading."""
    rate, heading, ready = problem.motion.turn_rate, problem.start_headings[robot], 0.0

    def turned(to: float | None) -> float:
        if not rate or heading is None or to is None:
            return ready
        return ready + abs(cmath.phase(cmath.rect(1, to - heading))) / rate

    for run in runs:
        direction = cmath.phase(run.target - run.source)
        if run.start < turned(direction) - _SECONDS:
            raise InvalidPlanError(
                f"has {run.start - ready:.5g} s to turn at {ready:.3f} s, "
                f"but needs {turned(direction) - ready:.5g} s"
            )
        heading, ready = direction, run.end
    return turned(problem.goal_headings[robot])


def _phases(problem: LaneProblem, robot: int, runs: list[_Run]) -> Iterator[Phase]:
    """Yield all of a robot's motion, from 0 s on for ever, in parts of constant acceleration."""
    rate, time = problem.motion.acceleration, 0.0
    point = complex(*problem.graph.points[problem.starts[robot]])
    for run in runs:
        if run.start > time:
            yield robot, time, run.start, run.source, 0j, 0j
        time, point, seconds = run.end, run.target, run.end - run.start
        length = abs(run.target - run.source)
        way = (run.target - run.source) / length
        if not rate:
            yield robot, run.start, run.end, run.source, way * length / (seconds or 1), 0j
            continue
        ramp = (seconds - math.sqrt(max(seconds * seconds - 4 * length / rate, 0))) / 2
        speed = length / (seconds - ramp or 1)
        push, ramp_way = way * speed / (ramp or 1), way * speed * ramp / 2
        parts = [
            (robot, run.start, run.start + ramp, run.source, 0j, push),
            (robot, run.start + ramp, run.end - ramp, run.source + ramp_way, way * speed, 0j),
            (robot, run.end - ramp, run.end, run.target - ramp_way, way * speed, -push),
        ]
        for when, where in run.between:
            _, start, _, place, velocity, push = parts[(when > parts[0][2]) + (when > parts[1][2])]
            t = when - start
            if abs(place + velocity * t + push * t * t / 2 - where) > 100 * _METRES:
                raise InvalidPlanError(
                    f"is not where its acceleration puts it at {when:.3f} s; "
                    "a stop is the same point twice"
                )
        yield from parts
    yield robot, time, math.inf, point, 0j, 0j
