"""The swap: two agents change places, and every other agent ends where it was.

The two go to a junction, a vertex with three neighbours or more, and two of its other neighbours
are cleared. They pass each other there, and then all the moves that led there are made backwards.

Pushing the pair to one of the nearest junctions nearly always does. De Wilde et al. showed that it
can fail though a swap exists. Then a search tries everything, which it can afford because the
other agents need not be told apart: only the number of free vertices on each side matters.
"""

from collections.abc import Iterator
from itertools import combinations, islice, product
from typing import NamedTuple

from .board import Board, Move

_NEAREST_JUNCTIONS = 6


def swap(board: Board, a: int, b: int, rotations: bool) -> bool:
    """Swap two agents, or return False and move nothing. With `rotations`, full cycles may turn."""
    begun = len(board.moves)
    for _ in _approaches(board, a, b, rotations):
        for lead, other in ((a, b), (b, a)):
            junction, behind = board.places[lead], board.places[other]
            sides = [v for v in board.neighbours(junction) if v != behind]
            if behind not in board.neighbours(junction):
                continue
            for left, right in combinations(sorted(sides, key=board.agent_on.__contains__), 2):
                arrived = len(board.moves)
                if board.clear((left, right), (junction, behind).__contains__):
                    way_there = board.moves[begun:]
                    for source, target in ((junction, left), (behind, right), (left, behind)):
                        if source != junction:
                            board.move(source, junction)
                        board.move(junction, target)
                    board.move(right, junction)
                    board.retrace(way_there)
                    return True
                board.forget(arrived)
        board.forget(begun)
    return False


def _approaches(board: Board, a: int, b: int, rotations: bool) -> Iterator[None]:
    """Bring the two agents to one junction after another. The caller takes the moves back."""
    begun = len(board.moves)
    routes = board.routes(board.places[a], lambda v: len(board.neighbours(v)) > 2, lambda v: True)
    for route in islice(routes, _NEAREST_JUNCTIONS):
        lead, other = (b, a) if board.places[b] in route else (a, b)
        for vertex in route[1 + (lead == b) :]:
            here, behind = board.places[lead], board.places[other]
            if not board.clear((vertex,), (here, behind).__contains__):
                board.forget(begun)
                break
            board.move(here, vertex)
            board.move(behind, here)
        else:
            yield
    if _PairSearch(board, a, b, rotations).run():
        yield


class _State(NamedTuple):
    """Where the pair is, and one of the equivalent ways for the free vertices to lie."""

    pair: tuple[int, int]
    free: frozenset[int]


class _Step(NamedTuple):
    """From the state `before`, clear these vertices around the pair, and make the move."""

    before: _State
    cleared: frozenset[int]
    move: Move


class _PairSearch:
    """Breadth-first search for any way to bring two agents to a junction with room to pass."""

    def __init__(self, board: Board, a: int, b: int, rotations: bool) -> None:
        self._board = board
        self._rotations = rotations
        self._vertices = [v for v, _ in board.walk(board.places[a], lambda v: True)]
        free = frozenset(v for v in self._vertices if v not in board.agent_on)
        self._start = _State((board.places[a], board.places[b]), free)

    def run(self) -> bool:
        """Make the moves, if there is a way."""
        if all(len(self._board.neighbours(v)) <= 2 for v in self._vertices):
            return False
        steps: dict[_State, _Step | None] = {self._start: None}
        queue, seen = [self._start], set()
        for state in queue:
            parts = self._parts(self._vertices, state.pair)
            key = state.pair, tuple(len(state.free.intersection(part)) for part in parts)
            if key in seen:
                continue
            seen.add(key)
            if self._can_pass(state, parts):
                self._follow(steps, state)
                return True
            for after, step in self._successors(state, parts):
                self._board.budget.spend(20 + len(after.free))
                if after not in steps:
                    steps[after] = step
                    queue.append(after)
        return False

    def _parts(self, vertices: list[int], removed: tuple[int, ...]) -> list[list[int]]:
        """Return the connected parts that are left of some vertices."""
        left, parts = set(vertices).difference(removed), []
        for vertex in vertices:
            if vertex in left:
                parts.append([v for v, _ in self._board.walk(vertex, left.__contains__)])
                left.difference_update(parts[-1])
        return parts

    def _can_pass(self, state: _State, parts: list[list[int]]) -> bool:
        for junction, behind in (state.pair, state.pair[::-1]):
            sides = set(self._board.neighbours(junction))
            room = (min(len(sides & set(p)), len(state.free & set(p))) for p in parts)
            if behind in sides and sum(room) >= 2:
                return True
        return False

    def _successors(self, state: _State, parts: list[list[int]]) -> Iterator[tuple[_State, _Step]]:
        (one, other), free = state
        for u in state.pair:
            for v in self._board.neighbours(u):
                pair = (v, other) if u == one else (one, v)
                part = next((part for part in parts if v in part), [])
                for cleared in self._clearings(part, v, len(free.intersection(part))):
                    after = free.difference(part) | cleared - {v} | {u}
                    yield _State(pair, after), _Step(state, cleared, (u, v))
                if self._rotations and v not in free and (cycle := self._full_cycle(u, v, free)):
                    onward = dict(zip(cycle, (*cycle[1:], u), strict=True))
                    pair = onward.get(one, one), onward.get(other, other)
                    yield _State(pair, free), _Step(state, free, cycle)

    def _clearings(self, part: list[int], vertex: int, free: int) -> Iterator[frozenset[int]]:
        """Yield each way to clear a vertex and share the part's other free ones among its sides."""
        if not free:
            return
        last, *sides = self._parts(part, (vertex,)) or [[]]
        for counts in product(*(range(min(len(side) + 1, free)) for side in sides)):
            rest = free - 1 - sum(counts)
            self._board.budget.spend(2)
            if 0 <= rest <= len(last):
                chosen = (v for side, n in zip(sides, counts, strict=True) for v in side[:n])
                yield frozenset((vertex, *last[:rest], *chosen))

    def _full_cycle(self, u: int, v: int, free: frozenset[int]) -> Move:
        """Return a cycle through the edge from u to v with an agent on every vertex, if any."""
        ends = set(self._board.neighbours(u)) - {v}
        routes = self._board.routes(v, ends.__contains__, lambda w: w != u and w not in free)
        return next(((u, *route) for route in routes), ())

    def _follow(self, steps: dict[_State, _Step | None], state: _State) -> None:
        way = []
        while (step := steps[state]) is not None:
            way.append(step)
            state = step.before
        for step in reversed(way):
            self._board.clear(step.cleared, step.before.pair.__contains__)
            self._board.move(*step.move)
