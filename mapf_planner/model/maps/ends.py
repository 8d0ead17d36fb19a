"""Paths in metres that start and end on real poses instead of cell centres, where that is safe."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..units import TOLERANCE, Point
from .floor import Floor

_End = tuple[int, int]
"""A robot's index, and the step of its path's first or last position."""


class Motion:
    """Robots that drive straight and evenly from one position a step to the next, and then stay.

    They begin on the centres of `paths`, which must be a valid plan on the floor.
    """

    def __init__(self, floor: Floor, paths: Sequence[Sequence[int]]) -> None:
        self._floor = floor
        self._lengths = [len(path) for path in paths]
        self._points = np.empty((len(paths), max(self._lengths, default=0) + 1, 2))
        self._visitors: defaultdict[int, set[int]] = defaultdict(set)
        self._stray = 0.0
        """How far any position has been from its cell's centre."""
        for robot, path in enumerate(paths):
            self._points[robot, : len(path)] = floor.lattice.centres(path).round(9)
            self._points[robot, len(path) :] = self._points[robot, len(path) - 1]
            for vertex in path:
                self._visitors[vertex].add(robot)
        self._centres = {
            (robot, step): self._point(robot, step)
            for robot, length in enumerate(self._lengths)
            for step in (0, length - 1)
        }

    def paths(self) -> list[list[Point]]:
        rows = zip(self._points, self._lengths, strict=True)
        return [[(x, y) for x, y in points[:length].tolist()] for points, length in rows]

    def move(self, end: _End, point: Point | None) -> None:
        """Put a path's end on a point, or with None back on its cell's centre."""
        robot, step = end
        centre = self._centres[end]
        stop = None if step == self._lengths[robot] - 1 else step + 1
        self._points[robot, step:stop] = point or centre
        self._stray = max(self._stray, math.dist(point or centre, centre))

    def touches_obstacle(self, end: _End) -> bool:
        """Tell whether the robot touches anything between this end and the position next to it."""
        robot, step = end
        beside = self._point(robot, step - 1 if step else 1)
        return not self._floor.is_clear(self._point(robot, step), beside)

    def touched_robot(self, end: _End) -> int | None:
        """Return a robot that this one overlaps while it leaves, nears or rests on this end."""
        robot, step = end
        first, stop = max(step - 1, 0), None if step == self._lengths[robot] - 1 else 2
        lattice, width = self._floor.lattice, 2 * self._floor.options.robot_radius
        # Each of the two is within one move and the stray of a centre on its own path.
        near = lattice.covered(
            *self._centres[end], width + 2 * self._stray + 1.5 * lattice.cell_size
        )
        others = sorted({other for v in near for other in self._visitors.get(v, ())} - {robot})
        gaps = _least_lengths(self._points[others, first:stop] - self._points[robot, first:stop])
        overlapping = np.flatnonzero((gaps < width - TOLERANCE).any(axis=1))
        return others[overlapping[0]] if len(overlapping) else None

    def _point(self, robot: int, step: int) -> Point:
        x, y = self._points[robot, step].tolist()
        return x, y


def with_real_ends(
    floor: Floor, paths: Sequence[Sequence[int]], starts: Sequence[Point], goals: Sequence[Point]
) -> list[list[Point]]:
    """Return a position per step: cell centres, but the real start and goal wherever they are safe.

    An end is safe if the robot then touches no obstacle and no other robot. A robot whose path has
    one entry never moves, so that entry is its start.
    """
    motion = Motion(floor, paths)
    wanted = {(robot, len(paths[robot]) - 1): goal for robot, goal in enumerate(goals)}
    wanted |= {(robot, 0): start for robot, start in enumerate(starts)}

    def is_unsafe(end: _End) -> bool:
        return motion.touches_obstacle(end) or motion.touched_robot(end) is not None

    # All are tried at once, since a real pose may be clear of another but not of that one's centre.
    for end, point in wanted.items():
        motion.move(end, point)
    kept, dropped = list(wanted), []
    changed = True
    while changed:
        changed = False
        for end in list(kept):
            if is_unsafe(end):
                motion.move(end, None)
                kept.remove(end)
                dropped.append(end)
                changed = True
    for end in reversed(dropped):
        motion.move(end, wanted[end])
        if is_unsafe(end):
            motion.move(end, None)
    return motion.paths()


def _least_lengths(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return how short each vector [robot, step] gets as it changes evenly into the next."""
    start, change = vectors[:, :-1], np.diff(vectors, axis=1)
    share = -(start * change).sum(axis=2) / np.maximum((change * change).sum(axis=2), 1e-30)
    return np.linalg.norm(start + change * share.clip(0, 1)[:, :, None], axis=2)
