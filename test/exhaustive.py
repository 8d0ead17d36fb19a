"""A plain exhaustive search, and random problems to try the solvers on. Slow and obvious."""

import heapq
import itertools
import random

from mapf_planner import (
    FOREVER,
    EdgeConstraint,
    Graph,
    Grid,
    Problem,
    Reservation,
    VertexConstraint,
    Zone,
)


def optimal_cost(problem):
    """Return the least cost by uniform-cost search over joint states, or None if unsolvable."""
    graph, k, ids = problem.graph, problem.robustness, problem.agent_ids
    onward = {graph.location(v): [graph.location(v)] for v in range(graph.size)}
    for source, target in graph.edges.tolist():
        onward[graph.location(source)].append(graph.location(target))
    hard = [c for c in problem.constraints if not c.soft]
    changes = [c.step if c.until in (None, FOREVER) else c.until for c in hard]
    changes += [r.start_step + len(r.path) + k for r in problem.reserved]
    calm = max([problem.start_step, *changes]) + 1

    def outsider(reservation, t):
        index = t - reservation.start_step
        if index < 0 or (index >= len(reservation.path) and not reservation.stays):
            return None
        return reservation.path[min(index, len(reservation.path) - 1)]

    def allowed(agent, before, place, t):
        for c in hard:
            if c.agent in (None, ids[agent]) and c.step <= t <= (c.until or c.step):
                if isinstance(c, VertexConstraint) and c.vertex == place:
                    return False
                if isinstance(c, EdgeConstraint) and (c.source, c.target) == (before, place):
                    return False
        for r in problem.reserved:
            if any(outsider(r, s) == place for s in range(t - k, t + k + 1)):
                return False
            if before != place and (outsider(r, t - 1), outsider(r, t)) == (place, before):
                return False
        return True

    def may_stop(agent, place, t):
        later = range(t, max(t, calm) + 1)
        return place == problem.goals[agent] and all(allowed(agent, place, place, s) for s in later)

    def fits(places, t):
        for zone in problem.zones:
            inside = sum(place in zone.locations for place in places)
            outsiders = sum(outsider(r, t) in zone.locations for r in problem.reserved)
            if inside and inside + outsiders > zone.capacity:
                return False
        return True

    agents = range(len(ids))
    if not fits(problem.starts, problem.start_step):
        return None
    if not all(allowed(a, s, s, problem.start_step) for a, s in enumerate(problem.starts)):
        return None
    waiting = [(0, problem.start_step, (problem.starts,) * max(k, 1), (False,) * len(ids))]
    seen = set()
    while waiting:
        cost, t, history, stopped = heapq.heappop(waiting)
        if (t, history, stopped) in seen:
            continue
        seen.add((t, history, stopped))
        if all(stopped):
            if not all(fits(history[0], s) for s in range(t, calm + 1)):
                continue
            return cost if problem.max_cost is None or cost <= problem.max_cost else None
        now = history[0]
        for a in agents:
            if not stopped[a] and may_stop(a, now[a], t):
                heapq.heappush(waiting, (cost, t, history, (*stopped[:a], True, *stopped[a + 1 :])))
        moves = [
            [now[a]] if stopped[a] else [p for p in onward[now[a]] if allowed(a, now[a], p, t + 1)]
            for a in agents
        ]
        for after in itertools.product(*moves):
            if not fits(after, t + 1) or any(
                after[a] == after[b]
                or (after[a], after[b]) == (now[b], now[a])
                or any(after[a] == past[b] for past in history[:k])
                for a, b in itertools.permutations(agents, 2)
            ):
                continue
            fuel = sum(a != b for a, b in zip(now, after, strict=True))
            step = {"soc": stopped.count(False), "makespan": 1, "fuel": fuel}[problem.objective]
            state = min(t + 1, calm), (after, *history[:-1]), stopped
            if state not in seen:
                heapq.heappush(waiting, (cost + step, *state))
    return None


def random_graph(rng):
    """Return a small grid, a grid with one-way moves, or a directed graph that is no grid."""
    kind = rng.random()
    if kind < 0.2:
        size = rng.randint(4, 8)
        ring = [(v, (v + 1) % size) for v in range(size)]
        return Graph(size, ring + [tuple(rng.sample(range(size), 2)) for _ in range(size)])
    width, height = rng.choice([(3, 3), (4, 2), (4, 3), (5, 2), (2, 5)])
    free = [[rng.random() > 0.2 for _ in range(width)] for _ in range(height)]
    shut = 0.15 if kind < 0.5 else 0
    moves = [[[rng.random() >= shut for _ in range(4)] for _ in row] for row in free]
    grid = Grid(free, moves)
    return grid if grid.open_count >= 4 else random_graph(rng)


def random_problem(seed):
    """Return a tiny problem. Over the seeds, every feature of `Problem` appears."""
    rng = random.Random(seed)
    graph = random_graph(rng)
    places = [graph.location(v) for v in range(graph.size) if graph.is_open(v)]
    edges = [tuple(map(graph.location, edge)) for edge in graph.edges.tolist()]
    robustness = rng.choice([0, 0, 1, 1, 2])
    count = rng.choice([1, 2, 2, 2] if robustness == 2 else [1, 2, 2, 3, 3])
    ids = [f"robot{i}" for i in range(count)]
    start_step = rng.choice([0, 0, 7])
    constraints, reserved = [], []
    for _ in range(rng.choice([0, 0, 2, 4])):
        step = start_step + rng.randint(1, 5)
        until = rng.choice([None, None, None, step + 2, step + 2, FOREVER])
        rest = step, until, rng.choice([None, *ids]), rng.random() < 0.25
        if edges and rng.random() < 0.4:
            constraints.append(EdgeConstraint(*rng.choice(edges), *rest))
        else:
            constraints.append(VertexConstraint(rng.choice(places), *rest))
    if rng.random() < 0.25:
        path = [rng.choice(places)]
        for _ in range(rng.randint(0, 4)):
            path.append(rng.choice([path[-1]] + [b for a, b in edges if a == path[-1]]))
        reserved.append(Reservation(path, start_step + rng.randint(-2, 2), rng.random() < 0.4))
    return Problem(
        graph,
        rng.sample(places, count),
        rng.sample(places, count),
        rng.choice(["soc", "soc", "makespan", "fuel"]),
        robustness,
        constraints=constraints,
        reserved=reserved,
        start_step=start_step,
        max_cost=rng.choice([None, None, None, None, rng.randint(2, 10)]),
        agent_ids=ids,
    )


def random_zoned_problem(seed):
    """Return a tiny problem with zones, of which most can hold those who start and end there."""
    rng = random.Random(f"zones {seed}")
    base = random_problem(rng.getrandbits(32))
    while len(base.starts) + len(base.reserved) < 2:
        base = random_problem(rng.getrandbits(32))
    graph, zones = base.graph, []
    places = [graph.location(v) for v in range(graph.size) if graph.is_open(v)]
    while len(zones) < 1 + seed // 6 % 3:
        inside = rng.sample(places, rng.randint(2, len(places) * 2 // 3))
        capacity = rng.choice([0, 1, 1, 1, 1, 1, 1, 2, 2])
        ends = (sum(place in inside for place in each) for each in (base.starts, base.goals))
        if max(ends) <= capacity or rng.random() < 0.02:
            zones.append(Zone(inside, capacity))
    kept = ("constraints", "reserved", "start_step", "max_cost", "agent_ids")
    arguments = graph, base.starts, base.goals, base.objective, base.robustness
    return Problem(*arguments, zones=zones, **{name: getattr(base, name) for name in kept})
