import pytest

from mapf_planner import (
    FOREVER,
    EdgeConstraint,
    Grid,
    InputError,
    Problem,
    Reservation,
    VertexConstraint,
)

GRID = Grid.from_rows([".@.", "..."])


def make(**changes):
    return Problem(GRID, **{"starts": [(0, 0), (2, 0)], "goals": [(2, 1), (0, 1)]} | changes)


def test_places_become_vertices():
    problem = make()
    assert (problem.start_vertices, problem.goal_vertices) == ([0, 2], [5, 3])
    assert problem.agent_ids == (0, 1)


def test_constraints_count_from_the_start_time_and_past_ones_vanish():
    constraints = [
        VertexConstraint((1, 1), 3),
        VertexConstraint((1, 1), 8, FOREVER, agent="b"),
        EdgeConstraint((0, 1), (1, 1), 12, soft=True),
    ]
    problem = make(constraints=constraints, start_step=10, agent_ids="ab")
    assert problem.rules == [(None, 4, 0, FOREVER, 1, False), (3, 4, 2, 2, None, True)]


def test_a_reservation_keeps_only_the_past_that_robustness_needs():
    path = [(0, 0), (0, 1), (1, 1), (2, 1)]
    (track,) = make(reserved=[Reservation(path)], start_step=2, robustness=1).tracks
    assert (track.vertices.tolist(), track.start) == ([3, 4, 5], -1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"starts": [(1, 0), (2, 0)]}, r"agent 0: start \(1, 0\) is blocked; \(0, 1\) is free"),
        ({"starts": [(0, 0), (1, 2)]}, "agent 1: start .* outside .* may be swapped"),
        ({"goals": [(0, 1), (0, 1)]}, "agents 0 and 1 share the goal"),
        ({"goals": [(0, 1)]}, "2 starts but 1 goals"),
        ({"objective": "makespam"}, "did you mean 'makespan'"),
        ({"robustness": -1}, "robustness must be between 0 and"),
        ({"robustness": True}, "whole number"),
        ({"agent_ids": ["a", "a"]}, "'a' is used twice"),
        ({"constraints": [VertexConstraint((0, 0), 5, 4)]}, "until is before step"),
        ({"constraints": [VertexConstraint((0, 0), 5, agent=7)]}, "no agent 7"),
        ({"reserved": [Reservation([])]}, "reserved path: it is empty"),
    ],
)
def test_bad_problems_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        make(**changes)
