"""Target splits that recur all over a tree are made once, at its root.

A parked agent can shut the only route on which two others would pass each other for free. The tree
then tries every way for those two to cross, and meets the same conflict on the goal below each.
With that settled first, the pair's MDDs show at once that one of them must wait.
"""

from collections import Counter

from .splitting import Split

_FEWEST_REPEATS = 16
_LEAST_SHARE = 8
"""A split is hoisted only if it is at least one in this many."""


class Hoisting:
    """`splits` are to be made first, one per level of the tree."""

    def __init__(self) -> None:
        self.splits: list[Split] = []
        self._repeats: Counter[Split] = Counter()
        self._total = 0

    def note(self, split: Split) -> bool:
        """Count a split, and tell whether it is now hoisted, so that the search must restart."""
        self._total += 1
        if split.rule != "target":
            return False
        self._repeats[split] = repeats = self._repeats[split] + 1
        # Each restart waits twice as long as the last, which bounds the work thrown away.
        if repeats < _FEWEST_REPEATS << len(self.splits) or repeats * _LEAST_SHARE < self._total:
            return False
        self.splits.append(split)
        self._repeats.clear()
        self._total = 0
        return True
