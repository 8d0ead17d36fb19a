"""A lane graph: the straight, directed lanes along which a site's robots drive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from .units import Point


class Lane(NamedTuple):
    """A straight lane in one direction between two nodes. The limit is in metres a second."""

    source: int
    target: int
    speed_limit: float = math.inf
    name: str = ""


class LaneZone(NamedTuple):
    """Nodes and lanes, by index, that at most `capacity` robots are on at once."""

    name: str
    nodes: tuple[int, ...]
    lanes: tuple[int, ...]
    capacity: int = 1


@dataclass(frozen=True)
class LaneGraph:
    """Nodes are numbered from 0, and positions are in metres.

    `ids` has each node's id in its file. A curve is a run of short lanes, and the nodes within it
    have the id "". `stations` gives the node for each name that a request may use as its goal, and
    `headings` the heading in which to stand on a node, where the file has one.
    """

    points: tuple[Point, ...]
    ids: tuple[str, ...]
    lanes: tuple[Lane, ...]
    stations: Mapping[str, int] = field(default_factory=dict)
    headings: Mapping[int, float] = field(default_factory=dict)
    parking: tuple[int, ...] = ()
    zones: tuple[LaneZone, ...] = ()
    frame_id: str = "map"
    warnings: tuple[str, ...] = ()
