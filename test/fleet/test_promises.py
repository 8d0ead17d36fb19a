"""Every promise holds on random floors, with random options and events. See `promise_judge`."""

import os

import pytest
from promise_judge import breaches
from promise_runs import Shift

SEEDS = range(int(os.environ.get("MAPF_TEST_SEEDS", "150")))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_promise_holds_when_features_meet(seed):
    shift = Shift(seed)
    found = breaches(shift.play())
    assert not found, "\n".join(map(str, [*found, shift.kind, shift.values, *shift.log]))
