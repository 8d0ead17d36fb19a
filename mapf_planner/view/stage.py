"""Lays a floor, a lane graph or both out in a scene's cells, and takes metres to those cells."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.errors import InputError
from ..model.graph import Grid
from ..model.lanes.graph import LaneGraph
from ..model.maps.floor import Floor, FloorOptions
from ..model.units import Lattice, Pose
from .scene import LaneLayer, Scene, Trace

MAX_POSITIONS = 1_000_000
"""A page holds no more, which keeps it to a few megabytes."""

_MOST_SIDE = 1000
"""Cells. A larger lane graph gets larger ones."""
_MOST_WALL_SIDE = 2500
_SHORTEST_STEP = 0.1


@dataclass(frozen=True)
class Stage:
    """All of a scene but its robots. `robot_radius` is in metres."""

    grid: Grid
    lattice: Lattice
    robot_radius: float
    lanes: LaneLayer | None = None

    @classmethod
    def of(
        cls, floor: Floor | None, lanes: LaneGraph | None = None, robot_radius: float | None = None
    ) -> "Stage":
        """Show a floor's grid, or else lanes, over the floor's map if there is one."""
        if robot_radius is None:
            robot_radius = floor.options.robot_radius if floor else FloorOptions.robot_radius
        if lanes is None:
            if floor is None:
                raise InputError("a scene needs a map or a lane graph")
            return cls(floor.grid, floor.lattice, robot_radius)
        lattice = _lattice_around(floor, lanes, robot_radius)
        stage = cls(Grid(np.ones((lattice.height, lattice.width), bool)), lattice, robot_radius)
        layer = LaneLayer(lanes, lattice, stage.in_cells(lanes.point_array()))
        if floor is not None:
            walls, pixel = _walls(floor)
            x, y = stage.in_cells(floor.occupancy.origin[:2]).tolist()
            layer = replace(layer, walls=walls, corner=(x, y), pixel=pixel / lattice.cell_size)
        return replace(stage, lanes=layer)

    def in_cells(self, points: ArrayLike) -> NDArray[np.float64]:
        """Convert one point, or rows of them, from metres."""
        local = self.lattice.origin.to_local(*np.asarray(points, float).T)
        return np.stack(local, axis=-1) / self.lattice.cell_size - 0.5

    def scene(
        self, robots: Sequence[Trace], title: str, caption: str, step_seconds: float, y_up: bool
    ) -> Scene:
        radius = self.robot_radius / self.lattice.cell_size
        return Scene(self.grid, robots, title, y_up, step_seconds, radius, caption, self.lanes)

    def play(
        self, trajectories: Mapping[str, Any], title: str, caption: str = "", y_up: bool = True
    ) -> Scene:
        """Make a scene of a plan in continuous time: rows [seconds, x, y] for each robot."""
        tables = {name: np.asarray(rows, float) for name, rows in trajectories.items()}
        total = sum(table[-1, 0] for table in tables.values())
        step = _SHORTEST_STEP * max(math.ceil(total / MAX_POSITIONS / _SHORTEST_STEP), 1)
        robots = []
        for name, table in tables.items():
            times = np.arange(max(math.ceil(table[-1, 0] / step - 1e-9), 0) + 1) * step
            points = self.in_cells(
                np.stack([np.interp(times, table[:, 0], table[:, k]) for k in (1, 2)], 1)
            )
            robots.append(Trace(name, points, goals=[(0, (points[-1, 0], points[-1, 1]))]))
        return self.scene(robots, title, caption, step, y_up)


def _lattice_around(floor: Floor | None, lanes: LaneGraph, radius: float) -> Lattice:
    """Cover the lanes and the free floor with cells that are a little wider than a robot."""
    frame = floor.occupancy.origin if floor else Pose(0.0, 0.0)
    points = np.stack(frame.to_local(*lanes.point_array().T), axis=1)
    if floor is not None:
        blocked = floor.obstacles[0].blocked
        columns, rows = (np.flatnonzero(~blocked.all(axis=axis)) for axis in (0, 1))
        if len(rows):
            corners = [(columns[0], rows[0]), (columns[-1] + 1, rows[-1] + 1)]
            points = np.vstack([points, np.array(corners) * floor.occupancy.resolution])
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else np.zeros((2, 2))
    size = max(radius / Scene.robot_radius, 0.1, float((high - low).max()) / _MOST_SIDE)
    width, height = (np.ceil((high - low) / size).astype(int) + 2).tolist()
    x, y = ((low + high) / 2 - np.array([width, height]) * size / 2).tolist()
    return Lattice(Pose(*frame.to_world(x, y), frame.yaw), size, width, height)


def _walls(floor: Floor) -> tuple[NDArray[np.bool_], float]:
    """Return the pixels that no robot may touch, merged if there are many, and their side."""
    pixels, walls = floor.occupancy, floor.obstacles[0].blocked
    merge = math.ceil(max(walls.shape) / _MOST_WALL_SIDE)
    for axis in (0, 1) if merge > 1 else ():
        walls = np.logical_or.reduceat(walls, np.arange(0, walls.shape[axis], merge), axis=axis)
    side = pixels.resolution * merge
    if floor.keepout is not None:
        y, x = ((np.arange(count) + 0.5) * side for count in walls.shape)
        walls = walls | floor.keepout.is_occupied(*pixels.origin.to_world(x, y[:, None]))
    return walls, side
