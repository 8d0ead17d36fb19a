"""Request lists: a MovingAI scenario, YAML or CSV."""

from collections.abc import Iterator
from pathlib import Path

from ..model.graph import Grid
from ..model.limits import MAX_ROBOTS
from .maps.movingai import read_scenario
from .request_table import read_table
from .text import PathLike, error_at
from .trips import Trip

__all__ = ["Trip", "is_scenario", "read_requests"]


def is_scenario(path: PathLike) -> bool:
    return _suffix(path) == ".scen"


def read_requests(path: PathLike, grid: Grid | None = None) -> list[Trip]:
    """Read a `.scen`, which needs the `grid` that it was made for, a `.yaml` or a `.csv`."""
    suffix = _suffix(path)
    if suffix == ".scen":
        if grid is None:
            raise error_at(path, None, "a scenario can only be read together with its map")
        return read_scenario(path, grid)
    if suffix not in (".yaml", ".yml", ".json", ".csv", ".tsv", ".txt"):
        hint = "; save the sheet as CSV" if suffix in (".xlsx", ".xls", ".ods") else ""
        raise error_at(path, None, f"requests come in a .scen, a .yaml or a .csv{hint}")
    trips: dict[str, Trip] = {}
    for trip in read_table(path) if suffix in (".csv", ".tsv", ".txt") else _read_yaml(path):
        if trip.robot_id in trips:
            first = trips[trip.robot_id].line
            cause = f"robot {trip.robot_id!r} already has a request, on line {first}"
            raise error_at(path, trip.line, cause)
        if len(trips) == MAX_ROBOTS:
            raise error_at(path, trip.line, f"more than the limit of {MAX_ROBOTS:,} robots")
        trips[trip.robot_id] = trip
    if not trips:
        raise error_at(path, None, "there are no requests")
    return list(trips.values())


def _suffix(path: PathLike) -> str:
    """Return the extension, without a .txt that an editor has added to it."""
    name = Path(path).name.lower()
    inner = Path(name.removesuffix(".txt")).suffix
    return inner if inner in (".scen", ".yaml", ".yml") else Path(name).suffix


def _read_yaml(path: PathLike) -> Iterator[Trip]:
    from .yaml_tree import load_yaml

    listed = load_yaml(path)
    if not isinstance(listed.value, list):
        top = listed.fields("a request file", ("requests",), ("format_version",))
        if "format_version" in top and top["format_version"].number("format_version") != 1:
            raise top["format_version"].error("only version 1 of the request file can be read")
        listed = top["requests"]
    for node in listed.items("requests"):
        fields = node.fields("a request", ("robot_id", "start", "goal"))
        robot_id = fields["robot_id"].name("robot_id")
        x, y, *heading = fields["start"].coordinates("start")
        start, start_yaw = (x, y), next(iter(heading), None)
        if isinstance(fields["goal"].value, str):
            yield Trip(robot_id, start, fields["goal"].name("goal"), start_yaw, None, node.line)
        else:
            x, y, *heading = fields["goal"].coordinates("goal")
            yield Trip(robot_id, start, (x, y), start_yaw, next(iter(heading), None), node.line)
