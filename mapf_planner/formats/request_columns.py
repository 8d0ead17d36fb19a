"""What the titles of a request table mean, and the units that they state."""

import difflib
import math
import re
import unicodedata
from typing import NamedTuple

from ..model.errors import InputError
from .text import fold, quote

_POSITIONS = ("start_x", "start_y", "goal_x", "goal_y")
_HEADINGS = ("start_yaw", "goal_yaw")
REQUIRED = ("robot_id", *_POSITIONS)
_NAMES = {fold(name): name for name in (*REQUIRED, *_HEADINGS, "goal")}
_ROBOT_TITLES = "robot robotname agv agvid vehicle vehicleid agent agentid name id"
"""Titles that serve for robot_id where that is absent, the earliest first."""
_MEANINGS = _NAMES | dict.fromkeys(_ROBOT_TITLES.split(), "robot_id")

_PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "ft": 1 / 0.3048, "in": 1 / 0.0254, "cell": 1.0}
_PER_RADIAN = {"rad": 1.0, "deg": 180 / math.pi}
_SPELLINGS = {
    spelling: unit
    for unit, words in {
        "m": "metre meter",
        "cm": "centimetre centimeter",
        "mm": "millimetre millimeter",
        "ft": "foot feet",
        "in": "inch inches",
        "cell": "",
        "rad": "radian",
        "deg": "degree °",
    }.items()
    for word in (unit, *words.split())
    for spelling in (word, word + "s")
    if spelling != "ms"
}
_BRACKETED = re.compile(r"(.*)[(\[](?:in )?([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.*?)[ _/](?:in[ _])?([^ _/]+)")


class Column(NamedTuple):
    position: int
    unit: str = ""

    def convert(self, value: float) -> float:
        """Return a value of this column in metres, cells or radians."""
        return value / (_PER_METRE.get(self.unit) or _PER_RADIAN.get(self.unit, 1.0))


def is_title(title: str) -> bool:
    return _split(title)[0] in _NAMES


def find_columns(header: list[str]) -> dict[str, Column]:
    """Return the columns by their proper names. Those of other titles are the user's own."""
    titles = [_split(title) for title in header]
    ranks = {key: rank for rank, key in enumerate(_MEANINGS)}
    claims: dict[str, list[tuple[int, bool, int]]] = {}
    for index, (key, unit) in enumerate(titles):
        if key in _MEANINGS and not (key == "goal" and unit):
            claims.setdefault(_MEANINGS[key], []).append((ranks[key], bool(unit), index))
    columns = {}
    for name, claimants in claims.items():
        best, *others = sorted(claimants)
        if others and others[0][:2] == best[:2]:
            raise InputError(f"there are two columns {name}")
        columns[name] = Column(best[2], _unit(name, header[best[2]], titles[best[2]][1]))
    by_station = "goal" in columns and not {"goal_x", "goal_y"} & set(columns)
    missing = [name for name in REQUIRED[: 3 if by_station else 5] if name not in columns]
    absent = [name for key, name in _NAMES.items() if key not in dict(titles)]
    for title, (key, _) in zip(header[:100], titles, strict=False):
        # While every needed column is there, only a very close title is taken for a slip.
        near = difflib.get_close_matches(
            title[:60].lower(), missing or absent, 1, 0.6 if missing else 0.85
        )
        if near and key not in _MEANINGS:
            raise InputError(f"unknown column {quote(title)}; did you mean {near[0]!r}?")
    if missing:
        raise InputError(f"the header has no column {missing[0]}")
    return columns


def with_units(columns: dict[str, Column], row: list[str]) -> dict[str, Column] | None:
    """Return the columns with the units that a row states, or None if it is no row of units."""
    cells = {
        name: row[position].strip("()[] ").lower() if position < len(row) else ""
        for name, (position, _) in columns.items()
    }
    if cells["start_x"] not in _SPELLINGS or cells["start_y"] not in _SPELLINGS:
        return None
    return {
        name: Column(position, _unit(name, name, cells[name].strip("-")) or unit)
        for name, (position, unit) in columns.items()
    }


def check_unit(columns: dict[str, Column], wanted: str) -> None:
    """Refuse positions that are stated to be in another unit than the map's: metres or cells."""
    units = {columns[name].unit for name in _POSITIONS if name in columns}
    if len(units) > 1 and ("cell" in units or ("" in units and units != {"", "m"})):
        raise InputError("the titles of the positions differ in their units; give each the same")
    stated = "cells" if "cell" in units else "metres"
    if any(units) and wanted not in ("", stated):
        raise InputError(f"the titles state {max(units)!r}, but this map takes {wanted}")


def _split(title: str) -> tuple[str, str]:
    """Return the folded name and the unit of `Start X (m)`, `start_x_mm` or `start x in m`."""
    title = unicodedata.normalize("NFKC", title[:100]).lstrip("#").strip().lower()
    if match := _BRACKETED.fullmatch(title):
        return fold(match[1]), match[2].strip()
    if (match := _SUFFIXED.fullmatch(title)) and match[2] in _SPELLINGS:
        return fold(match[1].rstrip("/ ")), match[2]
    return fold(title), ""


def _unit(name: str, title: str, stated: str) -> str:
    if not stated or name not in (*_POSITIONS, *_HEADINGS):
        return ""
    units = _PER_RADIAN if name in _HEADINGS else _PER_METRE
    if _SPELLINGS.get(stated) not in units:
        raise InputError(f"the unit of the column {quote(title)} is none of {', '.join(units)}")
    return _SPELLINGS[stated]
