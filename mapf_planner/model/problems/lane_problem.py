"""A problem in continuous time on a lane graph, and its answer."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real

import numpy as np

from ..errors import InputError, unknown_name
from ..lanes.graph import LaneGraph
from ..limits import MAX_ROBOTS
from ..motion import Motion
from .plan import Status

Trajectory = list[tuple[float, float, float]]
"""Entries (seconds, x, y). A wait, a turn or a stop is the same point twice."""

LANE_OBJECTIVES = ("soc", "makespan")
NODE_REACH = 1e-3
"""Metres. A robot whose centre is this near to a zone's node is in the zone."""

_AT_ONCE = Motion()
_SLOWEST = 1e-3


@dataclass(frozen=True)
class LaneProblem:
    """Round robots that go from node to node of a lane graph, and stay on their goals.

    Starts and goals are indices of nodes. Headings are in radians, None for any, and matter only
    with a turn rate. A `motion` without a `max_speed` drives at 1 m/s.
    """

    graph: LaneGraph
    starts: Sequence[int]
    goals: Sequence[int]
    radius: float = 0.3
    motion: Motion = _AT_ONCE
    objective: str = "soc"
    start_headings: Sequence[float | None] = ()
    goal_headings: Sequence[float | None] = ()
    agent_ids: Sequence[Hashable] = ()

    def __post_init__(self) -> None:
        for name, kind in (("graph", LaneGraph), ("motion", Motion)):
            if not isinstance(getattr(self, name), kind):
                given = type(getattr(self, name)).__name__
                raise InputError(f"{name} must be a {kind.__name__}, not {given}")
        if not (isinstance(self.radius, Real) and 0 <= float(self.radius) <= 50):
            raise InputError(f"radius must be between 0 and 50 metres, not {self.radius!r}")
        if self.objective == "fuel":
            raise InputError("in continuous time the objective is soc or makespan, not fuel")
        if self.objective not in LANE_OBJECTIVES:
            raise InputError(unknown_name("objective", self.objective, LANE_OBJECTIVES))
        for name in Motion.specs():
            if 0 < getattr(self.motion, name) < _SLOWEST:
                raise InputError(f"{name} must be 0 or at least {_SLOWEST}")
        object.__setattr__(self, "motion", self.motion.with_default_speed(1.0))
        self._settle_lists()
        self._check_robots()

    def _settle_lists(self) -> None:
        for name in ("starts", "goals", "start_headings", "goal_headings", "agent_ids"):
            try:
                object.__setattr__(self, name, tuple(getattr(self, name)))
            except TypeError:
                raise InputError(f"{name} must be a list, not {getattr(self, name)!r}") from None
        count = len(self.starts)
        if count > MAX_ROBOTS:
            raise InputError(f"{count:,} robots; the limit is {MAX_ROBOTS:,}")
        any_heading = (None,) * count
        defaults = {
            "goals": (),
            "start_headings": any_heading,
            "goal_headings": any_heading,
            "agent_ids": tuple(range(count)),
        }
        for name, default in defaults.items():
            object.__setattr__(self, name, getattr(self, name) or default)
            if len(getattr(self, name)) != count:
                raise InputError(f"{count} starts, but {len(getattr(self, name))} {name}")

    def _check_robots(self) -> None:
        size = len(self.graph.points)
        for kind in ("start", "goal"):
            ends = getattr(self, f"{kind}s"), getattr(self, f"{kind}_headings")
            for name, node, heading in zip(self.agent_ids, *ends, strict=True):
                if not (isinstance(node, Integral) and 0 <= int(node) < size):
                    raise InputError(
                        f"robot {name}: {kind} {node!r} is not the index of one of {size:,} nodes"
                    )
                if heading is not None and not (
                    isinstance(heading, Real) and math.isfinite(heading)
                ):
                    raise InputError(f"robot {name}: {kind} heading {heading!r} is not a number")
            self._check_apart(kind, ends[0])

    def _check_apart(self, kind: str, nodes: Sequence[int]) -> None:
        points = np.array([complex(*self.graph.points[node]) for node in nodes])
        for index in range(1, len(points)):
            gaps = abs(points[:index] - points[index])
            other = int(gaps.argmin())
            if gaps[other] < 2 * self.radius - 1e-7:
                x, y = self.graph.points[nodes[index]]
                raise InputError(
                    f"robot {self.agent_ids[index]}: {kind} ({x:g}, {y:g}) is {gaps[other]:.3g} m "
                    f"from the {kind} of robot {self.agent_ids[other]}, and robots are "
                    f"{2 * self.radius:g} m wide"
                )


@dataclass(frozen=True)
class LanePlan:
    """A verdict, and a trajectory per robot if there is a plan. Costs are in seconds.

    No plan is cheaper than `lower_bound`, which is None only if the problem is infeasible.
    """

    status: Status
    cost: float | None = None
    lower_bound: float | None = None
    trajectories: list[Trajectory] = field(default_factory=list)
    seconds: float = 0.0
    message: str = ""
    stats: Mapping[str, int] = field(default_factory=dict)
