"""From settings to a floor: the files that they name, and the floor that is made of those."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor, make_floor
from ..model.lanes.graph import LaneGraph
from ..model.limits import MAX_METRES
from ..model.maps.floor import Floor, FloorOptions, LaneFloorOptions, keeping_cells
from ..model.maps.occupancy import OccupancyMap
from ..model.maps.site import Site
from ..model.schema import Checked, option
from .maps import read_occupancy
from .text import located

AUTO = "auto"
"""The `graph_file` that makes lanes from the map."""
Readings = Mapping[str, tuple[Any, ...]]
"""For each field of `Sources` that comes from a file, all that its reading depends on."""


@dataclass(frozen=True)
class GraphOptions(Checked):
    """Which lane graph to plan on, if any."""

    graph_file: str = option(
        "", "A lane graph to plan on in place of a grid, or auto to make one from the map."
    )
    graph_level: str = option("", "Which level of a graph file that has several. Empty: the first.")
    graph_index: int = option(
        0, "Which graph of an Open-RMF building, or which vehicle type of a LIF file.", 0, 1_000_000
    )
    graph_transform: tuple[float, float, float, float] = option(
        (0.0, 0.0, 0.0, 1.0),
        "x, y, yaw and scale from the graph file's frame to the map's.",
        -MAX_METRES,
        MAX_METRES,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_transform(self.graph_transform)

    @property
    def is_auto(self) -> bool:
        return self.graph_file.lower() == AUTO

    @property
    def floor_options(self) -> type[FloorOptions]:
        """The class for the floor's options: only on a grid must a robot fit in a cell."""
        return LaneFloorOptions if self.graph_file else FloorOptions

    def graph_reading(self, speed: float) -> tuple[str, str, int, Sequence[float], float]:
        """Return the arguments of `load_lane_graph`, for robots of that top speed."""
        return self.graph_file, self.graph_level, self.graph_index, self.graph_transform, speed


def check_transform(transform: Sequence[float]) -> None:
    if len(transform) != 4 or not all(map(math.isfinite, transform)) or transform[3] <= 0:
        raise InputError(
            f"graph_transform must be x, y, yaw and a scale above 0, not {list(transform)}"
        )


@dataclass(frozen=True)
class FloorFiles(GraphOptions):
    map_file: str = option(
        "", "A map_server .yaml or a MovingAI .map, used instead of the map topic."
    )
    frame_id: str = option("map", "The frame of map_file.")
    site_file: str = option("", "One-way aisles, stations and parking places.")
    keepout_file: str = option("", "A keepout mask, used instead of the keepout_filter_mask topic.")

    def readings(self, cell_size: float, speed: float) -> Readings:
        found: Readings = {
            "site": (self.site_file,),
            "pixels": (self.map_file, cell_size, self.frame_id),
            "keepout": (self.keepout_file, cell_size, self.frame_id),
            "graph": (AUTO,) if self.is_auto else self.graph_reading(speed),
        }
        return {name: reading for name, reading in found.items() if reading[0]}


def read_sources(readings: Readings, done: Readings | None = None) -> dict[str, Any]:
    """Read the files, apart from those that were read in the same way in `done`."""
    # These are slow to import, and a solve on a .map needs neither.
    from .roadmaps import load_lane_graph
    from .sites import read_site

    readers: dict[str, Any] = {"site": read_site, "graph": load_lane_graph}
    return {
        name: AUTO if (name, how) == ("graph", (AUTO,)) else readers.get(name, read_occupancy)(*how)
        for name, how in readings.items()
        if how != (done or {}).get(name)
    }


@dataclass(frozen=True)
class Sources:
    """All that a floor is made from."""

    options: FloorOptions = field(default_factory=FloorOptions)
    pixels: OccupancyMap | None = None
    site: Site = field(default_factory=Site)
    keepout: OccupancyMap | None = None
    graph: LaneGraph | str | None = None
    """A lane graph, or "auto" to make one from the map."""
    grown: AnyFloor | None = field(default=None, compare=False)
    """The floor of the topic's last map, whose cells the next one keeps."""

    @property
    def suffice(self) -> bool:
        return self.pixels is not None or isinstance(self.graph, LaneGraph)

    def floor(self, graph_file: str = "") -> AnyFloor:
        """Make the floor, or raise `InputError`. A graph that does not fit is named by its file."""
        options = self.options
        if isinstance(self.grown, Floor) and self.pixels is not None:
            options = keeping_cells(self.grown, self.pixels, options)
        fitting = located(graph_file) if graph_file else None
        return make_floor(self.pixels, options, self.site, self.keepout, self.graph, fitting)


def load_floor(files: FloorFiles, options: FloorOptions, speed: float = 1.0) -> AnyFloor:
    sources = Sources(options, **read_sources(files.readings(options.cell_size, speed)))
    return sources.floor(files.graph_file)
