import array
import math

import numpy as np
import pytest

from mapf_planner import InputError
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.model.units import Pose

FIELDS = {"width": 3, "height": 2, "data": [0, 0, 100, -1, 0, 0], "resolution": 0.5}


def make(**changes):
    return OccupancyMap.from_flat(**FIELDS | {"origin": Pose(1.0, 1.0)} | changes)


def test_a_message_is_laid_out_row_by_row_from_the_lowest_y():
    pixels = make(data=array.array("b", FIELDS["data"]))
    assert [pixels.value_at(*at) for at in ((2.2, 1.2), (1.2, 1.7), (0.9, 1.2))] == [100, -1, None]
    assert pixels == make() != make(data=[0] * 6)


def test_a_float32_resolution_is_taken_as_it_was_written():
    assert make(resolution=float(np.float32(0.05))).resolution == 0.05


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"width": 0, "data": []}, "empty"),
        ({"width": 4}, "8 pixels, but its data has 6"),
        ({"width": 40_000}, "limits are 32,767 a side"),
        ({"width": 20_000, "height": 20_000}, "100,000,000 in all"),
        ({"data": [0, 0, 0, 0, 0, 101]}, "the value 101"),
        ({"data": [0, 0, 0, 0, 0, -2]}, "the value -2"),
        ({"data": [0.5] * 6}, "whole numbers"),
        ({"resolution": 0.0}, "resolution"),
        ({"resolution": math.nan}, "resolution"),
        ({"origin": Pose(0.0, 0.0, math.nan)}, "origin"),
    ],
)
def test_malformed_grids_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        make(**changes)
