"""How well a grid fits a map, and which `cell_size` and `grid_offset` would fit it better."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from ..graph import Grid
from ..units import TOLERANCE, Lattice, Point, Pose
from .floor import Floor, FloorOptions
from .grid_reach import cell_image

_SIZE_FACTORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.3, 1.4, 1.5)
_MOST_TRIED_CELLS = 1_500_000
"""For one size, over all its offsets."""
_MOST_SAMPLES = 200_000
_WORTHWHILE = 0.02
"""The share of floor that another cell size must gain, since it changes speeds and spacing."""
_COARSE_CREDIT = 0.15
"""What cells of twice the size gain merely by reaching nearer to the walls, with fewer lanes."""


class Regions(NamedTuple):
    """Sets of cells within which a robot can get everywhere and back.

    `labels[y, x]` is 0 for the largest, 1 for the next and so on, and -1 for an unusable cell.
    """

    labels: NDArray[np.int32]
    sizes: list[int]


class Fit(NamedTuple):
    """A way to lay the grid. `share` is how much of the free floor its largest region covers."""

    options: FloorOptions
    share: float
    cells: int
    regions: int


def find_regions(grid: Grid) -> Regions:
    sources, targets = grid.edges.T
    links = sparse.csr_matrix((np.ones(len(sources), bool), (sources, targets)), (grid.size,) * 2)
    _, components = connected_components(links, connection="strong")
    _, members, sizes = np.unique(components[grid.free.ravel()], False, True, True)
    order = np.argsort(-sizes, kind="stable")
    labels = np.full(grid.free.shape, -1, np.int32)
    labels[grid.free] = np.argsort(order)[members]
    return Regions(labels, sizes[order].tolist())


def measure(floor: Floor) -> Fit:
    """Rate a floor as it is laid."""
    labels, sizes = find_regions(floor.grid)
    corner = floor.occupancy.origin.to_local(*floor.lattice.origin[:2])
    share = _FreeFloor(floor).share(labels == 0, corner, floor.lattice.cell_size)
    return Fit(floor.options, share, sizes[0] if sizes else 0, len(sizes))


def try_fits(floor: Floor) -> list[Fit]:
    """Return the best offset for each cell size from half to 1.5 times the floor's, by size."""
    options, free_floor = floor.options, _FreeFloor(floor)
    sizes = {round(options.cell_size * factor, 3) for factor in _SIZE_FACTORS} | {options.cell_size}
    current = measure(floor)
    fits = []
    for size in sorted(sizes):
        fit = _best_fit(floor, free_floor, size)
        gains = fit is not None and fit.share > current.share and fit.cells > current.cells
        if size == options.cell_size and not gains:
            fit = current
        if fit is not None:
            fits.append(fit)
    return fits


def recommend(fits: list[Fit], cell_size: float) -> Fit:
    """Pick, of the fits that connect about the most floor, the one nearest to `cell_size`."""

    def merit(fit: Fit) -> float:
        return fit.share - _COARSE_CREDIT * max(fit.options.cell_size / cell_size - 1, 0)

    enough = max(map(merit, fits)) - _WORTHWHILE
    good = (fit for fit in fits if merit(fit) >= enough)
    return min(good, key=lambda fit: (round(abs(fit.options.cell_size - cell_size), 6), -fit.share))


class _FreeFloor:
    """Points spread evenly over a map's free pixels, outside keepout zones."""

    def __init__(self, floor: Floor) -> None:
        pixels = floor.occupancy
        step = math.sqrt(pixels.data.size / _MOST_SAMPLES)
        columns, rows = (
            (np.arange(count) + 0.5) * side / count
            for side in (pixels.width, pixels.height)
            for count in [math.ceil(side / step)]
        )
        self._free = ~floor.obstacles[0].blocked[np.ix_(rows.astype(int), columns.astype(int))]
        self._x, self._y = columns * pixels.resolution, rows * pixels.resolution
        if floor.keepout is not None:
            self._free &= ~floor.keepout.is_occupied(
                *pixels.origin.to_world(self._x, self._y[:, None])
            )

    def share(self, cells: NDArray[np.bool_], corner: Point, size: float) -> float:
        """Return the share that lies in `cells[y, x]`, laid from `corner` in the map's frame."""
        columns = np.clip((self._x - corner[0]) // size + 1, 0, cells.shape[1] + 1).astype(int)
        rows = np.clip((self._y - corner[1]) // size + 1, 0, cells.shape[0] + 1).astype(int)
        covered = np.pad(cells, 1)[rows][:, columns] & self._free
        return int(np.count_nonzero(covered)) / max(int(np.count_nonzero(self._free)), 1)


def _best_fit(floor: Floor, free_floor: _FreeFloor, size: float) -> Fit | None:
    """Return the best fit at one size, or None if the robot or the limits rule that size out."""
    pixels = floor.occupancy
    width, height = (
        math.ceil(side * pixels.resolution / size) for side in (pixels.width, pixels.height)
    )
    split = next((n for n in (10, 5, 4, 2) if width * height * n * n <= _MOST_TRIED_CELLS), 0)
    if not split or size < 2 * floor.options.robot_radius - TOLERANCE:
        return None
    # Every offset's centres are among those of one finer lattice, so the pixels are tested once.
    step = size / split
    origin = Pose(*pixels.origin.to_world(-step / 2, -step / 2), pixels.origin.yaw)
    free, east, north = floor.clearance(Lattice(origin, step, width * split, height * split))
    east = np.logical_and.reduce([np.roll(east, -n, axis=1) for n in range(split)])
    north = np.logical_and.reduce([np.roll(north, -n, axis=0) for n in range(split)])
    shares = np.zeros((split, split))
    for row, column in np.ndindex(split, split):
        picked = np.s_[row::split, column::split]
        largest = _largest_region(free[picked], east[picked], north[picked])
        corner = (column * step - size / 2, row * step - size / 2)
        shares[row, column] = free_floor.share(largest, corner, size)
    # Of equally good offsets, the one among good neighbours leaves the most room for error.
    scores = shares + 1e-3 * ndimage.uniform_filter(shares, 3, mode="wrap")
    y, x = (round((n * step + size / 2) % size, 6) for n in divmod(int(scores.argmax()), split))
    try:
        options = replace(floor.options, cell_size=size, grid_offset=(x, y))
        return measure(Floor(pixels, options, floor.site, floor.keepout))
    except InputError:
        return None


def _largest_region(
    free: NDArray[np.bool_], east: NDArray[np.bool_], north: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    labels = ndimage.label(cell_image(free, east, north))[0][::2, ::2]
    return free & (labels == np.bincount(labels[free], minlength=1).argmax())
