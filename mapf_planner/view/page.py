"""Writes a scene and the viewer's scripts into one HTML file."""

import base64
import html
import json
import zlib
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .scene import LaneLayer, Scene

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("scene.js", "camera.js", "lanes.js", "painter.js", "controls.js")
_SUBCELLS = 128
"""Positions are stored as whole numbers of this many parts of a cell."""


def write_page(scene: Scene, path: str | Path) -> None:
    """Write a page that needs no other file and no network."""
    page = Template(_asset("page.html")).substitute(
        title=html.escape(scene.title),
        caption=html.escape(scene.caption),
        style=_asset("page.css"),
        # With no "<" left, no name can end the script element that holds the data.
        data=json.dumps(_data(scene), separators=(",", ":")).replace("<", "\\u003c"),
        script="\n".join(map(_asset, _SCRIPTS)),
    )
    Path(path).write_text(page, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _data(scene: Scene) -> dict[str, Any]:
    grid = scene.grid
    cells = grid.moves @ np.array([1, 2, 4, 8]) + 16 * grid.free
    points = np.concatenate([np.zeros((1, 2)), *(robot.points() for robot in scene.robots)])
    strides = np.diff(np.rint(points * _SUBCELLS), axis=0)
    return {
        "format_version": 1,
        "width": grid.width,
        "height": grid.height,
        "yUp": scene.y_up,
        "stepSeconds": scene.step_seconds,
        "radius": scene.robot_radius,
        "subcells": _SUBCELLS,
        "cells": _packed(cells.astype(np.uint8)),
        "strides": _packed(strides.astype("<i4")),
        "lanes": scene.lanes and _lane_data(scene.lanes),
        "waits": scene.waits(),
        "robots": [
            {
                "name": str(robot.name),
                "first": int(robot.first_step),
                "count": len(robot.positions),
                "legs": robot.legs(),
            }
            for robot in scene.robots
        ],
    }


def _lane_data(layer: LaneLayer) -> dict[str, Any]:
    graph, walls = layer.graph, layer.walls
    pairs = {lane[:2] for lane in graph.lanes}
    zoned = {graph.lanes[lane][:2] for zone in graph.zones for lane in zone.lanes}
    # A two-way lane is listed once.
    rows = [
        (a, b, (b, a) not in pairs, (a, b) in zoned or (b, a) in zoned)
        for a, b in sorted(pairs)
        if a < b or (b, a) not in pairs
    ]
    return {
        "origin": list(layer.lattice.origin),
        "cellSize": layer.lattice.cell_size,
        "points": _packed(layer.points.astype("<f4")),
        "rows": _packed(np.array(rows, "<i4")),
        "labels": list(graph.labels().items()),
        "walls": None
        if walls is None
        else {
            "bits": _packed(np.packbits(walls)),
            "width": walls.shape[1],
            "height": walls.shape[0],
            "corner": layer.corner,
            "pixel": layer.pixel,
        },
    }


def _packed(array: NDArray[Any]) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), 4)).decode()
