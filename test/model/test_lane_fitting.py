import math

import numpy as np
import pytest

from mapf_planner import InputError
from mapf_planner.model.lane_fitting import JoinError, join
from mapf_planner.model.lanes.fitting import add_site_places, fit_lanes
from mapf_planner.model.lanes.floor import LaneFloor
from mapf_planner.model.lanes.graph import Lane, LaneGraph, LaneZone
from mapf_planner.model.lanes.survey import crossings
from mapf_planner.model.maps.floor import Floor, FloorOptions, LaneFloorOptions
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.model.maps.site import Aisle, Site, SiteZone
from mapf_planner.model.units import Pose

# A two-way lane along y = 1 and a one-way lane on up x = 9.
ELL = LaneGraph(
    ((1.0, 1.0), (9.0, 1.0), (9.0, 5.0)),
    ("a", "b", "c"),
    (Lane(0, 1, 0.5), Lane(1, 0), Lane(1, 2)),
    zones=(LaneZone("z", (), (0, 2)),),
)


def room(*boxes):
    """Return 10 x 6 m with obstacles (x0, y0, x1, y1)."""
    data = np.zeros((60, 100), np.int8)
    for x0, y0, x1, y1 in (np.rint(np.array(box) * 10).astype(int) for box in boxes):
        data[y0:y1, x0:x1] = 100
    return OccupancyMap(data, 0.1)


def ends(graph):
    return {(graph.points[a], graph.points[b]) for a, b, *_ in graph.lanes}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lanes": [[0, 3, None, ""]]}, "names node 3"),
        ({"lanes": [[0, -1, None, ""]]}, "names node -1"),
        ({"lanes": [[0, 0, None, ""]]}, "has no length"),
        ({"lanes": [[0, 1, 0, ""]]}, "speed limit 0"),
        ({"points": [[0, 0], [math.nan, 0], [1, 1]]}, "no place"),
        ({"ids": []}, "3 nodes but 0 ids"),
        ({"stations": {"s": 1.0}}, "a station names node 1.0"),
        ({"zones": [["z", [], [7], 1]]}, "names lane 7"),
        ({"zones": [["z", [], [], 0]]}, "capacity"),
        ({"parking": None}, "malformed"),
    ],
)
def test_a_graph_checks_itself(change, message):
    with pytest.raises(InputError, match=message):
        LaneGraph.from_dict(ELL.to_dict() | change)


@pytest.mark.parametrize("as_keepout", [False, True])
def test_a_blocked_lane_closes_and_zones_follow(as_keepout):
    near = room((4, 1.2, 5, 2))
    floor = (
        Floor(room(), FloorOptions(), keepout=near) if as_keepout else Floor(near, FloorOptions())
    )
    fitted = fit_lanes(ELL, floor)
    assert (fitted.points, fitted.lanes) == (ELL.points, (Lane(1, 2),))
    assert fitted.zones[0].lanes == (0,)
    assert "2 of 3 lanes are closed" in fitted.warnings[0]
    assert fit_lanes(ELL, Floor(room((4, 1.3, 5, 2)), FloorOptions())) == ELL


def test_a_graph_off_the_map_names_the_transform():
    with pytest.raises(InputError, match=r"10\.0 m from that of the free floor.*graph_transform"):
        fit_lanes(ELL.transformed(10, 0, 0, 1), Floor(room(), FloorOptions()))


def test_on_lanes_a_robot_may_be_wider_than_a_cell():
    with pytest.raises(InputError, match="wider than a cell"):
        FloorOptions(robot_radius=0.8)
    floor = Floor(room(), LaneFloorOptions(robot_radius=0.8), Site(parking=(Pose(0.1, 0.1),)))
    assert (fit_lanes(ELL, floor), floor.warnings) == (ELL, [])


def test_a_one_way_aisle_closes_what_runs_against_it_but_not_what_crosses():
    site = Site((Aisle((3, 1), (5, 1)), Aisle((10, 3), (8, 3), name="across")))
    fitted = fit_lanes(ELL, None, site)
    assert [lane[:2] for lane in fitted.lanes] == [(0, 1), (1, 2)]
    assert fitted.warnings == (
        "one-way aisle 'across' covers no lane; check its ends and its width",
    )


def test_an_aisle_with_no_width_is_a_cell_wide_for_the_live_fleet_too():
    site, options = Site((Aisle((3, 1.8), (6, 1.8)),)), LaneFloorOptions(cell_size=2.0)
    floor = LaneFloor(ELL, options, site, Floor(room(), options, site))
    assert ([lane[:2] for lane in floor.lanes.lanes], floor.warnings) == ([(0, 1), (1, 2)], [])


def test_a_site_zone_takes_only_the_stretch_within_it():
    square = ((4, 0), (6, 0), (6, 2), (4, 2))
    site = Site(zones=(SiteZone("door", square, 2),))
    fitted = fit_lanes(ELL, None, site)
    zone = fitted.zones[-1]
    assert (zone.nodes, zone.capacity) == ((), 2)
    inside = fitted.point_array()[fitted.end_array()[list(zone.lanes)]]
    assert sorted(inside[..., 0].ravel()) == pytest.approx([3.99, 3.99, 6.01, 6.01])
    joined, (node,) = join(fitted, [(5, 1.5)], 1.0, None, site)
    assert (node in joined.zones[-1].nodes, len(joined.zones[-1].lanes)) == (True, 6)
    shut = fit_lanes(ELL, None, Site(zones=(SiteZone("shut", square, 0),)))
    assert len(shut.lanes) == len(fitted.lanes) - 2


def test_a_spur_keeps_out_of_a_closed_zone():
    site = Site(zones=(SiteZone("shut", ((4, 1.2), (6, 1.2), (6, 1.5), (4, 1.5)), 0),))
    with pytest.raises(JoinError, match="is in zone 'shut', which is closed"):
        join(ELL, [(5, 1.4)], 1.0, None, site)
    with pytest.raises(JoinError, match="or a closed zone between it and each lane"):
        join(ELL, [(5, 1.8)], 1.0, None, site)


def test_points_join_at_a_node_on_a_lane_or_by_a_spur():
    graph, nodes = join(ELL, [(9, 1), (3, 1), (9.5, 3), (9.5, 3), (8.98, 0.5)], 1.0)
    assert (nodes[0], nodes[2]) == (1, nodes[3])
    a, b, c, cut, foot = (1, 1), (9, 1), (9, 5), (3, 1), (9, 3)
    both = {(a, cut), (cut, b), (foot, (9.5, 3)), (b, (8.98, 0.5))}
    assert ends(graph) == both | {pair[::-1] for pair in both} | {(b, foot), (foot, c)}
    zone = graph.with_lanes(graph.zones[0].lanes)
    assert ends(zone) == {(a, cut), (cut, b), (b, foot), (foot, c)}
    assert [lane.speed_limit for lane in zone.lanes].count(0.5) == 2


def test_a_spur_never_goes_through_a_wall():
    floor = Floor(room((2, 1.4, 8.3, 1.5)), FloorOptions())
    graph, (node,) = join(ELL, [(7.5, 2)], 2.0, floor)
    assert (graph.points[node], (9, 2)) in ends(graph)
    with pytest.raises(JoinError, match="has an obstacle between it and each lane"):
        join(ELL, [(7.5, 2)], 1.2, floor)


def test_a_robot_that_touches_a_wall_gets_the_nearest_place_on_a_lane():
    graph, (node,) = join(ELL, [(5, 0.1)], 1.0, Floor(room(), FloorOptions()))
    assert graph.points[node] == (5, 1)


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ((5, 2.5), r"\(5, 2.5\) is 1.5 m from the nearest open lane.*snap_tolerance \(1 m\)$"),
        ((1, 4), "may be swapped"),
        ((math.nan, 1), "not a finite position"),
    ],
)
def test_a_point_that_cannot_join_says_why(point, message):
    with pytest.raises(JoinError, match=message) as caught:
        join(ELL, [(1, 1), point], 1.0)
    assert caught.value.index == 1


def test_a_sites_places_become_the_graphs():
    site = Site((), {"dock": Pose(5, 0.5, 1.0), "far": Pose(5, 4)}, (Pose(9, 5),))
    graph = add_site_places(ELL, site, 1.0)
    dock = graph.station("dock")
    assert (graph.points[dock], graph.headings[dock], graph.parking) == ((5, 0.5), 1.0, (2,))
    assert graph.warnings[0].startswith("station 'far' is left out")


def test_crossings_are_where_lanes_meet_without_a_node():
    points = (*ELL.points, (5.0, 0.0), (5.0, 3.0), (9.0, 3.0))
    graph = LaneGraph(points, ("",) * 6, (*ELL.lanes, Lane(3, 4), Lane(4, 5)))
    assert crossings(graph).tolist() == [[5, 1], [9, 3]]
