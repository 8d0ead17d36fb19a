"""The planning grid that a map leaves to a round robot, and where poses fall on it."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..graph import Grid
from ..limits import MAX_CELLS, MAX_SIDE
from ..schema import Checked, option
from ..units import TOLERANCE, Lattice, Point, Pose, degrees_warning
from .grid_reach import advise_lanes, cell_image
from .obstacles import Obstacles
from .occupancy import INSCRIBED, OCCUPIED, UNKNOWN, OccupancyMap
from .site import Site

_NO_SITE = Site()
_MOST_SNAP_CANDIDATES = 1024
_SAME_PLACE = 0.9
"""A map on which this share of the old usable cells is free shows the same place."""


@dataclass(frozen=True)
class FloorOptions(Checked):
    """How a map becomes a planning grid."""

    cell_size: float = option(1.0, "The side of a planning cell, in metres.", 0.01, 100.0)
    robot_radius: float = option(0.3, "The radius of a robot's footprint, in metres.", 0.0, 50.0)
    grid_offset: tuple[float, float] = option(
        (0.0, 0.0), "Shifts the cells along the map's x and y axes, in metres.", -1000.0, 1000.0
    )
    snap_tolerance: float = option(
        1.0,
        "How far a pose in an unusable cell may be from the centre that it snaps to, in metres.",
        0.0,
        100.0,
    )
    map_kind: str = option(
        "auto",
        "A costmap is already inflated: 99 stops only a robot's centre, and 1 to 98 are free. "
        "auto takes a map for one if its obstacles are lined with 99.",
        choices=("auto", "occupancy", "costmap"),
    )
    occupied_threshold: int = option(
        50, "The least value that is an obstacle, unless the map is a costmap.", 1, 100
    )
    whole_lanes: bool = option(
        False, "On a lane graph, the fleet stops on nodes only, and a lane holds one robot."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_width()

    def _check_width(self) -> None:
        if 2 * self.robot_radius > self.cell_size + TOLERANCE:
            raise InputError(
                f"a robot of robot_radius {self.robot_radius:g} m is wider than a cell of "
                f"{self.cell_size:g} m; raise cell_size to {2 * self.robot_radius:g} or lower "
                "robot_radius"
            )

    @property
    def needs_robustness(self) -> bool:
        """Whether a robot would touch one that it follows round a corner."""
        return 2 * self.robot_radius > self.cell_size / math.sqrt(2)


@dataclass(frozen=True)
class LaneFloorOptions(FloorOptions):
    """The options of a floor under a lane graph, where a robot may be wider than a cell."""

    def _check_width(self) -> None:
        pass


class Spot(NamedTuple):
    """The cell for a pose.

    `snapped`: it is not the cell that the pose is in. `exact`: the robot can drive straight from
    the pose to its centre without touching anything.
    """

    vertex: int
    snapped: bool
    exact: bool


class PlaceError(InputError):
    """A pose has no cell. The message opens with the position; `outside` says it is off the map."""

    def __init__(self, message: str, outside: bool = False) -> None:
        super().__init__(message)
        self.outside = outside


class Floor:
    """A map, a site and a keepout mask, fitted with a grid.

    A cell is usable if the robot's disc on its centre touches no obstacle, unknown pixel or keepout
    zone and stays on the map; a move, if the disc swept along it does the same and no one-way aisle
    forbids it. `warnings` says what is suspect in the maps, and what of the site could not be used.
    """

    def __init__(
        self,
        occupancy: OccupancyMap,
        options: FloorOptions,
        site: Site = _NO_SITE,
        keepout: OccupancyMap | None = None,
    ) -> None:
        if keepout is not None and keepout.frame_id != occupancy.frame_id:
            raise InputError(
                f"the keepout mask is in frame {keepout.frame_id!r}, "
                f"but the map is in {occupancy.frame_id!r}"
            )
        self.occupancy, self.options, self.site, self.keepout = occupancy, options, site, keepout
        self.frame_id = occupancy.frame_id
        self.needs_robustness = options.needs_robustness
        self.lattice = lay_lattice(occupancy, options)
        self.is_costmap = options.map_kind == "costmap" or (
            options.map_kind == "auto" and occupancy.looks_inflated()
        )
        self.warnings = list(occupancy.warnings)
        for name, pose in site.stations.items():
            self.warnings += degrees_warning(f"station {name!r}", pose.yaw)
        for x, y, yaw in site.parking:
            self.warnings += degrees_warning(f"the parking place at ({x:g}, {y:g})", yaw)
        self._threshold = OCCUPIED if self.is_costmap else options.occupied_threshold
        radius, frame = options.robot_radius, (occupancy.resolution, occupancy.origin)
        # Read without its sign, an unknown pixel is 255.
        blocked = occupancy.data.view(np.uint8) >= self._threshold
        self._walls = [Obstacles(blocked, *frame, radius, walled=True)]
        if keepout is not None:
            zones = keepout.data == OCCUPIED
            self._walls.append(Obstacles(zones, keepout.resolution, keepout.origin, radius))
        self.obstacles = list(self._walls)
        if self.is_costmap:
            self.obstacles.append(Obstacles(occupancy.data == INSCRIBED, *frame, 0.0))
        free, east, north = self.clearance(self.lattice)
        map_warnings = len(self.warnings)
        self.grid = self._fit(free, east, north)
        self.parking = self._park()
        self.advice = ""
        """A sentence that suggests lanes, if the grid connects little of the map."""
        if isinstance(options, LaneFloorOptions):
            del self.warnings[map_warnings:]
        elif advice := advise_lanes(self, cell_image(free, east, north)):
            self.advice = advice
            self.warnings.append(advice)

    def is_clear(self, a: Point, b: Point) -> bool:
        """Tell whether the robot can drive straight from `a` to `b` without touching anything."""
        return all(layer.is_clear(a, b) for layer in self.obstacles)

    def locate(self, x: float, y: float, taken: Container[int] = ()) -> Spot:
        """Return the cell for a pose, or raise `PlaceError`.

        That is the cell that it is in, taken or not, if that is usable and no wall hides its
        centre. Otherwise it is the nearest such cell within `snap_tolerance` that is not `taken`.
        """
        try:
            return self._locate(x, y, taken)
        except PlaceError as error:
            hint = ""
            if self.obstruction(y, x) is None and self._own_cell(y, x) is not None:
                hint = f"; ({y:g}, {x:g}) is free, so x and y may be swapped"
            raise PlaceError(f"({x:g}, {y:g}) {error}{hint}", error.outside) from None

    def clearance(self, lattice: Lattice) -> NDArray[np.bool_]:
        """Return the three tables of `Obstacles.fit` for any lattice, over all the obstacles."""
        return np.logical_and.reduce([np.stack(layer.fit(lattice)) for layer in self.obstacles])

    def _fit(
        self, free: NDArray[np.bool_], east: NDArray[np.bool_], north: NDArray[np.bool_]
    ) -> Grid:
        moves = np.stack([east, north, np.roll(east, 1, axis=1), np.roll(north, 1, axis=0)], axis=2)
        for aisle in self.site.one_way:
            if not aisle.restrict(self.lattice, moves):
                self.warnings.append(f"{aisle} covers no cell; check its ends and its width")
        return Grid(free, moves)

    def _park(self) -> list[int]:
        places: dict[int, None] = {}
        for pose in self.site.parking:
            try:
                places[self.locate(pose.x, pose.y, places).vertex] = None
            except PlaceError as error:
                self.warnings.append(f"a parking place is left out: {error}")
        return list(places)

    def _locate(self, x: float, y: float, taken: Container[int]) -> Spot:
        obstruction = self.obstruction(x, y)
        if obstruction is not None:
            raise obstruction
        vertex = self._own_cell(x, y)
        snapped = vertex is None
        if vertex is None:
            vertex = self._snap(x, y, taken)
        return Spot(vertex, snapped, self.is_clear((x, y), self.lattice.centre(vertex)))

    def obstruction(self, x: float, y: float) -> PlaceError | None:
        """Say why no robot can be at a position, whatever the grid."""
        if not (math.isfinite(x) and math.isfinite(y)):
            return PlaceError("is not a finite position", outside=True)
        value = self.occupancy.value_at(x, y)
        if value is None:
            return PlaceError(f"is outside the map, which spans {self._extent()}", outside=True)
        if value == UNKNOWN:
            return PlaceError("is in an unknown part of the map")
        if value >= self._threshold:
            return PlaceError("is inside an obstacle")
        if self.keepout is not None and self.keepout.value_at(x, y) == OCCUPIED:
            return PlaceError("is inside a keepout zone")
        return None

    def _extent(self) -> str:
        pixels = self.occupancy
        width, height = pixels.width * pixels.resolution, pixels.height * pixels.resolution
        x, y, yaw = pixels.origin
        if yaw:
            return f"{width:g} x {height:g} m from ({x:g}, {y:g}), turned by {yaw:.3g} rad"
        return f"x {x:g} to {x + width:g} and y {y:g} to {y + height:g}"

    def _own_cell(self, x: float, y: float) -> int | None:
        vertex = self.lattice.vertex_at(x, y)
        if vertex is not None and self.grid.is_open(vertex) and self._sees(x, y, vertex):
            return vertex
        return None

    def _sees(self, x: float, y: float, vertex: int) -> bool:
        return self.sees((x, y), self.lattice.centre(vertex))

    def sees(self, position: Point, place: Point) -> bool:
        """Tell whether the line from a position to a place that fits the robot crosses no wall."""
        (x, y), (cx, cy) = position, place
        distance = math.hypot(cx - x, cy - y)
        if distance <= self.options.robot_radius:
            return True
        # The line starts a hair along, as a pose may lie on the very face of a wall.
        share = min(100 * TOLERANCE / distance, 1.0)
        start = (x + (cx - x) * share, y + (cy - y) * share)
        return all(layer.is_clear(start, (cx, cy), 0.0) for layer in self._walls)

    def _snap(self, x: float, y: float, taken: Container[int]) -> int:
        size, tolerance = self.lattice.cell_size, self.options.snap_tolerance
        column, row = (value / size - 0.5 for value in self.lattice.origin.to_local(x, y))
        reach = (tolerance + TOLERANCE) / size
        left, low = max(math.ceil(column - reach), 0), max(math.ceil(row - reach), 0)
        right, high = max(int(column + reach) + 1, 0), max(int(row + reach) + 1, 0)
        rows, columns = np.nonzero(self.grid.free[low:high, left:right])
        distances = np.hypot(columns + (left - column), rows + (low - row)).round(9)
        order = np.argsort(distances, kind="stable")[:_MOST_SNAP_CANDIDATES]
        order = order[distances[order] <= reach]
        near: list[int] = (
            (rows[order] + low) * self.lattice.width + columns[order] + left
        ).tolist()
        for vertex in near:
            if vertex not in taken and self._sees(x, y, vertex):
                return vertex
        within = f"within snap_tolerance ({tolerance:g} m)"
        if any(vertex in taken and self._sees(x, y, vertex) for vertex in near):
            raise PlaceError(f"is in no usable cell, and other robots have those {within}")
        cause = f"those {within} are behind a wall" if near else f"there is none {within}"
        raise PlaceError(
            f"is in no usable cell, and {cause}; "
            "`mapf inspect` shows the grid and suggests a better fit, or try graph_file auto"
        )


def lay_lattice(occupancy: OccupancyMap, options: FloorOptions) -> Lattice:
    """Lay every cell whose centre is on the map. The map's content plays no part."""
    size = options.cell_size
    x, y = (shift - size * math.ceil(shift / size - 0.5) for shift in options.grid_offset)
    width, height = (
        max(math.ceil((pixels * occupancy.resolution - shift) / size - 0.5 - 1e-9), 1)
        for pixels, shift in ((occupancy.width, x), (occupancy.height, y))
    )
    if width * height > MAX_CELLS or max(width, height) > MAX_SIDE:
        raise InputError(
            f"cell_size {size:g} m makes {width:,} x {height:,} cells of this map; the limits are "
            f"{MAX_SIDE:,} a side and {MAX_CELLS:,} in all, so raise cell_size"
        )
    return Lattice(
        Pose(*occupancy.origin.to_world(x, y), occupancy.origin.yaw), size, width, height
    )


def keeping_cells(old: Floor, occupancy: OccupancyMap, options: FloorOptions) -> FloorOptions:
    """Return the options that lay an old floor's cells on a new map of the same place.

    A SLAM map moves its origin as it grows. For a map of another place, they are `options`.
    """
    ours, theirs = old.occupancy.origin, occupancy.origin
    if occupancy.frame_id != old.frame_id or abs(ours.yaw - theirs.yaw) > 1e-9:
        return options
    if ours == theirs:
        return replace(options, grid_offset=old.options.grid_offset)
    centres = old.lattice.centres(np.flatnonzero(old.grid.free))
    values = [occupancy.value_at(x, y) for x, y in centres[:: len(centres) // 1000 + 1].tolist()]
    if sum(v is not None and 0 <= v < INSCRIBED for v in values) < _SAME_PLACE * len(values):
        return options
    x, y = (
        math.remainder(at, options.cell_size) for at in theirs.to_local(*old.lattice.origin[:2])
    )
    return replace(options, grid_offset=(x, y))


def floor_from_grid(
    grid: Grid, options: FloorOptions, site: Site = _NO_SITE, keepout: OccupancyMap | None = None
) -> Floor:
    """Make a floor with one pixel per cell, on which cell (x, y) of `grid` is cell (x, y) again.

    `grid_offset` plays no part, as the cells are given.
    """
    occupancy = OccupancyMap.from_grid(grid, options.cell_size)
    floor = Floor(occupancy, replace(options, grid_offset=(0.0, 0.0)), site, keepout)
    floor.grid = Grid(floor.grid.free, floor.grid.moves & grid.moves)
    return floor
