"""What the world outside a problem demands of its agents. Steps count on the problem's clock."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

from ..graph import Location

FOREVER = 1 << 30
"""As `until`: the constraint never ends."""


@dataclass(frozen=True)
class VertexConstraint:
    """Keeps `agent` (None: every agent) off `vertex` at `step`, or from `step` through `until`.

    A soft constraint only breaks ties between equally cheap paths.
    """

    vertex: Location
    step: int
    until: int | None = None
    agent: Hashable | None = None
    soft: bool = False


@dataclass(frozen=True)
class EdgeConstraint:
    """Forbids the move from `source` to `target` that arrives at `step`, or through `until`."""

    source: Location
    target: Location
    step: int
    until: int | None = None
    agent: Hashable | None = None
    soft: bool = False


@dataclass(frozen=True)
class Reservation:
    """The path of a robot outside the problem: one location a step, from `start_step` on.

    Agents keep the problem's robustness from it. The robot stays on its last location for good,
    unless `stays` is false.
    """

    path: Sequence[Location]
    start_step: int = 0
    stays: bool = True


@dataclass(frozen=True)
class Zone:
    """At no step are more than `capacity` agents on these locations.

    The robots of reserved paths count too. Where they alone fill the zone, agents keep out of it.
    Zones may overlap. `name` is for messages.
    """

    locations: Collection[Location]
    capacity: int
    name: str = ""
