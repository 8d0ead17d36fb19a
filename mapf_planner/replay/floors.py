"""The settings and the floor at each point of a bag."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..fleet.inputs import EventKind
from ..fleet.settings import Settings
from ..formats.config import is_ros_parameter
from ..formats.fleet_bag import FleetBag
from ..formats.maps import read_occupancy
from ..formats.recording import read_configuration, read_floor_parts
from ..formats.roadmaps import GraphOptions, load_lane_graph
from ..formats.sites import read_site
from ..formats.wire import GRID, decode_map
from ..model.lanes.floor import AnyFloor, make_floor
from ..model.lanes.graph import LaneGraph
from ..model.maps.floor import Floor, FloorOptions, LaneFloorOptions, keeping_cells
from ..model.maps.occupancy import OccupancyMap
from ..model.maps.site import Site
from .audit import Promise, promise_of

FILE_PARAMETERS = ("map_file", "site_file", "keepout_file", "frame_id")
"""The node's parameters that a replay also takes. They override what the bag holds."""
_NODE_ONLY = ("state_file", "record_to", "record_storage", "worker_memory_limit")


class BagSetup:
    """Follows a bag's maps and parameters. `overrides` win over the recorded parameters."""

    def __init__(self, bag: FleetBag, overrides: Mapping[str, Any]) -> None:
        files = {name: str(overrides.get(name) or "") for name in FILE_PARAMETERS}
        lanes = GraphOptions(**{n: v for n, v in overrides.items() if n in GraphOptions.specs()})
        ignored = (*FILE_PARAMETERS, *_NODE_ONLY, *GraphOptions.specs())
        self._overrides = {
            n: v for n, v in overrides.items() if n not in ignored and not is_ros_parameter(n)
        }
        self._bag, self._has_events = bag, bag.has("events")
        on_lanes = bool(lanes.graph_file) or self._has_events
        self.settings = Settings.from_values(self._overrides, on_lanes)
        self.format_version, self.planner = 0, ""
        self.recorded_promise = promise_of(self.settings)
        self._lanes = lanes
        self._graph = self._given_graph()
        size, frame_id = self.settings.floor.cell_size, files["frame_id"] or "map"
        self._fixed = {
            role: read_occupancy(Path(files[name]), size, frame_id)
            for role, name in (("map", "map_file"), ("keepout", "keepout_file"))
            if files[name]
        }
        if not (self._has_events or isinstance(self._graph, LaneGraph)):
            self._require_map()
        self._site = read_site(files["site_file"]) if files["site_file"] else None
        self._maps: dict[str, OccupancyMap] = dict(self._fixed)
        self._last: AnyFloor | None = None

    def _given_graph(self) -> LaneGraph | str | None:
        """Read the graph that overrides the bag's, for the top speed of the present settings."""
        lanes = self._lanes
        if lanes.is_auto or not lanes.graph_file:
            return "auto" if lanes.is_auto else None
        return load_lane_graph(lanes, None, self.settings.speed)

    def _require_map(self) -> None:
        if not self._bag.has("map") and "map" not in self._fixed:
            raise self._bag.missing("map", GRID, "give the map's file with --map")

    def first_floor(self) -> AnyFloor | None:
        """Return the floor that a bag without events is on, if its maps so far make one."""
        pixels, options = self._maps.get("map"), self.settings.floor
        if self._has_events or not (pixels or isinstance(self._graph, LaneGraph)):
            return None
        if pixels and isinstance(self._last, Floor):
            options = keeping_cells(self._last, pixels, options)
        site, mask = self._site or Site(), self._maps.get("keepout")
        self._last = make_floor(pixels, options, site, mask, self._graph)
        return self._last

    def on_map(self, role: str, message: Any) -> AnyFloor | None:
        """Return the floor that follows from a map, or raise `InputError` for a malformed one."""
        pixels = decode_map(message)
        if role in self._fixed or self._maps.get(role) == pixels:
            return None
        self._maps[role] = pixels
        return self.first_floor()

    def on_event(self, event: Any) -> AnyFloor | None:
        """Take a CONFIGURED or a FLOOR event, and return the floor of the latter."""
        if event.kind == EventKind.CONFIGURED:
            self.format_version, self.planner, recorded = read_configuration(event.text)
            # Whether a robot must fit in a cell shows only with the floor.
            self.settings = Settings.from_values(recorded | self._overrides, on_lanes=True)
            self.recorded_promise = promise_of(Settings.from_values(recorded, on_lanes=True))
            if self.format_version == 1:
                self.recorded_promise = Promise.STAMPS
            return None
        parts = read_floor_parts(event.text)
        graph, pixels = self._graph or parts.graph, self._maps.get("map")
        if parts.has_map and pixels is None:
            self._require_map()
            return None
        values = parts.options | {
            n: v for n, v in self._overrides.items() if n in FloorOptions.specs()
        }
        options = (LaneFloorOptions if graph else FloorOptions).from_values(values)
        self.settings = replace(self.settings, floor=options)
        mask = self._maps.get("keepout") if parts.has_keepout or "keepout" in self._fixed else None
        graph = self._given_graph() or graph
        return make_floor(pixels, options, self._site or parts.site, mask, graph)
