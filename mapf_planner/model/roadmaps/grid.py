"""A planning grid as a roadmap: each cell is a place and a resource."""

import math
from collections.abc import Container, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..graph import DIRECTIONS, Grid
from ..maps.areas import Areas
from ..maps.floor import Floor, PlaceError, Spot
from ..maps.site import SiteZone
from ..units import Point, Pose
from .bodies import DiscOnGrid
from .roadmap import Roadmap

_SAME_CELL = 1e-4
"""The share of a cell by which two grids may differ, and still have the same cells."""


class GridRoadmap(Roadmap):
    has_equal_lanes = True

    def __init__(self, floor: Floor) -> None:
        self._floor, self._lattice, grid = floor, floor.lattice, floor.grid
        self.frame_id, self.options = floor.frame_id, floor.options
        self.spacing = self.lane_width = floor.lattice.cell_size
        cells = np.arange(grid.size, dtype=np.int32)
        self.points = floor.lattice.centres(cells)
        self._zones = [zone for zone in floor.site.zones if zone.capacity]
        self._closed = Areas([zone for zone in floor.site.zones if not zone.capacity])
        if self._closed.zones:
            grid = self._without(grid, self._closed.zones)
        self._grid = self.grid = grid
        self.ends, self.speed_limits = grid.edges, np.full(len(grid.edges), math.inf)
        self.body = DiscOnGrid(floor.options.robot_radius, floor.lattice, self._zones)
        self.parking, self.advice = floor.parking, f". {floor.advice}" * bool(floor.advice)
        places = (floor.lattice.vertex_at(at.x, at.y) for at in floor.site.stations.values())
        self.stations = [place for place in places if place is not None]

    def _without(self, grid: Grid, zones: Sequence[SiteZone]) -> Grid:
        """Return a grid without the cells in some zones, and the moves that touch them."""
        free, moves = grid.free.flatten(), grid.moves.reshape(-1, len(DIRECTIONS)).copy()
        (sources, directions), pieces = np.nonzero(moves), self.points[grid.edges]
        for zone in zones:
            (x0, y0, x1, y1), (x, y), size = zone.bounds, pieces[:, 0].T, self.spacing
            near = np.flatnonzero(
                (y > y0 - size) & (y < y1 + size) & (x > x0 - size) & (x < x1 + size)
            )
            touched = near[zone.touches(pieces[near])]
            moves[sources[touched], directions[touched]] = False
            free &= ~zone.contains(self.points)
        return Grid(free.reshape(grid.free.shape), moves.reshape(grid.moves.shape))

    def station(self, name: str) -> tuple[Pose, bool]:
        return self._floor.site.station(name), True

    def locate(self, x: float, y: float, taken: Container[int] = ()) -> Spot:
        spot = self._floor.locate(x, y, taken)
        is_barred = self._closed.touched((x, y), self.point(spot.vertex))
        return spot._replace(exact=False) if is_barred else spot

    def places_near(self, point: Point) -> Iterator[int]:
        near = filter(self.is_open, self._lattice.covered(*point, self.spacing))
        return iter(sorted(near, key=lambda place: math.dist(point, self.point(place))))

    def place_at(self, point: Point) -> int | None:
        return self._lattice.vertex_at(*point)

    def is_open(self, place: int) -> bool:
        return self._grid.is_open(place)

    def is_clear(self, a: Point, b: Point) -> bool:
        return self._floor.is_clear(a, b) and not self._closed.touched(a, b)

    def obstruction(self, x: float, y: float) -> PlaceError | None:
        return self._floor.obstruction(x, y)

    def _renumbering(self, new: Roadmap) -> tuple[NDArray[np.int32], NDArray[np.int32]] | None:
        if not isinstance(new, GridRoadmap) or new._key() != self._key():
            return None
        ours, theirs = self._lattice, new._lattice
        shift = np.array(theirs.origin.to_local(*ours.origin[:2])) / self.spacing
        if abs(shift - shift.round()).max() > _SAME_CELL:
            return None
        rows, columns = np.divmod(np.arange(self._grid.size), ours.width)
        columns, rows = columns + round(shift[0]), rows + round(shift[1])
        inside = (columns >= 0) & (columns < theirs.width) & (rows >= 0) & (rows < theirs.height)
        places = np.where(inside, rows * theirs.width + columns, -1).astype(np.int32)
        zones = np.arange(len(self._zones), dtype=np.int32) + new._grid.size
        return places, np.concatenate([places, zones])

    def _key(self) -> tuple[object, ...]:
        turn = round(self._lattice.origin.yaw, 9)
        return self.frame_id, self.spacing, turn, self.options.robot_radius, self._zones

    def named_lanes(self, name: str) -> list[int]:
        raise InputError(f"a grid has no lane {name[:60]!r}; give a polygon")

    @cached_property
    def wrong_way(self) -> NDArray[np.bool_]:
        """Neighbouring rows take opposite directions, and so do columns."""
        grid = self._grid
        rows, columns = np.divmod(self.ends[:, 0], grid.width)
        step = self.ends[:, 1] - self.ends[:, 0]
        is_across = np.divmod(self.ends[:, 1], grid.width)[0] == rows
        preferred = np.where(
            is_across, _directions(grid.free)[rows], -_directions(grid.free.T)[columns]
        )
        # A one-way aisle is its own rule.
        return np.asarray(
            (np.sign(step) != preferred) & grid.has_edges(self.ends[:, 1], self.ends[:, 0])
        )


def _directions(free: NDArray[np.bool_]) -> NDArray[np.int_]:
    """Return 1 or -1 for each row. Rows of shelving do not count, so aisles alternate too."""
    run, longest = np.zeros((2, len(free)), int)
    for column in free.T:
        run = (run + 1) * column
        longest = np.maximum(longest, run)
    beside = np.maximum(np.roll(longest, 1), np.roll(longest, -1))
    is_aisle = 2 * longest > beside
    return np.asarray(1 - 2 * ((np.cumsum(is_aisle) + ~is_aisle) % 2))
