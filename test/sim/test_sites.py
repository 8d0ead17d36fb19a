"""Short shifts on small tight sites, in each way of running a fleet."""

import pytest
from fault_sites import MODES, is_sound, run_faulty

TASKS = 40


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("mode", MODES)
def test_every_task_finishes_without_a_collision(mode, seed):
    tally, shift = run_faulty(seed, TASKS, mode)
    assert is_sound(tally, TASKS), (tally, shift)
