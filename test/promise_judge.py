"""The fleet's promises, checked against where robots truly were. Nothing here imports the planner.

A rule is a function that takes a `Run` and yields a sentence for each breach. Times are seconds.
"""

import math
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import numpy as np

NEAR = 1e-3
SAMPLE = 0.05
SETTLING = 0.1
"""Metres along a lane that do not count as driving on it, as no robot stops exactly on a point."""
FINAL = ("ARRIVED", "REJECTED", "CANCELED", "SUPERSEDED")


@dataclass
class Robot:
    radius: float
    knots: list
    """(time, x, y). It moves evenly from each to the next."""
    left_at: float = math.inf

    def at(self, times):
        when, x, y = np.array(self.knots).T
        return np.stack([np.interp(times, when, x), np.interp(times, when, y)], axis=-1)

    def moves(self):
        """Yield the start time and the ends of each straight move."""
        for (time, *a), (_, *b) in pairwise(self.knots):
            if time < self.left_at and math.dist(a, b) > NEAR:
                yield time, a, b


@dataclass
class Task:
    robot: str
    goal: tuple
    sent_at: float
    dwell: float
    may_fail: bool = False
    """It came in a call, which can be refused whole."""
    statuses: list = field(default_factory=list)
    """(time, state, message)."""

    @property
    def arrived_at(self):
        return next((time for time, state, _ in self.statuses if state == "ARRIVED"), None)


@dataclass
class Closure:
    """A `box` (left, bottom, right, top) or a directed `lane`, closed for a while.

    `released` has, for each robot, the line that could no longer be taken from it when that began.
    """

    since: float
    released: dict
    box: tuple | None = None
    lane: tuple | None = None
    until: float = math.inf


@dataclass
class Run:
    snap_tolerance: float
    dwell_time: float
    one_way: list
    zones: list
    """(box, capacity)."""
    lateness: float = 0.0
    """How far a timed robot may be behind its stamps."""
    robots: dict = field(default_factory=dict)
    tasks: dict = field(default_factory=dict)
    closures: list = field(default_factory=list)
    ended_at: float = 0.0
    still_open: set = field(default_factory=set)
    in_standoffs: set = field(default_factory=set)
    """The robots that the fleet had proven unable to pass each other at the end."""

    @property
    def times(self):
        return np.arange(0.0, self.ended_at, SAMPLE)


def inside(box, points, margin=NEAR):
    low, high = np.array(box[:2]) + margin, np.array(box[2:]) - margin
    return ((low < points) & (points < high)).all(axis=-1)


def along(lane, point):
    """Return how far along a lane a point is, and how far beside its line."""
    (ax, ay), (bx, by) = lane
    length, dx, dy = math.dist(*lane) or 1.0, point[0] - ax, point[1] - ay
    return (dx * (bx - ax) + dy * (by - ay)) / length, abs(dx * (by - ay) - dy * (bx - ax)) / length


def driven(lane, a, b):
    """Return the metres that a move drives on a lane, which are negative against it."""
    (first, gap_a), (last, gap_b), length = along(lane, a), along(lane, b), math.dist(*lane)
    if max(gap_a, gap_b) > NEAR:
        return 0.0
    return min(max(last, 0.0), length) - min(max(first, 0.0), length)


def is_on(line, point, tolerance):
    for a, b in pairwise([line[0], *line]):
        forward, beside = along((a, b), point)
        if math.dist(point, b) < tolerance or (
            0 < forward < math.dist(a, b) and beside < tolerance
        ):
            return True
    return False


def no_robots_touch(run):
    times = run.times
    places = {name: robot.at(times) for name, robot in run.robots.items()}
    for (a, one), (b, other) in combinations(run.robots.items(), 2):
        gaps = np.hypot(*(places[a] - places[b]).T)
        touch = (gaps < one.radius + other.radius - NEAR) & (
            times < min(one.left_at, other.left_at)
        )
        if touch.any():
            yield f"{a} and {b} touch at {times[touch][0]:.2f} s"


def arrived_means_on_the_goal(run):
    for name, task in run.tasks.items():
        if (time := task.arrived_at) is not None and time < run.robots[task.robot].left_at:
            is_moved = any(
                word in message
                for *_, message in task.statuses
                for word in ("goal was snapped", "goal was moved", "for lack of room")
            )
            points = run.robots[task.robot].at(np.linspace(time, time + run.lateness, 11))
            gap = min(math.dist(point, task.goal) for point in points)
            if gap > (run.snap_tolerance if is_moved else 0.0) + 0.02:
                yield f"{name} arrived {gap:.2f} m from {task.goal} at {time:.2f} s"


def one_way_lanes_are_obeyed(run):
    for name, robot in run.robots.items():
        for time, a, b in robot.moves():
            if any(driven(lane, a, b) < -SETTLING for lane in run.one_way):
                yield f"{name} drives the wrong way from {a} to {b} at {time:.2f} s"


def closed_areas_are_not_entered(run):
    for closure in (each for each in run.closures if each.box):
        for name, robot in run.robots.items():
            times = np.arange(
                closure.since, min(closure.until, robot.left_at, run.ended_at), SAMPLE
            )
            points = robot.at(times)
            is_in = inside(closure.box, points)
            for index in np.flatnonzero(is_in[1:] & ~is_in[:-1]) + 1:
                if not is_on(closure.released[name], points[index], 0.01):
                    yield f"{name} enters {closure.box} at {times[index]:.2f} s"


def closed_lanes_are_not_driven(run):
    """A robot that is on the lane when it closes, or is released onto it, may drive off it."""
    for closure in (each for each in run.closures if each.lane):
        lane, length = closure.lane, math.dist(*closure.lane)
        for name, robot in run.robots.items():
            line = closure.released[name]
            is_on_it = any(
                NEAR < at < length - NEAR and gap < 0.5
                for at, gap in (along(lane, p) for p in line)
            )
            if is_on_it or any(driven(lane, *move) > 0 for move in pairwise(line)):
                continue
            for time, a, b in robot.moves():
                if closure.since <= time < closure.until and driven(lane, a, b) > SETTLING:
                    yield f"{name} drives the closed lane {lane} at {time:.2f} s"


def zones_are_not_overfilled(run):
    times = run.times
    for box, capacity in run.zones:
        count = sum(inside(box, r.at(times)) & (times < r.left_at) for r in run.robots.values())
        if (count > capacity).any():
            yield f"{box} holds {count.max()} robots at {times[count.argmax()]:.2f} s"


def dwells_are_kept(run):
    """An arrival may be told, and a departure rounded, up to a step later than it is counted."""
    for name, task in run.tasks.items():
        if (time := task.arrived_at) is None:
            continue
        robot = run.robots[task.robot]
        until = min(time + (task.dwell or run.dwell_time) - 1.0, robot.left_at)
        if not task.dwell:
            own = (t for t in run.tasks.values() if t.robot == task.robot and t is not task)
            until = min([until, *(t.sent_at for t in own if t.sent_at >= task.sent_at)])
        times = np.arange(time, until, SAMPLE)
        has_left = np.hypot(*(robot.at(times) - robot.at(time)).T) > 0.02
        if has_left.any():
            yield f"{task.robot} leaves {times[has_left][0] - time:.2f} s into the dwell of {name}"


def no_request_is_lost(run):
    for name, task in run.tasks.items():
        states = [state for _, state, _ in task.statuses]
        finals = [state for state in states if state in FINAL]
        if len(finals) != (name not in run.still_open):
            yield f"{name} has the statuses {states}"
        elif finals == ["REJECTED"] and len(states) > 1 and not task.may_fail:
            yield f"{name} was accepted, and then rejected: {task.statuses[-1][2]}"


def every_request_ends(run):
    """All that was closed has been opened again, so only a standoff may keep a request waiting."""
    for name in sorted(run.still_open):
        if (task := run.tasks[name]).robot not in run.in_standoffs:
            yield f"{name} never ends, and is in no standoff: {task.statuses[-1]}"


RULES = [
    no_robots_touch,
    arrived_means_on_the_goal,
    one_way_lanes_are_obeyed,
    closed_areas_are_not_entered,
    closed_lanes_are_not_driven,
    zones_are_not_overfilled,
    dwells_are_kept,
    no_request_is_lost,
    every_request_ends,
]


def breaches(run):
    return [f"{rule.__name__}: {breach}" for rule in RULES for breach in rule(run)]
