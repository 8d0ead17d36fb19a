"""The stretch to a start or a goal beside a place ends on the goal, and obeys the floor's rules."""

import math
from itertools import pairwise

import numpy as np
import pytest
from fleet_rig import SECOND, Rig, at, both_executions

from mapf_planner.fleet.floors import roadmap_of
from mapf_planner.fleet.messages import Error, State
from mapf_planner.fleet.state import StoredState
from mapf_planner.model.lanes.floor import LaneFloor, make_floor
from mapf_planner.model.lanes.graph import Lane, LaneGraph
from mapf_planner.model.maps.floor import LaneFloorOptions
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.model.maps.site import Aisle, Site, SiteZone
from mapf_planner.model.roadmaps.roadmap import Restriction
from mapf_planner.model.units import Pose

CORNERS = (0, 0), (20, 0), (20, 6), (0, 6)
RING = (0, 1), (1, 2), (2, 3), (3, 0)
whole_or_cut = pytest.mark.parametrize("whole", [True, False])
singly_or_called = pytest.mark.parametrize("is_call", [False, True])


def box(x0, y0, x1, y1):
    return (x0, y0), (x1, y0), (x1, y1), (x0, y1)


class Trails(Rig):
    """Keeps each robot's true positions."""

    def __init__(self, *arguments, **parameters):
        self.trails = {}
        super().__init__(*arguments, stuck_timeout=90.0, **parameters)

    def tick(self):
        super().tick()
        for name in self.shuttles:
            self.trails.setdefault(name, []).append(self.at(name))

    def at(self, name):
        return self.shuttles[name].position(self.now)

    def go(self, name, goal, is_call=False, **more):
        goal = goal if isinstance(goal, str) else Pose(*goal)
        request = self.request(name, goal, use_goal_heading=False, **more)
        self.call([request]) if is_call else self.fleet.submit(self.now, request)
        self.settle()
        return request.request_id

    def restrict(self, *fields, **more):
        self.fleet.restrict(self.now, Restriction(*fields, **more))
        self.settle()

    def westwards(self, name, y):
        """Return the metres driven towards lower x at some y."""
        moves = pairwise(self.trails[name])
        return sum(max(a[0] - b[0], 0) for a, b in moves if abs(a[1] - y) + abs(b[1] - y) < 0.2)

    def has_entered(self, name, polygon):
        return SiteZone("area", polygon, 0).contains(np.array(self.trails[name])).any()


def on_lanes(execution, whole, points=CORNERS, two_way=RING, one_way=(), site=None, **more):
    ends = [*two_way, *((b, a) for a, b in two_way), *one_way]
    ids = tuple(map(str, range(len(points))))
    graph = LaneGraph(tuple(points), ids, tuple(Lane(*each) for each in ends))
    floor = LaneFloor(graph, LaneFloorOptions(whole_lanes=whole), site or Site())
    return Trails(floor, execution=execution, max_speed=1.0, **more)


@both_executions
@pytest.mark.parametrize("window", [0, 5])
def test_planning_another_robot_keeps_the_last_stretch(execution, window):
    site = Site(stations={"dock": Pose(5.9, 1.9)})
    rig = Trails(["." * 12] * 4, site, execution=execution, window=window)
    rig.join("a", at(11, 1)), rig.join("b", at(9, 2))
    request = rig.go("a", "dock")
    rig.run(3)
    rig.go("b", (2.5, 1.5))
    rig.finish(request)
    assert rig.at("a") == pytest.approx((5.9, 1.9), abs=0.01)


@both_executions
@pytest.mark.parametrize("window", [0, 2, 5])
def test_an_idle_robot_makes_way_for_an_exact_goal(execution, window):
    rig = Trails(["." * 6] * 3, execution=execution, window=window)
    rig.join("a", at(0, 1)), rig.join("idle", at(4, 1))
    request = rig.go("a", (3.95, 1.5))
    rig.finish(request, steps=25)
    assert rig.at("a") == pytest.approx((3.95, 1.5), abs=0.01)
    assert not any(status.message for status in rig.statuses[request])


@both_executions
def test_the_centre_does_for_a_goal_that_a_robot_cannot_leave_and_both_statuses_say_so(execution):
    rig = Trails(["." * 5], execution=execution)
    rig.join("a", at(0, 0)), rig.join("boxed", at(4, 0))
    request = rig.go("a", (3.95, 0.5))
    rig.finish(request)
    assert rig.at("a") == pytest.approx((3.5, 0.5), abs=0.01)
    told = {each.state for each in rig.statuses[request] if "lack of room" in each.message}
    assert told == {State.PLANNED, State.ARRIVED}


@both_executions
@pytest.mark.parametrize("goals", [((8, -0.9), (8.5, 0.1)), ((6, 0), (14, 0))])
def test_robots_take_turns_at_goals_along_one_whole_lane(execution, goals):
    rig = on_lanes(execution, True, [*CORNERS, (30, 0), (-10, 0)], [*RING, (1, 4), (0, 5)])
    rig.join("a", Pose(0, 6)), rig.join("b", Pose(30, 0))
    waiting = {rig.go(name, goal): (name, goal) for name, goal in zip("ab", goals, strict=True)}
    while waiting:
        rig.run_until(lambda: any(rig.state(each).is_final for each in waiting))
        request = next(each for each in waiting if rig.state(each).is_final)
        name, goal = waiting.pop(request)
        assert rig.state(request) == State.ARRIVED
        assert math.dist(rig.at(name), goal) < 0.3


@both_executions
@whole_or_cut
@singly_or_called
def test_starts_and_goals_along_a_one_way_lane_keep_its_direction(execution, whole, is_call):
    rig = on_lanes(execution, whole, two_way=(), one_way=RING)
    rig.join("a", Pose(8.2, 0))
    for goal in ((12.4, 0), (12.4, 0), (3.55, 0), (20, 6)):
        began = rig.now
        is_there = math.dist(rig.at("a"), goal) < 0.01
        rig.finish(rig.go("a", goal, is_call))
        assert rig.at("a") == pytest.approx(goal, abs=0.01)
        assert not is_there or rig.now - began < 5 * SECOND
    assert rig.westwards("a", 0) < 0.11


@both_executions
@singly_or_called
@pytest.mark.parametrize("window", [0, 5])
def test_legs_keep_the_direction_of_an_aisle_on_a_grid(execution, is_call, window):
    site = Site(one_way=(Aisle((0, 0.5), (8, 0.5)),))
    rig = Trails(["." * 8, ".@@@@@@.", "." * 8], site, execution=execution, window=window)
    rig.join("a", Pose(1.9, 0.5))
    for goal in ((3.1, 0.5), (5.9, 0.5), (7.5, 2.5)):
        rig.finish(rig.go("a", goal, is_call))
        assert rig.at("a") == pytest.approx(goal, abs=0.01)
    assert rig.westwards("a", 0.5) < 0.01


@both_executions
@pytest.mark.parametrize("reports", [True, False])
def test_a_robot_just_past_a_waypoint_waits_for_the_next_to_be_left(execution, reports):
    rig = on_lanes(execution, False, box(0, 0, 3, 3), two_way=(), one_way=RING)
    start, ahead = Pose(0.87, 0), 1.5  # The waypoints are 0.75 m apart.
    rig.join("idle", Pose(ahead, 0))
    if reports:
        rig.join("a", start)
    request = rig.go("a", (ahead, 0), start=None if reports else start)
    if not reports:
        rig.join("a", start)
    rig.finish(request)
    assert rig.at("a") == pytest.approx((ahead, 0), abs=0.01)
    assert rig.westwards("a", 0) == 0


@both_executions
def test_a_leg_along_a_one_way_lane_outlasts_a_restart(execution):
    rig = on_lanes(execution, True, two_way=(), one_way=RING)
    state = StoredState()
    rig.restart(state)
    rig.join("a", Pose(0, 0))
    request = rig.go("a", (14, 0))
    rig.run(4)
    state.update(rig.fleet.take_changes())
    rig.restart(state)
    rig.finish(request, steps=20)
    rig.finish(rig.go("a", (0, 0)))
    assert rig.westwards("a", 0) < 0.01


@both_executions
@pytest.mark.parametrize("area", [box(3, -1, 7, 1), box(12, -1, 17, 1)])
def test_an_area_closes_each_lane_that_it_touches(execution, area):
    rig, goal = on_lanes(execution, True), (20, 0)
    rig.join("a", Pose(0, 0))
    rig.restrict("spill", 0.0, area)
    rig.finish(rig.go("a", goal))
    assert not rig.has_entered("a", area)


@both_executions
@pytest.mark.parametrize("is_under_way", [False, True])
def test_a_goal_in_a_closed_area_beside_a_lane_waits(execution, is_under_way):
    rig, area = on_lanes(execution, False), box(10, 0.3, 14, 7)
    rig.join("a", Pose(0, 0))
    request = rig.go("a", (12, 0.95)) if is_under_way else None
    rig.restrict("spill", 0.0, area)
    request = request or rig.go("a", (12, 0.95))
    rig.run(30)
    assert rig.statuses[request][-1].error == Error.NO_VALID_PATH
    assert not rig.has_entered("a", area)
    rig.restrict("spill", math.inf)
    rig.finish(request)
    assert rig.at("a") == pytest.approx((12, 0.95), abs=0.01)


@both_executions
def test_a_goal_on_a_lane_that_is_closed_one_way_is_entered_from_the_other_end(execution):
    rig = on_lanes(execution, True)
    rig.join("a", Pose(0, 6))
    request = rig.go("a", (6, 0))
    rig.restrict("works", 0.0, lanes=("0->1",))
    rig.finish(request)
    assert rig.westwards("a", 0) == pytest.approx(14, abs=0.5)


@both_executions
def test_a_robot_leaves_a_whole_lane_away_from_an_area_that_closes(execution):
    rig, area = on_lanes(execution, True), box(14, -1, 17, 1)
    rig.join("a", Pose(12, 0))
    rig.restrict("spill", 0.0, area)
    rig.finish(rig.go("a", (20, 0)))
    assert not rig.has_entered("a", area)


@singly_or_called
def test_a_leg_keeps_to_the_speed_limit(is_call):
    rig = on_lanes("timed", True)
    rig.join("a", Pose(4, 0))
    rig.restrict("wet", 0.5, lanes=("0->1", "1->0"))
    rig.finish(rig.go("a", (15, 0), is_call))
    on_it = [(a, b) for a, b in pairwise(rig.trails["a"]) if a[1] == b[1] == 0]
    assert max(math.dist(*move) for move in on_it) == pytest.approx(0.5 / 4, abs=0.01)


@both_executions
@pytest.mark.parametrize("where", [{"lanes": ("0->1", "1->0")}, {"polygon": box(2, -1, 18, 1)}])
def test_a_robot_drives_off_a_lane_that_closes_under_it_and_no_other_uses_it(execution, where):
    rig = on_lanes(execution, False)
    rig.join("a", Pose(0, 0))
    request = rig.go("a", (20, 0))
    rig.run(5)
    with rig.excusing("a"):
        rig.restrict("works", 0.0, **where)
    rig.finish(request)
    rig.join("b", Pose(0, 0))
    rig.finish(rig.go("b", (20, 3)))
    assert not rig.has_entered("b", box(2, -1, 18, 1))
    inside = rig.go("b", (10, 0))
    rig.run(5)
    assert rig.statuses[inside][-1].error == Error.NO_VALID_PATH


@both_executions
def test_a_closed_one_way_lane_is_left_in_its_own_direction(execution):
    rig = on_lanes(execution, False, two_way=(), one_way=RING)
    rig.join("a", Pose(4, 0))
    rig.restrict("works", 0.0, lanes=("0->1",))
    rig.finish(rig.go("a", (0, 6)))
    assert rig.westwards("a", 0) < 0.11


@both_executions
@pytest.mark.parametrize(("top", "is_named"), [(2.0, True), (2.0, False), (7.0, False)])
def test_a_zone_beside_the_lanes_keeps_its_capacity(execution, top, is_named):
    bay, goals = SiteZone("bay", box(5, 0.5, 10, top), 1), {"a": Pose(6, 0.9), "b": Pose(9, 0.9)}
    rig = on_lanes(execution, False, site=Site(zones=(bay,), stations=goals if is_named else {}))
    rig.join("a", Pose(0, 0)), rig.join("b", Pose(20, 0))
    rig.finish(*(rig.go(n, n if is_named else goal, dwell=10.0) for n, goal in goals.items()))
    inside = bay.contains(np.array([rig.trails["a"], rig.trails["b"]]))
    assert inside.any(axis=1).all()
    assert not inside.all(axis=0).any()
    assert not (is_named and rig.floor.warnings)


def pixels(rows):
    cells = np.array([[100 * (c == "@") for c in row] for row in rows], np.int8)
    return OccupancyMap(np.kron(cells, np.ones((4, 4), np.int8)), 0.25)


def test_a_closure_by_name_stays_in_place_when_the_lanes_are_made_again():
    rows = ["." * 24, "." * 24, *(["..." + "@" * 18 + "..."] * 2 + ["." * 24] * 2) * 3]
    mask = pixels(["." * 24, "." * 12 + "@" + "." * 11] + ["." * 24] * 12)
    old, new = (
        make_floor(pixels(rows), LaneFloorOptions(), Site(), m, "auto") for m in (None, mask)
    )
    rig, graph = Trails(old, max_speed=1.0), old.graph
    middles = graph.point_array()[graph.end_array()].mean(axis=1)
    number = np.hypot(*(middles - (12, 9)).T).argmin()
    name = "->".join(graph.ids[end] for end in graph.lanes[number][:2])
    rig.restrict("works", 0.0, lanes=(name,))
    first = roadmap_of(old)
    assert set(first.cover(*rig.fleet.restrictions()).lanes) == set(first.named_lanes(name))
    rig.set_floor(new)
    roadmap = roadmap_of(new).restricted(rig.fleet.restrictions())
    closed = roadmap.points[roadmap.ends[roadmap.speed_limits == 0]].mean(axis=1) - middles[number]
    assert np.hypot(*closed.T).min() < 0.7
    assert abs(closed[:, 1]).max() < 1
    assert not rig.warnings
    rig.set_map(rows)
    assert any("'works' does not hold" in warning for warning in rig.warnings)
