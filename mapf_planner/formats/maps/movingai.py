"""MovingAI maps and scenarios (https://movingai.com/benchmarks/formats.html)."""

import re
from collections.abc import Iterator

import numpy as np

from ...model.errors import InputError, unknown_name
from ...model.graph import Cell, Grid
from ...model.limits import MAX_CELLS, MAX_ROBOTS
from ..text import (
    PathLike,
    error_at,
    is_number,
    located,
    numbered_lines,
    parse_number,
    parse_whole,
    quote,
    read_text,
)
from ..trips import Trip

_PASSABLE = b".GSgs"
_NO_TERRAIN = re.compile(r"[^.GS@OTWgsotw]")
_HEADER = re.compile(r"([a-z]+)(?:[\s:=;,]+([^\s;,]*))?[\s;,]*")
_SCENARIO_FIELDS = "bucket, map, width, height, start x, start y, goal x, goal y, length"
_MOST_TITLE_LINES = 100


def read_map(path: PathLike) -> Grid:
    """Read a `.map`. Ground (`.`, `G`) and swamp (`S`) are free; `@`, `O`, `T` and `W` are not."""
    lines = numbered_lines(read_text(path))
    width, height = _read_header(path, lines)
    rows: list[str] = []
    for number, line in lines:
        if line.startswith(("# ", "//")):
            continue
        row = "".join(line.split())
        if len(rows) == height:
            raise error_at(path, number, f"the map has more rows than its height of {height}")
        strange = _NO_TERRAIN.search(row)
        if strange:
            cause = f"{quote(strange.group())} at x = {strange.start()} is no terrain"
            raise error_at(path, number, f"{cause}; use . G S (free) or @ O T W (blocked)")
        if len(row) != width:
            hint = "; height and width may be swapped" if len(row) == height else ""
            raise error_at(path, number, f"the row has {len(row)} cells, not {width}{hint}")
        rows.append(row)
    if len(rows) < height:
        raise error_at(path, None, f"the map ends after {len(rows)} of its {height} rows")
    passable = np.zeros(256, bool)
    passable[list(_PASSABLE)] = True
    return Grid(passable[np.frombuffer("".join(rows).encode(), np.uint8)].reshape(height, width))


def _read_header(path: PathLike, lines: Iterator[tuple[int, str]]) -> tuple[int, int]:
    """Read up to the line `map`, passing over any title, and return the width and the height."""
    sizes: dict[str, int] = {}
    hint = ""
    for _, (number, line) in zip(range(_MOST_TITLE_LINES), lines, strict=False):
        match = _HEADER.fullmatch(line[:200].lower())
        key, value = (match[1], match[2] or "") if match else ("", "")
        if key in ("width", "height"):
            with located(path, number):
                if key in sizes:
                    raise InputError(f"{key} is given twice")
                sizes[key] = parse_whole(value, key)
                if sizes[key] < 1:
                    raise InputError(f"{key} must be at least 1, not {sizes[key]}")
        elif key == "map" and not value and sizes:
            if len(sizes) < 2:
                missing = "width" if "height" in sizes else "height"
                raise error_at(path, number, f"the header gives no {missing}{hint}")
            width, height = sizes["width"], sizes["height"]
            if width * height > MAX_CELLS:
                cause = f"the map has {width:,} x {height:,} cells; the limit is {MAX_CELLS:,}"
                raise error_at(path, number, cause)
            return width, height
        elif key and is_number(value):
            hint = f" (line {number}: {unknown_name('key', key, ('height', 'width'))})"
    raise error_at(
        path, None, f"a MovingAI map opens with the lines `height H`, `width W` and `map`{hint}"
    )


def read_scenario(path: PathLike, grid: Grid) -> list[Trip]:
    """Read a `.scen` made for `grid`. Robots are named by their row: "0", "1", ..."""
    trips: list[Trip] = []
    versioned = False
    for number, line in numbered_lines(read_text(path)):
        fields = _split(line)
        if not fields or line.startswith(("#", "//")):
            continue
        with located(path, number):
            if fields[0].lower().startswith("version") and len(fields) <= 2:
                version = "".join(fields)[len("version") :].strip(" :=")
                if parse_number(version, "the version") != 1:
                    raise InputError(f"version {version} is unknown; only version 1 can be read")
                versioned = True
            elif trips or sum(map(is_number, fields)) > (0 if versioned else 3):
                if len(trips) == MAX_ROBOTS:
                    raise InputError(f"more than the limit of {MAX_ROBOTS:,} robots")
                trips.append(Trip(str(len(trips)), *_read_row(fields, grid), line=number))
    if not trips:
        raise error_at(path, None, f"there are no rows of {_SCENARIO_FIELDS}")
    return trips


def _split(line: str) -> list[str]:
    """Split at tabs, spaces or semicolons, or else at commas."""
    fields = line.replace(";", " ").split(maxsplit=64)
    if len(fields) < 9 and (line.count(",") >= 8 or line.endswith(",")):
        fields = line.replace(",", " ").split(maxsplit=64)
    return [field.strip('"') for field in fields]


def _read_row(fields: list[str], grid: Grid) -> tuple[Cell, Cell]:
    # Fields count from the end, as a map's name may hold spaces. It does not end in a number.
    if len(fields) < 9 or (len(fields) > 9 and is_number(fields[-8])):
        raise InputError(f"the row has {len(fields)} fields, not the 9 of {_SCENARIO_FIELDS}")
    names = _SCENARIO_FIELDS.split(", ")[2:8]
    width, height, *ends = map(parse_whole, fields[-7:-1], names)
    parse_number(fields[-1], "the length")
    if (width, height) != (grid.width, grid.height):
        raise InputError(
            f"the scenario is for {quote(' '.join(fields[1:-7]))} of {width} x {height} cells, "
            f"but this map has {grid.width} x {grid.height}"
        )
    return (ends[0], ends[1]), (ends[2], ends[3])
