"""Every promise holds on random floors, with random options and events. See `promise_judge`."""

import os
from itertools import chain

import pytest
from promise_judge import breaches
from promise_runs import Shift

SEEDS = range(int(os.environ.get("MAPF_TEST_SEEDS", "150")))
RARE = {
    "others stand on the leg to a goal": [145],
    "a goal is within 0.1 m of its node, on a closed lane": [1656, 4629],
    "a robot is past its waypoint on a one-way lane": [254, 1578],
    "a gated robot has driven on since it was stored": [735, 4831],
    "a goal is closed during a restart": [856, 2509, 4943],
    "the nearest place to a goal is taken": [889, 3829],
    "a robot is on the centre of a closed place": [1191, 2578],
    "a path that was cut short is taken on again": [1348, 1426, 2171, 2188],
    "a restored leg leads through another robot": [1232, 1425],
    "a path is cut short just before a new grid": [2166],
    "a timed robot is restored in the middle of a run": [3779],
    "a closure stops a robot ahead of one that cannot brake in time": [3506],
    "a timed robot is restored just short of its goal": [4389],
    "a dwell begins during a restart": [3337],
    "a robot gets a request for the goal that it dwells on": [4142],
}
"""Seeds that draw something that few others do."""


@pytest.mark.parametrize("seed", sorted({*SEEDS, *chain(*RARE.values())}))
def test_every_promise_holds_when_features_meet(seed):
    shift = Shift(seed)
    found = breaches(shift.play())
    assert not found, "\n".join(map(str, [*found, shift.kind, shift.values, *shift.log]))
