"""`mapf_planner._kernels.resources`. Times are ticks, and costs are steps."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ._fleet_kernels import Profile
from ._kernels import Budget

_Windows = Sequence[tuple[int, int, int]]

class Network:
    def __init__(
        self, profile: Profile, margin: int, can_stop: bool, start: int, reserved: ArrayLike
    ) -> None: ...
    def least_visit(self, resource: int) -> int: ...
    def degree(self, place: int) -> int: ...
    def headway(self, place: int) -> int: ...

class Trip:
    def __init__(
        self,
        network: Network,
        agent: int,
        start: tuple[Any, ...],
        goal: int,
        goal_offset: tuple[Any, ...] | None,
        yaw: float | None,
    ) -> None: ...

class Path:
    @property
    def cost(self) -> float: ...
    def actions(self) -> list[tuple[int, int, int, int, int]]: ...
    def waypoints(self) -> list[tuple[int, bool, int, int, int]]: ...
    def continuation(self) -> tuple[int, int | None, list[tuple[int, int, int]]]: ...
    def conflicts(self, other: Path) -> list[tuple[int, int, int, int, int, int, int]]: ...

class Table:
    def __init__(self, network: Network) -> None: ...
    def set(self, agent: int, path: Path | None) -> None: ...
    def colliding(self, agent: int, path: Path) -> list[int]: ...
    def crowds(self, among: Sequence[int]) -> list[tuple[int, int, int, list[int]]]: ...

class Constraints:
    def __init__(
        self,
        not_on: _Windows = ...,
        not_entering: _Windows = ...,
        not_taking: _Windows = ...,
        landmarks: _Windows = ...,
    ) -> None: ...
    @staticmethod
    def not_through(first: int, last: int, begins: int, ends: int) -> Constraints: ...
    @staticmethod
    def around(paths: Sequence[Path]) -> Constraints: ...
    @property
    def takes_corridor(self) -> bool: ...
    def merged(self, more: Constraints) -> Constraints: ...
    def avoided_by(self, path: Path) -> bool: ...

def find_path(
    trip: Trip,
    constraints: Constraints,
    table: Table | None,
    reserved: bool,
    most: float,
    weight: float,
    budget: Budget,
) -> Path | None: ...
