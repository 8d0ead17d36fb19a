"""Directed graphs, and grids as a kind of them."""

import operator
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError
from .limits import MAX_CELLS

Cell = tuple[int, int]
Location = Any
"""What users call a place: a vertex number on a `Graph`, a `Cell` on a `Grid`."""

DIRECTIONS: tuple[Cell, ...] = ((1, 0), (0, 1), (-1, 0), (0, -1))
"""The moves on a grid, in the order of the last axis of `Grid.moves`."""


class Graph:
    """A directed graph on the vertices 0 to `size` - 1. Every edge takes one step."""

    def __init__(self, size: int, edges: Iterable[tuple[int, int]] | NDArray[Any]) -> None:
        if not isinstance(size, int | np.integer) or not 0 < size <= MAX_CELLS:
            raise InputError(f"a graph has 1 to {MAX_CELLS:,} vertices, not {size!r}")
        try:
            pairs = np.asarray(edges if isinstance(edges, np.ndarray) else list(edges))
        except (TypeError, ValueError):
            raise InputError("edges must be pairs of vertex numbers") from None
        if not pairs.size:
            pairs = np.empty((0, 2), np.int32)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise InputError("edges must be pairs of vertex numbers")
        outside = ((pairs < 0) | (pairs >= size)).any(axis=1)
        if outside.any():
            edge = tuple(pairs[outside][0].tolist())
            raise InputError(f"edge {edge} leaves the vertices 0 to {size - 1}")
        pairs = pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int64)
        self.size = int(size)
        self._edge_keys = np.unique(pairs[:, 0] * self.size + pairs[:, 1])

    @cached_property
    def edges(self) -> NDArray[np.int32]:
        """One row (from, to) per edge."""
        return np.stack(np.divmod(self._edge_keys, self.size), axis=1).astype(np.int32)

    @property
    def open_count(self) -> int:
        """The number of vertices that an agent may stand on."""
        return self.size

    def is_open(self, vertex: int) -> bool:
        return 0 <= vertex < self.size

    def has_edges(self, sources: NDArray[Any], targets: NDArray[Any]) -> NDArray[np.bool_]:
        """Tell for each source whether an edge leads to its target."""
        keys = sources.astype(np.int64) * self.size + targets
        if not len(self._edge_keys):
            return np.zeros(len(keys), bool)
        found = self._edge_keys.take(np.searchsorted(self._edge_keys, keys), mode="clip")
        return np.asarray(found == keys)

    def vertex(self, location: Location) -> int:
        """Return a location's vertex, or raise `InputError` if the graph has no such place."""
        try:
            vertex = operator.index(location)
        except TypeError:
            raise InputError(f"{location!r} is not a vertex number") from None
        if not 0 <= vertex < self.size:
            raise InputError(f"{vertex} is outside the vertices 0 to {self.size - 1}")
        return vertex

    def location(self, vertex: int) -> Location:
        return int(vertex)

    def locations(self, vertices: NDArray[Any]) -> list[Location]:
        return list(vertices.tolist())


class Grid(Graph):
    """A four-connected grid. Cell (x, y) is vertex y * width + x; blocked cells have no edges.

    `free[y, x]` says whether a cell is usable. `moves[y, x, d]`, if given, says whether it may be
    left in `DIRECTIONS[d]`, which is how thin walls and one-way aisles are made.
    """

    def __init__(self, free: ArrayLike, moves: ArrayLike | None = None) -> None:
        self.free: NDArray[np.bool_] = _flags("free", free)
        if self.free.ndim != 2 or not 0 < self.free.size <= MAX_CELLS:
            raise InputError(f"a grid is a table of 1 to {MAX_CELLS:,} cells")
        self.height, self.width = self.free.shape
        self.size = self.free.size
        padded = np.pad(self.free, 1)
        beside = [
            padded[1 + dy : 1 + dy + self.height, 1 + dx : 1 + dx + self.width]
            for dx, dy in DIRECTIONS
        ]
        self.moves: NDArray[np.bool_] = np.stack(beside, axis=2) & self.free[:, :, None]
        if moves is not None:
            allowed = _flags("moves", moves)
            if allowed.shape != self.moves.shape:
                raise InputError(f"moves has shape {allowed.shape}, not {self.moves.shape}")
            self.moves &= allowed
        self.free.flags.writeable = self.moves.flags.writeable = False

    @classmethod
    def from_rows(cls, rows: Sequence[str]) -> "Grid":
        """Make a grid from rows of `.` (free) and `@` (blocked); y counts rows."""
        is_list = isinstance(rows, Collection) and not isinstance(rows, str)
        if not is_list or not len(rows) or not all(isinstance(row, str) for row in rows):
            raise InputError("rows must be a list of strings, one per row")
        for y, row in enumerate(rows):
            if len(row) != len(rows[0]):
                raise InputError(f"row {y} has {len(row)} cells, but row 0 has {len(rows[0])}")
            strange = set(row) - set(".GS@OTW#")
            if strange:
                raise InputError(f"row {y} holds {min(strange)!r}; use '.' (free) or '@' (blocked)")
        return cls([[letter in ".GS" for letter in row] for row in rows])

    @cached_property
    def edges(self) -> NDArray[np.int32]:
        sources, directions = np.nonzero(self.moves.reshape(-1, 4))
        strides = np.array([dy * self.width + dx for dx, dy in DIRECTIONS])
        return np.stack([sources, sources + strides[directions]], axis=1).astype(np.int32)

    @cached_property
    def open_count(self) -> int:
        return int(self.free.sum())

    def is_open(self, vertex: int) -> bool:
        return 0 <= vertex < self.size and bool(self.free.flat[vertex])

    def has_edges(self, sources: NDArray[Any], targets: NDArray[Any]) -> NDArray[np.bool_]:
        allowed = self.moves.reshape(-1, 4).take(sources, axis=0)
        offsets = targets - sources
        found = np.zeros(len(sources), bool)
        for index, (dx, dy) in enumerate(DIRECTIONS):
            found |= allowed[:, index] & (offsets == dy * self.width + dx)
        return found

    def vertex(self, location: Location) -> int:
        try:
            x, y = map(operator.index, location)
        except (TypeError, ValueError):
            raise InputError(f"{location!r} is not a cell (x, y) of two whole numbers") from None
        if not (0 <= x < self.width and 0 <= y < self.height):
            raise InputError(f"({x}, {y}) is outside the {self.width} x {self.height} grid")
        return y * self.width + x

    def location(self, vertex: int) -> Cell:
        y, x = divmod(int(vertex), self.width)
        return x, y

    def locations(self, vertices: NDArray[Any]) -> list[Location]:
        rows, columns = np.divmod(vertices, self.width)
        return list(zip(columns.tolist(), rows.tolist(), strict=True))


def _flags(name: str, table: ArrayLike) -> NDArray[np.bool_]:
    """Copy a table of truth values. Text is refused, since every letter would count as true."""
    try:
        array = np.asarray(table)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold true or false; for rows of text use Grid.from_rows")
    return array.astype(bool)
