"""Random jams on real roadmaps, and a judge of moves that shares no code with the planner."""

import math
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from itertools import combinations
from types import SimpleNamespace

import numpy as np

from mapf_planner.fleet.planning.jobs import Layout, Member, UntangleTask
from mapf_planner.fleet.planning.untangling import untangle
from mapf_planner.model.graph import Grid
from mapf_planner.model.lanes.floor import LaneFloor
from mapf_planner.model.lanes.graph import Lane, LaneGraph, LaneZone
from mapf_planner.model.maps.floor import FloorOptions
from mapf_planner.model.maps.site import Site
from mapf_planner.model.roadmaps.lanes import LaneRoadmap
from mapf_planner.solvers.options import Options

FIRST_TRY = 200_000


class Rules:
    """A layout, and what a robot takes on each of its places and lanes."""

    def __init__(self, layout):
        self.layout, self.capacities = layout, layout.capacities.tolist()
        self.takes, passes, self.lanes = defaultdict(set), defaultdict(set), defaultdict(dict)
        for place, resource in layout.takes.tolist():
            self.takes[place].add(resource)
        for lane, resource in layout.passes.tolist():
            passes[lane].add(resource)
        edges = set(map(tuple, layout.graph.edges.tolist()))
        for lane, (a, b) in enumerate(layout.ends.tolist()):
            if (a, b) in edges:
                self.lanes[a][b] = (passes[lane] | self.takes[b]) - self.takes[a]
        self.places = sorted({place for edge in edges for place in edge})

    def load(self, places):
        return Counter(resource for place in places for resource in self.takes[place])

    def has_room(self, resources, load):
        return all(load[resource] < self.capacities[resource] for resource in resources)

    def pack(self, rng):
        """Return random places that can all be held at once, and leave room for no more."""
        load, held = Counter(), []
        for place in rng.sample(self.places, len(self.places)):
            if self.has_room(self.takes[place], load):
                load.update(self.takes[place])
                held.append(place)
        return held


@dataclass
class Case:
    rules: Rules
    at: dict
    goals: dict
    fixed: list = field(default_factory=list)
    keep_clear: list = field(default_factory=list)

    def untangle(self, work=FIRST_TRY, seed=0):
        paths = {
            robot: SimpleNamespace(end=place, kept=sorted(self.rules.takes[place]).copy)
            for robot, place in self.at.items()
        }
        members = [Member(n, f"r{n}", self.at[n], goal) for n, goal in self.goals.items()]
        task = UntangleTask(members, self.fixed, self.keep_clear, work)
        return untangle(self.rules.layout, paths, task, Options(timeout=math.inf, seed=seed))

    def served_by(self, moves):
        """Check each move, and return the members that end on their goals."""
        at, load = dict(self.at), self.rules.load(self.at.values())
        for robot, place in moves:
            assert robot not in self.fixed
            assert self.rules.has_room(self.rules.lanes[at[robot]][place], load)
            load.subtract(self.rules.takes[at[robot]])
            load.update(self.rules.takes[place])
            at[robot] = place
        return [robot for robot, goal in self.goals.items() if at[robot] == goal]

    def only(self, robots):
        at = {robot: self.at[robot] for robot in robots}
        return Case(self.rules, at, self.goals, [robot for robot in self.fixed if robot in at])

    def has_way_out(self):
        """Search all placements of the robots, each under its own name."""
        robots = list(self.at)
        queue = deque([tuple(self.at.values())])
        seen = set(queue)
        while queue:
            places = queue.popleft()
            load = self.rules.load(places)
            for index, (robot, place) in enumerate(zip(robots, places, strict=True)):
                if self.goals.get(robot) == place:
                    return True
                for target, needed in self.rules.lanes[place].items():
                    after = (*places[:index], target, *places[index + 1 :])
                    is_new = robot not in self.fixed and after not in seen
                    if is_new and self.rules.has_room(needed, load):
                        seen.add(after)
                        queue.append(after)
        return False


def on_lanes(graph, radius=0.3):
    roadmap = LaneRoadmap(LaneFloor(graph, FloorOptions(robot_radius=radius), Site()))
    parts = roadmap.graph, roadmap.ends, roadmap.takes, roadmap.passes, roadmap.capacities
    return Rules(Layout(*parts))


def lane_graph(points, both_ways, one_way=(), zones=()):
    pairs = [*both_ways, *(pair[::-1] for pair in both_ways), *one_way]
    ids = tuple(map(str, range(len(points))))
    return LaneGraph(tuple(points), ids, tuple(Lane(*pair) for pair in pairs), zones=tuple(zones))


def on_grid(free, zones=()):
    """A zone is its cells and its capacity."""
    grid = Grid(np.array(free, bool))
    takes = [(cell, cell) for cell in range(grid.size)]
    takes += [(cell, grid.size + n) for n, (cells, _) in enumerate(zones) for cell in cells]
    capacities = np.array([1] * grid.size + [capacity for _, capacity in zones], np.int32)
    none = np.empty((0, 2), np.int32)
    return Rules(Layout(grid, grid.edges, np.array(takes, np.int32), none, capacities))


def random_lanes(rng, side, pitch):
    """A tree over a shaken lattice with a few more lanes, some one-way, and perhaps a zone."""
    cells = [(x, y) for x in range(side) for y in range(rng.randint(2, side))]
    points = [tuple(pitch * (c + rng.uniform(-0.3, 0.3)) for c in cell) for cell in cells]
    pairs = list(combinations(range(len(cells)), 2))
    pairs = [(a, b) for a, b in pairs if math.dist(cells[a], cells[b]) < 1.5]
    pairs.sort(key=lambda pair: math.dist(*(cells[n] for n in pair)) + rng.random())
    group, both_ways, one_way = list(range(len(cells))), [], []
    loops, one_way_share = rng.choice((0, 0.1, 0.3)), rng.choice((0, 0.05, 0.15))
    for a, b in pairs:
        is_loop = group[a] == group[b]
        if not is_loop or rng.random() < loops:
            is_one_way = rng.random() < one_way_share * (5 if is_loop else 1)
            (one_way if is_one_way else both_ways).append(tuple(rng.sample((a, b), 2)))
            group = [group[a] if each == group[b] else each for each in group]
    zones = []
    if rng.random() < 0.4:
        node = rng.randrange(len(cells))
        lanes = lane_graph(points, both_ways, one_way).lanes
        inside = tuple(n for n, lane in enumerate(lanes) if node in lane[:2])
        zones.append(LaneZone("zone", (node,), inside, rng.randint(1, 3)))
    return on_lanes(lane_graph(points, both_ways, one_way, zones))


def random_grid(rng, side, zones):
    free = [[rng.random() > 0.25 for _ in range(side)] for _ in range(side)]
    free[0][:2] = True, True
    corners = [(rng.randrange(side - 1), rng.randrange(side - 1)) for _ in range(zones)]
    reach = range(max(side // 4, 2))
    areas = [
        {min(y + i, side - 1) * side + min(x + j, side - 1) for i in reach for j in reach}
        for x, y in corners
    ]
    return on_grid(free, [(sorted(area), rng.randint(1, 3)) for area in areas])


def random_case(rng, rules, share, most=math.inf):
    """Put robots on a share of the places that can be held at once. One to three have goals."""
    held = rules.pack(rng)
    at = dict(enumerate(held[: min(max(round(share * len(held)), 2), most)]))
    members = range(min(rng.randint(1, 3), len(at)))
    goals = {n: rng.choice([p for p in rules.places if p != at[n]]) for n in members}
    return Case(rules, at, goals, list(at)[len(members) :][: rng.choice((0, 0, 1, 2))])
