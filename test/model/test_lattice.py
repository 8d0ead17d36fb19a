import math

import numpy as np
import pytest

from mapf_planner.model.units import Lattice, Pose, quaternion_from_yaw, yaw_from_quaternion

TURNED = Lattice(Pose(10.0, -2.0, math.pi / 2), 0.5, 4, 3)
PLAIN = Lattice(Pose(0.0, 0.0), 1.0, 4, 3)


def test_centres_follow_the_origins_yaw():
    assert TURNED.centre(6) == pytest.approx((9.25, -0.75))
    assert TURNED.centres([0, 6]) == pytest.approx(np.array([(9.75, -1.75), (9.25, -0.75)]))
    assert [TURNED.vertex_at(*TURNED.centre(v)) for v in range(12)] == list(range(12))


@pytest.mark.parametrize("x", [-0.2, 4.0, math.nan, math.inf])
def test_a_position_off_the_lattice_has_no_vertex(x):
    assert PLAIN.vertex_at(x, 0.5) is None


def test_a_border_belongs_to_the_higher_cell_despite_rounding():
    assert Lattice(Pose(0.0, 0.0), 0.1, 9, 1).vertex_at(0.3, 0.05) == 3


@pytest.mark.parametrize(
    ("disc", "cells"),
    [
        ((1.5, 1.5, 0.5), [5]),
        ((1.5, 1.5, 0.6), [1, 4, 5, 6, 9]),
        ((1.0, 1.0, 0.1), [0, 1, 4, 5]),
        ((1.5, 0.5, 0.0), [1]),
        ((-0.2, 0.5, 0.3), [0]),
        ((-5.0, 0.5, 0.3), []),
        ((math.nan, 0.5, 0.3), []),
    ],
)
def test_covered_cells(disc, cells):
    assert PLAIN.covered(*disc) == cells


@pytest.mark.parametrize("yaw", [-3.0, 0.0, 0.7, 3.1])
def test_yaw_survives_a_quaternion_of_any_length(yaw):
    assert yaw_from_quaternion(*(3 * part for part in quaternion_from_yaw(yaw))) == pytest.approx(
        yaw
    )


def test_an_unset_quaternion_heads_along_x():
    assert yaw_from_quaternion(0, 0, 0, 0) == 0
