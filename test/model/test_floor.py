import json
import math

import numpy as np
import pytest
from pixel_check import clearance, pixel_squares, wall_squares
from scipy import ndimage

from mapf_planner import Grid, InputError
from mapf_planner.model.graph import DIRECTIONS
from mapf_planner.model.maps.floor import Floor, FloorOptions, PlaceError, floor_from_grid
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.model.maps.site import Aisle, Site
from mapf_planner.model.units import Pose

DEFAULTS = FloorOptions()


def hall(*boxes, value=100):
    """A 6 x 4 m map at 10 cm, with boxes (x0, y0, x1, y1) in metres."""
    data = np.zeros((40, 60), np.int8)
    for x0, y0, x1, y1 in (np.rint(np.array(box) * 10).astype(int) for box in boxes):
        data[y0:y1, x0:x1] = value
    return OccupancyMap(data, 0.1)


def speckled(rng, yaw):
    resolution = rng.choice([0.05, 0.07, 0.2, 0.9])
    shape = (math.ceil(4 / resolution), math.ceil(5 / resolution))
    data = np.zeros(shape, np.int8)
    data.flat[rng.integers(data.size, size=6)] = [100, 100, 100, 100, -1, -1]
    return OccupancyMap(data, resolution, Pose(*rng.uniform(-1, 1, 2), yaw))


def random_options(rng):
    size = rng.uniform(0.5, 1.0)
    return FloorOptions(size, rng.uniform(0.05, size / 2), tuple(rng.uniform(-2, 2, 2)))


def sweeps(floor):
    """Yield each cell and each move as (whether the floor allows it, from, to)."""
    grid, centre = floor.grid, floor.lattice.centre
    for y, x in np.ndindex(grid.free.shape):
        here = centre(grid.vertex((x, y)))
        yield grid.free[y, x], here, here
        for index, (dx, dy) in enumerate(DIRECTIONS):
            if 0 <= x + dx < grid.width and 0 <= y + dy < grid.height:
                yield grid.moves[y, x, index], here, centre(grid.vertex((x + dx, y + dy)))


@pytest.mark.parametrize("seed", range(24))
def test_cells_moves_and_sweeps_agree_with_plain_geometry(seed):
    rng = np.random.default_rng(seed)
    yaw = rng.uniform(-3, 3) * (seed % 2)
    pixels, mask, options = speckled(rng, yaw), speckled(rng, yaw), random_options(rng)
    floor = Floor(pixels, options, keepout=mask)
    layers = wall_squares(pixels), pixel_squares(mask, mask.data == 100)

    def is_clear(a, b):
        return min(clearance(squares, a, b) for squares in layers) >= options.robot_radius

    for allowed, a, b in sweeps(floor):
        assert allowed == floor.is_clear(a, b) == is_clear(a, b)
    for ends in rng.uniform(0, (5, 4), (60, 2, 2)):
        a, b = (pixels.origin.to_world(*end) for end in ends)
        assert floor.is_clear(a, b) == is_clear(a, b)


@pytest.mark.parametrize("seed", range(8))
def test_a_turned_keepout_closes_all_that_it_must_and_little_more(seed):
    rng = np.random.default_rng(seed)
    pixels, mask, options = hall(), speckled(rng, rng.uniform(-1, 1)), random_options(rng)
    layers = wall_squares(pixels), pixel_squares(mask, mask.data == 100)
    for allowed, a, b in sweeps(Floor(pixels, options, keepout=mask)):
        room = min(clearance(squares, a, b) for squares in layers) - options.robot_radius
        assert room >= 0 if allowed else room < options.cell_size / 5


@pytest.mark.parametrize(("size", "radius"), [(1.0, 0.5), (1.0, 0.0), (0.3, 0.15), (0.7, 0.1)])
def test_one_pixel_per_cell_keeps_the_grid(size, radius):
    grid = Grid(np.random.default_rng(1).random((9, 140)) < 0.7)
    floor = floor_from_grid(grid, FloorOptions(size, radius, (0.1, 0.1)))
    assert np.array_equal(floor.grid.free, grid.free)
    assert np.array_equal(floor.grid.moves, grid.moves)


def test_a_thin_wall_closes_moves_but_no_cell():
    grid = Floor(hall((2.9, 0, 3.0, 3)), DEFAULTS).grid
    assert grid.free.all()
    assert grid.moves[:, 2, 0].tolist() == grid.moves[:, 3, 2].tolist() == [0, 0, 0, 1]


def test_a_long_sweep_finds_one_pixel():
    data = np.zeros((2000, 2000), np.int8)
    data[1500, 1500] = 100
    floor = Floor(OccupancyMap(data, 0.05), DEFAULTS)
    assert not floor.is_clear((1, 1), (99, 99))
    assert floor.is_clear((1, 1.5), (99, 99.5))
    assert not floor.is_clear((1, 1), (1, math.nan))


def test_the_lattice_holds_every_centre_on_the_map_whatever_its_content():
    options = FloorOptions(grid_offset=(0.7, -3.0))
    lattice = Floor(hall(), options).lattice
    assert lattice == Floor(hall((0, 0, 6, 4)), options).lattice
    assert (*lattice.centre(0), lattice.width, lattice.height) == pytest.approx((0.2, 0.5, 6, 4))


def test_a_costmap_is_not_inflated_twice():
    plain = hall((2.0, 0, 2.1, 4), (2.9, 0, 3.0, 4))
    distance = ndimage.distance_transform_edt(plain.data == 0) * 0.1
    costmap = OccupancyMap(np.select([distance == 0, distance < 0.31], [100, 99], 60), 0.1)
    floor = Floor(costmap, DEFAULTS)
    assert floor.is_costmap
    assert floor.grid.free.all()
    assert np.array_equal(floor.grid.moves, Floor(plain, DEFAULTS).grid.moves)
    assert not Floor(costmap, FloorOptions(robot_radius=0.0)).is_clear((2.2, 1), (2.2, 1))
    assert Floor(costmap, FloorOptions(map_kind="occupancy")).grid.open_count == 0


@pytest.mark.parametrize(("value", "usable"), [(49, 24), (50, 23), (99, 23), (-1, 23)])
def test_values_between_free_and_occupied(value, usable):
    assert Floor(hall((1, 1, 2, 2), value=value), DEFAULTS).grid.open_count == usable


def test_options_and_limits():
    with pytest.raises(InputError, match="wider than a cell"):
        FloorOptions(cell_size=0.5)
    with pytest.raises(InputError, match="raise cell_size"):
        Floor(OccupancyMap(np.zeros((100, 100), np.int8), 1.0), FloorOptions(0.01, 0.0))
    with pytest.raises(InputError, match="frame 'odom'"):
        Floor(hall(), DEFAULTS, keepout=OccupancyMap(hall().data, 0.1, frame_id="odom"))
    assert [FloorOptions(1.0, r).needs_robustness for r in (0.35, 0.36)] == [False, True]


def test_a_pose_in_a_usable_cell_gets_it_even_if_taken():
    floor = Floor(hall(), DEFAULTS)
    assert floor.locate(1.7, 2.2, {13}) == (13, False, True)
    assert floor.locate(0.1, 0.5) == (0, False, False)


def test_snapping_takes_the_nearest_cell_that_is_not_taken():
    floor = Floor(hall((1.4, 1.4, 1.5, 1.5)), DEFAULTS)
    assert floor.locate(1.95, 1.85) == (8, True, True)
    assert floor.locate(1.95, 1.85, {8}) == (13, True, True)
    with pytest.raises(PlaceError, match="other robots have those"):
        floor.locate(1.95, 1.85, {8, 13, 14})
    with pytest.raises(PlaceError, match=r"none within snap_tolerance \(0.5 m\)"):
        Floor(floor.occupancy, FloorOptions(snap_tolerance=0.5)).locate(1.95, 1.85)


def test_snapping_never_crosses_a_wall():
    wall = (2.8, 0, 2.9, 4)
    assert Floor(hall(wall), DEFAULTS).locate(2.95, 0.5) == (3, True, False)
    assert Floor(hall(wall), DEFAULTS).locate(2.9, 0.5).vertex == 3
    with pytest.raises(PlaceError, match="behind a wall"):
        Floor(hall(wall, (3.0, 0, 3.1, 4)), DEFAULTS).locate(2.95, 0.5)


@pytest.mark.parametrize(
    ("x", "y", "outside", "message"),
    [
        (1.5, 2.5, False, r"^\(1.5, 2.5\) is inside an obstacle; \(2.5, 1.5\) is free, so x and y"),
        (4.5, 0.5, False, "inside a keepout zone$"),
        (3.5, 5.5, True, "outside the map, which spans x 0 to 6 and y 0 to 4; .* swapped"),
        (-0.01, 9.0, True, "y 0 to 4$"),
        (math.nan, 1.0, True, "not a finite position"),
        (1.0, math.inf, True, "not a finite position"),
    ],
)
def test_a_refusal_gives_its_cause(x, y, outside, message):
    floor = Floor(hall((1, 2, 2, 3)), DEFAULTS, keepout=hall((4, 0, 5, 1)))
    with pytest.raises(PlaceError, match=message) as caught:
        floor.locate(x, y)
    assert caught.value.outside == outside


@pytest.mark.parametrize("yaw", [0.0, 2.0])
def test_a_one_way_aisle_forbids_only_the_moves_against_it(yaw):
    origin = Pose(3.0, -1.0, yaw)
    pixels = OccupancyMap(hall().data, 0.1, origin)
    site = Site((Aisle(origin.to_world(1.5, 2.5), origin.to_world(4.5, 2.5)),))
    lost = Floor(pixels, DEFAULTS).grid.moves & ~Floor(pixels, DEFAULTS, site).grid.moves
    assert np.argwhere(lost).tolist() == [[2, 2, 2], [2, 3, 2], [2, 4, 2]]


def test_what_a_site_cannot_place_is_reported():
    site = Site((Aisle((50, 0), (60, 0), name="far"),), {}, (Pose(0.5, 1.5), Pose(9.0, 9.0)))
    floor = Floor(hall(), DEFAULTS, site)
    assert floor.parking == [6]
    assert "aisle 'far' covers no cell" in floor.warnings[0]
    assert "parking place is left out: (9, 9) is outside" in floor.warnings[1]


def test_a_site_survives_json_and_finds_its_stations():
    site = Site((Aisle((0, 0), (1, 0), 2.0, "a"),), {"Dock": Pose(1, 2, 3)}, (Pose(4, 5),))
    assert Site.from_dict(json.loads(json.dumps(site.to_dict()))) == site
    assert site.station("DOCK") == (1, 2, 3)
    with pytest.raises(InputError, match="did you mean 'Dock'"):
        site.station("Docks")
    with pytest.raises(InputError, match="malformed site"):
        Site.from_dict({"parking": [[1]]})
