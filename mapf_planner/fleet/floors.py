"""The floor in force, what has been closed on it, and the roadmap that follows from both."""

import math

import numpy as np

from ..model.errors import InputError, unknown_name
from ..model.graph import Graph
from ..model.lanes.floor import AnyFloor
from ..model.limits import MAX_ID_LENGTH, MAX_SITE_ENTRIES, MIN_SPEED_LIMIT
from ..model.maps.floor import Floor
from ..model.roadmaps.grid import GridRoadmap
from ..model.roadmaps.lanes import LaneRoadmap
from ..model.roadmaps.roadmap import Restriction, Roadmap
from ..solvers.distances import distances_to


def roadmap_of(floor: AnyFloor) -> Roadmap:
    return GridRoadmap(floor) if isinstance(floor, Floor) else LaneRoadmap(floor)


class Floors:
    def __init__(self) -> None:
        self.floor: AnyFloor | None = None
        self._whole: Roadmap | None = None
        self.restrictions: dict[str, Restriction] = {}
        self._ever_open: Graph | None = None
        """Every lane that any floor with these places has had open."""

    def roadmap(self) -> Roadmap:
        assert self._whole is not None
        return self._whole.restricted(self.restrictions.values())

    def set(self, floor: AnyFloor, roadmap: Roadmap) -> None:
        renumbering = self._whole and self._whole.renumbering(roadmap)
        edges = roadmap.graph.edges
        if renumbering and self._ever_open is not None:
            old = renumbering[0][self._ever_open.edges]
            edges = np.concatenate([edges, old[(old >= 0).all(axis=1)]])
        self._ever_open = Graph(len(roadmap.points), edges) if renumbering else roadmap.graph
        self.floor, self._whole = floor, roadmap

    def warnings(self) -> list[str]:
        """Name the restrictions with lanes that the floor in force lacks."""
        assert self._whole is not None
        found = []
        for each in self.restrictions.values():
            try:
                self._whole.cover(each._replace(polygon=()))
            except InputError as error:
                found.append(f"restriction {each.name!r} does not hold on this floor: {error}")
        return found

    def was_connected(self, start: int, goal: int) -> bool:
        assert self._ever_open is not None
        return distances_to(self._ever_open, goal).at(start) is not None

    def restrict(self, restriction: Restriction) -> str:
        """Add a restriction, or end one with an infinite limit. A bad one is an `InputError`."""
        name, limit = restriction.name, restriction.speed_limit
        if not 0 < len(name) <= MAX_ID_LENGTH:
            raise InputError(f"a restriction's name has 1 to {MAX_ID_LENGTH} characters")
        if limit == math.inf:
            if self.restrictions.pop(name, None) is None:
                raise InputError(unknown_name("restriction", name, self.restrictions))
            return f"restriction {name!r} has ended"
        if not (limit == 0 or limit >= MIN_SPEED_LIMIT):
            raise InputError(f"speed_limit must be at least {MIN_SPEED_LIMIT:g}, not {limit}")
        if name not in self.restrictions and len(self.restrictions) >= MAX_SITE_ENTRIES:
            raise InputError(f"there are already {MAX_SITE_ENTRIES:,} restrictions")
        assert self._whole is not None
        count = len(self._whole.cover(restriction).lanes)
        if not count:
            raise InputError(f"restriction {name!r} covers no lane; check its polygon and lanes")
        lasting = (each for lane in restriction.lanes for each in self._whole.lasting_names(lane))
        self.restrictions[name] = restriction._replace(lanes=tuple(lasting))
        return f"restriction {name!r} {'slows' if limit else 'closes'} {count:,} moves"
