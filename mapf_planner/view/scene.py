"""What a page shows: a grid or lanes, and robots on them. Cell (x, y) has its centre at (x, y)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.errors import InputError
from ..model.graph import Grid
from ..model.lanes.graph import LaneGraph
from ..model.limits import MAX_CELLS
from ..model.units import Lattice

Point = tuple[float, float]

ON_GOAL = 0.25
"""How near its goal, in cells, a robot counts as being there."""
_STANDING = 1e-3
"""A robot that moves less than this many cells in a step stands still."""


class Leg(NamedTuple):
    """A robot has `goal` from step `first` on, and its path there ends at step `last`."""

    first: int
    last: int
    goal: Point | None
    arrives: bool


@dataclass(frozen=True)
class Trace:
    """One robot: a position per step from `first_step` on. It then stays on the last.

    Each of `goals` is the scene's step from which the robot has that goal, or None for no goal.
    """

    name: str
    positions: Sequence[Point] | NDArray[Any]
    first_step: int = 0
    goals: Sequence[tuple[int, Point | None]] = ()

    def points(self) -> NDArray[np.float64]:
        """Return the positions as an array, or raise `InputError` if they cannot be drawn."""
        try:
            points = np.asarray(self.positions, float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.shape[1:] != (2,) or not len(points) or not (abs(points) <= MAX_CELLS).all():
            raise InputError(f"robot {self.name!r} needs one (x, y) per step, near the grid")
        return points

    def legs(self) -> list[Leg]:
        """Cut the trace where its goal changes. A leg ends with its last arrival at the goal."""
        points, legs = self.points(), []
        goals = sorted(self.goals, key=lambda change: change[0])
        final = len(points) - 1
        for index, (step, goal) in enumerate(goals):
            until = goals[index + 1][0] - self.first_step if index + 1 < len(goals) else final
            begin, end = (min(max(at, 0), final) for at in (step - self.first_step, until))
            if goal is None:
                legs.append(Leg(int(step), int(step), None, False))
                continue
            if not np.isfinite(goal).all():
                raise InputError(f"robot {self.name!r} has the goal {goal}, which is no place")
            there = np.hypot(*(points[begin : end + 1] - goal).T) <= ON_GOAL
            arrivals = np.flatnonzero(there & ~np.append(False, there[:-1]))
            last = self.first_step + (begin + arrivals[-1] if len(arrivals) else end)
            place = float(goal[0]), float(goal[1])
            legs.append(Leg(int(step), int(last), place, len(arrivals) > 0))
        return legs

    def waits(self) -> NDArray[np.float64]:
        """Return its position for each step in which it stood still short of its goal."""
        points, legs = self.points(), self.legs()
        waiting = np.zeros(len(points) - 1, bool)
        for leg in legs:
            if leg.goal is not None:
                steps = slice(*(max(step - self.first_step, 0) for step in leg[:2]))
                waiting[steps] = np.hypot(*(points[:-1][steps] - leg.goal).T) > ON_GOAL
        return points[:-1][waiting & (np.hypot(*np.diff(points, axis=0).T) < _STANDING)]


@dataclass(frozen=True, eq=False)
class LaneLayer:
    """A lane graph that is drawn in place of the grid. `points` are its nodes, in cells.

    `lattice` says where the cells lie in metres. `walls[y, x]` are a map's pixels, of `pixel` cells
    a side, with the outer corner of the first at `corner`.
    """

    graph: LaneGraph
    lattice: Lattice
    points: NDArray[np.float64]
    walls: NDArray[np.bool_] | None = None
    corner: Point = (0.0, 0.0)
    pixel: float = 1.0


@dataclass(frozen=True)
class Scene:
    """`y_up` puts row 0 at the bottom, as on a map in metres. `robot_radius` is in cells."""

    grid: Grid
    robots: Sequence[Trace]
    title: str = "Plan"
    y_up: bool = False
    step_seconds: float | None = None
    robot_radius: float = 0.36
    caption: str = ""
    lanes: LaneLayer | None = None

    def waits(self) -> list[tuple[float, float, int]]:
        """Return for each cell where robots stood short of their goals, and for how many steps."""
        places = np.concatenate([np.zeros((0, 2)), *(robot.waits() for robot in self.robots)])
        _, cells, counts = np.unique(np.rint(places) @ (1, 1j), False, True, True)
        x, y = ((np.bincount(cells, at) / counts).round(2).tolist() for at in places.T)
        return list(zip(x, y, counts.tolist(), strict=True))
