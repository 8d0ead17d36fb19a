"""No argument from Python to the fleet's kernels may crash the process."""

import contextlib
import inspect
import math
import random

import pytest

from mapf_planner._kernels import Budget, OutOfBudgetError, fleet, resources

NUMBERS = [-(2**63), -(2**31), -2, -1, 5, 6, 64, 1000, 2**31 - 1, 2**63 - 1]
FLOATS = [-math.inf, -1e300, -1.0, 0.0, 1e-300, 1e300, math.inf, math.nan]
JUNK = [None, "a", 1.5, 2**70, [], [None], object()]
ERRORS = (ValueError, IndexError, TypeError, OverflowError, RuntimeError, OutOfBudgetError)
KERNELS = {name: each for module in (fleet, resources) for name, each in vars(module).items()}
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
N, F, B, T, M, S, R, P, C = (
    "int",
    "float",
    "bool",
    "time",
    "Profile",
    "Schedule",
    "Router",
    "Publisher",
    "Constraints",
)


def methods(owner, names, *kinds):
    return {f"{owner}.{name}": [owner, *kinds] for name in names.split()}


CALLS = {
    "Roadmap": ["points", "ends", "capacities"],
    "Profile": ["Roadmap", "speeds", "tolls", "takes", "passes", B, F, F, F, T],
    "least_time": [M, N, N],
    "CostToGo": [M, [N], N],
    "Rules": [B, T, F, T, T, B],
    "Schedule": [M, "Rules"],
    "Goal": [N, "offset", F, T, B, B, F, F, T, T, "CostToGo"],
    "Router": [S, N],
    "Publisher": [R, T, T],
    **methods("Roadmap", "has_lane", N, N),
    **methods(M, "takes", N),
    **methods("CostToGo", "at", N, F),
    **methods(S, "commit_time next_release version begin commit rollback tick retime release"),
    **methods(S, "stop_at_closures take_unsent moving moving_count"),
    **methods(S, "remove wait make_room export_path conflict committed progress", N),
    **methods(S, "next_sequence visits last_heading", N),
    **methods(S, "append_move advance stop_before waypoint heading_on sequence", N, N),
    **methods(S, "index_of set_next_sequence", N, N),
    **methods(S, "end_goal keep_back", N, B),
    **methods(S, "dwell_until", N, T, B),
    **methods(S, "set_rules", "Rules"),
    **methods(S, "move_to", M, "numbering", "numbering"),
    **methods(S, "set_time", T),
    **methods(S, "put", N, ["waypoint"], [N]),
    **methods(S, "off_centre"),
    **methods(S, "set_offset", N, N, N, "offset"),
    **methods(S, "face", N, F),
    **methods(S, "restrain", N, B, [N]),
    **methods(S, "splice", N, T, T, N, "leg", ["run"]),
    **methods(S, "due_by start_by", N, T),
    **methods(S, "distance_to_path", N, F, F, N, N),
    **methods(R, "work suits_pibt"),
    **methods(R, "goal can_make_way delay", N),
    **methods(R, "set_policy", T, T, T),
    **methods(R, "set_places", [N], [N]),
    **methods(R, "set_goal", N, "Goal"),
    **methods(R, "set_movable", N, B),
    **methods(R, "route", [N], "work", B),
    **methods(R, "improve", [N], T, "work"),
    **methods(R, "draw_delayed", "work", T),
    **methods(R, "in_the_way", N, N, B),
    **methods(R, "plan_window", [N], B),
    **methods(P, "changes"),
    **methods(P, "describe", N, B),
    **methods(P, "released force skip await_first awaits_first last_shown", N),
    "Network": [M, T, B, T, "reserved"],
    "Trip": ["Network", N, "start", N, "offset", F],
    "Table": ["Network"],
    "Constraints": [["window"]] * 4,
    "Constraints.not_through": [N, N, T, T],
    "Constraints.around": [["Path"]],
    "find_path": ["Trip", C, "Table", B, F, F, "Budget"],
    **methods("Network", "least_visit degree headway", N),
    **methods("Path", "actions waypoints continuation"),
    **methods("Path", "conflicts", "Path"),
    **methods("Table", "set colliding", N, "Path"),
    **methods("Table", "crowds", [N]),
    **methods(C, "merged", C),
    **methods(C, "avoided_by", "Path"),
}


def sound_objects(rng):
    """Return three robots on their way, and another roadmap that is not theirs."""
    whole_steps = rng.random() < 0.5
    motion = (1.0, 0.0, 0.0) if whole_steps else (1.0, 1.0, 1.0)
    site = fleet.Roadmap(*(ARRAYS[name] for name in CALLS["Roadmap"]))
    roadmap = fleet.Profile(site, *map(ARRAYS.get, CALLS[M][1:5]), whole_steps, *motion, 0)
    pair = fleet.Roadmap([0, 0, 1, 0], [0, 1], [1, 1])
    other = fleet.Profile(pair, [1], [0], [0, 0, 1, 1], [], True, 1, 0, 0, 0)
    network = resources.Network(roadmap, 0, False, 0, [])
    rules = fleet.Rules(rng.random() < 0.5, 0, 2.0, fleet.STEP, fleet.STEP, rng.random() < 0.5)
    schedule = fleet.Schedule(roadmap, rules)
    router = fleet.Router(schedule, 0)
    router.set_places([], [])
    router.set_policy(0, 0, rng.choice([0, 3]) * fleet.STEP)
    made = [roadmap, other, rules, schedule, router, fleet.Publisher(router, 0, 10**9)]
    made += [site, network, resources.Table(network), resources.Constraints()]
    for robot in range(3):
        schedule.put(robot, [(robot, None, None, 0.0, 0, 0)], [])
    for robot in range(3):
        cost = fleet.CostToGo(roadmap, [robot + 3], 0)
        goal = fleet.Goal(robot + 3, None, None, 0, False, False, 0, 1, 0, 0, cost)
        router.set_goal(robot, goal)
        router.route([robot], 1000, False)
        trip = resources.Trip(network, robot, schedule.start_by(robot, 0), robot + 3, None, None)
        path = resources.find_path(trip, resources.Constraints(), None, False, 1e9, 1, Budget(60))
        made += [cost, goal, trip, path]
    return made


def test_every_kernel_is_fuzzed():
    names = {name for name, member in KERNELS.items() if inspect.isbuiltin(member)}
    for name, member in ((n, m) for n, m in KERNELS.items() if inspect.isclass(m)):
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
        "offset": lambda: tuple(map(value, (F, F, [N], N, F, F))) if is_wild else None,
        "leg": lambda: value(T) if is_wild else None,
        "run": lambda: tuple(map(value, (T, N, N))),
        "window": lambda: tuple(map(value, (N, T, T))),
        "reserved": lambda: list(map(value, (N, T, T, N) * rng.randrange(2))),
        "start": lambda: tuple(map(value, (N, "offset", F, T, T, "lane", F, ["window"]))),
        "lane": lambda: value(N) if is_wild else -1,
        "Budget": lambda: Budget(60, 1000),
        "waypoint": lambda: tuple(map(value, (N, "offset", N, F, T, T))),
    }
    return makers[kind]() if kind in makers else rng.choice(pool[kind])


@pytest.mark.parametrize("seed", range(40))
def test_wild_arguments_raise_and_never_crash(seed):
    rng, pool, accepted = random.Random(seed), {}, 0
    for each in sound_objects(rng):
        pool.setdefault(type(each).__name__, []).append(each)
    for _ in range(1000):
        owner, _, method = (name := rng.choice(list(CALLS))).partition(".")
        function = getattr(KERNELS[owner], method) if method else KERNELS[owner]
        with contextlib.suppress(*ERRORS):
            result = function(*(wild_value(kind, rng, pool) for kind in CALLS[name]))
            pool.setdefault(type(result).__name__, []).append(result)
            accepted += 1
    assert 200 < accepted < 950
