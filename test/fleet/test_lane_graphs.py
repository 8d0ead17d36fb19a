"""A fleet on a lane graph."""

import json
import math

import pytest
from command_line import MAPS
from fleet_rig import Rig

from mapf_planner.cli.main import main
from mapf_planner.fleet.messages import State
from mapf_planner.formats.roadmaps import read_lane_graph
from mapf_planner.model.lanes.floor import LaneFloor
from mapf_planner.model.lanes.graph import Lane, LaneGraph
from mapf_planner.model.maps.floor import LaneFloorOptions
from mapf_planner.model.maps.site import Site, SiteZone
from mapf_planner.model.roadmaps.roadmap import Restriction
from mapf_planner.model.units import Pose
from mapf_planner.replay import assert_replays

WAREHOUSE = MAPS / "warehouse.geojson"
each_execution = pytest.mark.parametrize("execution", ["timed", "gated"])


def rig_on(graph, execution):
    return Rig(LaneFloor(graph, LaneFloorOptions(), Site()), execution=execution, max_speed=1.0)


@each_execution
def test_robots_change_stations_in_the_warehouse(execution):
    graph = read_lane_graph(WAREHOUSE)
    rig = rig_on(graph, execution)
    names = list({node: name for name, node in sorted(graph.stations.items())}.values())[-4:]
    for name in names:
        rig.join(name, Pose(*graph.points[graph.station(name)]))
    goals = dict(zip(names, reversed(names), strict=True))
    rig.finish(*(rig.send(name, goal) for name, goal in goals.items()))
    for name, goal in goals.items():
        point = graph.points[graph.station(goal)]
        assert rig.shuttles[name].position(rig.now) == pytest.approx(point, abs=0.01)


@each_execution
def test_a_closed_lane_is_avoided_until_it_is_reopened(execution):
    lanes = tuple(Lane(a, b) for a in range(3) for b in range(3) if a != b)
    rig = rig_on(LaneGraph(((0, 0), (8, 0), (4, 4)), ("w", "e", "n"), lanes), execution)

    def restrict(name, limit, *lanes):
        rig.fleet.restrict(rig.now, Restriction(name, limit, lanes=lanes))
        rig.settle()

    def furthest_north():
        return max(waypoint.y for waypoint in rig.paths["a"].waypoints)

    rig.join("a", Pose(0, 0))
    restrict("direct", 0.0, "w->e", "e->w")
    there = rig.send("a", Pose(8, 0))
    assert furthest_north() == 4
    rig.finish(there)
    restrict("around", 0.0, "n->w")
    back = rig.send("a", Pose(0, 0))
    rig.run(3)
    assert rig.state(back) == State.QUEUED
    restrict("direct", math.inf)
    rig.run_until(lambda: rig.state(back) == State.PLANNED)
    assert furthest_north() == 0
    rig.finish(back)


@each_execution
@pytest.mark.parametrize("whole_lanes", [False, True])
def test_with_whole_lanes_a_robot_makes_way_to_a_node(execution, whole_lanes):
    lanes = tuple(lane for end in (1, 2, 3) for lane in (Lane(0, end), Lane(end, 0)))
    graph = LaneGraph(((0, 0), (-6, 0), (6, 0), (0, 6)), ("c", "w", "e", "n"), lanes)
    floor = LaneFloor(graph, LaneFloorOptions(whole_lanes=whole_lanes), Site())
    rig = Rig(floor, execution=execution, max_speed=1.0)
    rig.join("a", Pose(-6, 0))
    rig.join("idle", Pose(0, 0))
    request_id = rig.send("a", Pose(6, 0))
    points = {w[1:3] for path in rig.paths.values() for w in path.waypoints}
    assert (points == set(graph.points)) == whole_lanes
    rig.finish(request_id)


@pytest.mark.parametrize(("capacity", "y"), [(0, 0), (1, 0.8)])
def test_the_way_to_a_goal_beside_a_lane_keeps_out_of_a_closed_zone(capacity, y):
    graph = LaneGraph(((0, 0), (8, 0)), ("w", "e"), (Lane(0, 1), Lane(1, 0)))
    site = Site(zones=(SiteZone("bay", ((2, 0.4), (6, 0.4), (6, 2), (2, 2)), capacity),))
    rig = Rig(LaneFloor(graph, LaneFloorOptions(), site), execution="gated", max_speed=1.0)
    rig.join("a", Pose(0, 0))
    rig.send("a", Pose(4, 0.8))
    assert rig.paths["a"].waypoints[-1][1:3] == pytest.approx((4, y))


def test_a_simulation_on_lanes_replays_identically(tmp_path):
    pytest.importorskip("rosbags", reason="rosbags is not installed")
    shift = ["--robots", "3", "--tasks", "6", "--max-speed", "1.0"]
    assert main(["simulate", str(WAREHOUSE), *shift, "--record", str(tmp_path / "bag")]) == 0
    result = assert_replays(tmp_path / "bag", identical=True)
    assert result.requests >= 6
    assert result.identical_paths >= 6


def test_limits_in_percent_are_of_one_speed_in_a_simulation_and_its_replay(tmp_path):
    pytest.importorskip("rosbags", reason="rosbags is not installed")
    graph, file = json.loads(WAREHOUSE.read_text()), tmp_path / "slow.geojson"
    for feature in graph["features"]:
        if "startid" in feature["properties"]:
            feature["properties"]["metadata"] = {"speed_limit": 50}
    file.write_text(json.dumps(graph))
    shift = ["--robots", "1", "--tasks", "2", "--step-duration", "0.25"]
    record = ["--record", str(tmp_path / "bag")]
    assert main(["simulate", str(file), *shift, *record]) == 0
    assert assert_replays(tmp_path / "bag", {"graph_file": str(file)}, identical=True).requests == 2
