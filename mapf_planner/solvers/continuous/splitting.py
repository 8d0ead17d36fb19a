"""The ways to split a conflict. Every plan without a collision stays in some branch of a split.

A *move split* is the sound rule of Combrink, Roselli and Fabian (2025), made disjoint as by
Andreychuk et al. (2021). One branch bars a move from starting in a window. In the other it does
start there, and all else keeps clear of what it then covers whenever it starts. The target and
corridor splits carry those of Li et al. (2021) over to continuous time.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._kernels import LaneConstraints
from .choices import Action, Route
from .search import Search

_PASSING_SHARE = 0.95
"""Of the time that a move takes to pass a waiting robot, the share that is its window."""
_MAX_MOVE_SPLITS = 3
_ZONE_HANDOVER = 2e-7
"""Seconds. A plan in which one robot takes another's room in a zone sooner may be missed."""
_MAX_KEPT = 40_000

Conflict = tuple[int, int, float, float]


class Claim(NamedTuple):
    """What one agent promises with `own`, and what that bars to all `others`."""

    owner: int
    own: LaneConstraints
    others: LaneConstraints


class Branch(NamedTuple):
    """Constraints that an agent's present path breaks, and the claim that they come from."""

    agent: int
    constraints: LaneConstraints
    claim: Claim | None = None


class Split(NamedTuple):
    rule: str
    branches: tuple[Branch, ...]


class _Window(NamedTuple):
    """For how long a move is barred. `overlap` is how deep in time the conflict is."""

    overlap: float
    mover: Route
    move: int
    seconds: float
    other: Route
    action: int


class Splitter:
    """Makes the splits of one search. Equal splits share their constraints, which key caches."""

    def __init__(self, search: Search) -> None:
        self._options, motion = search.options, search.problem.motion
        self._network = search.network
        self._has_corridors = self._options.corridor_reasoning and not motion.acceleration
        self._headway = max(2 * search.problem.radius - 1e-6, 0) / motion.max_speed
        self._known: dict[tuple[object, ...], tuple[LaneConstraints, ...]] = {}

    def of_pair(self, a: Route, b: Route) -> Iterator[Split]:
        """Yield some splits of two routes that collide, the most promising first."""
        if len(self._known) > _MAX_KEPT:
            self._known.clear()
        conflicts = a.path.conflicts(b.path)
        mirrored = [(j, i, later, delay) for i, j, delay, later in conflicts]
        if self._options.target_reasoning:
            yield from self._target(a, b, conflicts)
            yield from self._target(b, a, mirrored)
        if self._has_corridors:
            yield from self._corridor(a, b, conflicts)
        windows = [_window(a, b, conflict) for conflict in conflicts]
        windows.sort(key=lambda window: -window.overlap)
        for window in windows[:_MAX_MOVE_SPLITS]:
            yield self._move(window)

    def of_crowd(self, zone: int, end: float, agents: Sequence[int]) -> Split:
        """Split on which agent is not in the zone just before the first of them now leaves."""
        key = "zone", zone, end
        if key not in self._known:
            self._known[key] = (LaneConstraints.out_of_zone(zone, end - _ZONE_HANDOVER, end),)
        return Split("zone", tuple(Branch(agent, self._known[key][0]) for agent in agents))

    def _move(self, window: _Window) -> Split:
        _, mover, move, seconds, other, action = window
        key = "move", mover.actions[move], seconds, other.actions[action]
        if key not in self._known:
            made = LaneConstraints.on_move(mover.path, move, seconds, other.path, action)
            self._known[key] = made
        return self._either("move", mover, other, *self._known[key])

    def _target(self, parked: Route, other: Route, conflicts: list[Conflict]) -> Iterator[Split]:
        """Split on whether an agent is on its goal for good when another passes that."""
        last, goal = len(parked.actions) - 1, parked.actions[-1][0]
        for i, j, _, _ in reversed(conflicts):
            enter, leave = other.path.passing(j, goal)
            if i == last and parked.path.arrival <= enter + (leave - enter) / 4:
                time = (enter + leave) / 2
                key = "target", goal, time
                if key not in self._known:
                    self._known[key] = (
                        LaneConstraints(earliest=time),
                        LaneConstraints(latest=time),
                        LaneConstraints.off_goal(parked.path, time),
                    )
                yield self._either("target", parked, other, *self._known[key])
                return

    def _either(
        self,
        rule: str,
        owner: Route,
        other: Route,
        ban: LaneConstraints,
        own: LaneConstraints,
        others: LaneConstraints,
    ) -> Split:
        claim = Claim(owner.agent, own, others) if self._options.disjoint_splitting else None
        return Split(rule, (Branch(owner.agent, ban), Branch(other.agent, others, claim)))

    def _corridor(self, a: Route, b: Route, conflicts: list[Conflict]) -> Iterator[Split]:
        """Split on which of two agents that meet head-on is the first to drive through."""
        if not (a.choices.constraints.takes_corridor and b.choices.constraints.takes_corridor):
            return
        for i, j, _, _ in conflicts:
            ours, theirs = self._shared_corridor(a.actions, i, b.actions, j)
            if len(ours) < 2:
                continue
            (our_start, our_end), (their_start, their_end) = (
                self._quickest_drive(a.actions, ours),
                self._quickest_drive(b.actions, theirs),
            )
            if our_start < their_end - 1e-3 and their_start < our_end - 1e-3:
                branches = self._ban(a, ours, their_end), self._ban(b, theirs, our_end)
                yield Split("corridor", branches)
                return

    def _quickest_drive(self, actions: list[Action], moves: list[int]) -> tuple[float, float]:
        """Return when the moves start, and the earliest that another robot can then start back."""
        start = actions[moves[0]][2]
        return start, start + sum(actions[m][3] - actions[m][2] for m in moves) + self._headway

    def _ban(self, route: Route, moves: list[int], until: float) -> Branch:
        first, last = moves[0], moves[-1]
        key = "corridor", route.actions[first], route.actions[last][:2], until
        if key not in self._known:
            self._known[key] = (LaneConstraints.not_through(route.path, first, last, until),)
        return Branch(route.agent, self._known[key][0])

    def _shared_corridor(
        self, ours: list[Action], i: int, theirs: list[Action], j: int
    ) -> tuple[list[int], list[int]]:
        """Return the moves by which two paths drive a line without junctions in opposite ways."""
        near = [
            (p, q)
            for p in range(max(i - 1, 0), min(i + 2, len(ours)))
            for q in range(max(j - 1, 0), min(j + 2, len(theirs)))
            if ours[p][0] == theirs[q][1] != ours[p][1] == theirs[q][0]
        ]
        best: list[tuple[int, int]] = []
        for pair in near:
            if pair in best:
                continue
            chain, nodes = [pair], set(ours[pair[0]][:2])
            for step, end in ((-1, 0), (1, 1)):
                p, q = pair
                while self._network.degree(int(ours[p][end])) == 2:
                    p, q = _next_move(ours, p, step), _next_move(theirs, q, -step)
                    if min(p, q) < 0 or ours[p][end] != theirs[q][1 - end] or ours[p][end] in nodes:
                        break
                    nodes.add(int(ours[p][end]))
                    chain.append((p, q))
            best = max(best, chain, key=len)
        return sorted(p for p, _ in best), sorted(q for _, q in best)


def _window(a: Route, b: Route, conflict: Conflict) -> _Window:
    """Of two moves, take the one that is clear later, and of a move and a wait, the move."""
    i, j, our_delay, their_delay = conflict
    if our_delay < their_delay:
        a, b, i, j, our_delay, their_delay = b, a, j, i, their_delay, our_delay
    if their_delay:
        return _Window(their_delay, a, i, our_delay, b, j)
    node, _, wait_start, wait_end, _ = b.actions[j]
    enter, leave = a.path.passing(i, node)
    seconds = min(wait_end - enter, (leave - enter) * _PASSING_SHARE)
    return _Window(min(seconds, leave - wait_start) / 2, a, i, seconds, b, j)


def _next_move(actions: list[Action], index: int, step: int) -> int:
    """Return the index of the next move in one direction, or -1."""
    index += step
    while 0 <= index < len(actions) and actions[index][0] == actions[index][1]:
        index += step
    return index if index < len(actions) else -1
