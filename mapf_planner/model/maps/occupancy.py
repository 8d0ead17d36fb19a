"""A map in pixels, as map_server publishes it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..graph import Grid
from ..limits import MAX_METRES, MAX_PIXELS, MAX_SIDE
from ..units import ORIGIN, Pose

UNKNOWN = -1
FREE = 0
INSCRIBED = 99
"""In a costmap: a robot whose centre is here touches an obstacle."""
OCCUPIED = 100

_LEAST_RESOLUTION, _MOST_RESOLUTION = 1e-4, 1e3


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """`data[y, x]` is -1 (unknown) or 0 (free) to 100 (occupied); row 0 has the lowest y.

    `origin` is the outer corner of pixel (0, 0), and `resolution` a pixel's side in metres.
    `warnings` holds what the map's reader found suspect.
    """

    data: NDArray[np.int8]
    resolution: float
    origin: Pose = ORIGIN
    frame_id: str = "map"
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        data = np.asarray(self.data)
        if data.ndim != 2 or data.dtype.kind not in "iu":
            raise InputError("a map's data must be a table of whole numbers")
        check_size(data.shape[1], data.shape[0])
        for value in (int(data.min()), int(data.max())):
            if not UNKNOWN <= value <= OCCUPIED:
                raise InputError(f"the map holds the value {value}; use -1 (unknown) or 0 to 100")
        if not _LEAST_RESOLUTION <= self.resolution <= _MOST_RESOLUTION:
            raise InputError(
                f"the map's resolution must be between {_LEAST_RESOLUTION} and "
                f"{_MOST_RESOLUTION:g} metres a pixel, not {self.resolution}"
            )
        if not all(abs(value) <= MAX_METRES for value in self.origin):
            raise InputError(f"the map's origin {tuple(self.origin)} is not a usable position")
        object.__setattr__(self, "data", np.ascontiguousarray(data, np.int8))
        object.__setattr__(self, "resolution", _as_written(self.resolution))
        object.__setattr__(self, "origin", Pose(*map(float, self.origin)))

    @classmethod
    def from_flat(
        cls,
        width: int,
        height: int,
        data: Any,
        resolution: float,
        origin: Pose,
        frame_id: str = "map",
    ) -> "OccupancyMap":
        """Make a map from the fields of a `nav_msgs/OccupancyGrid`."""
        check_size(width, height)
        if len(data) != width * height:
            raise InputError(
                f"the map is {width} x {height} = {width * height:,} pixels, "
                f"but its data has {len(data):,}"
            )
        flat = np.frombuffer(data, np.int8) if isinstance(data, bytes) else np.asarray(data)
        return cls(flat.reshape(height, width), resolution, origin, frame_id)

    @classmethod
    def from_grid(cls, grid: Grid, cell_size: float, frame_id: str = "map") -> "OccupancyMap":
        """Make a map with one pixel per cell, in which cell (x, y) is pixel (x, y)."""
        data = np.where(grid.free, np.int8(FREE), np.int8(OCCUPIED))
        return cls(data, cell_size, ORIGIN, frame_id)

    @property
    def width(self) -> int:
        return int(self.data.shape[1])

    @property
    def height(self) -> int:
        return int(self.data.shape[0])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, OccupancyMap)
            and (self.resolution, self.origin) == (other.resolution, other.origin)
            and self.frame_id == other.frame_id
            and np.array_equal(self.data, other.data)
        )

    def __hash__(self) -> int:
        return hash((self.data.shape, self.resolution, self.origin, self.frame_id))

    def value_at(self, x: float, y: float) -> int | None:
        """Return the value of the pixel that holds a position, or None off the map."""
        along, across = self.origin.to_local(x, y)
        column, row = along / self.resolution + 1e-9, across / self.resolution + 1e-9
        if not (0 <= column < self.width and 0 <= row < self.height):
            return None
        return int(self.data[int(row), int(column)])

    def is_occupied(self, x: NDArray[Any], y: NDArray[Any]) -> NDArray[np.bool_]:
        """Tell for each position whether it lies on a pixel of value 100."""
        along, across = self.origin.to_local(x, y)
        columns = np.clip(along // self.resolution + 1, 0, self.width + 1).astype(int)
        rows = np.clip(across // self.resolution + 1, 0, self.height + 1).astype(int)
        return np.pad(self.data == OCCUPIED, 1)[rows, columns]

    def looks_inflated(self) -> bool:
        """Tell whether inscribed pixels line the obstacles, as in an inflated nav2 costmap."""
        inscribed = self.data == INSCRIBED
        if not inscribed.any():
            return False
        occupied = self.data == OCCUPIED
        lower = (self.data >= FREE) & (self.data < INSCRIBED)
        return _contacts(occupied, inscribed) > 9 * _contacts(occupied, lower)


def check_size(width: int, height: int) -> None:
    """Refuse a map that is empty or past the limits."""
    if width < 1 or height < 1:
        raise InputError(f"the map is empty: {width} x {height} pixels")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"the map has {width:,} x {height:,} pixels; "
            f"the limits are {MAX_SIDE:,} a side and {MAX_PIXELS:,} in all"
        )


def _as_written(resolution: float) -> float:
    """Undo a message's float32, which turns 0.05 into 0.05000000074."""
    single = np.float32(resolution)
    return float(str(single)) if float(single) == float(resolution) else float(resolution)


def _contacts(a: NDArray[np.bool_], b: NDArray[np.bool_]) -> int:
    """Count the pixel sides that have `a` on one hand and `b` on the other."""
    pairs = ((a[1:], b[:-1]), (a[:-1], b[1:]), (a[:, 1:], b[:, :-1]), (a[:, :-1], b[:, 1:]))
    return sum(int(np.count_nonzero(one & other)) for one, other in pairs)
