"""The places, lanes and resources that a fleet plans on."""

import math
import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from mapf_planner import Grid, InputError
from mapf_planner.fleet.floors import roadmap_of
from mapf_planner.model.lanes.floor import LaneFloor
from mapf_planner.model.lanes.graph import Lane, LaneGraph
from mapf_planner.model.maps.floor import Floor, FloorOptions, LaneFloorOptions, floor_from_grid
from mapf_planner.model.maps.site import Site, SiteZone
from mapf_planner.model.roadmaps import parts
from mapf_planner.model.roadmaps.roadmap import Restriction
from mapf_planner.model.units import Pose

SAMPLES = 41


def lane_roadmap(points, lanes, radius=0.3):
    graph = LaneGraph(tuple(points), tuple(map(str, range(len(points)))), tuple(lanes))
    return roadmap_of(LaneFloor(graph, LaneFloorOptions(robot_radius=radius), Site()))


def parts_of(roadmap):
    """Yield points along each place and each piece of lane, with what a robot takes there."""
    takes = [set(roadmap.takes[roadmap.takes[:, 0] == p, 1]) for p in range(len(roadmap.points))]
    for point, resources in zip(roadmap.points, takes, strict=True):
        yield np.array([complex(*point)]), resources
    for lane, (a, b) in enumerate(roadmap.ends):
        along = np.linspace(complex(*roadmap.points[a]), complex(*roadmap.points[b]), SAMPLES)
        yield along, takes[a] | takes[b] | set(roadmap.passes[roadmap.passes[:, 0] == lane, 1])


@pytest.mark.parametrize("seed", range(10))
def test_robots_share_a_resource_just_where_they_could_touch(seed):
    rng = random.Random(seed)
    points = [(0, 0), (5, 5), (0, 5), (5, 0)]
    points += [(rng.uniform(0, 5), rng.uniform(0, 5)) for _ in range(4)]
    points.append(points[4])
    pairs = {(0, 1), (2, 3), (4, 5), (5, 4), (8, 6), (7, rng.randrange(7))}
    radius = rng.uniform(0.1, 0.6)
    roadmap = lane_roadmap(points, [Lane(*pair) for pair in sorted(pairs)], radius)
    sampling_error = 2 * roadmap.spacing / (SAMPLES - 1)
    near = far = 0
    for (a, ours), (b, theirs) in combinations(parts_of(roadmap), 2):
        gap = abs(a[:, None] - b).min()
        if gap < 2 * radius - 1e-4:
            near += 1
            assert ours & theirs, (a[[0, -1]], b[[0, -1]])
        elif gap > 2 * radius + sampling_error:
            far += 1
            assert not ours & theirs, (a[[0, -1]], b[[0, -1]])
    assert near > 20 < far


def corner():
    lanes = [Lane(0, 1, 0.8, "east"), Lane(1, 0), Lane(1, 2)]
    return lane_roadmap([(0, 0), (4, 0), (4, 4)], lanes)


def test_a_named_lane_is_closed_in_its_direction_only():
    roadmap = corner()
    closed = roadmap.restricted([Restriction("spill", 0.0, lanes=("east",))])
    sources, targets = roadmap.points[roadmap.ends.T]
    assert ((closed.speed_limits == 0) == (targets[:, 0] > sources[:, 0])).all()
    assert roadmap.speed_limits.all()
    # A robot on it can turn back, and others can get on to it, so it is no way out.
    assert closed.allowed_speeds.tolist() == closed.speed_limits.tolist()
    assert roadmap.named_lanes("0->1") == roadmap.named_lanes("east")
    assert roadmap.renumbering(closed)[0].tolist() == list(range(len(roadmap.points)))


def test_the_ids_of_its_ends_name_all_of_a_lane_that_is_cut_or_curved():
    # Two-way, straight from a to b and bent from b to c.
    pairs = [(0, 1), (1, 3), (3, 2)]
    lanes = tuple(Lane(*way) for pair in pairs for way in (pair, pair[::-1]))
    graph = LaneGraph(((0, 0), (8, 0), (11, 8), (11, 4)), ("a", "b", "c", ""), lanes)
    zone = SiteZone("door", ((5, -1), (6, -1), (6, 1), (5, 1)), 1)
    site = Site(stations={"dock": Pose(2, 0.4)}, zones=(zone,))
    roadmap = roadmap_of(LaneFloor(graph, LaneFloorOptions(), site))
    for name, (dx, dy) in {"a->b": (8, 0), "b->a": (-8, 0), "b->c": (3, 8)}.items():
        spans = np.diff(roadmap.points[roadmap.ends[roadmap.named_lanes(name)]], axis=1)
        assert spans.sum(axis=(0, 1)) == pytest.approx((dx, dy))
        assert abs(spans).sum() == pytest.approx(abs(dx) + abs(dy))
    for name in ("a->c", "b->b", "b->", ""):
        with pytest.raises(InputError, match="unknown lane"):
            roadmap.named_lanes(name)


def test_the_lowest_speed_limit_counts():
    roadmap = corner()
    everywhere = Restriction("all", 1.0, ((-1, -1), (5, -1), (5, 5), (-1, 5)))
    slowed = roadmap.restricted([Restriction("one", 0.2, lanes=("1->2",)), everywhere])
    limits = [set(slowed.speed_limits[roadmap.named_lanes(n)]) for n in ("east", "1->0", "1->2")]
    assert limits == [{0.8}, {1.0}, {0.2}]


def test_an_unknown_lane_is_named_and_restricts_nothing():
    roadmap, restriction = corner(), Restriction("spill", 0.0, lanes=("west",))
    with pytest.raises(InputError, match="west"):
        roadmap.cover(restriction)
    assert roadmap.restricted([restriction]) is roadmap


def grid_roadmap(width, height, x=0.0, y=0.0):
    floor = floor_from_grid(Grid.from_rows(["." * width] * height), FloorOptions())
    return roadmap_of(Floor(replace(floor.occupancy, origin=Pose(x, y)), floor.options, Site()))


@pytest.mark.parametrize("layout", [(4, 3, 0, 0), (7, 6, -2, -1), (2, 5, 1, 1), (2, 2, 9, 9)])
def test_a_cell_keeps_its_position_on_a_new_grid(layout):
    old, new = grid_roadmap(4, 3), grid_roadmap(*layout)
    numbers = {new.point(place): place for place in range(len(new.points))}
    places, resources = old.renumbering(new)
    assert places.tolist() == [numbers.get(old.point(place), -1) for place in range(12)]
    assert resources.tolist() == places.tolist()


def test_places_that_have_moved_have_no_new_numbers():
    assert grid_roadmap(4, 3).renumbering(grid_roadmap(4, 3, 0.5)) is None
    assert grid_roadmap(4, 3).renumbering(corner()) is None
    assert corner().renumbering(lane_roadmap([(0, 0), (math.pi, 0)], [Lane(0, 1)])) is None


def square(x, y, side=2):
    return (x, y), (x + side, y), (x + side, y + side), (x, y + side)


def counted(monkeypatch, owner, name, size=lambda *arguments: 1):
    """Return a list that gets the size of each call to a function."""
    sizes, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a: sizes.append(size(*a)) or function(*a))
    return sizes


def test_a_restriction_looks_only_at_its_own_lanes(monkeypatch):
    roadmap = grid_roadmap(60, 60)
    areas = [Restriction(str(n), 0.0, square(n % 8 * 7 + 1, n // 8 * 7 + 1)) for n in range(41)]
    roadmap.restricted(areas[:40])
    pieces = counted(monkeypatch, SiteZone, "touches", lambda _, pieces: len(pieces))
    assert (roadmap.restricted(areas).speed_limits == 0).sum() == 41 * 24
    assert (roadmap.restricted(areas[1:]).speed_limits == 0).sum() == 40 * 24
    assert pieces == [24]


@pytest.mark.parametrize("seed", range(5))
def test_restrictions_that_come_and_go_leave_what_the_rest_would_alone(seed):
    rng, roadmap, active = random.Random(seed), grid_roadmap(9, 9), {}
    for _ in range(25):
        name, area = str(rng.randrange(6)), square(rng.uniform(0, 6), rng.uniform(0, 6), 3)
        active[name] = Restriction(name, rng.choice([0.0, 0.2, 0.5]), area)
        active.pop(str(rng.randrange(12)), None)
        ours, fresh = (each.restricted(active.values()) for each in (roadmap, grid_roadmap(9, 9)))
        assert ours.speed_limits.tolist() == fresh.speed_limits.tolist()
        assert ours.allowed_speeds.tolist() == fresh.allowed_speeds.tolist()
        ways_out = ours.ends[ours.allowed_speeds > ours.speed_limits]
        assert not set(ways_out[:, 0]) & set(ours.ends[ours.speed_limits > 0, 1])


def test_a_thin_closed_zone_between_two_cells_closes_the_moves_through_it():
    wall = SiteZone("wall", ((1.1, -1), (1.2, -1), (1.2, 1), (1.1, 1)), 0)
    floor = floor_from_grid(Grid.from_rows(["..."]), FloorOptions(), Site(zones=(wall,)))
    assert sorted(roadmap_of(floor).ends.tolist()) == [[1, 2], [2, 1]]


def test_one_long_whole_lane_adds_few_pairs_to_compare(monkeypatch):
    side = 16
    points = [*((1.5 * x, 1.5 * y) for y in range(side) for x in range(side)), (-80, 0)]
    ends = [(n, n + 1) for n in range(side**2) if (n + 1) % side] + [(0, side**2)]
    graph = LaneGraph(tuple(points), ("",) * len(points), tuple(Lane(*each) for each in ends))
    pairs = counted(monkeypatch, parts, "gaps_between", lambda a, b: len(b))
    roadmap_of(LaneFloor(graph, LaneFloorOptions(whole_lanes=True), Site()))
    assert 0 < sum(pairs) < 20 * (len(points) + len(ends))


def test_a_robot_is_tested_only_against_the_zones_near_it(monkeypatch):
    zones = tuple(SiteZone(str(n), square(n % 10 * 3, n // 10 * 3), 1) for n in range(100))
    floor = floor_from_grid(Grid.from_rows(["." * 30] * 30), FloorOptions(), Site(zones=zones))
    roadmap, tests = roadmap_of(floor), counted(monkeypatch, SiteZone, "contains")
    assert roadmap.swept((3.5, 0.5), (3.6, 0.5)) == {3, 901}
    assert tests == [1]
