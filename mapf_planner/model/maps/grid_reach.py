"""How much of what a robot can drive on a map its grid connects."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..._kernels import grow_regions

if TYPE_CHECKING:
    from .floor import Floor

_MOST_CELLS = 250_000
"""A larger grid is not rated, as that would delay its use."""
_PLAINLY_ENOUGH = 0.8
"""The share of the free pixels that one region must cover for a closer look to be spared."""
_MOST_POINTS, _MOST_SAMPLES = 1_500_000, 5000
_ENOUGH_PAIRS = 0.8


def cell_image(
    free: NDArray[np.bool_], east: NDArray[np.bool_], north: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Return an image in which every other pixel is a cell, and those between are its lanes."""
    image = np.zeros((2 * free.shape[0], 2 * free.shape[1]), bool)
    image[::2, ::2], image[::2, 1::2], image[1::2, ::2] = free, east, north
    return image


def advise_lanes(floor: "Floor", image: NDArray[np.bool_]) -> str:
    """Suggest lanes if the grid of a `cell_image` connects little of the map, or else return ""."""
    pixels, size = floor.occupancy, floor.lattice.cell_size
    if image.size > 4 * _MOST_CELLS or 2 * pixels.resolution > size:
        return ""
    area = (pixels.data.size - np.count_nonzero(floor.obstacles[0].blocked)) * pixels.resolution**2
    if _one_region(image) * size**2 >= _PLAINLY_ENOUGH * area:
        return ""
    share = _connected_pairs(floor, image)
    if share >= _ENOUGH_PAIRS:
        return ""
    return (
        f"the grid connects only about {share:.0%} of the pairs of places that a robot can drive "
        "between; graph_file auto (--graph auto) plans on lanes made from the map instead"
    )


def _one_region(image: NDArray[np.bool_]) -> int:
    """Count the cells that are connected to the middle one."""
    rows, columns = np.nonzero(image[::2, ::2])
    if not len(rows):
        return 0
    slack = np.pad(image, 1).astype(np.float32) - 1
    start = (2 * rows[len(rows) // 2] + 1) * slack.shape[1] + 2 * columns[len(rows) // 2] + 1
    parents, _ = grow_regions(slack, [start], 1.0, 1.0)
    return 1 + int(np.count_nonzero(parents.reshape(slack.shape)[1:-1:2, 1:-1:2] >= 0))


def _connected_pairs(floor: "Floor", image: NDArray[np.bool_]) -> float:
    """Return the share of pairs in the largest drivable space whose cells are connected."""
    from scipy import ndimage
    from scipy.spatial import KDTree

    from .clearance import Clearance

    room = Clearance(floor, most_points=_MOST_POINTS)
    spaces = ndimage.label(room.slack >= 0)[0].ravel()
    points = np.flatnonzero(spaces == 1 + np.bincount(spaces, minlength=2)[1:].argmax())
    cells = np.flatnonzero(image[::2, ::2])
    if not len(points) or not len(cells):
        return float(not len(points))
    samples = room.position(points[:: len(points) // _MOST_SAMPLES + 1])
    gaps, nearest = KDTree(floor.lattice.centres(cells)).query(samples)
    reach = max(floor.options.snap_tolerance, floor.lattice.cell_size / 2**0.5)
    regions = ndimage.label(image)[0][::2, ::2].ravel()[cells[nearest[gaps <= reach]]]
    return float(((np.bincount(regions) / len(samples)) ** 2).sum())
