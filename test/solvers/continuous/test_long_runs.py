"""What the searches leave out along straight lines never changes a cost."""

import math
import random

import numpy as np
import pytest
from slow_continuous import lane_graph

from mapf_planner import LaneProblem, Motion, solve_lanes

MOTIONS = [Motion(1.5, 0.75, 1.57), Motion(1, 2), Motion(1.5, 0, 3), Motion(2, 3, 0.4)]


def streets(seed, robots, limits=(math.inf,), slow_lane=False):
    """An uneven grid with gaps. `slow_lane` adds one that nobody can reach."""
    rng = random.Random(seed)
    xs, ys = ([n * 1.2 + rng.uniform(0, 0.5) for n in range(count)] for count in (12, 4))
    points = [(x, y) for y in ys for x in xs]
    pairs = [(n, n + 1) for n in range(48) if n % 12 < 11] + [(n, n + 12) for n in range(36)]
    pairs += [(b, a) for a, b in pairs]
    lanes = [(a, b, rng.choice(limits)) for a, b in pairs if rng.random() < 0.9]
    graph = lane_graph([*points, (50, 0), (51, 0)], lanes + [(48, 49, 0.1)] * slow_lane, False)
    ends = [rng.sample(range(48), robots) for _ in range(2)]
    headings = [[rng.uniform(-3, 3) for _ in range(robots)] for _ in range(2)]
    return LaneProblem(graph, *ends, 0.3, MOTIONS[seed % 4], "soc", *headings)


@pytest.mark.parametrize("limits", [(math.inf,), (math.inf, math.inf, 0.6)])
def test_tables_of_times_give_the_same_cost_as_a_search_without(limits):
    for seed in range(100):
        problem = streets(seed, 1, limits)
        plain = solve_lanes(problem, heuristic="manhattan", timeout=600)
        assert solve_lanes(problem, timeout=600).cost == pytest.approx(plain.cost), seed


def test_looking_ahead_along_a_line_loses_no_way_past_another_robot():
    delayed = 0
    for seed in range(0, 400, 4):
        # The search looks ahead only if all lanes have one speed.
        ahead, plain = (
            solve_lanes(streets(seed, 6, slow_lane=slow), "cooperative", 600)
            for slow in (False, True)
        )
        # Once a robot has taken another path of the same cost, the later ones face other traffic.
        for ours, theirs in zip(ahead.trajectories, plain.trajectories, strict=False):
            assert ours[-1][0] == pytest.approx(theirs[-1][0], abs=1e-5), seed
            if len(ours) != len(theirs) or not np.allclose(ours, theirs, 0, 1e-6):
                break
        else:
            assert ahead.status == plain.status, seed
            delayed += ahead.status == "feasible"
    assert delayed > 30
