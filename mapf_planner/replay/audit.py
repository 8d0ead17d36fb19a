"""Checks a stream of timed paths from their points and stamps alone."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..fleet.messages import TimedPath, Waypoint
from ..model.floor import Floor
from .result import Findings

_NEVER = 1 << 63
_SETTLING = 1_000_000_000
"""Paths that change together are published one by one, so a conflict must last this long."""
_SLACK = 1000

Stay = tuple[int, int, int, int | None, int]
"""(arrival, departure, sequence, the next cell, the arrival there)."""


class Audit:
    """Reports the conflicts between the paths in force, and moves that the floor does not allow."""

    def __init__(self, findings: Findings, side: str) -> None:
        self._findings, self._side = findings, side
        self._floor: Floor | None = None
        self._margin = 0
        self._paths: dict[str, Sequence[Waypoint]] = {}
        self._cells: dict[str, set[int]] = {}
        self._stays: defaultdict[int, dict[str, list[Stay]]] = defaultdict(dict)
        self._reached: dict[str, int] = {}
        self._checked: dict[str, int] = {}
        self._suspects: dict[tuple[str, str], tuple[int, int]] = {}

    def configure(self, floor: Floor | None, margin: int) -> None:
        """Set the floor, if there is a new one, and the time that must pass between two visits."""
        if floor is not None and self._floor is not None and floor.lattice != self._floor.lattice:
            self._paths, self._cells, self._stays = {}, {}, defaultdict(dict)
        self._floor, self._margin = floor or self._floor, margin

    def note_progress(self, robot_id: str, reached: int) -> None:
        """A robot that is ahead of its stamps has left the cells behind it."""
        if robot_id in self._paths:
            self._reached[robot_id] = max(reached, self._reached.get(robot_id, 0))

    def add(self, now: int, path: TimedPath) -> None:
        name, waypoints = path.robot_id, path.waypoints
        if self._floor is None or self._paths.get(name) is waypoints:
            return
        for old in self._cells.pop(name, ()):
            del self._stays[old][name]
        self._paths[name] = waypoints
        if not waypoints:
            for known in (self._paths, self._reached, self._checked):
                known.pop(name, None)
            return
        points, vertex_at = list(waypoints), self._floor.lattice.vertex_at
        cells = [-1 if (at := vertex_at(w.x, w.y)) is None else at for w in points]
        if points[-1].sequence > self._checked.get(name, -1):
            self._check_moves(now, name, points, cells)
        for index, (waypoint, cell) in enumerate(zip(points, cells, strict=True)):
            last = index + 1 == len(points)
            departure, onward = (_NEVER, None) if last else (waypoint.departure, cells[index + 1])
            self._stays[cell].setdefault(name, []).append(
                (
                    waypoint.arrival,
                    departure,
                    waypoint.sequence,
                    onward,
                    _NEVER if last else points[index + 1].arrival,
                )
            )
        self._cells[name] = set(cells)
        for other, (when, _) in self._meetings(name, now).items():
            self._suspects.setdefault((name, other), (now, when))

    def confirm(self, now: int, final: bool = False) -> None:
        """Report each conflict that has lasted, or whose time has come."""
        for (name, other), (seen, when) in list(self._suspects.items()):
            if final or (now > seen and now >= min(seen + _SETTLING, when)):
                if self._suspects.pop((name, other), None) is None:
                    continue  # It was reported from the other's side.
                meeting = self._meetings(name, seen).get(other)
                if meeting is not None and self._floor is not None:
                    self._suspects.pop((other, name), None)
                    x, y = self._floor.lattice.centre(meeting[1])
                    message = f"its {self._side} path conflicts with that of robot {other!r}"
                    message += f" at ({x:g}, {y:g})"
                    self._findings.fault(meeting[0], name, message)

    def _meetings(self, name: str, now: int) -> dict[str, tuple[int, int]]:
        """Return when and where a robot first meets each other one, from now on."""
        found: dict[str, tuple[int, int]] = {}
        margin, reached = self._margin + _SLACK, self._reached.get
        for cell in self._cells.get(name, ()):
            stays = self._stays[cell]
            for other, theirs in stays.items():
                if other == name or cell < 0:
                    continue
                for a in stays[name]:
                    for b in theirs:
                        meets = a[0] <= b[1] + margin and b[0] <= a[1] + margin
                        if not meets and not (self._margin == 0 and self._swaps(cell, a, b, other)):
                            continue
                        when = max(a[0], b[0], now if min(a[1], b[1]) >= now else 0)
                        if when >= now and a[2] >= reached(name, 0) and b[2] >= reached(other, 0):
                            found[other] = min(found.get(other, (_NEVER, 0)), (when, cell))
        return found

    def _swaps(self, cell: int, ours: Stay, theirs: Stay, other: str) -> bool:
        """Tell whether the other comes onto a cell from where we go, just as we leave it."""
        if ours[3] is None or ours[3] == cell or theirs[0] <= ours[1]:
            return False
        before = self._stays[ours[3]].get(other, ())
        return any(stay[3:] == (cell, theirs[0]) and stay[1] < ours[4] for stay in before)

    def _check_moves(self, now: int, name: str, points: list[Waypoint], cells: list[int]) -> None:
        """Check the moves that no earlier path had."""
        assert self._floor is not None
        floor, known = self._floor, self._checked.get(name, -1)
        self._checked[name] = points[-1].sequence
        vertices = np.array(cells)
        allowed = floor.grid.has_edges(vertices[:-1], vertices[1:]) & (vertices[:-1] >= 0)
        allowed |= (vertices[:-1] == vertices[1:]) & (vertices[1:] >= 0)
        for index, (a, b) in enumerate(pairwise(points)):
            if b.sequence <= known:
                continue
            if not allowed[index] and not (
                floor.is_clear(a[1:3], b[1:3]) and self._is_off_centre(a, b)
            ):
                fault = "which the map does not allow"
            elif not a.arrival <= a.departure < b.arrival:
                fault = "with stamps that do not rise"
            else:
                continue
            move = f"from ({a.x:g}, {a.y:g}) to ({b.x:g}, {b.y:g})"
            self._findings.fault(
                max(now, a.departure), name, f"its {self._side} path goes {move}, {fault}"
            )
            return

    def _is_off_centre(self, *waypoints: Waypoint) -> bool:
        assert self._floor is not None
        lattice = self._floor.lattice
        cells = [lattice.vertex_at(w.x, w.y) for w in waypoints]
        return any(
            cell is None or not np.allclose(lattice.centre(cell), w[1:3], rtol=0, atol=1e-4)
            for cell, w in zip(cells, waypoints, strict=True)
        )
