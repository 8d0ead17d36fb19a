import numpy as np

from mapf_planner import Grid
from mapf_planner.model.maps.ends import with_real_ends
from mapf_planner.model.maps.floor import FloorOptions, floor_from_grid

FLOOR = floor_from_grid(Grid(np.ones((3, 5))), FloorOptions())


def test_clear_ends_are_the_real_poses():
    paths = with_real_ends(FLOOR, [[5, 6, 7]], [(0.4, 1.7)], [(2.9, 1.1)])
    assert paths == [[(0.4, 1.7), (1.5, 1.5), (2.9, 1.1)]]


def test_an_end_that_touches_a_wall_is_its_centre():
    assert with_real_ends(FLOOR, [[5, 6]], [(0.1, 1.5)], [(1.6, 1.5)]) == [[(0.5, 1.5), (1.6, 1.5)]]


def test_a_goal_gives_way_to_a_robot_that_passes_much_later():
    paths = [[5, 6], [14, 14, 14, 13, 12, 11, 10]]
    placed = with_real_ends(FLOOR, paths, [(0.5, 1.5), (4.5, 2.5)], [(1.5, 1.95), (0.5, 2.5)])
    assert placed[0] == [(0.5, 1.5), (1.5, 1.5)]


def test_poses_that_are_clear_of_each_other_but_not_of_the_centres_are_kept():
    poses = [(1.95, 1.5), (2.9, 1.5)]
    assert with_real_ends(FLOOR, [[6], [7]], poses, poses) == [[poses[0]], [poses[1]]]


def test_of_two_overlapping_poses_one_is_kept():
    poses = [(1.8, 1.5), (2.2, 1.5)]
    assert with_real_ends(FLOOR, [[6], [7]], poses, poses) == [[(1.5, 1.5)], [(2.2, 1.5)]]
