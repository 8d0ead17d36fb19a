"""The map and request arguments that commands share, and the problem that they describe."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ..formats.maps import is_movingai
from ..formats.maps.movingai import read_map
from ..formats.plans import Placement, PlanFile
from ..formats.requests import Trip, is_scenario, read_requests
from ..formats.text import error_at, located
from ..model.errors import InputError
from ..model.graph import Cell, Grid
from ..model.maps.ends import with_real_ends
from ..model.maps.floor import Floor, FloorOptions, PlaceError
from ..model.maps.site import SiteZone
from ..model.problems.constraints import Zone
from ..model.problems.problem import OBJECTIVES, Problem
from ..model.units import Point
from ..solvers.options import Options
from ..solvers.run import solve
from .flags import options_from
from .floors import add_map_arguments, load_grid
from .outputs import note, warn


@dataclass(frozen=True)
class Instance:
    """A problem whose agent ids are robot ids, and the positions that it was asked in.

    `floor` is None if those are cells. Otherwise `starts` and `goals` are real poses in metres.
    """

    problem: Problem
    grid: Grid
    floor: Floor | None
    starts: Sequence[Point]
    goals: Sequence[Point]

    def solve(self, options: Options) -> PlanFile:
        """Give a plan in the units of the requests."""
        plan = solve(self.problem, **asdict(options))
        if self.floor is None:
            return PlanFile.from_plan(self.problem, plan)
        width = self.floor.lattice.width
        vertices = [[y * width + x for x, y in path] for path in plan.paths]
        points = with_real_ends(self.floor, vertices, self.starts, self.goals) if vertices else []
        answer = PlanFile.from_plan(self.problem, plan, points, "metres")
        return replace(answer, message=self._in_metres(answer.message))

    def with_layout(self, answer: PlanFile) -> PlanFile:
        """Add what a viewer needs: the grid, and where it lies if the plan is in metres."""
        return replace(answer, grid=self.grid, placement=placement_of(self.floor))

    def _in_metres(self, message: str) -> str:
        """Where the solver names a robot's trip by its cells, name it as the request did."""
        cells = zip(self.problem.starts, self.problem.goals, strict=True)
        for (start, goal), (x0, y0), (x1, y1) in zip(cells, self.starts, self.goals, strict=True):
            if (trip := f"from {start} to {goal}") in message:
                return message.replace(trip, f"from ({x0:g}, {y0:g}) to ({x1:g}, {y1:g})") + (
                    "; `mapf inspect` shows which parts of the floor are cut off"
                    + (f"; {self.floor.advice}" if self.floor and self.floor.advice else "")
                )
        return message


def placement_of(floor: Floor | None) -> Placement | None:
    if floor is None:
        return None
    origin = floor.lattice.origin
    return Placement(origin[:2], origin.yaw, floor.lattice.cell_size)


def add_instance_arguments(parser: argparse.ArgumentParser) -> None:
    add_map_arguments(parser)
    parser.add_argument(
        "requests",
        metavar="REQUESTS",
        help="A .scen, .yaml or .csv: cells on a .map, metres on a .yaml map.",
    )
    parser.add_argument("--agents", type=int, metavar="N", help="Take the first N requests only.")
    parser.add_argument(
        "--objective",
        type=str.lower,
        metavar="{" + ",".join(OBJECTIVES) + "}",
        help="Sum of arrival times, last arrival time, or moves. Default: soc.",
    )
    parser.add_argument(
        "--robustness",
        type=int,
        metavar="K",
        help="No robot is on a cell within K steps of another. Default: 0.",
    )


def load_instance(
    args: argparse.Namespace, objective: str = "soc", robustness: int = 0
) -> Instance:
    """Load the arguments of `add_instance_arguments`. Flags override the two defaults."""
    objective = args.objective or objective
    robustness = robustness if args.robustness is None else args.robustness
    options = options_from(args, FloorOptions)
    in_metres = not is_movingai(args.map)
    needs_floor = in_metres or args.site or args.keepout or any(options.grid_offset)
    floor = load_grid(args) if needs_floor else None
    grid = floor.grid if floor else read_map(args.map)
    trips = load_trips(args, grid, "metres" if in_metres else "cells")
    if options.needs_robustness and robustness == 0:
        robustness = 1
        note(
            f"robustness is raised to 1: robots of radius {options.robot_radius:g} m would touch "
            f"when following round a corner on cells of {options.cell_size:g} m"
        )
    ends = CellEnds(args.requests, trips, grid, floor, in_metres and not is_scenario(args.requests))
    (starts, start_cells), (goals, goal_cells) = ends.place("start"), ends.place("goal")
    ids = [trip.robot_id for trip in trips]
    zones = [_zone_of_cells(floor, zone) for zone in floor.site.zones] if floor else []
    problem = Problem(
        grid, start_cells, goal_cells, objective, robustness, agent_ids=ids, zones=zones
    )
    if floor and in_metres and is_scenario(args.requests):
        note("the scenario's positions are read as cells of the planning grid, with y upward")
        starts = list(map(floor.lattice.centre, problem.start_vertices))
        goals = list(map(floor.lattice.centre, problem.goal_vertices))
    return Instance(problem, grid, floor if in_metres else None, starts, goals)


def _zone_of_cells(floor: Floor, zone: SiteZone) -> Zone:
    """Return the zone of the usable cells whose centres are in a site's zone."""
    vertices = np.flatnonzero(floor.grid.free)
    vertices = vertices[zone.contains(floor.lattice.centres(vertices))]
    if not len(vertices):
        warn(f"{zone} covers the centre of no usable cell; check its corners")
    return Zone(floor.grid.locations(vertices), zone.capacity, zone.name)


def load_trips(args: argparse.Namespace, grid: Grid | None, unit: str) -> list[Trip]:
    """Read the requests that `--agents` leaves, and print their warnings."""
    warnings: list[str] = []
    trips = read_requests(args.requests, grid, unit, warnings)
    warn(*warnings)
    if args.agents is not None and not 1 <= args.agents <= len(trips):
        cause = f"--agents must be between 1 and its {len(trips):,} requests, not {args.agents}"
        raise error_at(args.requests, None, cause)
    return trips[: args.agents]


@dataclass(frozen=True)
class CellEnds:
    """Finds the cells of the trips' starts or goals, and names the line of one that has none."""

    path: str
    trips: Sequence[Trip]
    grid: Grid
    floor: Floor | None
    in_metres: bool

    def place(self, kind: str) -> tuple[list[Point], list[Cell]]:
        points = [self._point(trip, kind) for trip in self.trips]
        owners: dict[int, int] = {}
        # Poses that need no snapping go first, so that nothing snaps into their cells.
        firsts = [self._cell(index, kind, point, {}) for index, point in enumerate(points)]
        for index in sorted(range(len(points)), key=lambda index: firsts[index][1]):
            vertex, snapped = firsts[index]
            trip, (x, y) = self.trips[index], points[index]
            if snapped and self.floor:
                vertex, _ = self._cell(index, kind, (x, y), owners)
                cx, cy = self.floor.lattice.centre(vertex)
                note(
                    f"robot {trip.robot_id}: {kind} ({x:g}, {y:g}) is snapped to the cell at "
                    f"({cx:g}, {cy:g}), {math.hypot(cx - x, cy - y):.2f} m away"
                )
            if vertex in owners:
                other = self.trips[owners[vertex]]
                raise error_at(
                    self.path,
                    trip.line,
                    f"robot {trip.robot_id}: {kind} ({x:g}, {y:g}) is in the same cell as the "
                    f"{kind} of robot {other.robot_id}, on line {other.line}",
                )
            owners[vertex] = index
        return points, [
            self.grid.location(vertex) for vertex in sorted(owners, key=owners.__getitem__)
        ]

    def _point(self, trip: Trip, kind: str) -> Point:
        place: Point | str = getattr(trip, kind)
        if not isinstance(place, str):
            return place
        with located(self.path, trip.line):
            if self.floor is None or not self.floor.site.stations:
                raise InputError(
                    f"robot {trip.robot_id}: the goal {place!r} is no position [x, y]; "
                    "to name a station, give a --site file that has it"
                )
            return self.floor.site.station(place)[:2]

    def _cell(self, index: int, kind: str, point: Point, taken: dict[int, int]) -> tuple[int, bool]:
        """Return a vertex, and whether it was snapped to."""
        trip, (x, y) = self.trips[index], point
        with located(self.path, trip.line):
            if self.floor and (self.in_metres or isinstance(getattr(trip, kind), str)):
                try:
                    return self.floor.locate(x, y, taken)[:2]
                except PlaceError as error:
                    raise InputError(f"robot {trip.robot_id}: {kind} {error}") from None
            if not self._is_free(x, y):
                raise InputError(
                    f"robot {trip.robot_id}: {kind} ({x:g}, {y:g}) {self._fault(x, y)}"
                )
        return self.grid.vertex((int(x), int(y))), False

    def _is_free(self, x: float, y: float) -> bool:
        inside = 0 <= x < self.grid.width and 0 <= y < self.grid.height
        return inside and not (x % 1 or y % 1) and bool(self.grid.free[int(y), int(x)])

    def _fault(self, x: float, y: float) -> str:
        if x % 1 or y % 1:
            return "is not a cell; positions on a .map are whole numbers, not metres"
        hint = f"; ({y:g}, {x:g}) is free, so x and y may be swapped" if self._is_free(y, x) else ""
        if 0 <= x < self.grid.width and 0 <= y < self.grid.height:
            return f"is blocked{hint}"
        return f"is outside the {self.grid.width} x {self.grid.height} grid{hint}"
