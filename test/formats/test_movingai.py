import numpy as np
import pytest
from command_line import MAPS
from saved_files import SAVED

from mapf_planner import Grid, InputError
from mapf_planner.formats.maps import read_occupancy
from mapf_planner.formats.maps.movingai import read_map, read_scenario
from mapf_planner.formats.requests import Trip
from mapf_planner.model.maps.floor import Floor, FloorOptions

MAP = "type octile\nheight 2\nwidth 4\nmap\n.GS@\nOTW.\n"
SCENARIO = "version 1\n0\ta.map\t4\t2\t0\t0\t3\t1\t3.5\n1\ta.map\t4\t2\t2\t0\t1\t0\t1\n"
GRID = Grid(np.ones((2, 4)))
TRIPS = [Trip("0", (0, 0), (3, 1)), Trip("1", (2, 0), (1, 0))]
WAYS = SAVED | {"upper": lambda t: t.upper().encode(), "lower": lambda t: t.lower().encode()}


@pytest.mark.parametrize("way", WAYS)
def test_maps_and_scenarios_read_alike_however_saved(tmp_path, way):
    (tmp_path / "a.map").write_bytes(WAYS[way](MAP))
    (tmp_path / "a.scen").write_bytes(WAYS[way](SCENARIO))
    assert read_map(tmp_path / "a.map").free.tolist() == [[1, 1, 1, 0], [0, 0, 0, 1]]
    assert read_scenario(tmp_path / "a.scen", GRID) == TRIPS


@pytest.mark.parametrize(
    "text",
    [
        SCENARIO.replace("\t", ";").replace("3.5", "3,5").replace("version 1", "version 1,0;;;"),
        SCENARIO.replace("\t", ",").replace("version 1", "version 1,,,,,,,,"),
        SCENARIO.replace("a.map", "hall 2 east.map"),
        SCENARIO.removeprefix("version 1\n"),
        SCENARIO.replace("version 1", "version 1\nbucket map width height x y x y length"),
    ],
)
def test_scenarios_from_spreadsheets(tmp_path, text):
    (tmp_path / "a.scen").write_text(text)
    assert read_scenario(tmp_path / "a.scen", GRID) == TRIPS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("OTW.", "OTW", "line 6: the row has 3 cells, not 4"),
        ("OTW.", "OxW.", "line 6: 'x' at x = 1 is no terrain"),
        ("OTW.\n", "", "ends after 1 of its 2 rows"),
        ("OTW.", "OTW.\n....", "line 7: the map has more rows"),
        ("height 2\nwidth 4", "height 4\nwidth 2", "height and width may be swapped"),
        ("height", "hieght", "line 2: unknown key 'hieght'; did you mean 'height'"),
        ("height 2", "height 0", "line 2: height must be at least 1"),
        ("height 2", "height 2000000000", "the limit is 4,200,000"),
        (MAP, "", "opens with the lines"),
    ],
)
def test_bad_maps(tmp_path, old, new, message):
    (tmp_path / "a.map").write_text(MAP.replace(old, new))
    with pytest.raises(InputError, match=rf"a\.map.*{message}"):
        read_map(tmp_path / "a.map")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4\t2\t2", "2\t4\t2", "line 3: the scenario is for 'a.map' of 2 x 4 cells"),
        ("\t3.5", "", "line 2: the row has 8 fields"),
        ("\t3.5", "\t3.5\t7", "line 2: the row has 10 fields"),
        ("\t3\t1", "\t2.5\t1", "line 2: goal x must be a plain whole number"),
        ("version 1", "version 2", "line 1: version 2 is unknown"),
        ("\t1\n", "\t1\nthe end\n", "line 4: the row has 2 fields"),
    ],
)
def test_bad_scenarios(tmp_path, old, new, message):
    (tmp_path / "a.scen").write_text(SCENARIO.replace(old, new))
    with pytest.raises(InputError, match=rf"a\.scen, {message}"):
        read_scenario(tmp_path / "a.scen", GRID)


@pytest.mark.parametrize("name", ["warehouse", "narrow_aisles", "distribution_centre"])
def test_both_forms_of_a_shipped_map_give_one_grid(name):
    grid = read_map(MAPS / f"{name}.map")
    for suffix in (".map", ".yaml"):
        floor = Floor(read_occupancy(MAPS / f"{name}{suffix}"), FloorOptions())
        assert np.array_equal(floor.grid.moves, grid.moves)
        assert floor.warnings == []
    assert all(grid.free[trip.start[::-1]] for trip in read_scenario(MAPS / f"{name}.scen", grid))
