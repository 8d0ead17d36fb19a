"""Fits a lane graph to a map and a site, and joins starts and goals to it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..maps.floor import Floor, PlaceError
from ..maps.site import Site, SiteZone
from ..units import Point
from .graph import LaneGraph, LaneZone
from .joining import Joiner, JoinError
from .rules import goes_against, zone_entrances
from .scale import millimetre_hint

_LEAST_ON_MAP = 0.5
"""The share of a graph's nodes that must lie on free floor for it to belong to the map."""


def fit_lanes(
    graph: LaneGraph, floor: Floor | None, site: Site | None = None, cell_size: float = 1.0
) -> LaneGraph:
    """Drop the lanes that the map or its keepout mask blocks, or a one-way aisle forbids.

    The site's zones become the graph's, with a new node where a lane enters one. Old nodes keep
    their numbers, and `warnings` says what was closed. The site is the floor's, unless one is
    given. A graph that lies off the map is an `InputError`. `cell_size` is the width of an aisle
    that has none, if there is no floor to tell.
    """
    site = site or (floor.site if floor else Site())
    warnings, closed = list(graph.warnings), np.zeros(len(graph.lanes), bool)
    if floor is not None:
        _check_on_map(graph, floor)
        if graph.frame_id not in (floor.frame_id, LaneGraph.frame_id):
            warnings.append(
                f"the graph is in frame {graph.frame_id!r} and the map in {floor.frame_id!r}; "
                "they are taken as one, apart from graph_transform"
            )
        if blocked := blocked_lanes(graph, floor):
            closed[blocked] = True
            source, target = map(graph.label, graph.lanes[blocked[0]][:2])
            warnings.append(
                f"{len(blocked):,} of {len(graph.lanes):,} lanes are closed, as a robot of radius "
                f"{floor.options.robot_radius:g} m would touch an obstacle or a keepout zone; the "
                f"first is from {source} to {target}, and `mapf inspect` shows them all"
            )
    ends = graph.point_array()[graph.end_array()]
    for aisle in site.one_way:
        width = floor.options.cell_size if floor else cell_size
        closed |= goes_against(aisle, ends[:, 0], ends[:, 1], width)
        reverse = replace(aisle, start=aisle.end, end=aisle.start)
        if not any(goes_against(a, ends[:, 0], ends[:, 1], width).any() for a in (aisle, reverse)):
            warnings.append(f"{aisle} covers no lane; check its ends and its width")
    fitted = graph.with_lanes(np.flatnonzero(~closed).tolist()) if closed.any() else graph
    frame_id = floor.frame_id if floor else graph.frame_id
    return _with_zones(replace(fitted, frame_id=frame_id, warnings=tuple(warnings)), site)


def blocked_lanes(graph: LaneGraph, floor: Floor) -> list[int]:
    """Return the lanes on which the robot would touch an obstacle or a keepout zone."""
    pairs = [(a, b) if a < b else (b, a) for a, b, _, _ in graph.lanes]
    blocked = {
        (a, b) for a, b in set(pairs) if not floor.is_clear(graph.points[a], graph.points[b])
    }
    return [lane for lane, pair in enumerate(pairs) if pair in blocked]


def join(
    graph: LaneGraph,
    points: Sequence[Point],
    snap_tolerance: float,
    floor: Floor | None = None,
    site: Site | None = None,
) -> tuple[LaneGraph, list[int]]:
    """Return a graph with a node for each point, and those nodes. Old numbers stay as they are.

    A point on a node is that node, and one on a lane cuts it in two. One beside the graph gets a
    two-way lane to the nearest lane within `snap_tolerance` that it can drive to. On a generated
    graph that may be at any distance, and round corners.

    Where a robot on the point would touch an obstacle, its node is the nearest place on a lane,
    and so is not at the point. A point that cannot be joined is a `JoinError`. New lanes keep
    to the rules of the site, which is the floor's unless one is given.
    """
    joiner, nodes = _joiner(graph, snap_tolerance, floor, site, len(points)), []
    for index, (x, y) in enumerate(points):
        try:
            nodes.append(joiner.join((float(x), float(y))))
        except PlaceError as error:
            raise JoinError(f"({x:g}, {y:g}) {error}", error.outside, index) from None
    return joiner.graph(), nodes


def add_site_places(
    graph: LaneGraph, site: Site, snap_tolerance: float, floor: Floor | None = None
) -> LaneGraph:
    """Join a site's stations and parking places. Each that cannot be joined gets a warning."""
    joiner = _joiner(graph, snap_tolerance, floor, site, len(site.stations) + len(site.parking))
    stations, headings = dict(graph.stations), dict(graph.headings)
    parking, warnings = list(graph.parking), list(graph.warnings)
    for name, (x, y, yaw) in [*site.stations.items(), *(("", pose) for pose in site.parking)]:
        try:
            node = joiner.join((x, y))
        except PlaceError as error:
            what = f"station {name!r}" if name else "a parking place"
            warnings.append(f"{what} is left out: ({x:g}, {y:g}) {error}")
            continue
        if name:
            stations[name], headings[node] = node, yaw
        elif node not in parking:
            parking.append(node)
    joined = joiner.graph()
    holds_lanes = {zone.name for zone in joined.zones}
    outdated = {_covers_no_lane(zone) for zone in site.zones if zone.name in holds_lanes}
    return replace(
        joined,
        stations=stations,
        headings=headings,
        parking=tuple(parking),
        warnings=tuple(warning for warning in warnings if warning not in outdated),
    )


def _covers_no_lane(zone: SiteZone) -> str:
    return f"{zone} covers no lane; check its corners"


def _joiner(
    graph: LaneGraph, tolerance: float, floor: Floor | None, site: Site | None, count: int
) -> Joiner:
    site = site or (floor.site if floor else Site())
    if not graph.is_generated:
        return Joiner(graph, tolerance, floor, site)
    from .making.joining import FreeJoiner

    return FreeJoiner(graph, tolerance, floor, site, count)


def _with_zones(graph: LaneGraph, site: Site) -> LaneGraph:
    """Add a site's zones. One that admits no robot closes its lanes."""
    if not site.zones:
        return graph
    joiner, ends = Joiner(graph, 0.0, None, Site()), graph.point_array()[graph.end_array()]
    for zone in site.zones:
        for place in zone_entrances(zone, ends[:, 0], ends[:, 1]):
            joiner.cut_at(place)
    graph = joiner.graph()
    points = graph.point_array()
    ends = points[graph.end_array()]
    samples = np.stack([ends[:, 0], ends.mean(axis=1), ends[:, 1]])
    zones, warnings, closed = list(graph.zones), list(graph.warnings), set()
    for zone in site.zones:
        nodes = np.flatnonzero(zone.contains(points)).tolist()
        lanes = np.flatnonzero(zone.contains(samples).any(axis=0)).tolist()
        if not lanes:
            warnings.append(_covers_no_lane(zone))
        elif zone.capacity:
            zones.append(LaneZone(zone.name, tuple(nodes), tuple(lanes), zone.capacity))
        else:
            closed.update(lanes)
    graph = replace(graph, zones=tuple(zones), warnings=tuple(warnings))
    return graph.with_lanes(lane for lane in range(len(graph.lanes)) if lane not in closed)


def _check_on_map(graph: LaneGraph, floor: Floor) -> None:
    if graph.is_generated or not graph.points:
        return
    pixels, walls = floor.occupancy, floor.obstacles[0].blocked
    points = graph.point_array()
    columns, rows = (at // pixels.resolution for at in pixels.origin.to_local(*points.T))
    inside = (columns >= 0) & (columns < pixels.width) & (rows >= 0) & (rows < pixels.height)
    free = np.count_nonzero(~walls[rows[inside].astype(int), columns[inside].astype(int)])
    if free >= _LEAST_ON_MAP * len(points):
        return
    cause = f"the graph lies off the map: {free:,} of its {len(points):,} nodes are on free floor"
    if walls.all():
        raise InputError(f"{cause}, of which the map has none")
    spans = (np.flatnonzero(~walls.all(axis=axis))[[0, -1]] for axis in (0, 1))
    floor_middle = pixels.origin.to_world(*((s.mean() + 0.5) * pixels.resolution for s in spans))
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    raise InputError(
        f"{cause}. Its middle is at ({middle[0]:.2f}, {middle[1]:.2f}), "
        f"{math.dist(middle, floor_middle):.1f} m from that of the free floor, at "
        f"({floor_middle[0]:.2f}, {floor_middle[1]:.2f}). Set graph_transform "
        "(x, y, yaw, scale) to take the graph into the map's frame"
        + (f". Its {hint}" if (hint := millimetre_hint(graph)) else "")
    )
