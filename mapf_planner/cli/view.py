"""Write a web page that plays a plan or a bag."""

import argparse
import copy
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..formats.floors import GraphOptions, load_floor
from ..formats.maps import is_movingai
from ..formats.plans import Placement, PlanFile, read_plan
from ..model.errors import InputError
from ..model.graph import Grid
from ..model.lanes.graph import LaneGraph
from ..model.maps.floor import Floor, FloorOptions, LaneFloorOptions
from ..model.motion import Motion
from ..model.problems.plan import Status
from ..model.units import Lattice, Point, Pose
from ..solvers.options import Options
from ..view import Scene, Stage, Trace, write_page
from .flags import add_flags, given_values, options_from
from .floors import files_from, load_grid, load_lanes, wants_lanes
from .instance import add_instance_arguments, placement_of
from .lane_instance import add_lane_arguments, load_any_instance
from .outputs import note, note_unused, spare_inputs, warn

_USAGE = """%(prog)s PLAN [--map MAP [grid options]] [-o PAGE]
       %(prog)s MAP|GRAPH REQUESTS [the options of mapf solve] [-o PAGE]
       %(prog)s BAG [--map MAP [grid options]] [-o PAGE]"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = _USAGE
    add_instance_arguments(parser)
    add_lane_arguments(parser)
    source, requests = (action for action in parser._actions if not action.option_strings)
    source.dest, source.metavar = "source", "PLAN | MAP | BAG"
    source.help = "A plan from `mapf solve`, a bag, or a map or graph to solve REQUESTS on."
    # With nargs="?", older versions of argparse would refuse REQUESTS that come after a flag.
    requests.required = False
    parser.add_argument("--map", metavar="MAP", help="The map to show a PLAN or a BAG on.")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="PAGE", help="Default: the input's name, as .html."
    )
    parser.add_argument("--title", metavar="TEXT", help="Default: the input's name.")
    add_flags(parser, Options, "solver")


def run(args: argparse.Namespace) -> int:
    """Return 0 with a page, and 1 if there is no plan to show."""
    output = args.output or Path(f"{Path(args.source).stem}.html")
    spare_inputs(args, output)
    scene = _scene(args)
    if scene is None:
        return 1
    write_page(scene, output)
    print(output)
    return 0


def _scene(args: argparse.Namespace) -> Scene | None:
    """Tell the kinds of input apart."""
    if args.requests is not None:
        return _solved_scene(args)
    if Path(args.source).suffix.lower() in (".map", ".yaml", ".yml"):
        raise InputError(f"{args.source} is a map; give REQUESTS after it, or a PLAN instead")
    if Path(args.source).suffix.lower() in (".geojson", ".xml"):
        raise InputError(f"{args.source} is a lane graph; give REQUESTS after it, or inspect it")
    if Path(args.source).is_dir() or Path(args.source).suffix in (".mcap", ".db3"):
        return _bag_scene(args)
    return _saved_scene(args)


def _bag_scene(args: argparse.Namespace) -> Scene:
    from ..replay.film import bag_scene
    from .replay import floor_parameters

    note_unused(given_values(args, GraphOptions, Motion), ", as a bag is shown as it was recorded")
    scene, warnings = bag_scene(
        args.source, floor_parameters(args), args.title or Path(args.source).name
    )
    warn(*warnings)
    return scene


def _solved_scene(args: argparse.Namespace) -> Scene | None:
    if args.map:
        raise InputError("--map is for a PLAN; with REQUESTS the map comes first")
    options, on_map = options_from(args, Options), copy.copy(args)
    on_map.map = args.source
    instance = load_any_instance(on_map)
    plan = instance.with_layout(instance.solve(options))
    if plan.motion is None and plan.grid is not None:
        return _plan_scene(args, plan, plan.grid, plan.placement)
    return _continuous_scene(args, plan, instance.floor, plan.graph)


def _saved_scene(args: argparse.Namespace) -> Scene | None:
    plan = read_plan(args.source)
    solving = [name for name in ("agents", "objective", "robustness") if getattr(args, name)]
    note_unused((*solving, *given_values(args, Options)), ", as the plan is already made")
    if plan.motion is not None:
        return _saved_continuous_scene(args, plan)
    note_unused(
        given_values(args, GraphOptions, Motion), ", as the plan is in whole steps on a grid"
    )
    if args.map:
        floor = load_grid(args)
        placement = None if is_movingai(args.map) else placement_of(floor)
        return _plan_scene(args, plan, floor.grid, placement)
    if plan.grid is None:
        raise InputError(f"{args.source} holds no grid; give its map with --map")
    if args.site or args.keepout:
        note("--site and --keepout play no part without --map")
    return _plan_scene(args, plan, plan.grid, plan.placement)


def _saved_continuous_scene(args: argparse.Namespace, plan: PlanFile) -> Scene | None:
    if plan.robot_radius is not None:
        args = argparse.Namespace(**({"robot_radius": plan.robot_radius} | vars(args)))
    if wants_lanes(args):
        lanes, graph = load_lanes(args)
        return _continuous_scene(args, plan, lanes.ground, graph)
    files = files_from(args, site_file="")
    floor = load_floor(files, options_from(args, LaneFloorOptions)) if args.map else None
    return _continuous_scene(args, plan, floor if isinstance(floor, Floor) else None, plan.graph)


def _continuous_scene(
    args: argparse.Namespace, plan: PlanFile, floor: Floor | None, graph: LaneGraph | None
) -> Scene | None:
    """Show trajectories on the lanes if there are any, and otherwise on the grid."""
    if not _is_found(plan):
        return None
    place, radius = (
        placement_of(floor) or plan.placement,
        plan.robot_radius or FloorOptions.robot_radius,
    )
    if floor or graph:
        stage = Stage.of(floor, graph, radius)
    elif plan.grid and place:
        origin, grid = Pose(*place.origin, place.yaw), plan.grid
        stage = Stage(grid, Lattice(origin, place.cell_size, grid.width, grid.height), radius)
    else:
        raise InputError(f"{args.source} holds no floor; give it with --map or --graph")
    tables = {name: np.array(rows, float) for name, rows in plan.trajectories.items()}
    if plan.units == "cells":
        for table in tables.values():
            table[:, 1:] = (table[:, 1:] + 0.5) * (place.cell_size if place else 1.0)
    title = args.title or Path(args.source).name
    return stage.play(tables, title, _caption(plan), y_up=plan.units != "cells")


def _is_found(plan: PlanFile) -> bool:
    if plan.status in (Status.OPTIMAL, Status.FEASIBLE):
        return True
    note(f"there is no plan to show: {plan.status}" + f": {plan.message}" * bool(plan.message))
    return False


def _plan_scene(
    args: argparse.Namespace, plan: PlanFile, grid: Grid, placement: Placement | None
) -> Scene | None:
    if not _is_found(plan):
        return None
    radius, sizes = Scene.robot_radius, given_values(args, FloorOptions)
    if "robot_radius" in sizes:
        cell_size = placement.cell_size if placement else sizes.get("cell_size", 1.0)
        radius = FloorOptions(cell_size, sizes["robot_radius"]).robot_radius / cell_size
    return Scene(
        grid,
        _traces(plan.paths, grid, placement),
        args.title or Path(args.source).name,
        y_up=placement is not None,
        robot_radius=radius,
        caption=_caption(plan),
    )


def _traces(
    paths: Mapping[str, Sequence[Point]], grid: Grid, placement: Placement | None
) -> list[Trace]:
    traces, astray = [], []
    for name, path in paths.items():
        points = np.array(path, float)
        if placement:
            local = Pose(*placement.origin, placement.yaw).to_local(*points.T)
            points = np.stack(local, axis=1) / placement.cell_size - 0.5
        cells = np.rint(points)
        # A start or a goal in metres may lie a little beside the cells.
        inner = cells[1:-1] if placement else cells
        outside = ((inner < 0) | (inner >= (grid.width, grid.height))).any(axis=1)
        if outside.any():
            raise InputError(
                f"robot {name!r} leaves the {grid.width} x {grid.height} grid; "
                "give the map and the grid options that the plan was made with"
            )
        x, y = inner.astype(int).T
        if not grid.free[y, x].all():
            astray.append(name)
        traces.append(Trace(name, points, goals=[(0, (points[-1, 0], points[-1, 1]))]))
    if astray:
        warn(f"robot {astray[0]!r} crosses a blocked cell; is this the plan's map?")
    return traces


def _caption(plan: PlanFile) -> str:
    count, unit = len(plan.paths or plan.trajectories), " s" * (plan.motion is not None)
    facts = [f"{count:,} robot{'s' * (count != 1)}", str(plan.status)]
    if plan.cost is not None:
        objective = {"soc": "sum of costs"}.get(plan.objective, plan.objective)
        facts.append(f"{objective} {round(plan.cost, 2):,}{unit}")
    if (
        plan.lower_bound is not None
        and plan.status != Status.OPTIMAL
        and plan.lower_bound != plan.cost
    ):
        facts.append(f"lower bound {round(plan.lower_bound, 2):,}{unit}")
    if plan.robustness:
        facts.append(f"robustness {plan.robustness}")
    return " · ".join(facts)
