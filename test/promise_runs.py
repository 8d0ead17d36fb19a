"""Draws a floor, options and events from a seed, runs them, and keeps a record for the judge."""

import json
import math
import random
from contextlib import suppress
from functools import lru_cache
from itertools import count, product

import numpy as np
from promise_judge import Closure, Robot, Run, Task, inside

from mapf_planner import InputError
from mapf_planner.fleet.fleet import Fleet
from mapf_planner.fleet.messages import Call, Request
from mapf_planner.fleet.planning.solver import Solver
from mapf_planner.fleet.settings import Settings
from mapf_planner.fleet.state import StoredState
from mapf_planner.formats.fleet_json import read_state, state_values
from mapf_planner.model.lanes.floor import make_floor
from mapf_planner.model.lanes.graph import Lane, LaneGraph
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.model.maps.site import Site, SiteZone
from mapf_planner.model.roadmaps.roadmap import Restriction
from mapf_planner.model.units import Pose
from mapf_planner.sim.placing import drive_of
from mapf_planner.sim.shuttle import Behaviour, Shuttle
from mapf_planner.sim.world import World

SECOND = 10**9
START = 1000 * SECOND
GRIDS = [
    ("......", "......", "......"),
    (".......", ".@@.@@.", "......."),
    ("...@...", ".......", "...@..."),
]
HALLS = [("........",) * 4, ("........",) * 2 + ("...@@...",) + ("........",) * 2]
MOTIONS = [{}, {}, {"max_speed": 1.0}, {"max_speed": 1.5, "acceleration": 0.75, "turn_rate": 1.5}]


def pixels(rows):
    cells = np.array([[100 * (cell == "@") for cell in row] for row in rows], np.int8)
    return OccupancyMap(np.kron(cells, np.ones((4, 4), np.int8)), 0.25)


def corners(box):
    left, bottom, right, top = box
    return (left, bottom), (right, bottom), (right, top), (left, top)


@lru_cache(maxsize=400)
def floor_of(rows, graph, options, zones, mask):
    """`mask` is a box of whole cells, or None."""
    site = Site(zones=tuple(SiteZone(f"z{n}", corners(b), c) for n, (b, c) in enumerate(zones)))
    keepout = mask and pixels(
        [
            "".join(".@"[bool(inside(mask, (x + 0.5, y + 0.5)))] for x in range(len(row)))
            for y, row in enumerate(rows)
        ]
    )
    if isinstance(graph, tuple):
        points, ends = graph
        lanes = tuple(Lane(a, b, name=f"lane{a}_{b}") for a, b in ends)
        graph = LaneGraph(points, tuple(map(str, range(len(points)))), lanes)
    return make_floor(pixels(rows), options, site, keepout, graph)


def draw_graph(rng):
    """Return six nodes on a ring, of which some lanes are one-way, and perhaps a lane across."""
    cells = [(1, 1), (4, 1), (7, 1), (7, 4), (4, 4), (1, 4)]
    points = tuple((x + rng.choice([0.2, 0.5, 0.8]), y + rng.choice([0.3, 0.5])) for x, y in cells)
    ends = [(n, (n + 1) % 6) for n in range(6)] + [(1, 4)] * (rng.random() < 0.7)
    return points, tuple(ends + [(b, a) for a, b in ends if rng.random() < 0.6])


class Shift(World):
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.kind = rng.choice(["grid", "grid", "lanes", "lanes", "auto"])
        self.graph = {"grid": None, "lanes": draw_graph(rng), "auto": "auto"}[self.kind]
        self.rows = rng.choice({"grid": GRIDS, "lanes": [("." * 9,) * 6], "auto": HALLS}[self.kind])
        self.values = {
            "execution": rng.choice(["gated", "timed"]),
            "whole_lanes": self.kind != "grid" and rng.random() < 0.3,
            "window": rng.choice([0, 0, 0, 4]),
            "dwell_time": rng.choice([0.0, 0.0, 5.0]),
            "commit_horizon": rng.choice([0.0, 1.0, 2.0]),
            "batch_window": rng.choice([0.0, 0.0, 0.3]),
            "startup_grace": rng.choice([0.0, 1.0]),
            "stuck_timeout": 12.0,
            "time_limit": 0.002,
            "improvement_work": 300,
            **rng.choice(MOTIONS),
        }
        self.settings = Settings.from_values(self.values, on_lanes=self.kind != "grid")
        self.cells = [
            (x + 0.5, y + 0.5)
            for y, x in product(range(len(self.rows)), range(len(self.rows[0])))
            if self.rows[y][x] == "."
        ]
        points, ends = self.graph if self.kind == "lanes" else (self.cells, ())
        self.spots, self.ends = points, ends
        zone = (3, 0, 6, 3) if self.kind == "lanes" else (2, 0, 4, 2)
        self.zones = ((zone, 1),) * (rng.random() < 0.3)
        one_way = [(points[a], points[b]) for a, b in ends if (b, a) not in ends]
        tolerance, dwell = self.settings.floor.snap_tolerance, self.values["dwell_time"]
        lateness = 0.0 if self.settings.gated else self.settings.fleet.late_tolerance
        self.run = Run(tolerance, dwell, one_way, list(self.zones), lateness)
        self.mask, self.closed, self.paths, self.ids = None, {}, {}, count()
        self.stored, self.is_down, self.log = StoredState(), False, []
        self.drivers = {}
        """The shuttles, with those that have left the floor."""
        super().__init__(None, START, self.hear)
        self.start_planner()
        free = [p for p in points if not (self.zones and inside(zone, p, -0.4))]
        for number, point in enumerate(rng.sample(free, rng.randint(2, 3))):
            self.join(f"r{number}", point)
        self.settle()

    seconds = property(lambda self: (self.now - START) / SECOND)

    def floor(self):
        return floor_of(self.rows, self.graph, self.settings.floor, self.zones, self.mask)

    def join(self, name, point):
        is_late = self.settings.gated and self.rng.random() < 0.3
        behaviour, drive = Behaviour(0.2 * is_late, 2), drive_of(self.floor(), self.settings)
        shuttle = Shuttle(name, Pose(*point), SECOND, self.settings.gated, behaviour, 0, drive)
        self.run.robots[name] = Robot(self.settings.floor.robot_radius, [])
        self.drivers[name] = shuttle
        self.add([shuttle])

    # ---- The planner

    def start_planner(self):
        self.fleet, self.solver, self.is_down = Fleet(self.settings), Solver(), False
        self.fleet.restore(read_state(json.loads(json.dumps(state_values(self.stored)))))
        self.fleet.set_floor(self.fleet_time, self.floor())

    @property
    def next_due(self):
        return math.inf if self.is_down else self.fleet.next_due

    def settle(self):
        if not self.is_down:
            super().settle()

    def give(self, fleet, value):
        if fleet is self.fleet and not self.is_down:
            super().give(fleet, value)

    def hear(self, output):
        changes = self.fleet.take_changes()
        changes.ended = [each._replace(is_told=True) for each in changes.ended]
        self.stored.update(changes)
        self.paths |= {path.robot_id: path for path in output.paths}
        self.log += [(self.seconds, each) for each in (*output.statuses, *output.warnings)]
        for status in output.statuses:
            entry = self.seconds, status.state.name, status.message
            self.run.tasks[status.request_id].statuses.append(entry)

    def wait(self, seconds):
        self.settle()
        self.run_until(self.now + round(seconds * SECOND))

    # ---- Events

    def a_goal(self):
        rng = self.rng
        if self.run.tasks and rng.random() < 0.3:
            return rng.choice(list(self.run.tasks.values())).goal
        x, y = rng.choice(self.spots)
        if self.ends and rng.random() < 0.4:
            (ax, ay), (bx, by) = (self.spots[end] for end in rng.choice(self.ends))
            share = rng.random()
            x, y = ax + share * (bx - ax), ay + share * (by - ay)
        if rng.random() < 0.3:
            x, y = x + rng.uniform(-0.4, 0.4), y + rng.uniform(-0.4, 0.4)
        return x, y

    def a_request(self, name, dwell=0.0, may_fail=False):
        request_id, goal = f"q{next(self.ids)}", self.a_goal()
        self.run.tasks[request_id] = Task(name, goal, self.seconds, dwell, may_fail)
        turns = self.rng.random() < 0.2
        request = Request(name, Pose(*goal), None, request_id, use_goal_heading=turns, dwell=dwell)
        self.log.append((self.seconds, request))
        return request

    def a_robot(self):
        return self.rng.choice(list(self.shuttles))

    def a_box(self):
        x, y = map(int, self.rng.choice(self.spots))
        return x, y, x + self.rng.randint(1, 2), y + 1

    def send_one(self):
        self.give(self.fleet, self.a_request(self.a_robot(), self.rng.choice([0.0, 0.0, 12.0])))

    def call(self):
        self.give(self.fleet, Call([self.a_request(name, may_fail=True) for name in self.shuttles]))

    def cancel(self):
        if self.fleet.is_busy(name := self.a_robot()):
            self.fleet.cancel(self.fleet_time, "", name)

    def remove(self):
        """The robot is lifted off the floor, or stands and reports as before."""
        name = self.a_robot()
        self.fleet.remove(self.fleet_time, name)
        if len(self.shuttles) > 2 and self.rng.random() < 0.4:
            del self.shuttles[name]
            self.run.robots[name].left_at = self.seconds

    def restart(self):
        self.is_down = True
        self.wait(self.rng.choice([0.0, 0.5, 4.0]))
        self.start_planner()

    def new_zone(self):
        """It has room for all, and so changes nothing but the roadmap."""
        self.zones = tuple(self.run.zones) + (((0, 0, 2, 2), 9),) * (
            len(self.zones) == len(self.run.zones)
        )
        self.give(self.fleet, self.floor())

    def toggle_mask(self):
        self.mask = None if self.mask else self.rng.choice([(0, 0, 2, 2), (4, 1, 5, 2)])
        self.note_closure("mask", **{"box": self.mask} if self.mask else {})
        self.give(self.fleet, self.floor())

    def toggle_closure(self):
        if "closure" in self.closed:
            restriction, what = Restriction("closure", math.inf), {}
        elif self.ends and self.rng.random() < 0.5:
            a, b = self.rng.choice(self.ends)
            restriction = Restriction("closure", 0.0, (), (f"lane{a}_{b}",))
            what = {"lane": (self.spots[a], self.spots[b])}
        else:
            what = {"box": self.a_box()}
            restriction = Restriction("closure", 0.0, corners(what["box"]))
        with suppress(InputError):  # It may cover no lane.
            self.fleet.restrict(self.fleet_time, restriction)
            self.note_closure("closure", **what)

    def note_closure(self, key, **what):
        self.log.append((self.seconds, what))
        if key in self.closed:
            self.closed.pop(key).until = self.seconds
        if what:
            released = {name: self.released_line(name) for name in self.run.robots}
            self.closed[key] = Closure(self.seconds, released, **what)
            self.run.closures.append(self.closed[key])

    def released_line(self, name):
        """A timed robot keeps the moves that begin within the horizon, and its way to brake."""
        shuttle, path = self.drivers[name], self.paths.get(name)
        seconds = self.values["commit_horizon"] + 1 + 2 * bool(self.settings.motion.acceleration)
        line = [shuttle.position(self.now)]
        for waypoint in path.waypoints if path else ():
            if shuttle.reached < waypoint.sequence <= path.released:
                line.append(waypoint[1:3])
            is_ahead = waypoint.sequence >= shuttle.reached and not self.settings.gated
            if is_ahead and waypoint.departure > self.now + seconds * SECOND:
                break
        return line

    def play(self):
        """Run the events, open all that is closed, and let the robots finish."""
        events = [self.send_one] * 6 + [self.toggle_closure] * 2 + [self.restart] * 2
        events += [self.call, self.cancel, self.remove, self.new_zone, self.toggle_mask]
        for event in [self.send_one] * 2 + self.rng.choices(events, k=10):
            self.log.append((self.seconds, event.__name__))
            event()
            self.wait(self.rng.choice([0.0, 0.3, 1.0, 2.7, 6.0]))
        if self.mask:
            self.toggle_mask()
        if "closure" in self.closed:
            self.toggle_closure()
        for rounds in range(60):
            self.wait(5.0)
            self.run.in_standoffs = {n for each in self.fleet.standoffs() for n in each.robots}
            waiting = {status.robot_id for status in self.fleet.requests()}
            if not waiting or (waiting <= self.run.in_standoffs and rounds > 3):
                break
        self.run.ended_at = self.seconds
        self.run.still_open = {status.request_id for status in self.fleet.requests()}
        for name, shuttle in self.drivers.items():
            self.run.robots[name].knots = [
                ((t - START) / SECOND, x, y) for t, x, y in shuttle.knots
            ]
        return self.run
