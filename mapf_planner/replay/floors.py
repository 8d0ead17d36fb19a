"""The settings and the floor at each point of a bag."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from ..fleet.inputs import EventKind
from ..fleet.settings import Settings
from ..formats.config import is_ros_parameter
from ..formats.fleet_bag import FleetBag
from ..formats.floors import FloorFiles, Readings, Sources, read_sources
from ..formats.recording import read_configuration, read_floor
from ..formats.wire import GRID, decode_map
from ..model.lanes.floor import AnyFloor
from ..model.maps.floor import FloorOptions, LaneFloorOptions
from .audit import Promise, promise_of

_NODE_ONLY = ("state_file", "record_to", "record_storage", "worker_memory_limit")


class BagSetup:
    """Follows a bag's maps and parameters. `overrides` win over the recorded parameters."""

    def __init__(self, bag: FleetBag, overrides: Mapping[str, Any]) -> None:
        files = {n: v for n, v in overrides.items() if n in FloorFiles.specs() and v}
        files |= {name: str(path) for name, path in files.items() if isinstance(path, PathLike)}
        self._files = FloorFiles(**files)
        ignored = (*FloorFiles.specs(), *_NODE_ONLY)
        self._overrides = {
            n: v for n, v in overrides.items() if n not in ignored and not is_ros_parameter(n)
        }
        self._bag, self._has_events = bag, bag.has("events")
        on_lanes = bool(self._files.graph_file) or self._has_events
        self.settings = Settings.from_values(self._overrides, on_lanes)
        self.format_version, self.planner = 0, ""
        self.recorded_promise = promise_of(self.settings)
        self._readings: Readings = {}
        self._given: dict[str, Any] = {}
        """The sources that files give in place of the bag's."""
        self._maps: dict[str, Any] = {}
        self._last: AnyFloor | None = None
        if not (self._with_files(Sources()).suffice or self._has_events):
            self._require_map()

    def _with_files(self, sources: Sources) -> Sources:
        """Give the sources the present settings, and the files as those read them."""
        readings = self._files.readings(self.settings.floor.cell_size, self.settings.speed)
        self._given |= read_sources(readings, self._readings)
        self._readings = readings
        return replace(sources, options=self.settings.floor, **self._given)

    def _require_map(self) -> None:
        if not self._bag.has("map"):
            raise self._bag.missing("map", GRID, "give the map's file with --map")

    def first_floor(self) -> AnyFloor | None:
        """Return the floor that a bag without events is on, if its maps so far make one."""
        sources = self._with_files(Sources(grown=self._last, **self._maps))
        if self._has_events or not sources.suffice:
            return None
        self._last = sources.floor()
        return self._last

    def on_map(self, role: str, message: Any) -> AnyFloor | None:
        """Return the floor that follows from a map, or raise `InputError` for a malformed one."""
        name, pixels = "pixels" if role == "map" else role, decode_map(message)
        if name in self._given or self._maps.get(name) == pixels:
            return None
        self._maps[name] = pixels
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
        values, sources, has_map = read_floor(event.text, self._maps)
        if has_map and sources.pixels is None and "pixels" not in self._given:
            self._require_map()
            return None
        values |= {n: v for n, v in self._overrides.items() if n in FloorOptions.specs()}
        kind = LaneFloorOptions if sources.graph else self._files.floor_options
        self.settings = replace(self.settings, floor=kind.from_values(values))
        return self._with_files(sources).floor()
