"""Checks a plan against its problem. It shares nothing with the solvers or their kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, InvalidPlanError
from ..graph import Location
from .constraints import FOREVER
from .problem import Problem, Track, in_order, to_vertices

_Array = NDArray[Any]


def validate(problem: Problem, paths: Sequence[Sequence[Location]]) -> int:
    """Return the plan's cost, or raise `InvalidPlanError` naming its first fault."""
    if not isinstance(problem, Problem):
        raise InputError(f"validate takes a Problem, not {type(problem).__name__}")
    paths = in_order("paths", paths)
    if len(paths) != len(problem.starts):
        raise InvalidPlanError(f"{len(paths)} paths for {len(problem.starts)} agents")
    vertices = []
    for name, path in zip(problem.agent_ids, paths, strict=True):
        try:
            vertices.append(to_vertices(problem.graph, path))
        except InputError as error:
            raise InvalidPlanError(f"the path of agent {name}: {error}") from None
    return validate_vertices(problem, vertices)


def validate_vertices(problem: Problem, paths: Sequence[_Array]) -> int:
    """Do as `validate` does, for paths that are arrays of vertices."""
    if not paths:
        return 0
    ends = zip(problem.agent_ids, paths, problem.start_vertices, problem.goal_vertices, strict=True)
    for name, path, start, goal in ends:
        if path[0] != start or path[-1] != goal:
            raise InvalidPlanError(f"agent {name} does not go from its start to its goal")
    stays = _Stays([*(Track(path, 0, True) for path in paths), *problem.tracks])
    planned = stays.owner < len(paths)
    _check_moves(problem, stays, planned & (stays.source >= 0))
    _check_meetings(problem, stays, planned)
    _check_rules(problem, stays, planned)
    _check_zones(problem, stays, planned)
    arrivals = stays.first[planned & (stays.last == FOREVER)]
    costs = {"soc": arrivals.sum(), "makespan": arrivals.max(), "fuel": planned.sum() - len(paths)}
    cost = int(costs[problem.objective])
    if problem.max_cost is not None and cost > problem.max_cost:
        raise InvalidPlanError(f"the plan costs {cost}, above max_cost {problem.max_cost}")
    return cost


class _Stays:
    """Every unbroken stay of a robot on a vertex, as parallel arrays."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        lengths = np.array([len(track.vertices) for track in tracks])
        heads = np.cumsum(lengths) - lengths
        flat = np.concatenate([track.vertices for track in tracks]).astype(np.int32, copy=False)
        source = np.roll(flat, 1)
        source[heads] = -1
        entries = np.flatnonzero(flat != source).astype(np.int32)
        self.vertex, self.source = flat[entries], source[entries]
        self.onward = np.roll(self.vertex, -1)
        final = np.flatnonzero(np.roll(self.source, -1) < 0)
        self.onward[final] = -1
        counts = np.diff(final, prepend=-1)
        self.owner = np.repeat(np.arange(len(tracks), dtype=np.int32), counts)
        shifts = np.array([track.start for track in tracks]) - heads
        self.first = entries + np.repeat(shifts.astype(np.int32), counts)
        self.last = self.first + np.diff(entries, append=np.int32(len(flat))) - 1
        self.last[final[[track.stays for track in tracks]]] = FOREVER


def _check_moves(problem: Problem, stays: _Stays, moves: _Array) -> None:
    illegal = np.flatnonzero(moves & ~problem.graph.has_edges(stays.source, stays.vertex))
    if len(illegal):
        at, place = illegal[0], problem.graph.location
        raise InvalidPlanError(
            f"{_name(problem, stays.owner[at])} goes from {place(stays.source[at])} to "
            f"{place(stays.vertex[at])} at step {problem.start_step + stays.first[at]}, "
            "which the map does not allow"
        )


def _check_meetings(problem: Problem, stays: _Stays, planned: _Array) -> None:
    if problem.tracks:
        used = np.zeros(problem.graph.size, bool)
        used[stays.vertex[planned]] = True
        order = np.flatnonzero(used[stays.vertex])
        order = order[_by_vertex_and_step(stays.vertex[order], stays.first[order])]
    else:
        order = _by_vertex_and_step(stays.vertex, stays.first)
    vertex, first, last = (column.take(order) for column in (stays.vertex, stays.first, stays.last))
    # Compare each stay with the next on its vertex, then the next but one, while any is in reach.
    for gap in range(1, len(order)):
        lead = first[gap:] - last[:-gap]
        near = np.flatnonzero(
            (vertex[gap:] == vertex[:-gap]) & (lead <= max(problem.robustness, 1))
        )
        if not len(near):
            return
        a, b, meet = order[near], order[near + gap], lead[near] <= problem.robustness
        source = stays.source[b]
        found = meet | ((stays.onward[a] == source) & (source >= 0))
        a, b, meet = a[found], b[found], meet[found]
        faults = np.flatnonzero((stays.owner[a] != stays.owner[b]) & (planned[a] | planned[b]))
        if len(faults):
            at = faults[np.argmin(stays.first[b[faults]])]
            who = " and ".join(_name(problem, o) for o in sorted(stays.owner[[a[at], b[at]]]))
            overlap = stays.first[b[at]] <= stays.last[a[at]]
            close = "meet" if overlap else f"come within {problem.robustness} steps of each other"
            raise InvalidPlanError(
                f"{who} {close if meet[at] else 'swap places'} "
                f"at {problem.graph.location(stays.vertex[a[at]])} "
                f"at step {problem.start_step + stays.first[b[at]]}"
            )


def _by_vertex_and_step(vertex: _Array, step: _Array) -> _Array:
    """Return the order that sorts by vertex, and then by step."""
    span, bits = int(step.max()) - int(step.min()) + 1, len(step).bit_length()
    keys = vertex.astype(np.int64)
    keys *= span
    keys += step - step.min()
    if int(keys.max()).bit_length() + bits > 62:
        return np.argsort(keys)
    # Sorting numbers that carry their own index is several times faster than argsort.
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << bits) - 1
    return keys


def _check_rules(problem: Problem, stays: _Stays, planned: _Array) -> None:
    hard = [rule for rule in problem.rules if not rule.soft]
    if not hard:
        return
    watched = planned & np.isin(stays.vertex, [rule.target for rule in hard])
    by_vertex: dict[int, list[int]] = {}
    for at in np.flatnonzero(watched).tolist():
        by_vertex.setdefault(int(stays.vertex[at]), []).append(at)
    for rule in hard:
        for at in by_vertex.get(rule.target, ()):
            first = stays.first[at]
            last = stays.last[at] if rule.source is None else first
            applies = rule.agent in (None, stays.owner[at])
            entered = rule.source in (None, stays.source[at])
            if applies and entered and first <= rule.last and last >= rule.first:
                raise InvalidPlanError(
                    f"{_name(problem, stays.owner[at])} breaks a constraint on "
                    f"{problem.graph.location(rule.target)} "
                    f"at step {problem.start_step + max(first, rule.first)}"
                )


def _check_zones(problem: Problem, stays: _Stays, planned: _Array) -> None:
    if not problem.areas:
        return
    by_vertex = np.argsort(stays.vertex)
    vertices = stays.vertex[by_vertex]
    for area in problem.areas:
        low, high = (np.searchsorted(vertices, area.vertices, side) for side in ("left", "right"))
        counts = high - low
        inside = by_vertex[np.repeat(high - np.cumsum(counts), counts) + np.arange(counts.sum())]
        # A zone can only become too full at a step when someone comes onto one of its vertices.
        steps = np.unique(stays.first[inside])
        robots, agents = (
            np.searchsorted(np.sort(stays.first[some]), steps, "right")
            - np.searchsorted(np.sort(stays.last[some]), steps, "left")
            for some in (inside, inside[planned[inside]])
        )
        for step in steps[(robots > area.capacity) & (agents > 0)][:1]:
            there = inside[(stays.first[inside] <= step) & (step <= stays.last[inside])]
            who = ", ".join(_name(problem, owner) for owner in sorted(stays.owner[there])[:8])
            raise InvalidPlanError(
                f"{area.label} has a capacity of {area.capacity}, but holds {len(there)} "
                f"at step {problem.start_step + step}: {who}{', ...' * (len(there) > 8)}"
            )


def _name(problem: Problem, owner: int) -> str:
    agents = len(problem.agent_ids)
    return (
        f"agent {problem.agent_ids[owner]}" if owner < agents else f"reserved path {owner - agents}"
    )
