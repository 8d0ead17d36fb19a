"""Lays lanes along a building's two axes, and diagonals across its open floor."""

import heapq
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...maps.clearance import Clearance
from ...units import Pose
from .network import Network

_Flags = NDArray[np.bool_]

_SAMPLES_PER_SPACING = 32
_MOST_SAMPLES = 8_000_000
_SHORTEST_LANE = 1.75
"""In spacings, as are the next two."""
_SHORTEST_STUB = 0.6
_LEAST_GAP = 0.75
"""Between lanes that were not laid together."""
_BAND_SHARE = 0.85
"""A row is part of a passage if it is free along this much of the passage."""


class Run(NamedTuple):
    """The samples of one row, from `first` up to but not including `stop`."""

    row: int
    first: int
    stop: int


def add_straight_lanes(network: Network, room: Clearance, yaw: float, spacing: float) -> None:
    """Add lanes about `spacing` apart along `yaw` and across it, with a node at each crossing."""
    slack, frame, step = _turned(room, yaw, spacing)
    abreast = 2 * room.radius + room.margin
    margins = (room.margin, min(room.step + step / 4, room.margin))
    tables = (_Rows(table, margins, spacing / step, abreast / step) for table in (slack, slack.T))
    along, across = (table.extended(table.lay()) for table in tables)
    nodes: dict[tuple[int, int], int] = {}

    def node_at(x: int, y: int) -> int:
        if (x, y) not in nodes:
            nodes[x, y] = network.add_node(*frame.to_world(x * step, y * step))
        return nodes[x, y]

    following: list[dict[int, int]] = [{}, {}]
    for axis, (runs, others) in enumerate(((along, across), (across, along))):
        rows, firsts, stops = np.array([reach for _, reach in others], int).reshape(-1, 3).T
        for run, (row, first, stop) in runs:
            crossings = rows[
                (firsts <= row) & (row < stops) & (first <= rows) & (rows < stop)
            ].tolist()
            places = _node_places(run, crossings, round(spacing / step))
            found = {at: node_at(*(at, run.row)[:: 1 - 2 * axis]) for at in places}
            for a, b in pairwise(found.values()):
                network.add_lane(a, b, on_axis=True)
            following[axis].update(pairwise(found[at] for at in crossings))
    _add_diagonals(network, room, following[0], following[1], spacing)


def _turned(room: Clearance, yaw: float, spacing: float) -> tuple[NDArray[np.float32], Pose, float]:
    """Sample the slack along other axes. Return it, where its first sample is, and its step."""
    free, width = room.slack >= 0, room.slack.shape[1]
    rows = np.flatnonzero(free.any(axis=1))
    sides = (free.argmax(axis=1)[rows], width - 1 - free[:, ::-1].argmax(axis=1)[rows])
    outline = room.position(np.concatenate([rows * width + columns for columns in sides]))
    turned = Pose(room.origin.x, room.origin.y, yaw)
    x, y = turned.to_local(*outline.T)
    step = max(spacing / _SAMPLES_PER_SPACING, math.sqrt(np.ptp(x) * np.ptp(y) / _MOST_SAMPLES))
    step = room.step * max(round(step / room.step), 1)
    frame = Pose(*turned.to_world(x.min(), y.min()), yaw)
    xs, ys = (np.arange(int(np.ptp(at) / step) + 1) * step for at in (x, y))
    bands = np.array_split(ys[:, None], max(len(xs) * len(ys) >> 16, 1))
    return np.vstack([room.at(*frame.to_world(xs, band)) for band in bands]), frame, step


class _Rows:
    """Chooses lanes among the rows of a table of slack. Lengths are in samples."""

    def __init__(
        self, slack: NDArray[np.float32], margins: tuple[float, ...], spacing: float, abreast: float
    ) -> None:
        self._slack, self._margins = np.ascontiguousarray(slack), margins
        self._spacing, self._abreast = spacing, math.ceil(abreast - 1e-6)
        self._shortest = _SHORTEST_LANE * spacing
        self._unclaimed = np.ones(slack.shape, bool)
        self._open = self._unclaimed

    def lay(self) -> list[Run]:
        """Fill the longest passage that is left, again and again; tight passages come last."""
        lanes = []
        for margin in self._margins:
            self._open = (self._slack >= margin) & self._unclaimed
            queue = [(r.first - r.stop, r) for r in self._runs(0, len(self._open), 0, None)]
            heapq.heapify(queue)
            while queue:
                run = heapq.heappop(queue)[1]
                left = np.count_nonzero(self._open[run.row, run.first : run.stop])
                if left == run.stop - run.first:
                    laid = self._fill(run) or [run]
                    for lane in laid:
                        self._claim(lane)
                    lanes += laid
                if left >= self._shortest:
                    for rest in self._runs(run.row, run.row + 1, run.first, run.stop):
                        heapq.heappush(queue, (rest.first - rest.stop, rest))
        return lanes

    def extended(self, lanes: list[Run]) -> list[tuple[Run, Run]]:
        """Pair each lane with how far it may go on, at the least margin, to meet another.

        Lanes in one row that meet in this way become one.
        """
        pairs: list[tuple[Run, Run]] = []
        most = math.ceil(_LEAST_GAP * self._spacing)
        for lane in sorted(lanes):
            row = self._open[lane.row]
            back, ahead = row[: lane.first][::-1][:most], row[lane.stop :][:most]
            before, after = (int(np.logical_and.accumulate(part).sum()) for part in (back, ahead))
            reach = Run(lane.row, lane.first - before, lane.stop + after)
            if pairs and pairs[-1][0].row == lane.row and pairs[-1][1].stop >= reach.first:
                last, last_reach = pairs.pop()
                pairs.append((last._replace(stop=lane.stop), last_reach._replace(stop=reach.stop)))
            else:
                pairs.append((lane, reach))
        return pairs

    def _runs(self, low: int, high: int, first: int, stop: int | None) -> list[Run]:
        """Return the open runs that are long enough for a lane, within some rows and columns."""
        part = self._open[low:high, first:stop]
        padded = np.zeros((part.shape[0], part.shape[1] + 2), bool)
        padded[:, 1:-1] = part
        changes = np.flatnonzero(padded[:, 1:] != padded[:, :-1]).reshape(-1, 2)
        rows, ends = np.divmod(
            changes[changes[:, 1] - changes[:, 0] >= self._shortest], len(padded.T) - 1
        )
        return list(map(Run, (rows[:, 0] + low).tolist(), *(ends + first).T.tolist()))

    def _fill(self, run: Run) -> list[Run]:
        """Return lanes spread evenly over the width of the passage that a run lies in."""
        low, high = (self._edge(run, direction) for direction in (-1, 1))
        width = high - low
        gaps = max(int(width / self._spacing + 0.2), int(width >= self._abreast))
        # Two lanes in a passage share its spare room with the walls.
        gap = min(
            self._spacing, width / max(gaps, 1), (width + self._abreast) / 2 if gaps == 1 else width
        )
        rows = (int((low + high) / 2 + (n - gaps / 2) * gap + 0.5) for n in range(gaps + 1))
        return [
            lane
            for row in rows
            for lane in self._runs(row, row + 1, 0, None)
            if min(lane.stop, run.stop) - max(lane.first, run.first) >= self._shortest
        ]

    def _edge(self, run: Run, direction: int) -> int:
        """Return the last row of a run's passage in one direction."""
        row, reached = run.row, np.ones(run.stop - run.first, bool)
        while 0 <= row + direction < len(self._open):
            reached &= self._open[row + direction, run.first : run.stop]
            if np.count_nonzero(reached) < _BAND_SHARE * len(reached):
                break
            row += direction
        return row

    def _claim(self, lane: Run) -> None:
        """Keep other lanes away from beside this one, up to the first obstacle."""
        reach = max(math.ceil(_LEAST_GAP * self._spacing), self._abreast)
        columns = slice(lane.first, lane.stop)
        below = slice(lane.row, lane.row - reach if lane.row >= reach else None, -1)
        for rows in (slice(lane.row, lane.row + reach), below):
            near: _Flags = np.logical_and.accumulate(self._slack[rows, columns] >= 0)
            near[: self._abreast] = True
            self._unclaimed[rows, columns] &= ~near
            self._open[rows, columns] &= ~near


def _node_places(run: Run, crossings: list[int], spacing: int) -> list[int]:
    """Return where a lane has nodes: at crossings, near its ends, and regularly between those."""
    inset = spacing // 6
    ends = (run.first + inset, run.stop - 1 - inset)
    stub = _SHORTEST_STUB * spacing
    fixed = [
        *([ends[0]] if not crossings or crossings[0] - ends[0] >= stub else []),
        *crossings,
        *([ends[1]] if not crossings or ends[1] - crossings[-1] >= stub else []),
    ]
    places = fixed[:1]
    for a, b in pairwise(fixed):
        # Lanes abreast get their nodes side by side.
        regular = range(a - a % spacing, b, max(spacing, 1))
        places += [*(at for at in regular if min(at - a, b - at) >= stub), b]
    return places


def _add_diagonals(
    network: Network, room: Clearance, east: dict[int, int], north: dict[int, int], spacing: float
) -> None:
    """Give each open rectangle of lanes one diagonal, so that diagonals meet only at nodes."""
    is_hub = _alternate(east, north)
    for a, b in east.items():
        if a not in north or b not in north or east.get(north[a]) != north[b]:
            continue
        width, height = (math.dist(network.points[a], network.points[n]) for n in (b, north[a]))
        to_corners = width * height / math.hypot(width, height)
        if to_corners >= 2 * room.radius + room.margin / 2 and max(width, height) <= 2 * spacing:
            ends = (a, north[b]) if is_hub[a] else (b, north[a])
            if room.least(*(network.points[node] for node in ends)) >= room.margin:
                network.add_lane(*ends, on_axis=True)


def _alternate(east: dict[int, int], north: dict[int, int]) -> dict[int, bool]:
    """Mark every other crossing, as on a chessboard."""
    steps = [east, north, *({b: a for a, b in way.items()} for way in (east, north))]
    marks: dict[int, bool] = {}
    for start in east:
        queue = [] if start in marks else [start]
        marks.setdefault(start, True)
        for node in queue:
            for other in (way[node] for way in steps if node in way):
                if other not in marks:
                    marks[other] = not marks[node]
                    queue.append(other)
    return marks
