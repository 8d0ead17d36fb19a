"""A roadmap in the kernels' terms: the site, and beside it how one type of robot uses that.

Both can be sent to another process. Times are ticks.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels import fleet as kernels
from ..graph import Graph

STEP: int = kernels.STEP
"""Ticks in a step."""
NEVER: int = kernels.NEVER

Pairs = NDArray[np.int32]
"""One row of two numbers for each pair."""


def pairs_of(rows: Iterable[tuple[int, int]]) -> Pairs:
    return np.array(list(rows), np.int32).reshape(-1, 2)


class _Sendable:
    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is worked out from the fields."""
        return {name: vars(self)[name] for name in type(self).__annotations__}


@dataclass(eq=False)
class Topology(_Sendable):
    """Each place's point, each lane's two ends, and each resource's room for robots."""

    points: NDArray[np.float64]
    ends: Pairs
    capacities: NDArray[np.int32]

    @cached_property
    def kernel(self) -> kernels.Roadmap:
        return kernels.Roadmap(self.points, self.ends, self.capacities)


class Pace(NamedTuple):
    """Metres, radians and ticks. In `whole_steps`, every move and turn takes whole steps."""

    whole_steps: bool
    speed: float
    acceleration: float
    turn_rate: float
    lead: int
    """How long before it gets there a moving robot needs the floor ahead."""


@dataclass(eq=False)
class Profile(_Sendable):
    """The lanes that a type of robot may use, how long each takes, and what its body sweeps."""

    topology: Topology
    pace: Pace
    speeds: NDArray[np.float64]
    """Metres a tick for each lane. 0: it may not be used."""
    tolls: NDArray[np.int32]
    """A soft cost for each lane, which takes no time."""
    takes: Pairs
    """(place, resource). The first resource of each place has that place's number."""
    passes: Pairs
    """(lane, resource), for what a lane takes beyond its two ends."""
    grid: Graph | None = None
    """The lanes that it may use, if they are all the moves of a grid."""

    @cached_property
    def kernel(self) -> kernels.Profile:
        lanes = self.speeds, self.tolls
        return kernels.Profile(
            self.topology.kernel, *lanes, self.takes, self.passes, **self.pace._asdict()
        )

    @cached_property
    def graph(self) -> Graph:
        topology = self.topology
        return self.grid or Graph(len(topology.points), topology.ends[self.speeds > 0])

    @cached_property
    def has_unit_moves(self) -> bool:
        """Whether every move takes exactly one step, which the solvers in steps need."""
        is_slow = (self.speeds > 0) & (self.speeds < self.pace.speed * (1 - 1e-9))
        return self.pace.whole_steps and not (self.pace.turn_rate or is_slow.any())

    def taken_on(self, place: int) -> list[int]:
        resources: list[int] = self.kernel.takes(place)
        return resources
