"""What a robot reserves, and what it may drive on."""

import numpy as np
import pytest
from fleet_rig import Rig, at, both_executions, tell

from mapf_planner.fleet.messages import Activity, State
from mapf_planner.model.lanes.floor import make_floor
from mapf_planner.model.lanes.graph import Lane, LaneGraph
from mapf_planner.model.maps.floor import LaneFloorOptions
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.model.maps.site import Site, SiteZone
from mapf_planner.model.units import Pose


def two_way(points, pairs):
    lanes = tuple(Lane(*ends) for a, b in pairs for ends in ((a, b), (b, a)))
    return LaneGraph(tuple(points), tuple(map(str, range(len(points)))), lanes)


@both_executions
def test_a_lane_that_the_map_blocks_is_not_driven(execution):
    graph = two_way([(1, 1), (9, 1), (9, 5), (1, 5)], [(0, 1), (1, 2), (2, 3), (3, 0)])
    pixels = np.zeros((6, 10), np.int8)
    pixels[:3, 5] = 100
    floor = make_floor(OccupancyMap(pixels, 1.0), LaneFloorOptions(), Site(), None, graph)
    rig = Rig(floor, execution=execution, max_speed=1.0)
    rig.join("a", Pose(1, 1))
    request_id = rig.send("a", Pose(9, 1))
    assert max(waypoint.y for waypoint in rig.paths["a"].waypoints) == 5
    rig.finish(request_id)


def test_a_pose_beyond_what_is_released_is_off_the_path():
    rig = Rig(["." * 12], execution="gated")
    rig.join("a", at(0, 0))
    rig.send("a", at(11, 0))
    path = rig.paths["a"]
    assert max(w.x for w in path.waypoints if w.sequence <= path.released) < 4
    tell(rig, "a", pose=at(8, 0))
    assert rig.robot("a").activity == Activity.LOST_OFF_PATH


@both_executions
def test_a_robot_beside_a_lane_keeps_others_off_each_lane_that_it_reaches(execution):
    graph = two_way([(0, 0), (10, 0), (0, 0.9), (10, 0.9)], [(0, 1), (2, 3)])
    floor = make_floor(None, LaneFloorOptions(), Site(), None, graph)
    rig = Rig(floor, execution=execution, max_speed=1.0, pinned_robots=("beside",))
    rig.join("beside", Pose(5, 0.35))
    rig.join("a", Pose(0, 0.9))
    request_id = rig.send("a", Pose(10, 0.9))
    rig.run(15)
    assert rig.state(request_id) == State.QUEUED


@pytest.mark.parametrize("on_lanes", [False, True])
def test_a_lost_robot_counts_in_the_zone_where_it_may_be(on_lanes):
    site = Site(zones=(SiteZone("bay", ((4, 0), (10, 0), (10, 3), (4, 3)), 1),))
    graph = two_way([(0.5, 0.5), (9.5, 0.5), (0.5, 2.5), (9.5, 2.5)], [(0, 1), (2, 3)])
    floor = make_floor(None, LaneFloorOptions(), site, None, graph) if on_lanes else ["." * 10] * 3
    rig = Rig(floor, site, execution="gated", max_speed=1.0, relocalisation_time=1000.0)
    rig.join("lost", at(0, 0))
    rig.join("a", at(0, 2))
    rig.garbled["lost"] = {"pose": at(8, 0)}
    rig.run_until(lambda: rig.robot("lost").activity == Activity.LOST_OFF_PATH)
    request_id = rig.send("a", at(9, 2))
    rig.run(15)
    assert rig.state(request_id) == State.QUEUED
    assert rig.cell("a")[0] < 4
