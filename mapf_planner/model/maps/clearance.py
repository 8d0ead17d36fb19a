"""How much room a robot has at each point of a fine lattice, and ways between such points."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels import distance_transform, grow_regions, least_slack
from ..polylines import Points, deviation, simplify
from ..units import TOLERANCE, Point, Pose
from .floor import Floor
from .obstacles import Obstacles

_MOST_SPLIT_POINTS = 6_000_000
"""Pixels are split into smaller steps only while the lattice stays below this."""
_MOST_POINTS = 26_000_000
"""Beyond this, a step is several pixels."""
_STEPS_PER_RADIUS = 15
_BAND = 1 << 19


class Box(NamedTuple):
    """Pixels, from the first column and row up to but not including the last."""

    left: int
    low: int
    right: int
    high: int


class Link(NamedTuple):
    """Two sources whose regions touch, and the lattice points on either side where they do."""

    source: int
    other_source: int
    point: int
    other_point: int


class Clearance:
    """`slack[y, x]` is how much larger the robot's radius could be on a point, in metres.

    The points lie on the corners of the map's pixels, and evenly between them. There the distance
    to the nearest pixel is that to the nearest blocked point, so the slack is exact. The lattice
    covers the free floor, or what of it lies within `reach` of the point `around`.
    """

    def __init__(
        self,
        floor: Floor,
        around: Point | None = None,
        reach: float = 0.0,
        most_points: int = _MOST_POINTS,
    ) -> None:
        self._floor, walls = floor, floor.obstacles[0]
        self.radius = floor.options.robot_radius
        self.margin = min(max(self.radius / 3, 0.05), 0.2)
        """The slack that a lane keeps where it can."""
        box = _free_box(walls.blocked) if around is None else _box_around(walls, around, reach)
        pixels = max((box.right - box.left) * (box.high - box.low), 1)
        wanted = math.ceil(walls.resolution * _STEPS_PER_RADIUS / max(self.radius, 0.15) / 2) * 2
        split = max(min(wanted, math.isqrt(min(_MOST_SPLIT_POINTS, most_points) // pixels)), 1)
        # An even split has points along the middle of every straight passage.
        split -= split % 2 if split > 1 else 0
        merge = math.ceil(math.sqrt(pixels / most_points))
        self.slack, self.origin, self.step = _layer_slack(walls, box, split, merge)
        for layer in floor.obstacles[1:]:
            self._add_layer(layer)

    def position(self, points: Any) -> Points:
        """Return where lattice points are, given their indices."""
        rows, columns = np.divmod(points, self.slack.shape[1])
        return np.stack(self.origin.to_world(columns * self.step, rows * self.step), axis=-1)

    def index(self, x: Any, y: Any) -> Any:
        """Return the nearest lattice points. Those on the border have no room."""
        height, width = self.slack.shape
        columns, rows = (np.rint(at / self.step) for at in self.origin.to_local(x, y))
        return (rows.clip(0, height - 1) * width + columns.clip(0, width - 1)).astype(np.intp)

    def at(self, x: Any, y: Any) -> Any:
        """Return the slack at the lattice points nearest to positions."""
        return self.least((x, y), (x, y))

    def least(self, start: Any, end: Any) -> Any:
        """Return about the least slack along a straight piece. Its x and y may be arrays."""
        (x0, y0), (x1, y1), step = (
            self.origin.to_local(*start),
            self.origin.to_local(*end),
            self.step,
        )
        return least_slack(self.slack, x0 / step, y0 / step, x1 / step, y1 / step)

    def is_clear(self, a: Point, b: Point) -> bool:
        """Tell what `Floor.is_clear` does, more quickly where there is room."""
        # No part of the piece is further than 1.25 steps from a point that was looked at.
        return self.least(a, b) > 1.25 * self.step or self._floor.is_clear(a, b)

    def links(self, sources: Any) -> tuple[list[Link], NDArray[np.int32]]:
        """Grow a region from each of some lattice points, keeping away from obstacles.

        Return the cheapest link between each two regions that touch, cheapest first, and the
        point from which each point was reached.
        """
        # The middle of a diagonal step is nearer to a corner than its ends are.
        dip = max(
            math.hypot(o.radius, self.step / 2**0.5) - o.radius for o in self._floor.obstacles
        )
        parents, rows = grow_regions(self.slack, sources, 4 * self.margin, dip)
        return list(map(Link._make, rows.tolist())), parents

    def way(self, link: Link, parents: NDArray[np.int32]) -> Points:
        """Return the lattice points from a link's source to its other source."""
        back, ahead = (list(_ancestors(parents, point)) for point in link[2:])
        return self.position(np.array(back[::-1] + ahead))

    def straighten(self, way: Points, most_error: float = math.inf) -> Points:
        """Return few straight pieces for a drivable way, which keep most of its room."""
        slack = self.at(way[:, 0], way[:, 1])
        corners = way.tolist()

        def may_skip(first: int, last: int, error: float) -> bool:
            a, b = corners[first], corners[last]
            wanted = min(0.7 * slack[first : last + 1].min() - self.step / 2, 1.5 * self.margin)
            is_tight = error > TOLERANCE and self.least(a, b) < wanted
            return error <= most_error and not is_tight and self.is_clear(a, b)

        kept = simplify(way, may_skip)
        # A split at the furthest point often leaves a corner that is not needed.
        for at in range(len(kept) - 2, 0, -1):
            first, last = kept[at - 1], kept[at + 1]
            if may_skip(first, last, deviation(way[first : last + 1]).max()):
                del kept[at]
        return way[kept]

    def _add_layer(self, layer: Obstacles) -> None:
        """Lower the slack to that of other obstacles, which may have pixels of their own."""
        height, width = self.slack.shape
        spare = self.radius + 4 * self.margin + 2 * self.step
        xs, ys = np.array([0, width, 0, width]), np.array([0, 0, height, height])
        x, y = layer.origin.to_local(*self.origin.to_world(xs * self.step, ys * self.step))
        low, high = (np.array([f(x), f(y)]) for f in (np.min, np.max))
        box = Box(
            *np.floor((low - spare) / layer.resolution).astype(int).tolist(),
            *np.ceil((high + spare) / layer.resolution).astype(int).tolist(),
        )
        if not _cut_out(layer.blocked, box, None).any():
            return
        ratio = layer.resolution / self.step
        split, merge = max(round(ratio), 1), max(round(1 / ratio), 1)
        slack, origin, step = _layer_slack(layer, box, split, merge)
        rows = max(_BAND // width, 1)
        for first in range(0, height, rows):
            band = self.slack[first : first + rows]
            ys = (first + np.arange(len(band)))[:, None] * self.step
            x, y = origin.to_local(*self.origin.to_world(np.arange(width) * self.step, ys))
            u = np.rint(x / step).clip(0, slack.shape[1] - 1).astype(np.intp)
            v = np.rint(y / step).clip(0, slack.shape[0] - 1).astype(np.intp)
            # Slack changes by no more than the distance moved.
            np.minimum(band, slack[v, u] - np.hypot(x - u * step, y - v * step), out=band)


def _ancestors(parents: NDArray[np.int32], point: int) -> Iterator[int]:
    while point >= 0:
        yield point
        point = parents.item(point)


def _free_box(blocked: NDArray[np.bool_]) -> Box:
    columns, rows = (np.flatnonzero(~blocked.all(axis=axis)).tolist() or [0] for axis in (0, 1))
    return Box(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)


def _box_around(walls: Obstacles, point: Point, reach: float) -> Box:
    x, y = (int(at // walls.resolution) for at in walls.origin.to_local(*point))
    pixels, (height, width) = math.ceil(reach / walls.resolution), walls.blocked.shape
    return Box(
        max(x - pixels, 0),
        max(y - pixels, 0),
        min(x + pixels + 1, width),
        min(y + pixels + 1, height),
    )


def _cut_out(blocked: NDArray[np.bool_], box: Box, fill: bool | None) -> NDArray[np.bool_]:
    """Return a box's pixels. Those beyond the image are `fill`, or with None are left out."""
    left, low = max(box.left, 0), max(box.low, 0)
    part = blocked[low : max(box.high, 0), left : max(box.right, 0)]
    if fill is None:
        return part
    whole = np.full((box.high - box.low, box.right - box.left), fill)
    x, y = left - box.left, low - box.low
    whole[y : y + part.shape[0], x : x + part.shape[1]] = part
    return whole


def _layer_slack(
    layer: Obstacles, box: Box, split: int, merge: int
) -> tuple[NDArray[np.float32], Pose, float]:
    """Return the slack over a box, where its first point is, and its step in metres.

    A step is `merge` / `split` pixels. Walled obstacles have a wall around the box.
    """
    width, height = (-((a - b) // merge) for a, b in ((box[0], box[2]), (box[1], box[3])))
    padded = Box(box.left, box.low, box.left + width * merge, box.low + height * merge)
    pixels = _cut_out(layer.blocked, padded, layer.walled)
    if merge > 1:
        pixels = np.asarray(pixels.reshape(height, merge, width, merge).any(axis=(1, 3)))
    squares = pixels.repeat(split, axis=0).repeat(split, axis=1) if split > 1 else pixels
    squares = np.pad(squares, 1, constant_values=layer.walled)
    rows = squares[1:] | squares[:-1]
    step = layer.resolution * merge / split
    slack = distance_transform(rows[:, 1:] | rows[:, :-1])
    slack *= step
    slack -= max(layer.radius - TOLERANCE / 2, TOLERANCE)
    corner = layer.origin.to_world(box.left * layer.resolution, box.low * layer.resolution)
    return slack, Pose(*corner, layer.origin.yaw), step
