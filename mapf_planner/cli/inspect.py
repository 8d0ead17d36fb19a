"""Draw a map's planning grid or a lane graph, list what is cut off, and suggest a better fit."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..formats.maps import is_movingai
from ..formats.text import error_at
from ..model.maps.floor import Floor, PlaceError
from .floors import add_graph_arguments, add_map_arguments, load_grid, wants_lanes
from .outputs import spare_inputs

if TYPE_CHECKING:
    from ..model.maps.fitting import Fit, Regions

_MOST_REGIONS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_map_arguments(parser)
    add_graph_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="The PNG to write. Default: NAME.inspect.png, here."
    )
    parser.add_argument(
        "--suggest",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="Try other cell sizes and offsets on a map_server map.",
    )
    parser.add_argument("--json", action="store_true", help="Print the report as one JSON object.")


def run(args: argparse.Namespace) -> int:
    from ..model.maps.fitting import find_regions, measure, recommend, try_fits
    from ..view.inspect import draw_floor

    output = Path(args.output or f"{Path(args.map).stem}.inspect.png")
    if output.suffix.lower() != ".png":
        raise error_at(output, None, "the picture is a PNG, so its name must end in .png")
    spare_inputs(args, output)
    if wants_lanes(args):
        from .inspect_lanes import describe_lanes, inspect_lanes

        survey = inspect_lanes(args, output)
        print(json.dumps(survey) if args.json else "\n".join(describe_lanes(survey)))
        return 0
    floor, in_cells = load_grid(args), is_movingai(args.map)
    regions = find_regions(floor.grid)
    draw_floor(floor, regions, y_down=in_cells).save(output, "PNG")
    fits = try_fits(floor) if args.suggest and not in_cells else []
    pixels = floor.occupancy
    report = {
        "format_version": 1,
        "pixels": [pixels.width, pixels.height],
        "resolution": pixels.resolution,
        "cells": [floor.grid.width, floor.grid.height],
        "usable": floor.grid.open_count,
        "current": _fit_entry(measure(floor)),
        "cut_off": _cut_off(floor, regions, in_cells),
        "site_faults": _site_faults(floor, regions),
        "fits": list(map(_fit_entry, fits)),
        "suggestion": _fit_entry(recommend(fits, floor.options.cell_size)) if fits else None,
        "picture": str(output),
    }
    print(json.dumps(report) if args.json else "\n".join(_describe(report)))
    return 0


def _fit_entry(fit: "Fit") -> dict[str, Any]:
    return {
        "cell_size": fit.options.cell_size,
        "grid_offset": fit.options.grid_offset,
        "connected_share": round(fit.share, 4),
        "connected_cells": fit.cells,
        "regions": fit.regions,
        "needs_robustness": fit.options.needs_robustness,
    }


def _cut_off(floor: Floor, regions: "Regions", in_cells: bool) -> list[dict[str, Any]]:
    """List the largest regions after the first, each with one of its cells."""
    entries = []
    for label, size in enumerate(regions.sizes[1 : 1 + _MOST_REGIONS], 1):
        vertex = int(np.flatnonzero(regions.labels == label)[size // 2])
        at = floor.grid.location(vertex) if in_cells else floor.lattice.centre(vertex)
        entries.append({"cells": size, "at": [round(value, 3) for value in at]})
    return entries


def _site_faults(floor: Floor, regions: "Regions") -> list[str]:
    """Name the stations and parking places that robots cannot drive to and back from."""
    faults = []
    for name, pose in floor.site.stations.items():
        try:
            if regions.labels.flat[floor.locate(pose.x, pose.y).vertex]:
                faults.append(f"station {name!r} is cut off from the largest region")
        except PlaceError as error:
            faults.append(f"station {name!r}: {error}")
    for x, y in (floor.lattice.centre(v) for v in floor.parking if regions.labels.flat[v]):
        faults.append(f"the parking place at ({x:g}, {y:g}) is cut off from the largest region")
    return faults


def _describe(report: dict[str, Any]) -> list[str]:
    current, best = report["current"], report["suggestion"]
    lines = [
        "map: {} x {} pixels of {:g} m".format(*report["pixels"], report["resolution"]),
        "grid: {} x {} cells of {:g} m, {:,} usable".format(
            *report["cells"], current["cell_size"], report["usable"]
        ),
        "largest region: {connected_cells:,} cells, {connected_share:.1%} of the free floor".format(
            **current
        ),
        f"regions cut off from it: {max(current['regions'] - 1, 0):,}",
    ]
    lines += [
        "  {:,} cell{} at ({:g}, {:g})".format(
            entry["cells"], "s" * (entry["cells"] > 1), *entry["at"]
        )
        for entry in report["cut_off"]
    ]
    if current["regions"] - 1 > _MOST_REGIONS:
        lines.append(f"  and {current['regions'] - 1 - _MOST_REGIONS:,} more, none larger")
    lines += report["site_faults"]
    if best:
        lines += ["", "cell_size  grid_offset    connected  regions"]
        for fit in report["fits"]:
            offset = "{:g} {:g}".format(*fit["grid_offset"])
            remark = "  needs robustness 1" if fit["needs_robustness"] else ""
            lines.append(
                f"{fit['cell_size']:<11g}{offset:<15}{fit['connected_share']:>9.1%}"
                f"{fit['regions']:>9}{remark}"
            )
        flags = "--cell-size {:g} --grid-offset {:g} {:g}".format(
            best["cell_size"], *best["grid_offset"]
        )
        advice = f"{flags} connects {best['connected_share']:.1%} of the free floor"
        lines += ["", f"suggestion: {'keep this grid' if best == current else advice}"]
    return [*lines, f"picture: {report['picture']}"]
