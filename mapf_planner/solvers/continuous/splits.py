"""What the splits of both models share. Every plan without a collision stays in some branch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from ..options import Options
from .choices import Action, Route
from .search import Constraints

_T = TypeVar("_T")
_MAX_KEPT = 40_000


class Claim(NamedTuple):
    """What one agent promises with `own`, and what that bars to all `others`."""

    owner: int
    own: Constraints
    others: Constraints


class Branch(NamedTuple):
    """Constraints that an agent's present path breaks, and the claim that they come from."""

    agent: int
    constraints: Constraints
    claim: Claim | None = None


class Split(NamedTuple):
    rule: str
    branches: tuple[Branch, ...]


class Splitter(ABC):
    """Makes the splits of one search. Equal splits share their constraints, which key caches."""

    def __init__(self, options: Options, degree: Callable[[int], int]) -> None:
        self._options, self._degree = options, degree
        self._known: dict[tuple[object, ...], Any] = {}

    @abstractmethod
    def of_pair(self, a: Route, b: Route) -> Iterator[Split]:
        """Yield some splits of two routes that collide, the most promising first."""

    @abstractmethod
    def _out_of_zone(self, zone: int, end: Any) -> Constraints: ...

    @abstractmethod
    def _quickest_drive(self, actions: Sequence[Action], moves: list[int]) -> tuple[Any, Any]:
        """Return when the moves start, and the earliest that another robot can then start back."""

    @abstractmethod
    def _not_through(self, route: Route, first: int, last: int, until: Any) -> Constraints: ...

    def of_crowd(self, zone: int, end: float, agents: Sequence[int]) -> Split:
        """Split on which agent is not in the zone just before the first of them now leaves."""
        ban = self._once(("zone", zone, end), lambda: self._out_of_zone(zone, end))
        return Split("zone", tuple(Branch(agent, ban) for agent in agents))

    def _once(self, key: tuple[object, ...], make: Callable[[], _T]) -> _T:
        if key not in self._known:
            if len(self._known) > _MAX_KEPT:
                self._known.clear()
            self._known[key] = make()
        return self._known[key]

    def _either(
        self,
        rule: str,
        owner: Route,
        other: Route,
        ban: Constraints,
        own: Constraints,
        others: Constraints,
    ) -> Split:
        claim = Claim(owner.agent, own, others) if self._options.disjoint_splitting else None
        return Split(rule, (Branch(owner.agent, ban), Branch(other.agent, others, claim)))

    def _corridor(self, a: Route, b: Route, near: Iterable[Sequence[int]]) -> Iterator[Split]:
        """Split on which of two agents that meet head-on is the first to drive through.

        It carries over the corridor reasoning of Li et al. (2021). `near` has actions that collide.
        """
        if not (a.choices.constraints.takes_corridor and b.choices.constraints.takes_corridor):
            return
        for i, j in near:
            ours, theirs = self._shared_corridor(a.actions, i, b.actions, j)
            if len(ours) < 2:
                continue
            our_start, our_end = self._quickest_drive(a.actions, ours)
            their_start, their_end = self._quickest_drive(b.actions, theirs)
            if our_start < their_end - 1e-3 and their_start < our_end - 1e-3:
                branches = self._ban(a, ours, their_end), self._ban(b, theirs, our_end)
                yield Split("corridor", branches)
                return

    def _ban(self, route: Route, moves: list[int], until: float) -> Branch:
        first, last = moves[0], moves[-1]
        key = "corridor", route.actions[first], route.actions[last][:2], until
        return Branch(
            route.agent, self._once(key, lambda: self._not_through(route, first, last, until))
        )

    def _shared_corridor(
        self, ours: Sequence[Action], i: int, theirs: Sequence[Action], j: int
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
                while self._degree(int(ours[p][end])) == 2:
                    p, q = _next_move(ours, p, step), _next_move(theirs, q, -step)
                    if min(p, q) < 0 or ours[p][end] != theirs[q][1 - end] or ours[p][end] in nodes:
                        break
                    nodes.add(int(ours[p][end]))
                    chain.append((p, q))
            best = max(best, chain, key=len)
        return sorted(p for p, _ in best), sorted(q for _, q in best)


def _next_move(actions: Sequence[Action], index: int, step: int) -> int:
    """Return the index of the next move in one direction, or -1."""
    index += step
    while 0 <= index < len(actions) and actions[index][0] == actions[index][1]:
        index += step
    return index if index < len(actions) else -1
