"""Robots at rest, and the three searches for single moves that take one of them to its goal."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..._kernels import Budget, Passages
from ...model.roadmaps.profile import pairs_of
from .jobs import Layout, Member

Moves = list[tuple[int, int]]
"""A robot and its next place, in order."""

_latest: list[tuple[Layout, Passages]] = []


def renumbered(resources: ArrayLike, layout: Layout, legs: int) -> NDArray[np.int32]:
    """Return the numbers of resources once the ends of some legs have joined the places."""
    numbers = np.array(resources, np.int32)
    numbers[numbers >= layout.graph.size] += legs
    return numbers


def passages_of(layout: Layout, legs: Sequence[Member] = ()) -> Passages:
    """Index a layout for the searches. A worker has one at a time, so the latest is kept.

    The end of each member's leg becomes a further place. No lane leaves it, and it takes all that
    the place before it does, so it is of no use to any other robot.
    """
    if not legs and _latest and _latest[0][0] is layout:
        return _latest[0][1]
    size, is_open = layout.graph.size, layout.graph.has_edges(*layout.ends.T)
    ends, passes = layout.ends[is_open], layout.passes[is_open[layout.passes[:, 0]]]
    passes[:, 0] = (np.cumsum(is_open) - 1)[passes[:, 0]]
    takes, capacities = layout.takes.copy(), np.insert(layout.capacities, size, [1] * len(legs))
    for pairs in (takes, passes):
        pairs[:, 1] = renumbered(pairs[:, 1], layout, len(legs))
    for member in legs:
        leg = renumbered(member.leg, layout, len(legs)).tolist()
        resources = {*leg, *takes[takes[:, 0] == member.goal, 1].tolist()}
        takes = np.concatenate([takes, pairs_of((size, r) for r in [size, *sorted(resources)])])
        ends = np.concatenate([ends, pairs_of([(member.goal, size)])])
        size += 1
    lanes = csr_matrix((np.ones(len(ends), bool), tuple(ends.T)), (size, size))
    parts = connected_components(lanes, connection="strong")[1]
    passages = Passages(parts, ends, takes, passes, capacities)
    if not legs:
        _latest[:] = [(layout, passages)]
    return passages


@dataclass(frozen=True)
class Jam:
    """The places of the robots that can move, and the resources that the fixed ones keep.

    Each search raises `OutOfBudgetError` when it has spent its budget.
    """

    passages: Passages
    places: Mapping[int, int]
    fixed: Mapping[int, Sequence[int]]

    def only(self, robots: Iterable[int]) -> "Jam":
        """Return the jam without all other robots. What cannot be done there cannot be here."""
        robots = list(robots)
        places = {robot: self.places[robot] for robot in robots if robot in self.places}
        return Jam(self.passages, places, {r: self.fixed[r] for r in robots if r in self.fixed})

    def after(self, moves: Moves, arrived: int) -> "Jam":
        """Return the jam after some moves, with the robot that has arrived fixed on its goal."""
        places = {**self.places, **dict(moves)}
        kept = self.passages.takes(places.pop(arrived))
        return replace(self, places=places, fixed={**self.fixed, arrived: kept})

    def push_through(
        self,
        robot: int,
        goals: Mapping[int, int],
        keep_clear: Sequence[int],
        budget: Budget,
        seed: int,
        is_careful: bool,
    ) -> Moves | None:
        """Push the others out of a robot's way. This is quick, but None proves nothing.

        If it can, it leaves the other robots of `goals` a way to theirs. A careful search looks
        harder for few moves, and pushes nobody along a lane from which no route leads back.
        Otherwise, every other seed clears the whole way first.
        """
        order, kept, places = self._posed(robot)
        waiting = [(i, goals[other]) for i, other in enumerate(order) if i and other in goals]
        clears_way, greed = (False, 2) if is_careful else (seed % 2 == 1, 64)
        manner = waiting, keep_clear, not is_careful, clears_way, greed, seed
        return _named(
            self.passages.push_through(kept, places, goals[robot], budget, *manner), order
        )

    def counts_allow(self, robot: int, goal: int, budget: Budget) -> bool:
        """Return False if there is too little room for the others to let a robot by: a proof."""
        _, kept, places = self._posed(robot)
        return self.passages.counts_allow(kept, places, goal, budget)

    def try_every_move(self, robot: int, goal: int, budget: Budget) -> Moves | None:
        """Return moves, or None if there are none. This is slow for more than a few robots."""
        order, kept, places = self._posed(robot)
        return _named(self.passages.try_every_move(kept, places, goal, budget), order)

    def around(self, robot: int, goal: int, budget: Budget) -> tuple[list[int], list[int]]:
        """Return the movable and the fixed robots around one and its goal, nearest first."""
        order, kept, places = self._posed(robot)
        movable, resources = self.passages.surroundings(kept, places, goal, budget)
        ranks = {resource: rank for rank, resource in enumerate(resources)}
        met = sorted((ranks[r], n) for n, each in self.fixed.items() for r in each if r in ranks)
        return [order[index] for index in movable], list(dict.fromkeys(n for _, n in met))

    def _posed(self, robot: int) -> tuple[list[int], list[int], list[int]]:
        """Return the robots in the kernel's order, the resources that are kept, and the places."""
        order = [robot, *(other for other in self.places if other != robot)]
        kept = [resource for each in self.fixed.values() for resource in each]
        return order, kept, [self.places[each] for each in order]


def _named(moves: Moves | None, order: Sequence[int]) -> Moves | None:
    return None if moves is None else [(order[index], place) for index, place in moves]
