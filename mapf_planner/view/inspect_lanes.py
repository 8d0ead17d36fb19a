"""Draws a lane graph, over its map if it has one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from ..model.lanes.graph import LaneGraph
from ..model.maps.floor import Floor
from ..model.polylines import Points
from ..model.units import Point
from .inspect import CUT_OFF, FREE, LINK, OBSTACLE, ONE_WAY, PLACE, draw_place, with_legend
from .stage import Stage

CLOSED = (225, 0, 150)
ZONE = (250, 230, 170)
WALL = (150, 156, 166)

_LEGEND = (
    (LINK, "two-way lane"),
    (ONE_WAY, "one-way lane"),
    (CLOSED, "lane that the map blocks"),
    (ZONE, "zone"),
    (CUT_OFF[0], "node that is cut off"),
    (OBSTACLE, "ring: crossing, no node"),
    (PLACE, "station, P: parking"),
    (WALL, "obstacle, unknown, keepout"),
)
_CELL_DOTS, _LEAST_SIDE, _MOST_SIDE = 14, 1200, 3000


def draw_lanes(
    graph: LaneGraph,
    floor: Floor | None,
    regions: NDArray[np.intp],
    closed: Sequence[tuple[Point, Point]],
    crossings: Points,
) -> Image.Image:
    """Draw the lanes with y upward, and mark what `mapf inspect` reports."""
    stage = Stage.of(floor, graph)
    cells = max(stage.lattice.width, stage.lattice.height)
    scale = min(max(_CELL_DOTS * cells, _LEAST_SIDE), _MOST_SIDE) / cells
    picture = _backdrop(stage, scale)

    def dots(points: Any) -> list[Point]:
        spots = (stage.in_cells(np.reshape(points, (-1, 2))) + 0.5) * scale
        return [(x, picture.height - y) for x, y in spots.tolist()]

    page, nodes = with_legend(picture, _LEGEND), dots(graph.points)
    pen, pairs = ImageDraw.Draw(page), {lane[:2] for lane in graph.lanes}
    for lane in (graph.lanes[lane] for zone in graph.zones for lane in zone.lanes):
        pen.line((nodes[lane.source], nodes[lane.target]), ZONE, max(round(scale / 2), 5))
    for ends in closed:
        pen.line(dots(ends), CLOSED, 2)
    for a, b in sorted(pairs):
        pen.line((nodes[a], nodes[b]), LINK if (b, a) in pairs else ONE_WAY, 1 + (scale > 10))
        if (b, a) not in pairs:
            _draw_arrow(pen, nodes[a], nodes[b])
    for (x, y), region, name in zip(nodes, regions.tolist(), graph.ids, strict=True):
        if name or region:
            half = 4 if region else 1 + (scale > 10)
            pen.rectangle((x - half, y - half, x + half, y + half), CUT_OFF[0] if region else LINK)
    for x, y in dots(crossings):
        pen.ellipse((x - 6, y - 6, x + 6, y + 6), outline=OBSTACLE)
    for node, name in graph.labels().items():
        draw_place(pen, name, nodes[node], picture.width)
    return page


def _backdrop(stage: Stage, scale: float) -> Image.Image:
    size = round(stage.lattice.width * scale), round(stage.lattice.height * scale)
    layer = stage.lanes
    if layer is None or layer.walls is None:
        return Image.new("RGB", size, FREE)
    columns, rows = (
        np.clip(((np.arange(count) + 0.5) / scale - 0.5 - corner) // layer.pixel + 1, 0, side + 1)
        for count, corner, side in zip(size, layer.corner, layer.walls.shape[::-1], strict=True)
    )
    walls = np.pad(layer.walls, 1, constant_values=True)[rows.astype(int)][:, columns.astype(int)]
    return Image.fromarray(np.array([FREE, WALL], np.uint8)[walls[::-1].astype(np.uint8)])


def _draw_arrow(pen: ImageDraw.ImageDraw, start: Point, end: Point) -> None:
    length = math.dist(start, end)
    if length >= 12:
        a, b = complex(*start), complex(*end)
        corners = ((a + b) / 2 + (b - a) / length * z for z in (6, -4 + 4j, -4 - 4j))
        pen.polygon([(z.real, z.imag) for z in corners], ONE_WAY)
