"""Converts between the solvers' vertices and the world's metres."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Point = tuple[float, float]

TOLERANCE = 1e-6
"""Metres. Shapes that overlap by less only touch."""


class Pose(NamedTuple):
    """A position in metres and a heading in radians. It also serves as a frame."""

    x: float
    y: float
    yaw: float = 0.0

    def to_world(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Take numbers or arrays from this pose's frame to the frame that the pose is in."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.x + cos * x - sin * y, self.y + sin * x + cos * y

    def to_local(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Undo `to_world`."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        x, y = x - self.x, y - self.y
        return cos * x + sin * y, cos * y - sin * x


ORIGIN = Pose(0.0, 0.0)


def degrees_warning(what: str, yaw: float) -> list[str]:
    """Word a warning if a heading is more than a full turn, and so probably in degrees."""
    if abs(yaw) <= 6.3:  # A full turn, rounded up as people write it.
        return []
    remedy = f"if you meant {yaw:g} degrees, write {math.radians(yaw):.4f}"
    return [f"{what} has the heading {yaw:g}, which is read as radians; {remedy}"]


def quaternion_from_yaw(yaw: float) -> tuple[float, float, float, float]:
    """Return (x, y, z, w) for a turn about the vertical."""
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def yaw_from_quaternion(x: float, y: float, z: float, w: float) -> float:
    """Return the heading of a quaternion of any length. An all-zero one has heading 0."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


@dataclass(frozen=True)
class Lattice:
    """Where a grid's cells lie. `origin` is the outer corner of cell (0, 0).

    Cell (x, y) is vertex y * width + x, with x and y along the origin's axes.
    """

    origin: Pose
    cell_size: float
    width: int
    height: int

    def vertex_at(self, x: float, y: float) -> int | None:
        """Return the cell that holds a position, or None if there is none."""
        along, across = self.origin.to_local(x, y)
        # A position on a border belongs to the higher cell, whichever way rounding went.
        column, row = along / self.cell_size + 1e-9, across / self.cell_size + 1e-9
        if not (0 <= column < self.width and 0 <= row < self.height):
            return None
        return int(row) * self.width + int(column)

    def centre(self, vertex: int) -> Point:
        row, column = divmod(int(vertex), self.width)
        return self.origin.to_world((column + 0.5) * self.cell_size, (row + 0.5) * self.cell_size)

    def centres(self, vertices: ArrayLike) -> NDArray[np.float64]:
        """Return one row (x, y) per vertex."""
        rows, columns = np.divmod(np.asarray(vertices, np.int64), self.width)
        x, y = self.origin.to_world((columns + 0.5) * self.cell_size, (rows + 0.5) * self.cell_size)
        return np.stack([x, y], axis=-1)

    def covered(self, x: float, y: float, radius: float) -> list[int]:
        """Return, in rising order, the cells whose square a disc overlaps by more than a touch."""
        along, across = self.origin.to_local(x, y)
        if not math.isfinite(along + across):
            return []
        reach = max(radius - TOLERANCE, TOLERANCE)
        columns = self._gaps(along, reach, self.width)
        return [
            row * self.width + column
            for row, dy in self._gaps(across, reach, self.height)
            for column, dx in columns
            if math.hypot(dx, dy) < reach
        ]

    def _gaps(self, at: float, reach: float, count: int) -> list[tuple[int, float]]:
        """Pair each cell in reach along one axis with its distance from `at`."""
        size = self.cell_size
        first, last = max(int((at - reach) // size), 0), min(int((at + reach) // size), count - 1)
        return [(i, max(i * size - at, at - (i + 1) * size, 0.0)) for i in range(first, last + 1)]


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)
