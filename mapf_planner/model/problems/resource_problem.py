"""A batch as the fleet's schedule sees it: robots hold resources for intervals of whole ticks.

A robot takes the resources of a move's end as it sets off, and gives up those of its start
`margin` after it arrives. It ends on its goal, and stays there for good.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..roadmaps.profile import NEVER, Profile


class Offset(NamedTuple):
    """A point beside a place, and the further resources that a robot takes there and on its way."""

    x: float
    y: float
    resources: Sequence[int]
    exit: int = -1
    """The place that a robot leaves it for. -1: the one that it came from."""
    speed_to: float = math.inf
    speed_from: float = math.inf
    """The limits on the two legs, in metres a tick. 0 closes one."""


class Start(NamedTuple):
    """The last waypoint of a robot's path that can no longer change."""

    place: int
    offset: Offset | None
    heading: float
    arrival: int
    free: int
    """When its dwell there ends."""
    lane: int
    """That it comes along without stopping, `along` metres into its run. -1 if it stops."""
    along: float
    visits: Sequence[tuple[int, int, int]]
    """(resource, from, to) on its way there. Those that it has yet to leave last until NEVER."""


class Trip(NamedTuple):
    name: str
    start: Start
    goal: int
    goal_offset: Offset | None = None
    yaw: float | None = None


class Continuation(NamedTuple):
    """How a robot goes on from its start to its goal's place."""

    place: int
    leg_begins: int | None
    """When it drives to the centre of that place, if it starts beside it."""
    runs: Sequence[tuple[int, int, int]]
    """Each has when it begins, the place that its first lane leads to, and its number of lanes."""


@dataclass(frozen=True, eq=False)
class ResourceProblem:
    """No robot sets off before `start`. One that `is_gated` can stop on its start at any speed."""

    profile: Profile
    margin: int
    is_gated: bool
    start: int
    objective: str
    trips: Sequence[Trip]
    reserved: NDArray[np.int64]
    """Rows of (resource, from, to, robot), for robots outside the batch."""

    @cached_property
    def fixed(self) -> NDArray[np.int64]:
        """The visits that no plan changes. The batch's robots come first, by their index."""
        own = [
            (*visit, agent)
            for agent, trip in enumerate(self.trips)
            for visit in trip.start.visits
            if visit[2] != NEVER
        ]
        others = self.reserved + np.array([0, 0, 0, len(self.trips)])
        return np.concatenate([np.array(own, np.int64).reshape(-1, 4), others])

    def kept_by(self, trip: Trip) -> set[int]:
        """Return the resources that a robot keeps once it is on its goal."""
        beside = trip.goal_offset.resources if trip.goal_offset else ()
        return {*self.profile.taken_on(trip.goal), *beside}
