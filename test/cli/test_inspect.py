import json

import numpy as np
import pytest
from command_line import MAPS, run_command
from PIL import Image
from saved_files import write_map

from mapf_planner import InputError
from mapf_planner.cli import inspect
from mapf_planner.model.maps.fitting import Fit, recommend
from mapf_planner.model.maps.floor import FloorOptions
from mapf_planner.view.inspect import CUT_OFF, MAIN, OBSTACLE


@pytest.fixture
def two_rooms(tmp_path):
    """10 x 4 m, with a wall at x = 6 whose door, from y = 1.6 to 2.4, misses the default grid."""
    grey = np.full((40, 100), 254)
    grey[:16, 60] = grey[24:, 60] = 0
    return write_map(tmp_path, grey)


@pytest.fixture
def report(tmp_path, capsys):
    def run(*words):
        assert run_command(inspect, *words, "--json", "-o", tmp_path / "out.png") == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_the_suggestion_opens_a_door_that_the_grid_misses(two_rooms, report):
    before = report(two_rooms)
    assert (before["current"]["connected_cells"], before["cut_off"][0]["cells"]) == (24, 16)
    assert before["current"]["connected_share"] == pytest.approx(0.6, abs=0.01)
    best = before["suggestion"]
    flags = "--cell-size", best["cell_size"], "--grid-offset", *best["grid_offset"]
    after = report(two_rooms, *flags, "--no-suggest")
    assert (after["current"], after["cut_off"], after["suggestion"]) == (best, [], None)
    assert best["connected_share"] > 0.9


def test_larger_cells_are_not_suggested_for_reaching_nearer_to_the_walls():
    shares = {1.0: 0.85, 1.4: 0.87, 1.5: 0.89}
    fits = [Fit(FloorOptions(size), share, 100, 1) for size, share in shares.items()]
    assert recommend(fits, 1.0) is fits[0]


def test_the_picture_shows_regions_and_walls(two_rooms, report):
    with Image.open(report(two_rooms, "--no-suggest")["picture"]) as picture:
        colours = [picture.getpixel((x, 30)) for x in (30, 726, 1110)]
    assert colours == [MAIN, OBSTACLE, CUT_OFF[0]]


def test_places_that_cannot_be_reached_are_named(two_rooms, tmp_path, report):
    site = tmp_path / "site.yaml"
    site.write_text(
        "stations: {fine: [1, 1], Süd: [8, 1], off: [20, 1]}\nparking: [[8.5, 2.5]]", "utf-8"
    )
    cut_off, outside, parking = report(two_rooms, "--site", site, "--no-suggest")["site_faults"]
    assert "'Süd' is cut off" in cut_off
    assert "'off': (20, 1) is outside" in outside
    assert "(8.5, 2.5) is cut off" in parking


def test_a_map_with_no_usable_cell(tmp_path, report):
    result = report(write_map(tmp_path, [[0]]))
    assert (result["usable"], result["current"]["regions"]) == (0, 0)


def test_a_well_fitted_map_is_left_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run_command(inspect, MAPS / "narrow_aisles.yaml") == 0
    assert "suggestion: keep this grid" in capsys.readouterr().out
    assert (tmp_path / "narrow_aisles.inspect.png").exists()


def test_only_a_png_is_written(two_rooms):
    with pytest.raises(InputError, match=r"must end in \.png"):
        run_command(inspect, two_rooms, "-o", two_rooms)
