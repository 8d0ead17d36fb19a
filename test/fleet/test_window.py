"""The rolling window on every floor, and what keeps timed robots safe in it."""

import math
import random
from itertools import product

import pytest
from fleet_rig import SECOND, Rig, at, both_executions

from mapf_planner.fleet.messages import State
from mapf_planner.model.lanes.floor import LaneFloor
from mapf_planner.model.lanes.graph import Lane, LaneGraph
from mapf_planner.model.maps.floor import LaneFloorOptions
from mapf_planner.model.maps.site import Site, SiteZone
from mapf_planner.model.roadmaps.lanes import LaneRoadmap

DENSE = {"window": 8, "improvement_work": 9000, "commit_horizon": 0.0}
TURNING = {"max_speed": 1.0, "turn_rate": math.pi / 2}
HALL = ["." * 7] * 6


def lattice(columns, rows, pitch):
    points = tuple((0.5 + x * pitch, 0.5 + y * pitch) for y in range(rows) for x in range(columns))
    numbers = range(len(points))
    pairs = [
        p for p in product(numbers, repeat=2) if math.dist(*map(points.__getitem__, p)) == pitch
    ]
    graph = LaneGraph(points, tuple(map(str, numbers)), tuple(Lane(*pair) for pair in pairs))
    return LaneFloor(graph, LaneFloorOptions(), Site())


FLOORS = {
    "plain": (HALL, {}),
    "turning": (HALL, TURNING),
    "accelerating": (HALL, {"max_speed": 1.5, "acceleration": 0.75, "turn_rate": 1.57}),
    "zone": (HALL, {"site": Site(zones=(SiteZone("z", ((2, 2), (5, 2), (5, 4), (2, 4)), 2),))}),
    "lanes": (lattice(4, 3, 2.0), TURNING),
}


class Shift:
    """Robots that get a new goal whenever they arrive."""

    def __init__(self, kind, execution, count, seed=0):
        floor, more = FLOORS[kind]
        self.rig, self.rng = Rig(floor, execution=execution, **DENSE, **more), random.Random(seed)
        cells = product(range(7), range(6))
        self.poses = [at(x, y) for x, y in cells if kind != "lanes" or x % 2 == y % 2 == 0]
        outside = [pose for pose in self.poses if not (2 < pose.x < 5 and 2 < pose.y < 4)]
        for number, pose in enumerate(self.rng.sample(outside, count)):
            self.rig.join(f"a{number}", pose)
        self.open, self.arrivals = {}, 0

    def run(self, steps):
        rig = self.rig
        for _ in range(4 * steps):
            for name in rig.shuttles:
                if name not in self.open or rig.state(self.open[name]) == State.ARRIVED:
                    self.arrivals += name in self.open
                    goal = self.rng.choice(self.poses)
                    self.open[name] = rig.send(name, goal, use_goal_heading=False)
            rig.tick()


@both_executions
@pytest.mark.parametrize("kind", FLOORS)
def test_no_request_starves_in_a_window(kind, execution):
    shift = Shift(kind, execution, 5 if kind == "lanes" else 10)
    shift.run(40)
    assert shift.rig.fleet._running.planner.goals.has_window
    assert shift.arrivals > 10
    shift.rig.finish(*shift.open.values())
    assert shift.rig.warnings == []


@pytest.mark.parametrize("kind", ["plain", "turning", "accelerating", "lanes"])
def test_a_timed_robot_that_misses_paths_is_not_late(kind):
    shift, luck = Shift(kind, "timed", 5 if kind == "lanes" else 16), random.Random(1)
    missed = set()

    def lossy(shuttle, receive):
        def take(now, path):
            # No robot misses two in a row.
            if shuttle.waypoints and shuttle.name not in missed and luck.random() < 0.3:
                missed.add(shuttle.name)
            else:
                missed.discard(shuttle.name)
                receive(now, path)

        return take

    for shuttle in shift.rig.shuttles.values():
        shuttle.receive = lossy(shuttle, shuttle.receive)
    shift.run(50)
    assert shift.arrivals > 10
    assert shift.rig.warnings == []


@pytest.mark.parametrize("kind", FLOORS)
@pytest.mark.parametrize("seed", range(3))
def test_timed_robots_stop_clear_of_each_other_if_no_more_paths_come(kind, seed):
    shift = Shift(kind, "timed", 5 if kind == "lanes" else 20, seed)
    shift.run(9 + seed)
    rig, shuttles = shift.rig, list(shift.rig.shuttles.values())
    for shuttle in shuttles:
        shuttle.advance(rig.now + 30 * SECOND)
    rig.judge.check(shuttles, rig.now + 30 * SECOND)
    assert not rig.judge.collisions


def test_robots_that_turn_enter_a_cell_as_another_leaves_it_with_room_in_their_stamps():
    rig = Rig(["." * 12], **DENSE, **TURNING)
    for name, x in (("first", 1), ("second", 0)):
        rig.join(name, at(x, 0))
    requests = rig.send("first", at(11, 0)), rig.send("second", at(10, 0))
    rig.run(5)
    first, second = (rig.shuttles[name].position(rig.now)[0] for name in ("first", "second"))
    assert first > 3
    assert first - second == pytest.approx(1.0)
    a, b = rig.paths["first"].waypoints[:2]
    assert 1.02 < (b.arrival - a.departure) / SECOND < 1.05
    rig.finish(*requests)


def test_a_timed_robot_is_shown_no_direction_before_that_is_released():
    shift = Shift("turning", "timed", 12)
    for _ in range(15):
        shift.run(1)
        for path in shift.rig.paths.values():
            released = [w for w in path.waypoints if w.sequence <= path.released]
            for estimate in path.waypoints[len(released) :][:1]:
                assert estimate[1:3] == released[-1][1:3]
    assert shift.arrivals


def test_aisles_side_by_side_prefer_opposite_directions():
    roadmap = LaneRoadmap(lattice(5, 4, 2.0))
    tails, heads = roadmap.points[roadmap.ends[~roadmap.wrong_way]].transpose(1, 0, 2)
    ways = {
        (round(a[1], 3), b[0] > a[0]) for a, b in zip(tails, heads, strict=True) if a[1] == b[1]
    }
    assert [is_east for _, is_east in sorted(ways)] in ([True, False] * 2, [False, True] * 2)
