"""Where shuttles can start and be sent, and how they drive."""

import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..fleet.settings import Settings
from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor
from ..model.maps.floor import Floor
from ..model.roadmaps.roadmap import Roadmap
from ..model.units import Point, Pose
from .physics import Drive
from .shuttle import Behaviour, Shuttle
from .speed_limits import limits_of


def main_region(roadmap: Roadmap) -> list[int]:
    """Return the largest set of places that can all reach each other."""
    size, edges = len(roadmap.points), roadmap.graph.edges
    if not len(edges):
        return []
    lanes = coo_matrix((np.ones(len(edges), np.int8), tuple(edges.T)), (size, size))
    labels = connected_components(lanes, connection="strong")[1]
    return np.flatnonzero(labels == np.bincount(labels).argmax()).tolist()


def standing_points(roadmap: Roadmap) -> list[Point]:
    """Return points of the main region that robots can all stand on at once."""
    places = main_region(roadmap)
    if len(roadmap.capacities) > len(roadmap.points):
        takes: dict[int, list[int]] = {}
        for place, resource in roadmap.takes.tolist():
            takes.setdefault(place, []).append(resource)
        room, kept = roadmap.capacities.tolist(), []
        for place in places:
            if all(room[resource] for resource in takes[place]):
                kept.append(place)
                for resource in takes[place]:
                    room[resource] -= 1
        places = kept
    return list(map(tuple, roadmap.points[places].tolist()))


def drive_of(floor: AnyFloor, settings: Settings) -> Drive | None:
    """Return how the shuttles drive, or None if every move takes one step."""
    motion = settings.motion
    if isinstance(floor, Floor) and not motion.is_set:
        return None
    speed = replace(settings, floor=floor.options).speed
    return Drive(speed, motion.acceleration, motion.turn_rate, limits_of(floor))


def place_shuttles(
    points: Sequence[Point],
    count: int,
    step: int,
    gated: bool,
    behaviour: Behaviour,
    seed: int,
    drive: Drive | None = None,
) -> list[Shuttle]:
    """Return shuttles named shuttle_1, shuttle_2, ... on random points."""
    if count >= len(points):
        raise InputError(
            f"{count} shuttles do not fit on the {len(points)} connected cells of this map"
        )
    return [
        Shuttle(f"shuttle_{n}", Pose(*at), step, gated, behaviour, seed, drive)
        for n, at in enumerate(random.Random(seed).sample(points, count), 1)
    ]
