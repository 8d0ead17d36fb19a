"""Collects where robots are at each step of a run, and makes a scene of it."""

from collections.abc import Mapping

import numpy as np

from ..model.floor import Floor
from ..model.units import Point
from .scene import Scene, Trace

MAX_POSITIONS = 1_000_000
"""A film ends here, which keeps its page to a few megabytes."""


class Film:
    def __init__(self, floor: Floor, step_seconds: float) -> None:
        self._floor, self._step_seconds = floor, step_seconds
        self._tracks: dict[str, tuple[int, list[Point], list[tuple[int, Point | None]]]] = {}
        self._steps = self._positions = 0
        self.is_cut = False

    def add(self, positions: Mapping[str, Point], goals: Mapping[str, Point]) -> None:
        """Add a step, in metres."""
        self.is_cut = self._positions >= MAX_POSITIONS
        if self.is_cut:
            return
        for name, position in positions.items():
            first, points, changes = self._tracks.setdefault(name, (self._steps, [], []))
            points += [*points[-1:] * (self._steps - first - len(points)), position]
            if not changes or changes[-1][1] != goals.get(name):
                changes.append((self._steps, goals.get(name)))
        self._steps += 1
        self._positions += max(len(positions), 1)

    def scene(self, title: str, caption: str, y_up: bool = True) -> Scene:
        floor, lattice = self._floor, self._floor.lattice

        def in_cells(points: list[Point]) -> list[Point]:
            local = np.stack(lattice.origin.to_local(*np.array(points).T), axis=1)
            return list(map(tuple, (local / lattice.cell_size - 0.5).tolist()))

        traces = [
            Trace(
                name,
                in_cells(points),
                first,
                [(t, goal and in_cells([goal])[0]) for t, goal in changes],
            )
            for name, (first, points, changes) in self._tracks.items()
        ]
        if self.is_cut:
            caption += f" · the first {self._steps:,} steps"
        radius = floor.options.robot_radius / lattice.cell_size
        return Scene(floor.grid, traces, title, y_up, self._step_seconds, radius, caption)
