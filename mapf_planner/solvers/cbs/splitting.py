"""Ways to split a tree node on a conflict.

A split is sound if every conflict-free plan keeps to one of its branches, and makes progress if
the node's paths keep to neither.
"""

from functools import lru_cache
from typing import NamedTuple

from ..._kernels import Constraints
from ...model.problems.constraints import FOREVER
from ..search import ANYWHERE

Conflict = tuple[int, int, int, int]
"""(The first agent's step, the second's, the first's vertex, ANYWHERE or the source of a swap.)"""

_MAX_KEPT = 4096


class Claim(NamedTuple):
    """`owner` keeps to `own`, so every other agent must keep to `others`."""

    owner: int
    own: Constraints
    others: Constraints


class Branch(NamedTuple):
    """`agent` gives way by keeping to `constraints`, perhaps as the result of a claim."""

    agent: int
    constraints: Constraints
    claim: Claim | None = None


class Split(NamedTuple):
    rule: str
    branches: tuple[Branch, ...]


def standard_split(a: int, b: int, conflict: Conflict, robustness: int) -> Split:
    """One of the two keeps off the place for robustness + 1 steps (Atzmon et al., 2018)."""
    step_a, step_b, vertex, source = conflict
    if source != ANYWHERE:
        there, back = (source, vertex, step_a, step_a), (vertex, source, step_a, step_a)
        return Split("plain", (Branch(a, Constraints([there])), Branch(b, Constraints([back]))))
    first = min(step_a, step_b)
    keep_off = Constraints([(ANYWHERE, vertex, first, first + robustness)])
    return Split("plain", (Branch(a, keep_off), Branch(b, keep_off)))


@lru_cache(_MAX_KEPT)
def disjoint_split(a: int, b: int, conflict: Conflict, robustness: int) -> Split:
    """Agent `a` either keeps off the place or takes it from everyone (Li et al., 2019)."""
    step, _, vertex, source = conflict
    if source == ANYWHERE:
        own = Constraints(landmarks=[(step, vertex)])
        others = Constraints([(ANYWHERE, vertex, step - robustness, step + robustness)])
    else:
        own = Constraints(landmarks=[(step - 1, source), (step, vertex)])
        ends = [(ANYWHERE, source, step - 1, step - 1), (ANYWHERE, vertex, step, step)]
        others = Constraints([*ends, (vertex, source, step, step)])
    keep_off = Constraints([(source, vertex, step, step)])
    return Split("plain", (Branch(a, keep_off), Branch(b, others, Claim(a, own, others))))


@lru_cache(_MAX_KEPT)
def target_split(parked: int, passer: int, goal: int, step: int, robustness: int) -> Split:
    """The parked agent arrives after the other has passed, or all keep off its goal from then on.

    Li et al., "Pairwise symmetry reasoning for multi-agent path finding search", 2021.
    """
    clear = step + robustness
    keep_off = Constraints([(ANYWHERE, goal, step, FOREVER)])
    claim = Claim(parked, Constraints(latest=clear), keep_off)
    later = Constraints(earliest=clear + 1)
    return Split("target", (Branch(parked, later), Branch(passer, keep_off, claim)))


def mirrored(conflict: Conflict) -> Conflict:
    """Return the conflict as the second agent sees it."""
    step_a, step_b, vertex, source = conflict
    if source == ANYWHERE:
        return step_b, step_a, vertex, source
    return step_b, step_a, source, vertex
