"""Draws a floor's planning grid over its map."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from ..model.graph import DIRECTIONS
from ..model.maps.fitting import Regions
from ..model.maps.floor import Floor
from ..model.maps.occupancy import INSCRIBED, UNKNOWN
from ..model.units import Point

_Colour = tuple[int, int, int]

FREE: _Colour = (255, 255, 255)
OBSTACLE: _Colour = (40, 44, 52)
UNEXPLORED: _Colour = (176, 180, 186)
KEEPOUT: _Colour = (238, 150, 150)
MAIN: _Colour = (200, 226, 245)
CUT_OFF: tuple[_Colour, ...] = ((255, 190, 90), (240, 220, 90), (220, 170, 235), (150, 220, 170))
LINK: _Colour = (50, 115, 175)
ONE_WAY: _Colour = (205, 60, 20)
PLACE: _Colour = (0, 110, 70)

_LEGEND = (
    (MAIN, "largest region"),
    (CUT_OFF[0], "cut off (a colour each)"),
    (FREE, "no usable cell"),
    (LINK, "move"),
    (ONE_WAY, "one-way move"),
    (PLACE, "station, P: parking"),
    (OBSTACLE, "obstacle"),
    (UNEXPLORED, "unknown"),
    (KEEPOUT, "keepout"),
)
_LEAST_SIDE, _MOST_SIDE = 1200, 3000
_CELL_DOTS = 14
"""The side of a cell in the picture, where the picture's limits allow."""
_LEAST_DOTS_FOR_MOVES = 7
_LEGEND_WIDTH, _LEGEND_ROW = 190, 22


def draw_floor(floor: Floor, regions: Regions, y_down: bool = False) -> Image.Image:
    """Draw the map as its image shows it, with regions, moves, the site's places and a legend."""
    canvas = _Canvas(floor, y_down)
    picture = Image.fromarray(canvas.paint(regions)[:: 1 if y_down else -1])
    page = with_legend(picture, _LEGEND)
    pen = ImageDraw.Draw(page)
    if canvas.cell_dots >= _LEAST_DOTS_FOR_MOVES:
        canvas.draw_moves(pen)
    canvas.draw_places(pen)
    return page


def with_legend(picture: Image.Image, legend: Sequence[tuple[_Colour, str]]) -> Image.Image:
    size = (picture.width + _LEGEND_WIDTH, max(picture.height, _LEGEND_ROW * (len(legend) + 1)))
    page = Image.new("RGB", size, (245, 245, 245))
    page.paste(picture)
    pen = ImageDraw.Draw(page)
    for row, (colour, label) in enumerate(legend):
        left, top = picture.width + 12, 12 + row * _LEGEND_ROW
        pen.rectangle((left, top, left + 13, top + 13), colour, OBSTACLE)
        pen.text((left + 20, top + 1), label, OBSTACLE)
    return page


def draw_place(pen: ImageDraw.ImageDraw, name: str, dot: Point, width: int) -> None:
    """Mark a place, with its name kept within a picture's width."""
    # The built-in font has little beyond ASCII.
    (x, y), label = dot, name[:24].encode("ascii", "replace").decode()
    length = pen.textlength(label)
    left = max(min(x - length / 2, width - length - 2), 2)
    pen.ellipse((x - 4, y - 4, x + 4, y + 4), PLACE)
    pen.rectangle((left - 2, y - 18, left + length + 2, y - 6), FREE)
    pen.text((left, y - 18), label, PLACE)


class _Canvas:
    """The picture's dots, laid along the map's own axes."""

    def __init__(self, floor: Floor, y_down: bool) -> None:
        self._floor, self._y_down = floor, y_down
        pixels, size = floor.occupancy, floor.lattice.cell_size
        metres = max(pixels.width, pixels.height) * pixels.resolution
        self._scale = min(max(_CELL_DOTS * metres / size, _LEAST_SIDE), _MOST_SIDE) / metres
        self.cell_dots = size * self._scale
        self._width, self._height = (
            max(round(side * pixels.resolution * self._scale), 1)
            for side in (pixels.width, pixels.height)
        )

    def paint(self, regions: Regions) -> NDArray[np.uint8]:
        """Return the colour of each dot [y, x], with row 0 at the map's lowest y."""
        floor, pixels = self._floor, self._floor.occupancy
        x, y = ((np.arange(count) + 0.5) / self._scale for count in (self._width, self._height))
        left, low = pixels.origin.to_local(*floor.lattice.origin[:2])
        columns, rows = (
            np.clip(at // floor.lattice.cell_size + 1, 0, count + 1).astype(int)
            for at, count in ((x - left, floor.lattice.width), (y - low, floor.lattice.height))
        )
        shades = np.where(
            regions.labels > 0, 2 + (regions.labels - 1) % len(CUT_OFF), regions.labels + 1
        )
        palette = np.array([FREE, MAIN, *CUT_OFF], np.uint8)
        dots = palette[np.pad(shades.astype(np.uint8), 1)[np.ix_(rows, columns)]]
        if self.cell_dots >= _LEAST_DOTS_FOR_MOVES:
            dots[1:][np.diff(rows) > 0] = dots[:, 1:][:, np.diff(columns) > 0] = (228, 231, 235)
        if floor.keepout is not None:
            dots[floor.keepout.is_occupied(*pixels.origin.to_world(x, y[:, None]))] = KEEPOUT
        unknown = pixels.data == UNKNOWN
        dots[self._any_under(unknown | (pixels.data == INSCRIBED))] = UNEXPLORED
        dots[self._any_under(floor.obstacles[0].blocked & ~unknown)] = OBSTACLE
        return dots

    def draw_moves(self, pen: ImageDraw.ImageDraw) -> None:
        grid, lattice = self._floor.grid, self._floor.lattice
        for vertex in np.flatnonzero(grid.free).tolist():
            x, y = self._dot(lattice.centre(vertex))
            row, column = divmod(vertex, grid.width)
            for index, (dx, dy) in enumerate(DIRECTIONS):
                if not grid.moves[row, column, index]:
                    continue
                both_ways = grid.moves[row + dy, column + dx, (index + 2) % 4]
                u, v = dx * self.cell_dots, (dy if self._y_down else -dy) * self.cell_dots
                if not both_ways:
                    pen.line((x, y, x + u, y + v), ONE_WAY)
                    head = ((0.75, 0.0), (0.35, 0.18), (0.35, -0.18))
                    pen.polygon([(x + a * u - b * v, y + a * v + b * u) for a, b in head], ONE_WAY)
                elif index < 2:
                    pen.line((x, y, x + u, y + v), LINK)
            pen.rectangle((x - 1, y - 1, x + 1, y + 1), LINK)

    def draw_places(self, pen: ImageDraw.ImageDraw) -> None:
        floor = self._floor
        places = [(name, pose[:2]) for name, pose in floor.site.stations.items()]
        places += [("P", floor.lattice.centre(vertex)) for vertex in floor.parking]
        for name, point in places:
            x, y = self._dot(point)
            if 0 <= x <= self._width and 0 <= y <= self._height:
                draw_place(pen, name, (x, y), self._width)

    def _dot(self, point: Point) -> Point:
        x, y = (value * self._scale for value in self._floor.occupancy.origin.to_local(*point))
        return math.floor(x), math.floor(y if self._y_down else self._height - y)

    def _any_under(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Scale pixels to dots so that no thin wall vanishes."""
        for axis, count in enumerate((self._height, self._width)):
            firsts = ((np.arange(count) + 0.5) * flags.shape[axis] / count).astype(int)
            firsts[0] = 0
            flags = np.logical_or.reduceat(flags, firsts, axis=axis)
        return flags
