"""Finds the MovingAI maps and scenarios in a folder."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np

from ..formats.maps.movingai import read_map, read_scenario
from ..model.errors import InputError, unknown_name
from ..model.graph import DIRECTIONS, Cell, Grid


@dataclass(frozen=True)
class Scenario:
    """A list of trips on a map. An instance is its first so many.

    `MAP-random-3.scen` has the label `3`, `MAP-even-3.scen` has `even-3`, and `MAP.scen` has `1`.
    """

    map_path: Path
    path: Path
    label: str
    grid: Grid = field(compare=False, repr=False)

    @property
    def map_name(self) -> str:
        return self.map_path.stem

    @cached_property
    def trips(self) -> list[tuple[Cell, Cell]]:
        trips = read_scenario(self.path, self.grid)
        return [(cast(Cell, trip.start), cast(Cell, trip.goal)) for trip in trips]

    def shortest_total(self, agents: int) -> int | None:
        """Sum the agents' shortest paths; None if one has none.

        Every solver is measured against this, so it uses none of them: it floods the grid, with a
        set of cells held as the bits of one integer.
        """
        grid, total = self.grid, 0
        moves = [
            (dy * grid.width + dx, int.from_bytes(np.packbits(may, bitorder="little"), "little"))
            for (dx, dy), may in zip(DIRECTIONS, grid.moves.reshape(-1, 4).T, strict=True)
        ]
        for start, goal in self.trips[:agents]:
            flooded, target = 1 << grid.vertex(start), 1 << grid.vertex(goal)
            while not flooded & target:
                before = flooded
                for stride, sources in moves:
                    leaving = before & sources
                    flooded |= leaving << stride if stride > 0 else leaving >> -stride
                if flooded == before:
                    return None
                total += 1
        return total


class Catalogue:
    """The files under a folder. A scenario belongs to the map whose name its own starts with."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder")
        self._maps = {path.stem: path for path in sorted(folder.rglob("*.map"))}
        self._files: dict[str, dict[str, Path]] = {}
        self._grids: dict[str, Grid] = {}
        for path in sorted(folder.rglob("*.scen"), key=_natural_order):
            owners = [name for name in self._maps if f"{path.stem}-".startswith(f"{name}-")]
            if owners:
                owner = max(owners, key=len)
                label = path.stem[len(owner) + 1 :].removeprefix("random-") or "1"
                self._files.setdefault(owner, {})[label] = path
        if not self._files:
            raise InputError(f"{folder} holds no NAME.map with a NAME-random-1.scen or the like")

    @property
    def map_names(self) -> list[str]:
        return list(self._files)

    def scenarios(self, map_name: str, labels: Sequence[str] | None = None) -> list[Scenario]:
        """Return a map's scenarios with these labels, or all of them."""
        if map_name not in self._files:
            raise InputError(unknown_name("map", map_name, self._files))
        files, map_path = self._files[map_name], self._maps[map_name]
        for label in labels or ():
            if label not in files:
                raise InputError(f"{map_name} has no scenario {label}; it has {', '.join(files)}")
        if map_name not in self._grids:
            self._grids[map_name] = read_map(map_path)
        grid = self._grids[map_name]
        return [Scenario(map_path, files[label], label, grid) for label in labels or files]


def _natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), path.stem)
