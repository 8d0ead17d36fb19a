import itertools
import random

import pytest

from mapf_planner import (
    EdgeConstraint,
    Graph,
    InvalidPlanError,
    Problem,
    Reservation,
    VertexConstraint,
    validate,
)

# A line 0 - 1 - 2 - 3 - 4, with a siding 2 - 5 and a one-way edge from 5 to 0.
TWO_WAY = [(0, 1), (1, 2), (2, 3), (3, 4), (2, 5)]
EDGES = [*TWO_WAY, *((b, a) for a, b in TWO_WAY), (5, 0)]
GRAPH = Graph(6, EDGES)


def judge(paths, **options):
    return validate(Problem(GRAPH, [p[0] for p in paths], [p[-1] for p in paths], **options), paths)


@pytest.mark.parametrize(("objective", "cost"), [("soc", 7), ("makespan", 4), ("fuel", 5)])
def test_cost_counts_to_the_last_arrival(objective, cost):
    assert judge([[0, 0, 1, 1, 2, 2, 2], [3, 4, 3, 4]], objective=objective) == cost


@pytest.mark.parametrize(
    ("paths", "options", "message"),
    [
        ([[0, 2]], {}, "goes from 0 to 2 at step 1"),
        ([[0, 5]], {}, "goes from 0 to 5 at step 1"),
        ([[1, 2, 5], [3, 2, 1]], {}, "agent 0 and agent 1 meet at 2 at step 1"),
        ([[1, 2], [2, 1]], {}, "swap places"),
        ([[2], [0, 0, 1, 2, 3]], {}, "meet at 2 at step 3"),
        ([[1, 2], [0, 1]], {"robustness": 1}, "within 1 steps of each other at 1"),
        ([[1, 2], [0, 0, 1]], {"robustness": 2}, "within 2 steps"),
        ([[0, 1, 2]], {"constraints": [VertexConstraint(1, 1)]}, "constraint on 1 at step 1"),
        ([[0, 1]], {"constraints": [VertexConstraint(1, 50)]}, "constraint on 1 at step 50"),
        ([[0, 1]], {"constraints": [EdgeConstraint(0, 1, 1)]}, "constraint on 1 at step 1"),
        ([[0, 1, 2]], {"reserved": [Reservation([1])]}, "agent 0 and reserved path 0 meet"),
        ([[0, 1, 2]], {"max_cost": 1}, "costs 2, above max_cost 1"),
        ([[0, 9, 1]], {}, "the path of agent 0: 9 is outside"),
    ],
)
def test_each_rule_fails_a_plan(paths, options, message):
    with pytest.raises(InvalidPlanError, match=message):
        judge(paths, **options)


@pytest.mark.parametrize(
    ("paths", "message"),
    [([], "0 paths for 1 agents"), ([[1]], "start to its goal"), ([[0]], "start to its goal")],
)
def test_paths_must_match_the_agents(paths, message):
    with pytest.raises(InvalidPlanError, match=message):
        validate(Problem(GRAPH, [0], [1]), paths)


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": [VertexConstraint(1, 1, soft=True)]},
        {"constraints": [EdgeConstraint(2, 1, 1)]},
        {"reserved": [Reservation([1], stays=False)]},
    ],
)
def test_near_misses_pass(options):
    assert judge([[0, 1, 2]], **options) == 2


def _collide(a, b, robustness):
    a, b = ([*path, *[path[-1]] * 10][:10] for path in (a, b))
    near = any(a[s] == b[t] for s in range(10) for t in range(10) if abs(s - t) <= robustness)
    return near or any((a[t], a[t + 1]) == (b[t + 1], b[t]) for t in range(9))


def test_verdicts_agree_with_the_definition_on_random_walks():
    rng, verdicts = random.Random(0), []
    for _ in range(1500):
        paths = [[start] for start in rng.sample(range(6), rng.choice((2, 3)))]
        for path in paths:
            for _ in range(rng.randrange(6)):
                path.append(rng.choice([path[-1], *(b for a, b in EDGES if a == path[-1])]))
        if len({path[-1] for path in paths}) < len(paths):
            continue
        robustness = rng.randrange(3)
        verdicts.append(
            any(_collide(a, b, robustness) for a, b in itertools.combinations(paths, 2))
        )
        if verdicts[-1]:
            with pytest.raises(InvalidPlanError):
                judge(paths, robustness=robustness)
        else:
            judge(paths, robustness=robustness)
    assert min(verdicts.count(True), verdicts.count(False)) > 200
