"""Learns which splits shrink the tree, as reliability branching does for integer programmes.

A split that raises the cost gains nothing if the heuristic had foreseen the rise. What counts is
how far the children's estimates rise, which shows only once they are made. So each kind of split
between two agents is tried a few times beside its rivals, which is strong branching, and from then
on it is judged by its mean score. See Achterberg et al., "Branching rules revisited", 2005.
"""

from collections.abc import Hashable, Sequence

from .nodes import Node
from .pairs import Clash

_TRIALS = 2
_MOST_CANDIDATES = 8
_UNKNOWN = -1
# Scores are whole numbers, so that every machine makes the same choices.
_SIZES = [(1 << 20) * (20 - tenths % 10) // 20 >> tenths // 10 for tenths in range(200)]
"""The relative size of a child's subtree. It halves for every ten tenths of a step gained."""


class PseudoCosts:
    """For each kind of split, how large a tree it has left to search. Less is better."""

    def __init__(self) -> None:
        self._records: dict[Hashable, tuple[int, int]] = {}

    def candidates(self, clashes: Sequence[Clash]) -> list[tuple[int, Clash]]:
        """Return clashes with their expected sizes: first the untried, then the most promising."""
        sizes = [(self._expected(clash), clash) for clash in clashes]
        sizes.sort(key=lambda entry: entry[0])
        return sizes[:_MOST_CANDIDATES]

    def _expected(self, clash: Clash) -> int:
        trials, total = self._records.get(clash.kind, (0, 0))
        return total // trials if trials >= _TRIALS else _UNKNOWN

    def record(self, clash: Clash, parent: Node, children: Sequence[Node]) -> int:
        """Note what a split led to, and return its size."""
        size = sum([_SIZES[_progress(parent, child)] for child in children])
        trials, total = self._records.get(clash.kind, (0, 0))
        self._records[clash.kind] = trials + 1, total + size
        return size


def _progress(parent: Node, child: Node) -> int:
    """Return what a child gains, in tenths of a step, from an offset that keeps it above 0.

    New collisions count for it: they bring out what the heuristic could not yet see.
    """
    rises = [max(a - b, 0) for a, b in zip(child.estimates, parent.estimates, strict=True)]
    rest = min(child.cost - parent.cost, 3) + child.collisions - parent.collisions
    return min(max(10 + 5 * sum(rises) + rest, 0), len(_SIZES) - 1)
