"""No argument from Python to the fleet's kernels may crash the process."""

import contextlib
import inspect
import math
import random

import pytest

from mapf_planner._kernels import fleet

NUMBERS = [-(2**63), -(2**31), -2, -1, 5, 6, 64, 1000, 2**31 - 1, 2**63 - 1]
FLOATS = [-math.inf, -1e300, -1.0, 0.0, 1e-300, 1e300, math.inf, math.nan]
JUNK = [None, "a", 1.5, 2**70, [], [None], object()]
ERRORS = (ValueError, IndexError, TypeError, OverflowError, RuntimeError)
SIZE = 6
LANES = [(a, b) for a in range(SIZE) for b in range(SIZE) if abs(a - b) in (1, 3)]
ARRAYS = {
    "points": [float(each) for place in range(SIZE) for each in divmod(place, 3)],
    "ends": [end for lane in LANES for end in lane],
    "speeds": [1.0] * len(LANES),
    "tolls": [0] * len(LANES),
    "takes": [place for place in range(SIZE) for _ in range(2)],
    "passes": [],
    "capacities": [1] * SIZE,
}

# Each argument's kind. A list holds several of its kind.
N, F, B, T, M, S, R, P = (
    "int",
    "float",
    "bool",
    "time",
    "Roadmap",
    "Schedule",
    "Router",
    "Publisher",
)


def methods(owner, names, *kinds):
    return {f"{owner}.{name}": [owner, *kinds] for name in names.split()}


CALLS = {
    "Roadmap": [*ARRAYS, B, F, F, F, T],
    "least_time": [M, N, N],
    "CostToGo": [M, [N], N],
    "Rules": [B, T, F, T, T],
    "Schedule": [M, "Rules"],
    "Goal": [N, "offset", F, T, B, B, F, F, T, T, "CostToGo"],
    "Router": [S, N],
    "Publisher": [R, T, T],
    **methods(M, "has_lane", N, N),
    **methods("CostToGo", "at", N, F),
    **methods(S, "commit_time next_release version begin commit rollback tick retime release"),
    **methods(S, "stop_at_closures take_unsent moving moving_count"),
    **methods(S, "remove copy_path make_room export_path conflict committed progress", N),
    **methods(S, "next_sequence visits", N),
    **methods(S, "append_move advance stop_before waypoint free_at heading_on sequence", N, N),
    **methods(S, "index_of set_next_sequence", N, N),
    **methods(S, "end_goal keep_back", N, B),
    **methods(S, "set_rules", "Rules"),
    **methods(S, "move_to", M, "numbering", "numbering"),
    **methods(S, "set_time", T),
    **methods(S, "put", N, ["waypoint"], [N]),
    **methods(S, "face", N, F),
    **methods(S, "restrain", N, B, [N]),
    **methods(S, "splice", N, "Path", N, [N]),
    **methods(S, "due_by", N, T),
    **methods(S, "distance_to_path", N, F, F, N, N),
    **methods(R, "work"),
    **methods(R, "goal can_make_way delay", N),
    **methods(R, "set_policy", T, T, T, B),
    **methods(R, "set_places", [N], [N]),
    **methods(R, "set_goal", N, "Goal"),
    **methods(R, "set_movable", N, B),
    **methods(R, "route", [N], "work", B),
    **methods(R, "improve", [N], T, "work"),
    **methods(R, "draw_delayed", "work", T),
    **methods(R, "in_the_way", N, N, B),
    **methods(R, "plan_window", [N], B),
    **methods(P, "changes"),
    **methods(P, "describe released force skip await_first awaits_first last_shown", N),
}


def sound_objects(rng):
    """Return three robots on their way, and another roadmap that is not theirs."""
    whole_steps = rng.random() < 0.5
    motion = (1.0, 0.0, 0.0) if whole_steps else (1.0, 1.0, 1.0)
    roadmap = fleet.Roadmap(*ARRAYS.values(), whole_steps, *motion, 0)
    other = fleet.Roadmap(
        [0, 0, 1, 0], [0, 1], [1], [0], [0, 0, 1, 1], [], [1, 1], True, 1, 0, 0, 0
    )
    rules = fleet.Rules(rng.random() < 0.5, 0, 2.0, fleet.STEP, fleet.STEP)
    schedule = fleet.Schedule(roadmap, rules)
    router = fleet.Router(schedule, 0)
    router.set_places([], [])
    router.set_policy(0, 0, rng.choice([0, 3]) * fleet.STEP * whole_steps, False)
    made = [roadmap, other, rules, schedule, router, fleet.Publisher(router, 0, 10**9)]
    for robot in range(3):
        schedule.put(robot, [(robot, None, None, 0.0, 0, 0)], [])
    for robot in range(3):
        cost = fleet.CostToGo(roadmap, [robot + 3], 0)
        goal = fleet.Goal(robot + 3, None, None, 0, False, False, 0, 1, 0, 0, cost)
        router.set_goal(robot, goal)
        router.route([robot], 1000, False)
        made += [cost, goal, schedule.copy_path(robot)]
    return made


def test_every_kernel_is_fuzzed():
    names = {name for name, member in vars(fleet).items() if inspect.isbuiltin(member)}
    for name, member in inspect.getmembers(fleet, inspect.isclass):
        public = (method for method, value in vars(member).items() if callable(value))
        names |= {f"{name}.{method}" for method in public if method[0] != "_"}
    assert names <= set(CALLS)


def wild_value(kind, rng, pool):
    def value(kind):
        return wild_value(kind, rng, pool)

    is_wild = rng.random() < 0.15
    if rng.random() < 0.01:
        return rng.choice(JUNK)
    if isinstance(kind, list):
        return [value(kind[0]) for _ in range(rng.randrange(3))]
    if kind in ARRAYS or kind == "numbering":
        sound = ARRAYS.get(kind, range(SIZE))
        changed = [value(type(x).__name__) if rng.random() < 0.03 else x for x in sound]
        return changed[1:] if rng.random() < 0.05 else changed
    makers = {
        N: lambda: rng.choice(NUMBERS) if is_wild else rng.randrange(4),
        T: lambda: rng.choice(NUMBERS) if is_wild else rng.randrange(4) * fleet.STEP,
        F: lambda: rng.choice(FLOATS if is_wild else [0.5, 1.0, 2.0]),
        B: lambda: rng.random() < 0.5,
        "work": lambda: rng.choice([-1, 0, 1, 1000]),
        "offset": lambda: (value(F), value(F), value([N])) if is_wild else None,
        "waypoint": lambda: tuple(map(value, (N, "offset", N, F, T, T))),
    }
    return makers[kind]() if kind in makers else rng.choice(pool[kind])


@pytest.mark.parametrize("seed", range(40))
def test_wild_arguments_raise_and_never_crash(seed):
    rng, pool, accepted = random.Random(seed), {}, 0
    for each in sound_objects(rng):
        pool.setdefault(type(each).__name__, []).append(each)
    for _ in range(1000):
        name, function = rng.choice(list(CALLS)), fleet
        for part in name.split("."):
            function = getattr(function, part)
        with contextlib.suppress(*ERRORS):
            result = function(*(wild_value(kind, rng, pool) for kind in CALLS[name]))
            pool.setdefault(type(result).__name__, []).append(result)
            accepted += 1
    assert 200 < accepted < 950
