"""On every floor, the chosen solver plans a call, and what it calls optimal is so."""

import math
import os
import random
from itertools import combinations, product

import pytest
import slow_resources
from fleet_rig import SECOND, Rig, at, both_executions

from mapf_planner.fleet.messages import Verdict
from mapf_planner.model.lanes.floor import LaneFloor
from mapf_planner.model.lanes.graph import Lane, LaneGraph, LaneZone
from mapf_planner.model.maps.floor import LaneFloorOptions
from mapf_planner.model.maps.site import Site, SiteZone
from mapf_planner.model.roadmaps.roadmap import Restriction
from mapf_planner.model.units import Pose

SEEDS = int(os.environ.get("MAPF_TEST_SEEDS", "40"))
HALL = ["." * 12] * 4
MOTION = {"max_speed": 1.5, "acceleration": 0.75, "turn_rate": 1.57}
SLOW = Restriction("slow", 0.5, ((4, 0), (7, 0), (7, 2), (4, 2)))


def random_lanes(rng):
    """Return a ring with a few more lanes, of which some cross, are slow, or are one-way."""
    width, height = rng.choice([0.8, 1.5, 3.0]), rng.choice([0.8, 2.0])
    points = tuple((x * width, y * height) for y in range(2) for x in range(3))
    pairs = [(0, 1), (1, 2), (2, 5), (5, 4), (4, 3), (3, 0)]
    pairs += rng.sample([(1, 4), (0, 4), (1, 3), (2, 4)], rng.randrange(3))
    lanes = []
    for a, b in pairs:
        limit = rng.choice([math.inf] * 4 + [0.5])
        lanes += [Lane(a, b, limit)] + [Lane(b, a, limit)] * (rng.random() < 0.85)
    zones = (LaneZone("z", tuple(rng.sample(range(6), 3)), (), 2),) * (rng.random() < 0.3)
    graph = LaneGraph(points, tuple("abcdef"), tuple(lanes), zones=zones)
    return LaneFloor(graph, LaneFloorOptions(whole_lanes=True), Site())


def random_call(seed, kind):
    """Return a rig and requests. Most have a plan, and in most of those some robot is delayed."""
    rng = random.Random(seed)
    values = {"execution": rng.choice(["timed", "gated"]), "work_limit": 400_000}
    if kind == "slowed":
        rig = Rig(rng.choice([["...", "..."], ["....", "@..@"], ["...", ".@.", "..."]]), **values)
        rig.fleet.restrict(rig.now, Restriction("slow", 0.5, ((1, 0), (2, 0), (2, 1), (1, 1))))
    else:
        values |= {"max_speed": 1.0, "turn_rate": rng.choice([0.0, 2.0])}
        rig = Rig(random_lanes(rng), acceleration=0.8 * (kind == "accelerating"), **values)
    roadmap = rig.fleet._running.schedule.roadmap
    places, count = list(filter(roadmap.is_open, range(len(roadmap.points)))), rng.choice([2, 2, 3])
    yaws = [rng.choice([None, None, 1.0]) if kind != "slowed" else None for _ in range(count)]
    trips = list(zip(rng.sample(places, count), rng.sample(places, count), yaws, strict=True))
    requests = [
        rig.request(
            f"a{n}",
            Pose(*roadmap.point(goal), yaw or 0.0),
            Pose(*roadmap.point(start)),
            use_goal_heading=yaw is not None,
        )
        for n, (start, goal, yaw) in enumerate(trips)
    ]
    return rig, trips, requests, rng.choice(["soc", "soc", "makespan"])


@pytest.mark.parametrize("kind", ["slowed", "even", "accelerating"])
def test_cbs_and_id_agree_with_an_exhaustive_search(kind):
    compared = delayed = 0
    for seed in range(SEEDS):
        rig, trips, requests, objective = random_call(seed, kind)
        schedule, total = rig.fleet._running.schedule, {"soc": sum, "makespan": max}[objective]
        floor = slow_resources.Floor(schedule.profile, schedule.timing.margin)
        began = schedule.timing.time(schedule.commit_time())
        for solver in ("cbs", "id"):
            reply = rig.call(requests, solver=solver, objective=objective, dry_run=True)
            if reply.verdict != Verdict.OPTIMAL:
                continue
            ends = (max(path.waypoints[-1].arrival - began, 0) for path in reply.paths)
            cost = total(ends) * 1000 / SECOND
            alone = total(slow_resources._quickest(floor, trip, cost + 40) for trip in trips)
            if cost - alone < 9000 and cost < 14_000 * (len(trips) if total is sum else 1):
                least = slow_resources.least_cost(floor, trips, total, cost + 40)
                assert cost == pytest.approx(least, abs=40), (seed, solver)
                compared, delayed = compared + 1, delayed + (cost > alone + 100)
    assert compared > SEEDS
    assert delayed > SEEDS / 3


def crossing(rig, count=4):
    return [rig.request(f"a{y}", at(11, count - 1 - y), at(0, y)) for y in range(count)]


def closest(paths):
    """Return how near two robots come that drive evenly between their stamps."""

    def position(path, time):
        stamps = [(t, complex(w.x, w.y)) for w in path.waypoints for t in (w.arrival, w.departure)]
        before = [each for each in stamps if each[0] <= time][-1:] or stamps[:1]
        (t0, a), (t1, b) = *before, next((each for each in stamps if each[0] > time), before[0])
        return a + (b - a) * (time - t0) / (t1 - t0) if t1 > t0 else a

    stamps = [w.arrival for path in paths for w in path.waypoints]
    times = range(min(stamps), max(stamps), SECOND // 10)
    pairs = product(combinations(paths, 2), times)
    return min(abs(position(a, time) - position(b, time)) for (a, b), time in pairs)


FLOORS = {
    "motion": MOTION,
    "window": {"window": 4},
    "slowed": {},
    "zone": {"max_speed": 1.0, "site": Site(zones=(SiteZone("z", SLOW.polygon, 2),))},
}


@both_executions
@pytest.mark.parametrize("solver", ["cbs", "id"])
@pytest.mark.parametrize("floor", FLOORS)
def test_a_call_is_proven_optimal_and_driven(execution, solver, floor):
    rig = Rig(HALL, execution=execution, time_limit=5.0, **FLOORS[floor])
    if floor == "slowed":
        rig.fleet.restrict(rig.now, SLOW)
    requests = crossing(rig, 3)
    for request in requests:
        rig.join(request.robot_id, request.start)
    reply = rig.call(requests, solver=solver)
    assert (reply.verdict, reply.message) == (Verdict.OPTIMAL, "")
    assert [path.waypoints[-1][1:3] for path in reply.paths] == [r.goal[:2] for r in requests]
    assert closest(reply.paths) > 0.6
    rig.finish(*(request.request_id for request in requests))


@both_executions
def test_a_call_goes_around_other_paths_and_takes_over_robots_that_are_moving(execution):
    rig = Rig(["." * 30] * 4, execution=execution, time_limit=5.0, **MOTION)
    for name, pose in (("a", at(0, 0)), ("b", at(0, 3)), ("other", at(29, 1, math.pi))):
        rig.join(name, pose)
    other = rig.send("other", at(0, 1))
    rig.send("a", at(29, 0)), rig.send("b", at(29, 3))
    rig.run(5)
    requests = [rig.request("a", at(20, 3)), rig.request("b", at(20, 0))]
    reply = rig.call(requests)
    assert reply.verdict == Verdict.OPTIMAL
    for path in reply.paths:
        # Neither brakes before it must.
        assert all(w.arrival == w.departure for w in path.waypoints[1:] if w.x < 10)
    rig.finish(other, *(request.request_id for request in requests))


@both_executions
def test_starts_and_goals_beside_their_places_are_part_of_the_plan(execution):
    rig = Rig(HALL, execution=execution, time_limit=5.0, **MOTION)
    rig.join("a", Pose(0.8, 0.7)), rig.join("b", Pose(11.3, 1.2))
    requests = [rig.request("a", Pose(10.2, 0.8, 2.0)), rig.request("b", Pose(1.6, 1.9, -1.0))]
    reply = rig.call(requests)
    assert reply.verdict == Verdict.OPTIMAL
    assert [path.waypoints[-1][1:4] for path in reply.paths] == [r.goal for r in requests]
    rig.finish(*(request.request_id for request in requests))


@pytest.mark.parametrize(
    ("call", "note"),
    [
        ({"solver": "icts"}, "cbs stands in for the solver icts"),
        ({"solver": "id"}, "cbs stands in for the group_solver astar"),
        ({"objective": "fuel"}, "the objective soc stands in for fuel"),
    ],
)
def test_the_log_and_the_answer_say_what_stands_in(call, note):
    rig = Rig(HALL, max_speed=1.0, group_solver="astar")
    reply = rig.call(crossing(rig, 2), **call)
    assert len(reply.paths) == 2
    assert (reply.verdict == Verdict.OPTIMAL) == ("objective" not in call)
    assert note in reply.message
    assert [warning for warning in rig.warnings if note in warning]


def test_the_fallback_has_a_plan_when_the_work_runs_out():
    rig = Rig(["." * 12] * 12, max_speed=1.0, turn_rate=1.57, work_limit=300_000)
    cells = list(product(range(12), repeat=2))
    starts, goals = (random.Random(seed).sample(cells, 30) for seed in (1, 2))
    trips = enumerate(zip(starts, goals, strict=True))
    reply = rig.call([rig.request(f"a{n}", at(*goal), at(*start)) for n, (start, goal) in trips])
    assert (reply.verdict, len(reply.paths)) == (Verdict.FEASIBLE, 30)
    assert "above the optimum" in reply.message


def test_a_call_returns_no_estimate_from_beyond_a_window():
    rig = Rig(["........", "@@@.@@@@"], window=2)
    rig.join("idle", at(5, 0))
    reply = rig.call([rig.request("a", at(7, 0), at(0, 0))])
    assert reply.paths[0].waypoints[-1].x < 5
    assert "1 of 1 paths end with the window" in reply.message
