"""No argument from Python may crash the process. `make sanitize` runs this under ASan and UBSan."""

import contextlib
import inspect
import math
import random

import numpy as np
import pytest

from mapf_planner import FOREVER, Grid, _kernels
from mapf_planner._kernels import Budget, Constraints, Distances, Mdd, Path, PathTable, Task
from mapf_planner.solvers.distances import kernel_graph

NUMBERS = [
    -(2**31),
    -FOREVER,
    -(2**29) + 1,
    -2,
    -1,
    0,
    0,
    1,
    1,
    2,
    3,
    5,
    8,
    9,
    64,
    2**29 - 1,
    FOREVER,
    2**31 - 1,
]
JUNK = [None, "soc", 1.5, float("nan"), 2**70, [], [None], [[]], object(), np.zeros((2, 0))]
FLOATS = [-math.inf, -1e300, -1.0, 0.0, 1e-300, 1e-9, 1e9, 1e300, math.inf, math.nan]
ERRORS = (ValueError, IndexError, TypeError, OverflowError, RuntimeError, _kernels.OutOfBudgetError)

# Each argument's kind. A list holds several of its kind.
G, D, P, T, C, K, M, N = (
    "Graph",
    "Distances",
    "Path",
    "PathTable",
    "Constraints",
    "Task",
    "Mdd",
    "int",
)
JAM = ["Passages", [N], [N], N, "Budget"]
CALLS = {
    "Graph": [N, [N], N],
    "Graph.onward": [G, N],
    "Graph.neighbours": [G, N],
    "Distances.exact": [G, [N], [N]],
    "Distances.to_each": [G, [N]],
    "Distances.resumable": [G, N, N],
    "Distances.manhattan": [G, N],
    "Distances.around": [D, [N]],
    "Distances.at": [D, N],
    "Path": [[N], N, N],
    "Path.through": [[N], [N]],
    "Path.at": [P, N],
    "Path.array": [P],
    "Path.since": [P, N],
    "Path.entries": [P],
    "Zones": [G, [[N]], [N]],
    "PathTable": [G, N, "Zones"],
    "PathTable.overloads": [T, [P]],
    "PathTable.set": [T, N, P, N],
    "PathTable.get": [T, N],
    "PathTable.collisions": [T],
    "PathTable.visits": [T, N],
    "Constraints": [["ban"], ["ban"], ["pair"], N, N],
    "Constraints.merged": [C, C],
    "Constraints.admits": [C, P],
    "Task": [D, T, N, N, C],
    "Task.allows": [K, N, N, N],
    "Mdd.build": [K, N, N, "Budget"],
    "Mdd.contains": [M, N, N],
    "Mdd.survives": [M, C],
    "Mdd.width": [M, N],
    "Mdd.ban_level": [M, N],
    "JointSearch": [[K], "objective", N, T, N, N, N, N],
    "JointSearch.run": ["JointSearch", "Budget", N],
    "Pibt": [[K], N, [P], N],
    "Pibt.first": ["Pibt"],
    "Pibt.options": ["Pibt", "Configuration", N],
    "Pibt.step": ["Pibt", "Configuration", [N], "Budget"],
    "Flows": [[K], N, N, N, N],
    "Flows.reroute": ["Flows", N, "Budget"],
    "Budget": [N, N],
    "Budget.spend": ["Budget", N],
    "Budget.check": ["Budget"],
    "Budget.set_alarm": ["Budget", N, "alarm"],
    "find_conflicts": [P, P, N],
    "Cluster": [[N], N, ["Cluster"]],
    "least_delays": [["dependency"], ["Cluster"], T, "Budget"],
    "dead_step": [M, M, N, "Budget"],
    "find_path": [K, "Budget", T, N, N, N, N, N],
    "sipp": [K, "Budget", N, N, N],
    "agitated_path": [K, "Budget", N, N],
    "to_paths": [["Configuration"]],
    "retime": [[P], [N], [N], N, [K], "Budget"],
    "in_the_way": [K, N, N, N, N, "Budget"],
    "passing_near": [T, N, N, N, N, "Budget"],
    "Passages": [[N], ["pair"], ["pair"], ["pair"], [N]],
    "Passages.takes": ["Passages", N],
    "Passages.push_through": [*JAM, ["pair"], [N], N, N, N, N],
    "Passages.counts_allow": JAM,
    "Passages.try_every_move": JAM,
    "Passages.surroundings": JAM,
}
F, B, LN, LP, LT, LC = "float", "bool", "LaneNetwork", "LanePath", "LaneTable", "LaneConstraints"
METRIC_CALLS = {
    "LaneNetwork": ["points", "ends", "speeds", F, F, F, ["zone"]],
    "LaneNetwork.degree": [LN, N],
    "Journey": [LN, N, N, F, F, B, "Budget"],
    "LanePath.actions": [LP],
    "LanePath.passing": [LP, N, N],
    "LanePath.conflicts": [LP, LP],
    "LaneTable": [LN],
    "LaneTable.set": [LT, N, LP],
    "LaneTable.colliding": [LT, N, LP],
    "LaneTable.crowds": [LT, [N]],
    "LaneConstraints": [F, F],
    "LaneConstraints.on_move": [LP, N, F, LP, N],
    "LaneConstraints.off_goal": [LP, F],
    "LaneConstraints.around": [[LP]],
    "LaneConstraints.not_through": [LP, N, N, F],
    "LaneConstraints.out_of_zone": [N, F, F],
    "LaneConstraints.merged": [LC, LC],
    "LaneConstraints.avoided_by": [LC, LP],
    "find_lane_path": ["Journey", LC, LT, N, B, F, F, "Budget"],
    "distance_transform": ["image"],
    "least_slack": ["image", [F], [F], F, F],
    "grow_regions": ["image", [N], F, F],
}


def sound_objects():
    ring = Grid.from_rows(["...", ".@.", "..."]).edges
    takes = [*((n, n) for n in range(9)), (1, 9), (2, 9)]
    made = [_kernels.Passages([0] * 9, ring, takes, [(0, 9)], [1] * 10)]
    for rows in (["...", ".@.", "..."], [".."]):
        graph = kernel_graph(Grid.from_rows(rows))
        zones = _kernels.Zones(graph, [[0, 1]], [1])
        table = PathTable(graph, 0, zones if len(rows) > 1 else None)
        made += [graph, zones, table, Path([0, 1]), Constraints()]
        for start, goal in ((0, 1), (1, 0)):
            task = Task(Distances.exact(graph, [goal]), table, start, 0, Constraints())
            made += [task.distances, task, Mdd.build(task, 4, 1000, Budget(9))]
    for size in (4, 2):
        zones = [(1, [1], [(0, 0.5, 1.0)])] * (size > 2)
        ends = [(a, b) for a in range(size) for b in range(size) if a != b]
        points = [(0, 0), (2, 0), (2, 2), (0, 2)][:size]
        network = _kernels.LaneNetwork(points, ends, [1.0] * len(ends), 0.3, 1.0, 1.0, zones)
        lanes, free = _kernels.LaneTable(network), _kernels.LaneConstraints()
        made += [network, lanes, free]
        for start, goal in ((0, size - 1), (size - 1, 0), (1, 0)):
            journey = _kernels.Journey(network, start, goal, 0.0, 0.0, True, Budget(9))
            path = _kernels.find_lane_path(journey, free, None, 0, False, math.inf, 1, Budget(9))
            lanes.set(start, path)
            made += [journey, path]
    return made


def test_every_kernel_is_fuzzed():
    names = set()
    for name, member in vars(_kernels).items():
        if inspect.isclass(member) and name != "OutOfBudgetError":
            names |= {
                f"{name}.{method}"
                for method, value in vars(member).items()
                if callable(value) and method[0] != "_"
            }
        elif inspect.isbuiltin(member):
            names.add(name)
    assert names <= set(CALLS | METRIC_CALLS)


def metric_value(kind, rng, value):
    """Return a float, a flag, an image or a part of a network of four nodes and four lanes."""
    if kind == F:
        return rng.choice(FLOATS if rng.random() < 0.2 else [0.25, 1.0, 1.5, 3.0])
    if kind == B:
        return rng.random() < 0.5
    if kind == "zone":
        return value(N, 0), value([N], 1), [(value(N, 0), value(F, 0), value(F, 0))]
    if kind == "image":
        shape = rng.randrange(5), rng.randrange(5)
        pixels = [metric_value(F, rng, value) for _ in range(math.prod(shape))]
        with np.errstate(over="ignore"):
            return np.array(pixels, np.float32).reshape(shape)
    sound, element = {
        "points": ([0, 0, 2, 0, 2, 2, 0, 2], F),
        "ends": ([0, 1, 1, 2, 2, 3, 3, 0], N),
        "speeds": ([1, 1, 1, 1], F),
    }[kind]
    return [value(element, 0) if rng.random() < 0.1 else each for each in sound]


@pytest.mark.parametrize(
    ("calls", "seed"),
    [pytest.param(CALLS, seed, id=f"steps-{seed}") for seed in range(40)]
    + [pytest.param(METRIC_CALLS, seed, id=f"metres-{seed}") for seed in range(15)],
)
def test_wild_arguments_raise_and_never_crash(calls, seed):
    rng, pool = random.Random(seed), {}
    for each in sound_objects():
        pool.setdefault(type(each).__name__, []).append(each)

    def value(kind, length):
        if rng.random() < 0.01:
            return rng.choice(JUNK)
        if isinstance(kind, list):
            return [
                value(kind[0], length)
                for _ in range(length if rng.random() < 0.8 else rng.randrange(4))
            ]
        if kind in ("ban", "pair"):
            return tuple(value(N, 0) for _ in range(4 if kind == "ban" else 2))
        if kind == "dependency":
            return value(N, 0), value(N, 0), value(["pair"], length)
        if kind == N:
            return rng.choice(NUMBERS) if rng.random() < 0.3 else rng.randrange(4)
        if kind in (F, B, "zone", "image", "points", "ends", "speeds"):
            return metric_value(kind, rng, value)
        if kind == "alarm":
            return rng.choice([None, int, len])
        if kind == "objective":
            return rng.choice(["soc", "makespan", "fuel"])
        return Budget(60, 3000) if kind == "Budget" else rng.choice(pool.get(kind, [None]))

    accepted = []
    for _ in range(3000):
        name, length = rng.choice(list(calls)), rng.randrange(3)
        function = _kernels
        for part in name.split("."):
            function = getattr(function, part)
        with contextlib.suppress(*ERRORS):
            result = function(*(value(kind, length) for kind in calls[name]))
            pool.setdefault(type(result).__name__, []).append(result)
            accepted.append(name)
    assert 500 < len(accepted) < 2900
    assert calls is CALLS or set(accepted) == set(calls)


def test_an_alarm_rings_once_and_may_end_the_search():
    graph = kernel_graph(Grid.from_rows(["." * 5000]))
    task = Task(Distances.exact(graph, [4999]), PathTable(graph, 0), 0, 0, Constraints())
    budget, rung = Budget(600), []
    budget.set_alarm(1000, lambda: rung.append(budget.work))
    assert _kernels.sipp(task, budget).end == 4999
    assert rung == [1025]
    budget.set_alarm(budget.work + 1000, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        _kernels.find_path(task, budget)
    assert _kernels.find_path(task, budget)[0].end == 4999


def test_retiming_refuses_a_negative_vertex():
    with pytest.raises(ValueError, match="no such vertex"):
        _kernels.retime([Path([-(2**31)])], [0], [0], 0, [], Budget(600))
