"""Checks paths against a `ResourceProblem`. It shares nothing with the solvers or their kernels."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InvalidPlanError
from ..roadmaps.profile import NEVER, STEP
from .resource_problem import ResourceProblem, Trip

_ROUNDING = 1.001
"""Ticks."""


class Stop(NamedTuple):
    """A waypoint. The robot takes the next one's resources `lead` before its departure."""

    place: int
    is_beside: bool
    arrival: int
    departure: int
    lead: int = 0


def validate_stops(problem: ResourceProblem, paths: Sequence[Sequence[Stop]]) -> int:
    """Return a plan's cost in ticks, or raise `InvalidPlanError`."""
    floor = _Floor(problem, {stop.place for path in paths for stop in path})
    visits: defaultdict[int, list[tuple[int, int, int, bool]]] = defaultdict(list)
    costs = []
    for agent, (trip, path) in enumerate(zip(problem.trips, paths, strict=True)):
        costs.append(_checked_end(floor, trip, path) - problem.start)
        for resource, begins, ends in _visits(floor, trip, path):
            visits[resource].append((begins, ends, agent, True))
    fixed = problem.fixed[np.isin(problem.fixed[:, 0], list(visits))]
    for resource, begins, ends, robot in fixed.tolist():
        visits[resource].append((begins, ends, robot, False))
    for resource, each in visits.items():
        present: list[tuple[int, int, int, bool]] = []
        for visit in sorted(each):
            present = [other for other in present if other[1] > visit[0]] + [visit]
            is_full = len({other[2] for other in present}) > floor.capacities[resource]
            if is_full and visit[0] != -NEVER and (ours := [v[2] for v in present if v[3]]):
                name = problem.trips[ours[0]].name
                raise InvalidPlanError(f"robot {name} has no room on {resource} at {visit[0]}")
    moves = {(a.place, b.place, a.departure) for path in paths for a, b in pairwise(path)}
    if any((b, a, time) in moves for a, b, time in moves if a != b):
        raise InvalidPlanError("two robots swap places")
    return max(costs, default=0) if problem.objective == "makespan" else sum(costs)


class _Floor:
    """What the profile says of some places, and of the lanes from them."""

    def __init__(self, problem: ResourceProblem, places: set[int]) -> None:
        self.problem, profile = problem, problem.profile
        self.pace, self.points = profile.pace, profile.topology.points
        self.capacities, ends = profile.topology.capacities, profile.topology.ends
        numbers = np.flatnonzero(np.isin(ends[:, 0], list(places)) & (profile.speeds > 0))
        self.takes, passes = _sets(profile.takes, [*places]), _sets(profile.passes, numbers)
        speeds = np.minimum(profile.speeds[numbers], self.pace.speed).tolist()
        rows = zip(ends[numbers].tolist(), speeds, numbers.tolist(), strict=True)
        self.lanes = {(a, b): (speed, passes[number]) for (a, b), speed, number in rows}

    def turn(self, heading: float, to: float) -> float:
        rate = self.pace.turn_rate
        return abs(math.remainder(to - heading, math.tau)) / rate if rate else 0.0

    def run(self, length: float, speed: float) -> float:
        """Return the least time from rest to rest."""
        rate = self.pace.acceleration
        if self.pace.whole_steps:
            return STEP * self.pace.speed / speed
        if rate and length < speed**2 / rate:
            return 2 * math.sqrt(length / rate)
        return length / speed + (speed / rate if rate else 0.0)


def _sets(pairs: NDArray[np.int32], keys: Sequence[int] | NDArray[np.intp]) -> dict[int, set[int]]:
    sets = defaultdict(set)
    for key, value in pairs[np.isin(pairs[:, 0], keys)].tolist():
        sets[key].add(value)
    return sets


def _checked_end(floor: _Floor, trip: Trip, path: Sequence[Stop]) -> int:
    """Return when a robot stands on its goal in the right heading, if it can drive its path."""

    def require(condition: bool, fault: str) -> None:
        if not condition:
            raise InvalidPlanError(f"robot {trip.name} {fault}")

    start, first, last = trip.start, path[0], path[-1]
    require(first[:3] == (start.place, bool(start.offset), start.arrival), "is not on its start")
    goal = trip.goal_offset
    end = goal.exit if goal and goal.exit >= 0 else trip.goal
    require(last[:2] == (end, bool(goal)), "does not end on its goal")
    points = [complex(*floor.points[stop.place]) for stop in path]
    for index, offset in ((-1, trip.goal_offset), (0, start.offset)):
        points[index] = complex(*offset[:2]) if offset else points[index]
    ready, heading = max(start.free, floor.problem.start), start.heading
    began, length = start.arrival, 0.0
    rolls = start.lane >= 0 and len(path) > 1 and first.departure == first.arrival
    require(rolls or start.lane < 0 or floor.problem.is_gated, "stops where it cannot")
    for index, ((a, b), (here, there)) in enumerate(
        zip(*map(pairwise, (path, points)), strict=True)
    ):
        if b.is_beside and not a.is_beside:
            speed = goal.speed_to if goal and a.place == trip.goal else 0.0
        elif a.is_beside and not b.is_beside:
            speed = start.offset.speed_from if start.offset and a.place == b.place else 0.0
        else:
            speed = floor.lanes.get((a.place, b.place), (0.0,))[0]
        require(speed > 0, f"has no lane to {b.place}")
        speed = min(speed, floor.pace.speed)
        way = there - here
        direction = math.atan2(way.imag, way.real) if abs(way) > 1e-6 else heading
        if floor.pace.acceleration and a.departure == a.arrival and (index or rolls):
            require(abs(math.remainder(direction - heading, math.tau)) < 0.01, "bends at speed")
        else:
            is_ready = a.departure >= max(ready, ready + floor.turn(heading, direction) - _ROUNDING)
            require(is_ready, f"leaves {a.place} too soon")
            require(not (floor.pace.whole_steps and a.departure % STEP), "leaves within a step")
            began, length, rolls = a.departure, 0.0, False
        ready, heading, length = b.arrival, direction, length + abs(way)
        stops = b.departure > b.arrival or index == len(path) - 2 or not floor.pace.acceleration
        least = floor.run(length, speed) if stops and not rolls else length / speed
        require(b.arrival - began >= least - _ROUNDING, f"comes to {b.place} too soon")
    return ready + (0 if trip.yaw is None else int(floor.turn(heading, trip.yaw) + 0.5))


def _visits(floor: _Floor, trip: Trip, path: Sequence[Stop]) -> Iterator[tuple[int, int, int]]:
    def resources(index: int) -> set[int]:
        offset = trip.goal_offset if index else trip.start.offset
        beside = offset.resources if offset and path[index].is_beside else ()
        return floor.takes[path[index].place].union(beside)

    given = {resource: begins for resource, begins, ends in trip.start.visits if ends == NEVER}
    since = {resource: given.get(resource, -NEVER) for resource in resources(0)}
    for index, (a, b) in enumerate(pairwise(path), 1):
        kept, passed = resources(index), floor.lanes.get((a.place, b.place), (0, set()))[1]
        for resource in kept if b.is_beside else kept | passed:
            since.setdefault(resource, a.departure - a.lead)
        for resource in since.keys() - kept:
            yield resource, since.pop(resource), b.arrival + floor.problem.margin
    yield from ((resource, begins, NEVER) for resource, begins in since.items())
