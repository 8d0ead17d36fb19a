"""Makes floors from the node's maps, in a thread, so that the node answers meanwhile."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

from ..fleet.settings import Settings
from ..formats.maps import read_occupancy
from ..formats.roadmaps import GraphOptions, load_lane_graph
from ..formats.sites import read_site
from ..formats.wire import decode_map
from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor, LaneFloor, make_floor
from ..model.lanes.graph import LaneGraph
from ..model.maps.floor import Floor, FloorOptions, keeping_cells, lay_lattice
from ..model.maps.occupancy import OccupancyMap
from ..model.maps.site import Site
from .parameters import NodeOptions


@dataclass(frozen=True)
class Sources:
    """All that a floor is made from."""

    options: FloorOptions = field(default_factory=FloorOptions)
    pixels: OccupancyMap | None = None
    site: Site = field(default_factory=Site)
    keepout: OccupancyMap | None = None
    graph: LaneGraph | str | None = None
    """A lane graph, or "auto" to make one from the map."""
    grown: Floor | None = field(default=None, compare=False)
    """The floor of the topic's last map, whose cells the next one keeps."""


class FloorBuilder:
    """`notify` is called, from another thread, when `collect` has something.

    Maps that arrive during a build are taken together after it, so only the latest counts. A map
    that cannot be used changes nothing.
    """

    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify
        self._thread = ThreadPoolExecutor(1, "floors")
        self._files, self._options = NodeOptions(), FloorOptions()
        self._speed = 0.0
        """The top speed, of which a graph's limits in percent are taken."""
        self._sources = Sources()
        self._wanted: dict[str, Any] = {}
        self._building: Future[tuple[Sources, AnyFloor | None, list[str]]] | None = None

    @property
    def busy(self) -> bool:
        return self._building is not None

    def configure(self, files: NodeOptions, settings: Settings) -> None:
        """Read any new files and start a build, or raise `InputError` and change nothing."""
        options = settings.floor
        changes: dict[str, Any] = {"options": options}
        old, old_options = self._files, self._options
        same_frame = (files.frame_id, options.cell_size) == (old.frame_id, old_options.cell_size)
        if files.map_file and not (files.map_file == old.map_file and same_frame):
            changes["pixels"] = read_occupancy(files.map_file, options.cell_size, files.frame_id)
        if files.keepout_file != old.keepout_file or (files.keepout_file and not same_frame):
            mask = files.keepout_file
            changes["keepout"] = (
                read_occupancy(mask, options.cell_size, files.frame_id) if mask else None
            )
        if files.site_file != old.site_file:
            changes["site"] = read_site(files.site_file) if files.site_file else Site()
        speed = settings.speed
        is_file = files.graph_file and not files.is_auto
        is_other = any(getattr(files, name) != getattr(old, name) for name in GraphOptions.specs())
        if is_other or (is_file and speed != self._speed):
            graph = load_lane_graph(files, None, speed) if is_file else None
            changes["graph"] = "auto" if files.is_auto else graph
        pixels = changes.get("pixels", self._sources.pixels)
        if pixels is not None:
            lay_lattice(pixels, options)
        self._files, self._options, self._speed = files, options, speed
        if len(changes) > 1 or options != old_options:
            is_same_grid = options == old_options and "pixels" not in changes
            self._want(changes if is_same_grid else changes | {"grown": None})

    def on_map(self, message: Any) -> None:
        if not self._files.map_file:
            self._want({"pixels": message})

    def on_keepout(self, message: Any) -> None:
        if not self._files.keepout_file:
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
    if (sources.pixels is None and not isinstance(sources.graph, LaneGraph)) or sources == old:
        return sources, None, faults
    try:
        options = sources.options
        if sources.grown is not None and sources.pixels is not None:
            options = keeping_cells(sources.grown, sources.pixels, options)
        floor = make_floor(sources.pixels, options, sources.site, sources.keepout, sources.graph)
        return replace(sources, grown=floor if isinstance(floor, Floor) else None), floor, faults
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
