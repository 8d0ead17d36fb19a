"""Request lists as CSV, however a spreadsheet has saved them."""

import csv
import io
import itertools
from collections.abc import Iterator

from ..model.errors import InputError
from .request_columns import REQUIRED, Column, check_unit, find_columns, is_title, with_units
from .text import (
    PathLike,
    error_at,
    fold,
    is_number,
    located,
    may_be_thousands,
    numbered_lines,
    parse_name,
    parse_number,
    read_text,
)
from .trips import Trip

_SUMMARIES = ("total", "totals", "subtotal", "grandtotal", "sum")
_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_LONGEST_HEADER = 10_000


def read_table(path: PathLike, unit: str = "") -> Iterator[Trip]:
    """Yield a trip per row. The header names the columns, in any order; others are left alone."""
    text = read_text(path)
    header_line, delimiter = _find_header(path, text)
    rows = _rows(path, text, header_line, delimiter)
    _, header = next(rows)
    first = list(itertools.islice(rows, 1))
    with located(path, header_line):
        columns = find_columns(header)
        if first and (stated := with_units(columns, first[0][1])):
            columns, first = stated, []
        check_unit(columns, unit)
    numbers = _Numbers(columns)
    for line, cells in itertools.chain(first, rows):
        repeats_header = len(cells) == len(header) and all(
            fold(cell) == fold(title) for cell, title in zip(cells, header, strict=True)
        )
        if repeats_header or _is_comment(cells):
            continue
        with located(path, line):
            if any(cells[len(header) :]):
                hint = "; with decimal commas, separate the fields by ;" if delimiter == "," else ""
                raise InputError(f"the row has {len(cells)} fields, the header {len(header)}{hint}")
            row = {
                name: cells[column.position]
                for name, column in columns.items()
                if column.position < len(cells) and cells[column.position]
            }
            trip = _trip(row, line, numbers)
        yield trip


def _find_header(path: PathLike, text: str) -> tuple[int, str]:
    """Return the header's line and delimiter. A title may stand above it, but no data."""
    for number, line in itertools.islice(numbered_lines(text), _MOST_TITLE_LINES):
        splits = {
            mark: [cell.strip(" \t\"'") for cell in line[:_LONGEST_HEADER].split(mark)]
            for mark in _DELIMITERS
        }
        scores = {mark: sum(is_title(cell) for cell in splits[mark]) for mark in splits}
        best = max(scores, key=scores.__getitem__)
        if scores[best] >= 2 and not line.startswith("# "):
            return number, best
        if any(sum(map(is_number, cells)) >= 4 for cells in splits.values()) and line[0] != "#":
            raise error_at(path, number, f"this row needs the header {','.join(REQUIRED)} above it")
    raise error_at(path, None, f"there is no header {','.join(REQUIRED)}")


def _rows(path: PathLike, text: str, first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that are not empty, from line `first` on, with their lines."""
    lines: Iterator[str] = itertools.islice(io.StringIO(text), first - 1, None)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    line = first
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any("\n" in cell and cell.count(delimiter) >= 4 for cell in cells):
                raise error_at(path, line, "a quotation mark is not closed, and hides the next row")
            if any(cells):
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise error_at(path, line, f"not valid CSV: {error}") from None


def _is_comment(cells: list[str]) -> bool:
    """Tell `# a remark` from the row of a robot called `#7`."""
    return cells[0].startswith("# ") or (
        cells[0].startswith("#") and not any(map(is_number, cells))
    )


class _Numbers:
    """Reads numbers in their column's unit. Refuses 1,250 or 1.250 where it could be either."""

    def __init__(self, columns: dict[str, Column]) -> None:
        self._columns = columns
        self._seen: set[str] = set()
        self._doubtful = ""

    def read(self, row: dict[str, str], name: str) -> float:
        text = row.get(name, "")
        value = parse_number(text, name)
        self._seen.update(mark for mark in ".," if mark in text)
        column = self._columns[name]
        if may_be_thousands(text):
            if column.unit in ("mm", "cm"):
                raise InputError(f"{text} {column.unit} is ambiguous; use no thousands separators")
            self._doubtful = text
        if self._doubtful and len(self._seen) == 2:
            raise InputError(
                f"{self._doubtful} is ambiguous, as numbers here have both points and commas; "
                "use one decimal mark and no thousands separators"
            )
        return column.convert(value)


def _trip(row: dict[str, str], line: int, numbers: _Numbers) -> Trip:
    robot_id = parse_name(row.get("robot_id", ""), "robot_id")
    if fold(robot_id).rstrip(":") in _SUMMARIES:
        raise InputError(
            f"{robot_id!r} looks like a sum of the rows; delete it or rename the robot"
        )
    start = numbers.read(row, "start_x"), numbers.read(row, "start_y")
    start_yaw, goal_yaw = (
        numbers.read(row, name) if name in row else None for name in ("start_yaw", "goal_yaw")
    )
    if "goal" not in row:
        goal = numbers.read(row, "goal_x"), numbers.read(row, "goal_y")
        return Trip(robot_id, start, goal, start_yaw, goal_yaw, line)
    if "goal_x" in row or "goal_y" in row:
        raise InputError("the row has both a goal station and goal_x, goal_y; keep one")
    return Trip(robot_id, start, parse_name(row["goal"], "goal"), start_yaw, goal_yaw, line)
