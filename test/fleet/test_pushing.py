"""Untangling on lane graphs, where places share resources."""

import numpy as np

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
