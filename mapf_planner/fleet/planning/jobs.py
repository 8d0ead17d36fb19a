"""What the fleet asks of the worker, and its answers. All can be sent to another process."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.graph import Graph
from ...model.problems.plan import Status
from ...model.problems.resource_problem import Continuation, Trip
from ...model.roadmaps.profile import Profile
from ...solvers.options import Options

WORK_PER_SECOND = 5_000_000
"""Stands in for a second of solving wherever results must not depend on the machine."""
OVERHEAD = 0.05
"""Seconds allowed for a job to reach the worker and come back."""


class Layout(NamedTuple):
    """What the worker needs of the roadmap. See `Roadmap` for the arrays."""

    graph: Graph
    ends: NDArray[np.int32]
    takes: NDArray[np.int32]
    passes: NDArray[np.int32]
    capacities: NDArray[np.int32]


class Patch(NamedTuple):
    """What has changed in the schedule since its version `base`, by robot number.

    A patch with a `profile` starts afresh. A path of None is that of a robot that has left.
    """

    base: int
    version: int
    profile: Profile | None
    paths: dict[int, tuple[bytes, bytes] | None]


class Member(NamedTuple):
    number: int
    name: str
    start: int
    goal: int
    leg: tuple[int, ...] = ()
    """The resources of a leg on from the `goal`, if it is to be cleared too."""


class BatchTask(NamedTuple):
    """Take some robots, by number, to their goals. None sets off before the tick `start`."""

    trips: dict[int, Trip]
    start: int
    now: int
    objective: str
    margin: int
    is_gated: bool


class UntangleTask(NamedTuple):
    """From the ends of all paths, take some robots to their goals, and others out of their way."""

    members: list[Member]
    fixed: list[int]
    keep_clear: list[int]
    work: int


@dataclass(frozen=True)
class Job:
    patch: Patch
    task: BatchTask | UntangleTask
    options: Options


@dataclass
class Answer:
    """For a batch, how each robot goes on. For untangling, moves in their order."""

    status: Status = Status.FEASIBLE
    message: str = ""
    cost: int = 0
    lower_bound: int = 0
    paths: dict[int, Continuation] = field(default_factory=dict)
    moves: list[tuple[int, int]] = field(default_factory=list)
    standoff: list[int] = field(default_factory=list)
    """If untangling is `INFEASIBLE`, the robots that make it so wherever all others are."""
    is_settled: bool = True
    """False if more time could have given the batch a plan, or a better one."""
    is_impossible: bool = False
    """The batch has no plan even with the floor to itself."""
    needs_everything: bool = False
    """The worker does not have the version that the patch is based on."""
    work: int = 0

    @property
    def seconds(self) -> float:
        """How long the answer takes in a simulation. It is the same on every machine."""
        return OVERHEAD / 5 + self.work / WORK_PER_SECOND


def timeless(job: Job, least_work: int = 0) -> Job:
    """Return the job with work in place of seconds, so that its answer is the same anywhere."""
    options = job.options
    work = options.work_limit or max(math.ceil(options.timeout * WORK_PER_SECOND), least_work)
    return replace(job, options=replace(options, timeout=math.inf, work_limit=work))
