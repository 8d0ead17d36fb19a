"""Arguments of the wrong type or shape are named, and unusual right ones are understood."""

import numpy as np
import pytest

from mapf_planner import (
    Grid,
    InputError,
    InvalidPlanError,
    Problem,
    Reservation,
    VertexConstraint,
    solve,
    validate,
)

GRID = Grid.from_rows(["...", "..."])


def make(**changes):
    return Problem(GRID, **{"starts": [(0, 0)], "goals": [(2, 0)]} | changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make(starts=None), "starts must be a list, not None"),
        (lambda: make(goals={(2, 0)}), "goals must be a list, not a set"),
        (lambda: make(goals={(2, 0): "a"}), "goals must be a list, not a dict"),
        (lambda: make(agent_ids=7), "agent_ids must be a list"),
        (lambda: make(agent_ids=[["a"]]), "agent_ids must be hashable"),
        (lambda: make(constraints=VertexConstraint((1, 0), 1)), "constraints must be a list"),
        (lambda: make(constraints=[VertexConstraint((1, 0), 1, agent=[0])]), "there is no agent"),
        (lambda: make(reserved=Reservation([(1, 1)])), "reserved must be a list"),
        (lambda: make(reserved=[Reservation(None)]), "reserved path: it must be a list"),
        (lambda: make(reserved=[Reservation(np.zeros((1, 0), int))]), "is not a cell"),
        (lambda: Grid([list(".@")]), "use Grid.from_rows"),
        (lambda: Grid([[1, 1], [1]]), "the rows of free differ in length"),
        (lambda: Grid.from_rows(None), "list of strings"),
        (lambda: validate(GRID, []), "validate takes a Problem, not Grid"),
        (lambda: validate(make(), solve(make())), "paths must be a list"),
    ],
)
def test_the_argument_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int16, np.int64])
def test_a_path_may_be_an_array_of_small_integers(dtype):
    grid, parked = Grid(np.ones((130, 600))), np.array([(1, 120)], dtype)
    problem = Problem(grid, [(0, 120)], [(2, 120)], reserved=[Reservation(parked)])
    assert solve(problem).cost == 4
    with pytest.raises(InvalidPlanError, match=r"meet at \(1, 120\)"):
        validate(problem, [np.array([(0, 120), (1, 120), (2, 120)], dtype)])
