"""Makes floors from the node's maps, in a thread, so that the node answers meanwhile."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from ..fleet.settings import Settings
from ..formats.floors import FloorFiles, Readings, Sources, read_sources
from ..formats.wire import decode_map
from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor, LaneFloor
from ..model.maps.floor import FloorOptions, lay_lattice


class FloorBuilder:
    """`notify` is called, from another thread, when `collect` has something.

    Maps that arrive during a build are taken together after it, so only the latest counts. A map
    that cannot be used changes nothing.
    """

    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify
        self._thread = ThreadPoolExecutor(1, "floors")
        self._readings: Readings = {}
        self._options = FloorOptions()
        self._sources = Sources()
        self._wanted: dict[str, Any] = {}
        self._building: Future[tuple[Sources, AnyFloor | None, list[str]]] | None = None

    @property
    def busy(self) -> bool:
        return self._building is not None

    def configure(self, files: FloorFiles, settings: Settings) -> None:
        """Read any new files and start a build, or raise `InputError` and change nothing."""
        options, old_options = settings.floor, self._options
        readings = files.readings(options.cell_size, settings.speed)
        changes: dict[str, Any] = {"options": options} | read_sources(readings, self._readings)
        for name in self._readings.keys() - readings.keys() - {"pixels"}:
            changes[name] = getattr(Sources(), name)
        pixels = changes.get("pixels", self._sources.pixels)
        if pixels is not None:
            lay_lattice(pixels, options)
        self._readings, self._options = readings, options
        if len(changes) > 1 or options != old_options:
            is_same_grid = options == old_options and "pixels" not in changes
            self._want(changes if is_same_grid else changes | {"grown": None})

    def on_map(self, message: Any) -> None:
        if "pixels" not in self._readings:
            self._want({"pixels": message})

    def on_keepout(self, message: Any) -> None:
        if "keepout" not in self._readings:
            self._want({"keepout": message})

    def collect(self) -> tuple[AnyFloor | None, list[str]]:
        """Return the new floor, if a build has ended with one, and why any map was refused."""
        if self._building is None or not self._building.done():
            return None, []
        self._sources, floor, faults = self._building.result()
        self._building = None
        self._want({})
        return floor, faults

    def close(self) -> None:
        self._thread.shutdown()

    def _want(self, changes: dict[str, Any]) -> None:
        self._wanted |= changes
        if self._wanted and self._building is None:
            self._building = self._thread.submit(_build, self._sources, self._wanted)
            self._building.add_done_callback(lambda _: self._notify())
            self._wanted = {}


def _build(old: Sources, changes: dict[str, Any]) -> tuple[Sources, AnyFloor | None, list[str]]:
    faults = []
    for key, name in (("pixels", "map"), ("keepout", "keepout mask")):
        if hasattr(changes.get(key), "info"):
            try:
                changes[key] = decode_map(changes[key])
            except InputError as error:
                faults.append(f"a {name} was refused: {error}")
                del changes[key]
    sources = replace(old, **changes)
    if not sources.suffice or sources == old:
        return sources, None, faults
    try:
        floor = sources.floor()
        return replace(sources, grown=floor), floor, faults
    except (InputError, MemoryError) as error:
        if old.pixels and sources.keepout is not old.keepout:
            # The fault may be the mask's alone.
            kept, unmasked, _ = _build(old, {k: v for k, v in changes.items() if k != "keepout"})
            if unmasked is not None:
                return kept, unmasked, [*faults, f"a keepout mask was refused: {error}"]
        # Before the first floor, the next map or mask may be all that is needed.
        kept = replace(sources, pixels=old.pixels, keepout=old.keepout) if old.pixels else sources
        return kept, None, [*faults, f"a map was refused: {error}"]


def describe(floor: AnyFloor) -> str:
    if isinstance(floor, LaneFloor):
        return f"{len(floor.lanes.lanes):,} lanes between {len(floor.lanes.points):,} nodes"
    return f"{floor.grid.width} x {floor.grid.height} cells, {floor.grid.open_count:,} usable"
