"""`mapf inspect` for a lane graph."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..model.lanes.fitting import blocked_lanes
from ..model.lanes.survey import crossings, find_lane_regions
from ..view.inspect_lanes import draw_lanes
from .floors import load_lanes

_MOST_LISTED = 10


def inspect_lanes(args: argparse.Namespace, output: Path) -> dict[str, Any]:
    """Draw the picture, and return the report."""
    lanes, graph = load_lanes(args)
    given, floor = lanes.graph, lanes.ground
    labels, sizes = find_lane_regions(graph)
    blocked = [given.lanes[lane][:2] for lane in blocked_lanes(given, floor)] if floor else []
    closed = [(given.points[a], given.points[b]) for a, b in sorted(set(map(_sorted, blocked)))]
    places = crossings(graph)
    draw_lanes(graph, floor, labels, closed, places).save(output, "PNG")
    pairs = {lane[:2] for lane in graph.lanes}
    spans = [math.dist(graph.points[a], graph.points[b]) for a, b in set(map(_sorted, pairs))]
    faults = [f"station {name!r}" for name, node in graph.stations.items() if labels[node]]
    faults += [f"the parking place {graph.label(node)}" for node in graph.parking if labels[node]]
    return {
        "format_version": 1,
        "nodes": len(graph.points),
        "lanes": len(spans),
        "one_way": sum((b, a) not in pairs for a, b in pairs),
        "metres": round(sum(spans), 3),
        "stations": list(graph.stations),
        "parking": len(graph.parking),
        "zones": [zone.name for zone in graph.zones],
        "regions": len(sizes),
        "connected_nodes": sizes[0] if sizes else 0,
        "cut_off": [
            {"nodes": size, "at": _rounded(graph.points[int(np.argmax(labels == label))])}
            for label, size in enumerate(sizes[1 : 1 + _MOST_LISTED], 1)
        ],
        "closed": [[_rounded(start), _rounded(end)] for start, end in closed],
        "crossings": list(map(_rounded, places.tolist())),
        "site_faults": [f"{what} is cut off from the largest region" for what in faults],
        "picture": str(output),
    }


def describe_lanes(report: dict[str, Any]) -> list[str]:
    place = "({:g}, {:g})".format
    return [
        "graph: {nodes:,} nodes and {lanes:,} lanes, {one_way:,} of them one-way, "
        "{metres:,.1f} m in all".format(**report),
        (
            f"names: {len(report['stations']):,}, parking places: {report['parking']:,}, "
            f"zones: {len(report['zones']):,}"
        ),
        f"largest region: {report['connected_nodes']:,} nodes",
        *_listing(
            "regions cut off from it",
            [f"{entry['nodes']:,} at {place(*entry['at'])}" for entry in report["cut_off"]],
            max(report["regions"] - 1, 0),
        ),
        *_listing(
            "lanes that the map blocks",
            [f"{place(*start)} to {place(*end)}" for start, end in report["closed"]],
        ),
        *_listing("crossings without a node", [place(*at) for at in report["crossings"]]),
        *_listing("places that are cut off", report["site_faults"]),
        f"picture: {report['picture']}",
    ]


def _listing(title: str, entries: list[str], count: int = 0) -> list[str]:
    count = count or len(entries)
    more = [f"and {count - _MOST_LISTED:,} more"] * (count > _MOST_LISTED)
    return [f"{title}: {count:,}", *(f"  {entry}" for entry in entries[:_MOST_LISTED] + more)]


def _sorted(pair: tuple[int, int]) -> tuple[int, int]:
    return min(pair), max(pair)


def _rounded(point: Any) -> list[float]:
    return [round(value, 3) for value in point]
