"""A lane graph with its site, and with the map that it lies on if there is one."""

from contextlib import AbstractContextManager, nullcontext

from ..errors import InputError
from ..maps.floor import Floor, FloorOptions
from ..maps.occupancy import OccupancyMap
from ..maps.site import Site
from .fitting import add_site_places, blocked_lanes, fit_lanes
from .graph import LaneGraph


class LaneFloor:
    """`lanes` is the graph with the site's rules and places. The map blocks those `closed`.

    A closed lane keeps its number, so that a new mask changes no place under a moving robot.
    """

    def __init__(
        self, graph: LaneGraph, options: FloorOptions, site: Site, ground: Floor | None = None
    ) -> None:
        self.graph, self.options, self.site, self.ground = graph, options, site, ground
        self.occupancy = ground.occupancy if ground else None
        self.keepout = ground.keepout if ground else None
        self._fitted = fitted = fit_lanes(graph, ground, site)
        whole = fit_lanes(graph, None, site, ground.options.cell_size) if ground else fitted
        self.lanes = add_site_places(whole, site, options.snap_tolerance, ground)
        self.closed = blocked_lanes(self.lanes, ground) if ground else []
        self.frame_id = fitted.frame_id
        of_the_map = (each for each in fitted.warnings if each not in whole.warnings)
        self.warnings = list(dict.fromkeys((*of_the_map, *self.lanes.warnings)))

    def open_lanes(self) -> LaneGraph:
        """Return only what robots may use of the graph, with the site's places joined to that."""
        if self.ground is None:
            return self.lanes
        return add_site_places(self._fitted, self.site, self.options.snap_tolerance, self.ground)


AnyFloor = Floor | LaneFloor


def make_floor(
    pixels: OccupancyMap | None,
    options: FloorOptions,
    site: Site,
    keepout: OccupancyMap | None = None,
    graph: LaneGraph | str | None = None,
    fitting: AbstractContextManager[None] | None = None,
) -> AnyFloor:
    """Return a map's grid, or with a `graph` that graph. For "auto", make one from the map.

    A graph is fitted to the map inside the context `fitting`.
    """
    ground = None if pixels is None else Floor(pixels, options, site, keepout)
    if isinstance(graph, LaneGraph):
        with fitting or nullcontext():
            return LaneFloor(graph, options, site, ground)
    if ground is None:
        raise InputError(
            "graph_file auto makes lanes from a map, but there is no map"
            if graph
            else "there is neither a map nor a lane graph"
        )
    if graph is None:
        return ground
    from .making import make_lanes

    return LaneFloor(make_lanes(ground), options, site, ground)
