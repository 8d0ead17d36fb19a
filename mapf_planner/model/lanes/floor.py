"""A lane graph with its site, and with the map that it lies on if there is one."""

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
        fitted = fit_lanes(graph, ground, site)
        whole = fit_lanes(graph, None, site, ground.options.cell_size) if ground else fitted
        self.lanes = add_site_places(whole, site, options.snap_tolerance, ground)
        self.closed = blocked_lanes(self.lanes, ground) if ground else []
        self.frame_id = fitted.frame_id
        self.warnings = list(dict.fromkeys((*fitted.warnings, *self.lanes.warnings)))


AnyFloor = Floor | LaneFloor


def make_floor(
    pixels: OccupancyMap | None,
    options: FloorOptions,
    site: Site,
    keepout: OccupancyMap | None = None,
    graph: LaneGraph | str | None = None,
) -> AnyFloor:
    """Return a map's grid, or with a `graph` that graph. For "auto", make one from the map."""
    ground = None if pixels is None else Floor(pixels, options, site, keepout)
    if isinstance(graph, LaneGraph):
        return LaneFloor(graph, options, site, ground)
    if ground is None:
        raise InputError("there is neither a map nor a lane graph")
    if graph is None:
        return ground
    from .making import make_lanes

    return LaneFloor(make_lanes(ground), options, site, ground)
