"""Request lists: a MovingAI scenario, YAML or CSV."""

from collections.abc import Iterable
from pathlib import Path

from ..model.graph import Grid
from ..model.limits import MAX_ROBOTS
from ..model.units import degrees_warning
from .maps.movingai import read_scenario
from .request_table import read_table
from .text import PathLike, error_at
from .trips import Trip

__all__ = ["Trip", "is_scenario", "read_requests"]


def is_scenario(path: PathLike) -> bool:
    return _suffix(path) == ".scen"


def read_requests(
    path: PathLike, grid: Grid | None = None, unit: str = "", warnings: list[str] | None = None
) -> list[Trip]:
    """Read a `.scen`, which needs the `grid` that it was made for, a `.yaml` or a `.csv`.

    `unit` is that of the map, "metres" or "cells". A table whose titles state the other is refused.
    """
    suffix = _suffix(path)
    if suffix == ".scen":
        if grid is None:
            raise error_at(path, None, "a scenario can only be read together with its map")
        return read_scenario(path, grid)
    if suffix not in (".yaml", ".yml", ".json", ".csv", ".tsv", ".txt"):
        hint = "; save the sheet as CSV" if suffix in (".xlsx", ".xls", ".ods") else ""
        raise error_at(path, None, f"requests come in a .scen, a .yaml or a .csv{hint}")
    trips: dict[str, Trip] = {}
    if suffix in (".csv", ".tsv", ".txt"):
        listed = read_table(path, unit)
    else:
        from .request_list import read_list  # YAML is slow to import.

        listed = read_list(path)
    for trip in listed:
        if trip.robot_id in trips:
            first = trips[trip.robot_id].line
            cause = f"robot {trip.robot_id!r} already has a request, on line {first}"
            raise error_at(path, trip.line, cause)
        if len(trips) == MAX_ROBOTS:
            raise error_at(path, trip.line, f"more than the limit of {MAX_ROBOTS:,} robots")
        trips[trip.robot_id] = trip
    if not trips:
        raise error_at(path, None, "there are no requests")
    if warnings is not None:
        warnings += _heading_warnings(trips.values(), path)
    return list(trips.values())


def _heading_warnings(trips: Iterable[Trip], path: PathLike) -> list[str]:
    """Word a warning for the first heading that is probably in degrees."""
    for trip in trips:
        for end, yaw in (("start", trip.start_yaw), ("goal", trip.goal_yaw)):
            if found := degrees_warning(f"{path}, line {trip.line}: the {end}", yaw or 0.0):
                return found
    return []


def _suffix(path: PathLike) -> str:
    """Return the extension, without a .txt that an editor has added to it."""
    name = Path(path).name.lower()
    inner = Path(name.removesuffix(".txt")).suffix
    return inner if inner in (".scen", ".yaml", ".yml") else Path(name).suffix
