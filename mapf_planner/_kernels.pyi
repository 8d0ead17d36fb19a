"""The C++ inner loops. The headers in kernels/ say what each does.

A bad argument raises `ValueError` or `TypeError`. A call that takes
a `Budget` raises `OutOfBudgetError` when that is spent. A table must not be changed while another
thread searches it.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _fleet_kernels, _resource_kernels

class OutOfBudgetError(Exception): ...

fleet = _fleet_kernels
resources = _resource_kernels

class Budget:
    seconds_left: float
    def __init__(self, seconds: float, work_limit: int = 0) -> None: ...
    @property
    def work(self) -> int: ...
    def spend(self, units: int, /) -> int: ...
    def check(self) -> None: ...
    def set_alarm(self, work: int, alarm: Callable[[], None] | None, /) -> None: ...

class Passages:
    """The searches take the resources of fixed robots, the others' places and robot 0's goal."""

    def __init__(
        self,
        parts: ArrayLike,
        ends: ArrayLike,
        takes: ArrayLike,
        passes: ArrayLike,
        capacities: ArrayLike,
    ) -> None: ...
    def takes(self, place: int, /) -> list[int]: ...
    def push_through(
        self,
        kept: Sequence[int],
        places: Sequence[int],
        goal: int,
        budget: Budget,
        waiting: Sequence[tuple[int, int]],
        keep_clear: Sequence[int],
        may_strand: bool,
        clears_way: bool,
        greed: int,
        seed: int,
        /,
    ) -> list[tuple[int, int]] | None: ...
    def counts_allow(
        self, kept: Sequence[int], places: Sequence[int], goal: int, budget: Budget, /
    ) -> bool: ...
    def try_every_move(
        self, kept: Sequence[int], places: Sequence[int], goal: int, budget: Budget, /
    ) -> list[tuple[int, int]] | None: ...
    def surroundings(
        self, kept: Sequence[int], places: Sequence[int], goal: int, budget: Budget, /
    ) -> tuple[list[int], list[int]]: ...

class LaneNetwork:
    def __init__(
        self,
        points: ArrayLike,
        ends: ArrayLike,
        speeds: ArrayLike,
        radius: float,
        acceleration: float,
        turn_rate: float,
        zones: Sequence[tuple[int, Sequence[int], Sequence[tuple[int, float, float]]]],
    ) -> None:
        """A zone is its capacity, its nodes, and stretches (lane, from, to) in metres."""
    def degree(self, node: int, /) -> int:
        """Count the nodes that a lane joins to this one, in either direction."""

class Journey:
    def __init__(
        self,
        network: LaneNetwork,
        start: int,
        goal: int,
        start_heading: float,
        goal_heading: float,
        tabulate: bool,
        budget: Budget,
    ) -> None: ...

class LanePath:
    @property
    def cost(self) -> float: ...
    @property
    def arrival(self) -> float: ...
    def actions(self) -> list[tuple[int, int, float, float, float]]:
        """Return (source, target, start, end, top speed) for each move and wait."""
    def passing(self, action: int, node: int, /) -> tuple[float, float]:
        """Return from when to when an action leaves no room for a robot on the node."""
    def conflicts(self, other: LanePath, /) -> list[tuple[int, int, float, float]]: ...

class LaneTable:
    def __init__(self, network: LaneNetwork) -> None: ...
    def set(self, agent: int, path: LanePath | None, /) -> None: ...
    def colliding(self, agent: int, path: LanePath, /) -> list[int]: ...
    def crowds(self, among: Sequence[int], /) -> list[tuple[int, float, float, list[int]]]:
        """Return (zone, begin, end, agents) for each time that a zone has one robot too many."""

class LaneConstraints:
    def __init__(self, earliest: float = 0.0, latest: float = ...) -> None: ...
    @staticmethod
    def on_move(
        path: LanePath, action: int, seconds: float, other: LanePath, barred: int, /
    ) -> tuple[LaneConstraints, LaneConstraints, LaneConstraints]:
        """Return the ban, the landmark and the claim."""
    @staticmethod
    def off_goal(path: LanePath, since: float, /) -> LaneConstraints: ...
    @staticmethod
    def around(paths: Sequence[LanePath], /) -> LaneConstraints: ...
    @staticmethod
    def not_through(path: LanePath, first: int, last: int, until: float, /) -> LaneConstraints: ...
    @staticmethod
    def out_of_zone(zone: int, begin: float, end: float, /) -> LaneConstraints: ...
    @property
    def takes_corridor(self) -> bool: ...
    def merged(self, more: LaneConstraints, /) -> LaneConstraints: ...
    def avoided_by(self, path: LanePath, /) -> bool: ...

def find_lane_path(
    journey: Journey,
    constraints: LaneConstraints,
    table: LaneTable | None,
    agent: int,
    reserved: bool,
    most: float,
    weight: float,
    budget: Budget,
) -> LanePath | None: ...

class Graph:
    def __init__(self, size: int, edges: ArrayLike, width: int) -> None: ...
    def onward(self, vertex: int, /) -> list[int]: ...
    def neighbours(self, vertex: int, /) -> list[int]: ...

class Distances:
    @staticmethod
    def exact(graph: Graph, goals: Sequence[int], closed: Sequence[int] = ()) -> Distances: ...
    @staticmethod
    def to_each(graph: Graph, goals: Sequence[int]) -> list[Distances]:
        """Return exact distances to each goal apart."""
    @staticmethod
    def resumable(graph: Graph, goal: int, start: int) -> Distances: ...
    @staticmethod
    def manhattan(graph: Graph, goal: int) -> Distances: ...
    def around(self, closed: Sequence[int], /) -> Distances:
        """Return exact distances to the same goals that avoid some vertices."""
    def at(self, vertex: int, /) -> int | None: ...

class Path:
    start: int
    end: int
    moves: int
    stays: bool
    def __init__(self, vertices: ArrayLike, start: int = 0, stays: bool = True) -> None: ...
    @staticmethod
    def through(vertices: Sequence[int], steps: Sequence[int]) -> Path: ...
    def at(self, step: int, /) -> int: ...
    def array(self) -> NDArray[np.int32]: ...
    def since(self, step: int, /) -> Path: ...
    def entries(self) -> tuple[list[int], list[int]]:
        """Return the vertices entered, and the step of each entry."""

class Zones:
    def __init__(
        self, graph: Graph, vertices: Sequence[Sequence[int]], capacities: Sequence[int]
    ) -> None: ...

class PathTable:
    empty: bool
    def __init__(self, graph: Graph, robustness: int, zones: Zones | None = None) -> None: ...
    def overloads(self, paths: Sequence[Path], /) -> list[tuple[int, int, list[int], int]]:
        """Return (zone, step, indices of the paths in it, its room) where they would overfill."""
    def set(self, agent: int, path: Path | None, weight: int = 1) -> None: ...
    def get(self, agent: int, /) -> Path | None: ...
    def collisions(self) -> list[tuple[int, int]]: ...
    def visits(self, vertex: int, /) -> list[tuple[int, int, int]]:
        """Return (first step, last step, agent) for each stay on the vertex, in order."""

class Constraints:
    """A ban is (source or -1, vertex, first step, last step); a landmark is (step, vertex)."""

    has_soft: bool
    def __init__(
        self,
        bans: Sequence[tuple[int, int, int, int]] = (),
        soft: Sequence[tuple[int, int, int, int]] = (),
        landmarks: Sequence[tuple[int, int]] = (),
        earliest: int = 0,
        latest: int = ...,
    ) -> None: ...
    def merged(self, other: Constraints, /) -> Constraints: ...
    def admits(self, path: Path, /) -> bool: ...
    def __len__(self) -> int: ...

class Task:
    distances: Distances
    start: int
    horizon: int
    def __init__(
        self,
        distances: Distances,
        reserved: PathTable,
        start: int,
        start_time: int,
        constraints: Constraints,
    ) -> None: ...
    def allows(self, source: int, vertex: int, step: int, /) -> bool: ...

class Mdd:
    size: int
    bound: int
    @staticmethod
    def build(task: Task, bound: int, max_nodes: int, budget: Budget) -> Mdd | None: ...
    def contains(self, vertex: int, step: int, /) -> bool: ...
    def survives(self, constraints: Constraints, /) -> bool: ...
    def width(self, step: int, /) -> int: ...
    def ban_level(self, step: int, /) -> Constraints: ...

class Cluster:
    members: list[int]
    cost: int
    inner: list[Cluster]
    def __init__(self, members: Sequence[int], cost: int, inner: Sequence[Cluster]) -> None: ...

class JointSearch:
    paths: list[Path]
    lower_bound: int
    expanded: int
    duplicates: int
    def __init__(
        self,
        tasks: Sequence[Task],
        objective: str,
        decompose: bool,
        avoid: PathTable | None,
        good_enough: int,
        max_cost: int,
        keep_time: bool,
        detect_duplicates: bool,
    ) -> None: ...
    def run(self, budget: Budget, work: int, /) -> bool: ...

class Configuration:
    finished: bool

class Pibt:
    def __init__(
        self, tasks: Sequence[Task], rotations: bool, guides: Sequence[Path], seed: int
    ) -> None: ...
    def first(self) -> Configuration: ...
    def options(self, configuration: Configuration, rank: int, /) -> list[int]: ...
    def step(
        self, configuration: Configuration, forced: Sequence[int], budget: Budget, /
    ) -> Configuration | None: ...

class Flows:
    routes: list[Path]
    def __init__(
        self, tasks: Sequence[Task], oncoming_in_aisle: int, oncoming: int, crowd: int, parked: int
    ) -> None: ...
    def reroute(self, agent: int, budget: Budget, /) -> None: ...

def find_conflicts(a: Path, b: Path, robustness: int) -> list[tuple[int, int, int, int]]: ...
def least_delays(
    dependencies: Sequence[tuple[int, int, Sequence[tuple[int, int]]]],
    clusters: Sequence[Cluster],
    table: PathTable | None,
    budget: Budget,
) -> tuple[int, int]: ...
def dead_step(a: Mdd, b: Mdd, robustness: int, budget: Budget) -> int | None: ...
def find_path(
    task: Task,
    budget: Budget,
    avoid: PathTable | None = None,
    agent: int = -1,
    fuel: bool = False,
    good_enough: int = 0,
    max_cost: int = ...,
    keep_time: bool = False,
) -> tuple[Path | None, int]: ...
def sipp(
    task: Task, budget: Budget, latest: int = ..., stay: bool = True, seed: int = 0
) -> Path | None: ...
def distance_transform(blocked: NDArray[np.bool_]) -> NDArray[np.float32]: ...
def least_slack(
    slack: NDArray[np.float32], x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike
) -> NDArray[np.float32] | float: ...
def grow_regions(
    slack: NDArray[np.float32], sources: ArrayLike, comfortable: float, diagonal: float
) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
def agitated_path(task: Task, budget: Budget, agitation: int, seed: int) -> Path | None: ...
def to_paths(configurations: Sequence[Configuration]) -> list[Path]: ...
def retime(
    paths: Sequence[Path],
    starts: Sequence[int],
    ready: Sequence[int],
    robustness: int,
    tasks: Sequence[Task],
    budget: Budget,
) -> list[Path]: ...
def in_the_way(
    task: Task, agent: int, movable: int, count: int, seed: int, budget: Budget
) -> list[int]: ...
def passing_near(
    table: PathTable, vertex: int, step: int, movable: int, count: int, budget: Budget
) -> list[int]: ...
