"""The arguments that make time continuous, and the problem that they describe."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ..formats.maps import is_movingai
from ..formats.plans import PlanFile
from ..formats.requests import Trip, is_scenario
from ..formats.text import error_at, located
from ..model.errors import InputError, unknown_name
from ..model.lanes.fitting import fit_lanes, join
from ..model.lanes.graph import Lane, LaneGraph
from ..model.lanes.joining import JoinError
from ..model.limits import MAX_LANE_NODES
from ..model.maps.floor import Floor, LaneFloorOptions
from ..model.maps.site import Site
from ..model.motion import Motion
from ..model.problems.lane_problem import LaneProblem, Trajectory
from ..model.units import Point
from ..solvers.continuous.run import solve_lanes
from ..solvers.options import Options
from .flags import add_flags, options_from
from .floors import add_graph_arguments, load_grid, load_lanes, wants_lanes
from .instance import CellEnds, Instance, load_instance, load_trips, placement_of
from .outputs import note, warn

_MOVED = 1e-4
"""Metres. The user is told of a start or a goal that lies farther from its node."""


@dataclass(frozen=True)
class LaneInstance:
    """A problem whose agent ids are robot ids. `floor` is None without a map.

    `in_cells` says that the requests were in cells, and `on_grid` that the lanes join the cells.
    """

    problem: LaneProblem
    floor: Floor | None
    in_cells: bool
    on_grid: bool

    def solve(self, options: Options) -> PlanFile:
        """Give a plan in the units of the requests."""
        answer = PlanFile.from_lane_plan(self.problem, solve_lanes(self.problem, **asdict(options)))
        if "has no route" in answer.message and self.on_grid and self.floor and self.floor.advice:
            answer = replace(answer, message=f"{answer.message}; {self.floor.advice}")
        if self.floor is None or not self.in_cells:
            return answer
        size = self.floor.lattice.cell_size
        trajectories = {
            name: [(t, round(x / size - 0.5, 12), round(y / size - 0.5, 12)) for t, x, y in entries]
            for name, entries in answer.trajectories.items()
        }
        return replace(answer, trajectories=trajectories, units="cells")

    def in_metres(self, trajectory: Trajectory) -> Trajectory:
        """Undo the change of units in `solve`."""
        if self.floor is None or not self.in_cells:
            return trajectory
        size = self.floor.lattice.cell_size
        return [(t, (x + 0.5) * size, (y + 0.5) * size) for t, x, y in trajectory]

    def with_layout(self, answer: PlanFile) -> PlanFile:
        """Add what a viewer needs: the grid if that was planned on or counted in, and the lanes."""
        if not self.on_grid:
            answer = replace(answer, graph=self.problem.graph)
        if self.floor is None or not (self.on_grid or self.in_cells):
            return answer
        return replace(answer, grid=self.floor.grid, placement=placement_of(self.floor))


def add_lane_arguments(parser: argparse.ArgumentParser) -> None:
    """Add to `add_instance_arguments` the flags for a lane graph and for the robots' motion."""
    add_graph_arguments(parser)
    add_flags(parser, Motion, "motion, in continuous time")


def is_continuous(args: argparse.Namespace) -> bool:
    """Tell whether the arguments ask for a lane graph or set a motion."""
    return wants_lanes(args) or options_from(args, Motion).is_set


def load_any_instance(args: argparse.Namespace) -> Instance | LaneInstance:
    return load_lane_instance(args) if is_continuous(args) else load_instance(args)


def load_lane_instance(args: argparse.Namespace, plan: PlanFile | None = None) -> LaneInstance:
    """Load the arguments. A plan gives the objective, radius and motion, unless flags do."""
    if plan is not None and plan.motion is not None:
        radius = {} if plan.robot_radius is None else {"robot_radius": plan.robot_radius}
        args = argparse.Namespace(**(asdict(plan.motion) | radius | vars(args)))
    if args.robustness:
        raise InputError(
            "--robustness counts whole steps; for a margin in continuous time, raise --robot-radius"
        )
    options, on_grid = options_from(args, LaneFloorOptions), not wants_lanes(args)
    motion = options_from(args, Motion).with_default_speed(options.cell_size)
    reach, floor = options.snap_tolerance, load_grid(args) if on_grid else None
    if floor is None:
        lanes, graph = load_lanes(args, motion.max_speed)
        floor, site = lanes.ground, lanes.site
    else:
        reach, site = max(reach, options.cell_size / math.sqrt(2)), floor.site
        graph = fit_lanes(_lanes_between_cells(floor), None, Site(zones=site.zones))
        warn(*graph.warnings)

    in_cells = floor is not None and is_movingai(args.map)
    trips = load_trips(args, floor.grid if floor else None, "cells" if in_cells else "metres")
    if floor is not None and (in_cells or is_scenario(args.requests)):
        if not in_cells:
            note("the scenario's positions are read as cells of the planning grid, with y upward")
        trips = _on_centres(args.requests, trips, floor)
    trips = [_with_station(args.requests, trip, graph, site) for trip in trips]
    graph, nodes = _join_ends(args.requests, trips, graph, reach, floor, site)
    problem = LaneProblem(
        graph,
        nodes[::2],
        nodes[1::2],
        options.robot_radius,
        motion,
        args.objective or (plan.objective if plan else "soc"),
        [trip.start_yaw for trip in trips],
        [trip.goal_yaw for trip in trips],
        [trip.robot_id for trip in trips],
    )
    return LaneInstance(problem, floor, in_cells, on_grid)


def _lanes_between_cells(floor: Floor) -> LaneGraph:
    grid = floor.grid
    if grid.open_count > MAX_LANE_NODES:
        raise InputError(
            f"with a motion, a grid may have {MAX_LANE_NODES:,} usable cells, and this has "
            f"{grid.open_count:,}; raise --cell-size, or use --graph auto"
        )
    cells = np.flatnonzero(grid.free)
    points = tuple(map(tuple, floor.lattice.centres(cells).tolist()))
    lanes = tuple(Lane(a, b) for a, b in np.searchsorted(cells, grid.edges).tolist())
    return LaneGraph(points, ("",) * len(points), lanes, frame_id=floor.frame_id)


def _on_centres(path: str, trips: list[Trip], floor: Floor) -> list[Trip]:
    """Turn requests in cells into requests in metres. Stations keep their names."""
    ends = CellEnds(path, trips, floor.grid, floor, in_metres=False)
    starts, goals = (
        [floor.lattice.centre(floor.grid.vertex(cell)) for cell in ends.place(kind)[1]]
        for kind in ("start", "goal")
    )
    return [
        replace(trip, start=start, goal=trip.goal if isinstance(trip.goal, str) else goal)
        for trip, start, goal in zip(trips, starts, goals, strict=True)
    ]


def _with_station(path: str, trip: Trip, graph: LaneGraph, site: Site) -> Trip:
    """Give a goal that is a name its position and heading. The site's names come first."""
    name = trip.goal
    if not isinstance(name, str):
        return trip
    yaw: float | None
    with located(path, trip.line):
        known = {key.casefold() for key in site.stations}
        if name in site.stations or (name.casefold() in known and name not in graph.stations):
            x, y, yaw = site.station(name)
        elif name.casefold() in map(str.casefold, graph.stations):
            node = graph.station(name)
            (x, y), yaw = graph.points[node], graph.headings.get(node)
        else:
            cause = unknown_name("station", name, {*site.stations, *graph.stations})
            raise InputError(f"robot {trip.robot_id}: {cause}")
    return replace(trip, goal=(x, y), goal_yaw=yaw if trip.goal_yaw is None else trip.goal_yaw)


def _join_ends(
    path: str,
    trips: Sequence[Trip],
    graph: LaneGraph,
    reach: float,
    floor: Floor | None,
    site: Site,
) -> tuple[LaneGraph, list[int]]:
    """Return the graph with a node for each start and goal, and those nodes in turn."""
    points: list[Point] = [
        end for trip in trips for end in (trip.start, trip.goal) if not isinstance(end, str)
    ]

    def name(index: int) -> str:
        return f"robot {trips[index // 2].robot_id}: {'goal' if index % 2 else 'start'}"

    try:
        graph, nodes = join(graph, points, reach, floor, site)
    except JoinError as error:
        raise error_at(path, trips[error.index // 2].line, f"{name(error.index)} {error}") from None
    for index, ((x, y), node) in enumerate(zip(points, nodes, strict=True)):
        to_x, to_y = graph.points[node]
        if (moved := math.hypot(to_x - x, to_y - y)) > _MOVED:
            note(
                f"{name(index)} ({x:g}, {y:g}) is too near to an obstacle, and is snapped to "
                f"({to_x:g}, {to_y:g}), {moved:.2f} m away"
            )
    return graph, nodes
