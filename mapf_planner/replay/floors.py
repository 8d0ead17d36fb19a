"""The settings and the floor at each point of a bag."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..fleet.settings import Settings
from ..formats.config import is_ros_parameter
from ..formats.fleet_bag import FleetBag
from ..formats.maps import read_occupancy
from ..formats.recording import EventKind, read_floor_parts, read_settings
from ..formats.sites import read_site
from ..formats.wire import GRID, decode_map
from ..model.floor import Floor, FloorOptions
from ..model.occupancy import OccupancyMap
from ..model.site import Site

FILE_PARAMETERS = ("map_file", "site_file", "keepout_file", "frame_id")
"""The node's parameters that a replay also takes. They override what the bag holds."""
_NODE_ONLY = ("record_to", "record_storage", "worker_memory_limit")


class BagSetup:
    """Follows a bag's maps and parameters. `overrides` win over the recorded parameters."""

    def __init__(self, bag: FleetBag, overrides: Mapping[str, Any]) -> None:
        files = {name: str(overrides.get(name) or "") for name in FILE_PARAMETERS}
        ignored = (*FILE_PARAMETERS, *_NODE_ONLY)
        self._overrides = {
            n: v for n, v in overrides.items() if n not in ignored and not is_ros_parameter(n)
        }
        self.settings = Settings.from_values(self._overrides)
        size, frame_id = self.settings.floor.cell_size, files["frame_id"] or "map"
        self._fixed = {
            role: read_occupancy(Path(files[name]), size, frame_id)
            for role, name in (("map", "map_file"), ("keepout", "keepout_file"))
            if files[name]
        }
        if not bag.has("map") and "map" not in self._fixed:
            raise bag.missing("map", GRID, "give the map's file with --map")
        self._site = read_site(files["site_file"]) if files["site_file"] else None
        self._maps: dict[str, OccupancyMap] = dict(self._fixed)
        self._has_events = bag.has("events")

    def first_floor(self) -> Floor | None:
        """Return the floor that a bag without events starts on, if a file gives it."""
        return None if self._has_events or "map" not in self._maps else self._floor()

    def on_map(self, role: str, message: Any) -> Floor | None:
        """Return the floor that follows from a map, or raise `InputError` for a malformed one."""
        pixels = decode_map(message)
        if role in self._fixed or self._maps.get(role) == pixels:
            return None
        self._maps[role] = pixels
        return self.first_floor()

    def on_event(self, event: Any) -> Floor | None:
        """Take a CONFIGURED or a FLOOR event, and return the floor of the latter."""
        if event.kind == EventKind.CONFIGURED:
            self.settings = Settings.from_values(read_settings(event.text) | self._overrides)
        if event.kind != EventKind.FLOOR or "map" not in self._maps:
            return None
        values, site, masked = read_floor_parts(event.text)
        values |= {name: v for name, v in self._overrides.items() if name in FloorOptions.specs()}
        return self._floor(
            FloorOptions.from_values(values), site, masked or "keepout" in self._fixed
        )

    def _floor(
        self, options: FloorOptions | None = None, site: Site | None = None, masked: bool = True
    ) -> Floor:
        mask = self._maps.get("keepout") if masked else None
        return Floor(
            self._maps["map"], options or self.settings.floor, self._site or site or Site(), mask
        )
