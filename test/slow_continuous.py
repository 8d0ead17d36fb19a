"""The cheapest plan in continuous time by brute force, and small random problems to try it on.

It tries every combination of walks, and for each every way of ordering the robots where they meet.
Geometry is by sampling. It shares no code with the solvers.
"""

import cmath
import itertools
import math
import random
from functools import cache

import numpy as np

from mapf_planner import Lane, LaneGraph, LaneProblem, LaneZone, Motion


def lane_graph(points, pairs, two_way=True, **more):
    lanes = [Lane(*pair) for pair in pairs]
    lanes += [Lane(lane.target, lane.source, lane.speed_limit) for lane in lanes if two_way]
    return LaneGraph(tuple(map(tuple, points)), ("",) * len(points), tuple(lanes), **more)


def lattice_graph(width, height, spacing=1.0):
    points = [(x * spacing, y * spacing) for y in range(height) for x in range(width)]
    pairs = [(n, n + 1) for n in range(len(points)) if (n + 1) % width]
    return lane_graph(points, pairs + [(n, n + width) for n in range(len(points) - width)])


def random_problem(seed, robots=None, size=7):
    """Lanes that cross, pass close by, form corridors, run one way and have limits."""
    rng = random.Random(seed)
    motion = rng.choice([Motion(), Motion(), Motion(1.5, 0, 3), Motion(1.5, 2), Motion(1, 1.5, 4)])
    in_rows = rng.random() < 0.4
    if in_rows:
        spots = [(x * 1.1, y * 0.9) for x in range(size // 2 + 1) for y in range(2 + size // 10)]
        points = rng.sample(spots, size)
    else:
        side = 1.4 * math.sqrt(size)
        points = [(rng.uniform(0, side), rng.uniform(0, side)) for _ in range(size)]
    pairs = set()
    for node in range(1, size):
        near = sorted(range(node), key=lambda other: math.dist(points[node], points[other]))
        pairs |= {(node, other) for other in near[: rng.choice([1, 1, 2])]}
    pairs |= {(b, a) for a, b in pairs if rng.random() < 0.93}
    lanes = [(a, b, rng.choice([math.inf] * 5 + [0.7])) for a, b in sorted(pairs)]
    zones = ()
    if rng.random() < 0.25 and not (motion.acceleration or in_rows):
        zones = (LaneZone("zone", (), tuple(rng.sample(range(len(lanes)), 4))),)
    graph, count = lane_graph(points, lanes, False, zones=zones), robots or rng.choice([2, 2, 3])
    ends = []
    while len(ends) < 2:
        nodes = rng.sample(range(size), count)
        if all(math.dist(points[a], points[b]) > 0.5 for a, b in itertools.combinations(nodes, 2)):
            ends.append(nodes)
    headings = [[rng.choice([None, rng.uniform(-4, 4)]) for _ in range(count)] for _ in range(2)]
    return LaneProblem(
        graph, *ends, 0.25, motion, rng.choice(["soc"] * 4 + ["makespan"]), *headings
    )


class TooSlowError(Exception):
    pass


class Reference:
    """A run is (source, target, speed limit, whether it is in the zone)."""

    def __init__(self, problem, effort=4000):
        self.problem, self.effort = problem, effort
        self.points = [complex(*point) for point in problem.graph.points]
        self.total = max if problem.objective == "makespan" else sum
        for name in ("seconds", "runs_from", "delays", "passing"):
            setattr(self, name, cache(getattr(self, name)))

    def line(self, run):
        return self.points[run[1]] - self.points[run[0]]

    def time_to(self, run, metres):
        rate, length = self.problem.motion.acceleration, abs(self.line(run))
        if not rate:
            return metres / run[2]
        speed = min(run[2], math.sqrt(rate * length))
        ramp = speed**2 / 2 / rate
        up, down = np.clip(metres, 0, ramp), np.clip(length - metres, 0, ramp)
        cruise = np.clip(metres - ramp, 0, length - 2 * ramp) / speed
        return np.sqrt(2 * up / rate) + cruise + speed / rate - np.sqrt(2 * down / rate)

    def seconds(self, run):
        return float(self.time_to(run, abs(self.line(run))))

    def turn(self, heading, to):
        rate = self.problem.motion.turn_rate
        if not rate or heading is None or to is None:
            return 0.0
        return abs(math.remainder(to - heading, math.tau)) / rate

    def runs_from(self, node):
        graph, motion = self.problem.graph, self.problem.motion
        zone = graph.zones[0].lanes if graph.zones else ()
        runs = [
            (node, lane.target, min(lane.speed_limit, motion.max_speed), index in zone)
            for index, lane in enumerate(graph.lanes)
            if lane.source == node
        ]
        for run in runs if motion.acceleration else ():
            on = [lane for lane in graph.lanes if lane.source == run[1]]
            on = [lane for lane in on if abs(cmath.phase(self.line(lane) / self.line(run))) < 1e-9]
            if on:
                lane = min(on, key=lambda lane: abs(self.line(lane)))
                runs.append((node, lane.target, min(run[2], lane.speed_limit), False))
        return runs

    def walks(self, robot, most):
        """Return (cost, runs, least time from each start to the next), cheapest first."""
        problem, found = self.problem, []
        goal = problem.goals[robot]
        stack = [(problem.starts[robot], problem.start_headings[robot], (), (), 0.0)]
        while stack:
            self.spend(0.02)
            node, heading, runs, gaps, driven = stack.pop()
            if node == goal:
                whole = (*gaps, driven + self.turn(heading, problem.goal_headings[robot]))
                found += [(sum(whole), runs, whole)] * (sum(whole) <= most)
            for run in self.runs_from(node):
                to = cmath.phase(self.line(run))
                more = (*gaps, driven + self.turn(heading, to))
                rest = abs(self.points[goal] - self.points[run[1]]) / problem.motion.max_speed
                if sum(more) + self.seconds(run) + rest <= most:
                    stack.append((run[1], to, (*runs, run), more, self.seconds(run)))
        return sorted(found)

    def near(self, run, points):
        """Return when a run comes within a robot's width of points and leaves, or None."""
        line = self.line(run)
        at = (points - self.points[run[0]]) * abs(line) / line
        half = np.sqrt(np.maximum((2 * self.problem.radius) ** 2 - at.imag**2, 0))
        enter, leave = np.clip([at.real - half, at.real + half], 0, abs(line))
        return leave - enter > 1e-9, self.time_to(run, enter), self.time_to(run, leave)

    def passing(self, run, node):
        is_near, enter, leave = self.near(run, np.array(self.points[node]))
        return (float(enter), float(leave)) if is_near else None

    def delays(self, a, b):
        """Return the least and the most by which `a` can start after `b` and collide."""
        found = []
        for one, other, sign in ((a, b, 1), (b, a, -1)):
            shares = (1 - np.cos(np.linspace(0, math.pi, 1500))) / 2
            is_near, *times = self.near(other, self.points[one[0]] + self.line(one) * shares)
            own = self.time_to(one, shares * abs(self.line(one)))
            found.append(sign * (np.array(times) - own)[:, is_near].ravel())
        found = np.concatenate(found)
        return (found.min(), found.max()) if len(found) else None

    def choices(self, walks):
        """List pairs of rules (x, y, gap), "x is at least gap after y", of which one must hold."""
        for i, j in itertools.permutations(range(len(walks)), 2):
            ours, theirs = walks[i][1], walks[j][1]
            for k, a in enumerate(ours):
                for m, b in enumerate(theirs if i < j else ()):
                    if delays := self.delays(a, b):
                        yield ((i, k), (j, m), delays[1]), ((j, m), (i, k), -delays[0])
                    if a[3] and b[3]:
                        yield ((i, k), (j, m), self.seconds(b)), ((j, m), (i, k), self.seconds(a))
                for m, node in enumerate([self.problem.starts[j], *(run[1] for run in theirs)]):
                    if span := self.passing(a, node):
                        after = [((i, k), (j, m), -span[0])] * (m < len(theirs))
                        gap = span[1] - self.seconds(theirs[m - 1]) if m else 0
                        yield (*after, *[((j, m - 1), (i, k), gap)] * (m > 0))

    def timed(self, walks, best):
        """Return the least cost below `best` at which the walks can be driven, or `best`."""
        choices = list(self.choices(walks))
        rules = [
            ((i, k), (i, k - 1), gap)
            for i, walk in enumerate(walks)
            for k, gap in enumerate(walk[2])
        ]
        stack = [(rules, {rule[side]: 0.0 for rule in rules for side in (0, 1)})]
        while stack:
            self.spend(1)
            rules, times = stack.pop()
            for _ in range(len(times) + 1):
                late = [(x, y, gap) for x, y, gap in rules if times[x] < times[y] + gap - 1e-9]
                for x, y, gap in late:
                    times[x] = max(times[x], times[y] + gap)
                cost = self.total(times[i, len(walk[1])] for i, walk in enumerate(walks))
                if not late or cost >= best:
                    break
            if late or cost >= best:
                continue
            for choice in choices:
                if all(times[x] < times[y] + gap - 1e-7 for x, y, gap in choice):
                    stack += [([*rules, rule], dict(times)) for rule in choice]
                    break
            else:
                best = cost
        return best

    def spend(self, effort):
        self.effort -= effort
        if self.effort < 0:
            raise TooSlowError

    def cheapest(self, most):
        """Return the least cost of any plan, or `most` if none is cheaper."""
        robots = range(len(self.problem.starts))
        alone = [
            next(w for s in itertools.count() if (w := self.walks(r, s)))[0][0] for r in robots
        ]
        slack = [0 if self.total is max else sum(alone) - cost for cost in alone]
        for walks in itertools.product(*(self.walks(r, most - slack[r]) for r in robots)):
            self.spend(0.01)
            if self.total(walk[0] for walk in walks) < most:
                most = self.timed(walks, most)
        return most
