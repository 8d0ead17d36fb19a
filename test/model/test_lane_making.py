import numpy as np
import pytest
from command_line import SITES
from pixel_check import clearance, pixel_squares, wall_squares
from scipy import ndimage

from mapf_planner import InputError, _kernels
from mapf_planner.bench.roadmap import measure, turned
from mapf_planner.formats.maps import read_occupancy
from mapf_planner.model.lanes.fitting import fit_lanes, join
from mapf_planner.model.lanes.making import make_lanes
from mapf_planner.model.lanes.survey import find_lane_regions
from mapf_planner.model.maps.clearance import Clearance
from mapf_planner.model.maps.floor import Floor, FloorOptions, LaneFloorOptions
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.model.maps.site import Aisle, Site, SiteZone
from mapf_planner.model.units import Pose

OPTIONS = LaneFloorOptions()


def carved(*boxes, size=(14, 9)):
    """Return a map at 5 cm that is solid but for boxes (x0, y0, x1, y1) in metres."""
    data = np.full((size[1] * 20, size[0] * 20), 100, np.int8)
    for x0, y0, x1, y1 in (np.rint(np.array(box) * 20).astype(int) for box in boxes):
        data[y0:y1, x0:x1] = 0
    return OccupancyMap(data, 0.05)


# Two rooms, joined by a door and by a narrow passage round a corner.
OFFICE = carved(
    (0.5, 0.5, 6, 6),
    (6.2, 0.5, 13, 4),
    (5, 1, 7, 1.9),
    (2, 5, 2.8, 8),
    (2, 7.2, 11, 8),
    (10.2, 3, 11, 8),
)


def pieces(graph):
    return [(graph.points[a], graph.points[b]) for a, b, *_ in graph.lanes if a < b]


def lengthwise(graph):
    """Return the y of each lane that runs along x."""
    return sorted({round(a[1], 3) for a, b in pieces(graph) if abs(a[1] - b[1]) < 1e-6})


def test_the_distance_transform_is_exact():
    for seed, shape in enumerate([(1, 9), (9, 1), (40, 57), (57, 40)]):
        blocked = np.random.default_rng(seed).random(shape) < 0.02
        blocked[0, 0] = True
        expected = ndimage.distance_transform_edt(~blocked)
        assert _kernels.distance_transform(blocked) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("most_points", [10_000, 100_000, 10_000_000])
def test_the_quick_test_of_a_lane_agrees_with_the_exact_one(most_points):
    floor, rng = Floor(turned(OFFICE, 20), OPTIONS), np.random.default_rng(0)
    room = Clearance(floor, most_points=most_points)
    starts = room.position(rng.choice(np.flatnonzero(room.slack > -0.1), 500))
    lanes = list(zip(starts.tolist(), rng.normal(starts, 0.4).tolist(), strict=True))
    exact = [floor.is_clear(*lane) for lane in lanes]
    assert [room.is_clear(*lane) for lane in lanes] == exact
    assert 100 < sum(exact) < 400


def test_the_kernels_refuse_bad_tables():
    for call in (
        lambda: _kernels.distance_transform(np.zeros((0, 3), bool)),
        lambda: _kernels.grow_regions(np.zeros(9), [0], 1, 0),
        lambda: _kernels.grow_regions(np.zeros((3, 3)), [9], 1, 0),
    ):
        with pytest.raises(ValueError, match="lattice"):
            call()


@pytest.mark.parametrize(("width", "count"), [(0.65, 1), (1.2, 1), (1.7, 2), (3.3, 3)])
def test_a_passage_has_as_many_lanes_as_fit_about_its_middle(width, count):
    graph = make_lanes(Floor(carved((1, 1, 13, 1 + width)), OPTIONS))
    rows = lengthwise(graph)
    assert len(rows) == count
    assert np.mean(rows) == pytest.approx(1 + width / 2, abs=0.05)
    assert all(np.diff(rows) >= 0.7 - 1e-9)
    assert len(find_lane_regions(graph)[1]) == 1
    assert len(graph.points) == 2 or count > 1


@pytest.mark.parametrize("degrees", [0, 8, 33, 45, 70])
def test_lanes_follow_the_building_and_connect_it(degrees):
    floor = Floor(turned(OFFICE, degrees), OPTIONS)
    graph = make_lanes(floor)
    spans = np.array([complex(*b) - complex(*a) for a, b in pieces(graph)])
    off_axis = abs((np.degrees(np.angle(spans)) + degrees + 45) % 90 - 45)
    assert abs(spans)[off_axis < 0.5].sum() > 0.6 * abs(spans).sum()
    figures = measure(floor, 2, 8)
    assert (figures.connected, figures.blocked_lanes) == (1, 0)
    assert figures.stretch < 1.2


@pytest.mark.parametrize("seed", range(4))
def test_among_clutter_every_drivable_point_joins_and_nothing_is_touched(seed):
    rng, radius = np.random.default_rng(seed), (0.3, 0.15, 0.55, 0.0)[seed]
    noise = ndimage.gaussian_filter(rng.random((60, 80)), 3 + 5 * radius)
    pixels = OccupancyMap(np.where(noise > np.quantile(noise, 0.8), 100, 0), 0.1, Pose(3, -2, seed))
    floor, walls = Floor(pixels, LaneFloorOptions(robot_radius=radius)), wall_squares(pixels)
    gaps = ndimage.distance_transform_edt(np.pad(pixels.data == 0, 1))[1:-1, 1:-1]
    spaces = ndimage.label(gaps >= radius / 0.1 + 0.71)[0]
    rows, columns = rng.permutation(np.argwhere(spaces))[:40].T
    points = np.stack(pixels.origin.to_world((columns + 0.5) / 10, (rows + 0.5) / 10), 1)
    graph, nodes = join(make_lanes(floor), points.tolist(), 0.0, floor)
    assert graph.point_array()[nodes] == pytest.approx(points, abs=1e-5)
    least = min(clearance(walls, a, b) for a, b in pieces(graph))
    assert least > max(radius - 1e-5, 0)
    regions = set(zip(spaces[rows, columns], find_lane_regions(graph)[0][nodes], strict=True))
    assert len(regions) == len(set(spaces[rows, columns]))


def test_a_point_round_a_corner_joins_and_so_do_two_in_a_closet():
    pixels = carved((1, 1, 13, 3), (3, 3, 3.7, 4), (3, 3.3, 4.4, 4), (8, 6, 8.9, 6.9))
    floor = Floor(pixels, OPTIONS)
    graph, nodes = join(
        make_lanes(floor), [(4.05, 3.65), (10, 2), (8.35, 6.35), (8.5, 6.5)], 0, floor
    )
    regions = find_lane_regions(graph)[0][nodes].tolist()
    assert regions == [0, 0, 1, 1]
    assert min(clearance(wall_squares(pixels), a, b) for a, b in pieces(graph)) > 0.3 - 1e-5


@pytest.mark.parametrize("origin", [Pose(0, 0), Pose(0.33, -0.21, 0.1)])
def test_lanes_go_round_a_keepout_zone_of_other_pixels(origin):
    mask = np.zeros((40, 60), np.int8)
    mask[:22, 30:33] = 100
    keepout = OccupancyMap(mask, 0.2, origin)
    graph = make_lanes(Floor(carved((1, 1, 13, 6)), OPTIONS, keepout=keepout))
    squares = pixel_squares(keepout, mask > 0)
    assert min(clearance(squares, a, b) for a, b in pieces(graph)) > 0.3 - 1e-5
    assert len(find_lane_regions(graph)[1]) == 1


def test_shortcuts_keep_to_one_way_aisles():
    floor = Floor(carved((1, 1, 13, 3)), OPTIONS, Site((Aisle((1, 2), (13, 2), 2.0),)))
    graph, _ = join(fit_lanes(make_lanes(floor), floor), [(5, 2), (8, 1.9)], 1.0, floor)
    spans = [complex(*graph.points[b]) - complex(*graph.points[a]) for a, b, *_ in graph.lanes]
    assert min(span.real / abs(span) for span in spans) >= -0.5


def test_a_map_with_no_room_is_refused():
    for pixels in (carved(), carved((1, 1, 13, 1.5))):
        with pytest.raises(InputError, match="no room for a lane"):
            make_lanes(Floor(pixels, OPTIONS))


def test_only_a_grid_that_connects_little_suggests_lanes():
    assert Floor(carved((1, 1, 13, 8)), FloorOptions()).warnings == []
    assert Floor(OFFICE, OPTIONS).warnings == []
    floor = Floor(turned(OFFICE, 30), FloorOptions())
    assert floor.warnings == [floor.advice]
    assert "graph_file auto" in floor.advice


@pytest.mark.skipif(
    not SITES.is_dir(), reason="the maps are not in shared/data beside the checkout"
)
def test_a_real_slam_map():
    figures = measure(Floor(read_occupancy(SITES / "neobotix_hall" / "map.yaml"), OPTIONS), 3, 15)
    assert (figures.connected, figures.blocked_lanes) == (1, 0)
    assert figures.stretch < 1.2


@pytest.mark.parametrize("point", [(5.8, 4.0), (7.2, 3.1), (6.5, 6.2)])
def test_no_way_to_a_point_leads_through_a_closed_zone(point):
    zone = SiteZone("shut", ((6, 2), (7, 2), (7, 6), (6, 6)), 0)
    floor = Floor(carved((0.5, 0.5, 13, 8)), OPTIONS, Site(zones=(zone,)))
    graph, (node,) = join(fit_lanes(make_lanes(floor), floor), [point], 1.0, floor)
    ends = graph.point_array()[graph.end_array()]
    assert not zone.contains(np.linspace(ends[:, 0], ends[:, 1], 200)).any()
    assert find_lane_regions(graph)[0][node] == 0
