"""Untangling on lane graphs, where places share resources."""

from itertools import pairwise

import numpy as np
import pytest

from mapf_planner.fleet.planning.jobs import Layout
from mapf_planner.fleet.planning.pushing import push_through
from mapf_planner.model.graph import Graph


def test_one_robot_is_served_when_the_goals_cannot_all_be_held_at_once():
    lanes = np.array([(a, b) for n in range(4) for a, b in ((n, n + 1), (n + 1, n))], np.int32)
    # Places 1 and 3, the two goals, share resource 5.
    takes = np.array([*((n, n) for n in range(5)), (1, 5), (3, 5)], np.int32)
    layout = Layout(Graph(5, lanes), lanes, takes, np.empty((0, 2), np.int32), np.ones(6, np.int32))
    ends, goals = {0: 0, 1: 4}, {0: 1, 1: 3}
    moves, work = push_through(layout, ends, goals, [], 20_000, 0)
    assert sum((ends | dict(moves))[robot] == goal for robot, goal in goals.items()) == 1
    assert work <= 20_000


@pytest.mark.parametrize("count", [2, 5, 30])
def test_a_long_dead_end_is_emptied_though_its_tip_is_the_nearest_free_place(count):
    # Three arms of 80 places meet at place 0. The goal is next to the tip of the first.
    arms = [[0, *range(1 + 80 * arm, 81 + 80 * arm)] for arm in range(3)]
    pairs = {pair for arm in arms for a, b in pairwise(arm) for pair in ((a, b), (b, a))}
    lanes, takes = np.array(sorted(pairs), np.int32), np.arange(241, dtype=np.int32).repeat(2)
    none = np.empty((0, 2), np.int32)
    layout = Layout(Graph(241, lanes), lanes, takes.reshape(-1, 2), none, np.ones(241, np.int32))
    at = {0: 100} | {1 + n: 77 - n for n in range(count)}
    moves, _ = push_through(layout, at, {0: 79}, [], 400_000, 0)
    for robot, place in moves:
        assert (at[robot], place) in pairs
        assert place not in at.values()
        at[robot] = place
    assert at[0] == 79
