"""Checks a stream of timed paths from their points, stamps and releases alone."""

from collections import defaultdict
from collections.abc import Sequence
from enum import Enum, auto
from itertools import pairwise, takewhile

import numpy as np

from ..fleet.messages import TimedPath, Waypoint
from ..fleet.settings import Settings
from ..model.lanes.floor import AnyFloor
from ..model.maps.floor import Floor
from ..model.units import Point
from .overlaps import Overlaps
from .result import Findings

_NEVER = 1 << 63
_SETTLING = 1_000_000_000
"""Paths that change together are published one by one, so a conflict must last this long."""
_SLACK = 1000

Stay = tuple[int, int, int, int | None, int]
"""(arrival, departure, sequence, the next cell, the arrival there)."""


class Promise(Enum):
    """What the published paths of a fleet keep to."""

    STAMPS = auto()
    """No two meet, by their stamps."""
    RELEASED_STAMPS = auto()
    """That holds as far as they are released."""
    RELEASES = auto()
    """No floor is released to two robots. The stamps are estimates."""


def promise_of(settings: Settings) -> Promise:
    return Promise.RELEASES if settings.gated else Promise.RELEASED_STAMPS


class Audit:
    """Reports the conflicts between the paths in force, and moves that the floor does not allow."""

    def __init__(self, findings: Findings, side: str) -> None:
        self._findings, self._side = findings, side
        self._floor: Floor | None = None
        self._overlaps: Overlaps | None = None
        self._margin, self._promise = 0, Promise.STAMPS
        self._paths: dict[str, Sequence[Waypoint]] = {}
        self._cells: dict[str, set[int]] = {}
        self._stays: defaultdict[int, dict[str, list[Stay]]] = defaultdict(dict)
        self._reached: dict[str, int] = {}
        self._checked: dict[str, int] = {}
        self._suspects: dict[tuple[str, str], tuple[int, int]] = {}

    def configure(
        self, floor: AnyFloor | None, margin: int, promise: Promise = Promise.STAMPS
    ) -> None:
        """Set the floor, if there is a new one, and the time that must pass between two visits."""
        if floor is not None:
            grid = floor if isinstance(floor, Floor) else None
            if not (grid and self._floor and grid.lattice == self._floor.lattice):
                self._paths, self._cells, self._stays = {}, {}, defaultdict(dict)
            if self._overlaps is None or self._overlaps.radius != floor.options.robot_radius:
                self._overlaps = Overlaps(floor.options.robot_radius)
            self._floor = grid
        self._margin, self._promise = margin, promise

    def note_progress(self, robot_id: str, reached: int) -> None:
        """A robot that is ahead of its stamps has left the cells behind it."""
        if robot_id in self._paths:
            self._reached[robot_id] = max(reached, self._reached.get(robot_id, 0))

    def add(self, now: int, path: TimedPath) -> None:
        name, waypoints = path.robot_id, path.waypoints
        if self._overlaps is None:
            return
        for old in self._cells.pop(name, ()):
            del self._stays[old][name]
        self._paths[name] = waypoints
        if not waypoints:
            self._overlaps.set(name, [], False)
            for known in (self._paths, self._reached, self._checked):
                known.pop(name, None)
            return
        is_gated, is_whole = self._promise == Promise.RELEASES, self._promise == Promise.STAMPS
        points = list(
            waypoints if is_whole else takewhile(lambda w: w.sequence <= path.released, waypoints)
        )
        if self._floor is not None and points and points[-1].sequence > self._checked.get(name, -1):
            self._check_moves(now, name, points)
        if is_gated or self._floor is None:
            self._overlaps.set(name, points, not is_gated)
        else:
            self._add_stays(name, points)
        for other, (when, _) in self._meetings(name, now).items():
            self._suspects.setdefault((name, other), (now, _NEVER if is_gated else when))

    def _cells_of(self, points: Sequence[Waypoint]) -> list[int]:
        assert self._floor is not None
        vertex_at = self._floor.lattice.vertex_at
        return [-1 if (at := vertex_at(w.x, w.y)) is None else at for w in points]

    def _add_stays(self, name: str, points: list[Waypoint]) -> None:
        cells = self._cells_of(points)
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

    def confirm(self, now: int, final: bool = False) -> None:
        """Report each conflict that has lasted, or whose time has come."""
        for (name, other), (seen, when) in list(self._suspects.items()):
            if final or (now > seen and now >= min(seen + _SETTLING, when)):
                if self._suspects.pop((name, other), None) is None:
                    continue  # It was reported from the other's side.
                meeting = self._meetings(name, seen).get(other)
                if meeting is not None:
                    self._suspects.pop((other, name), None)
                    x, y = meeting[1]
                    message = f"its {self._side} path conflicts with that of robot {other!r}"
                    message += f" at ({x:g}, {y:g})"
                    self._findings.fault(meeting[0], name, message)

    def _meetings(self, name: str, now: int) -> dict[str, tuple[int, Point]]:
        """Return when and where a robot first meets each other one, from now on."""
        assert self._overlaps is not None
        found = self._overlaps.meetings(name, now, self._reached)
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
                        if self._stand_apart(name, a, other, b):
                            continue
                        when = max(a[0], b[0], now if min(a[1], b[1]) >= now else 0)
                        if when >= now and a[2] >= reached(name, 0) and b[2] >= reached(other, 0):
                            assert self._floor is not None
                            meeting = when, self._floor.lattice.centre(cell)
                            found[other] = min(found.get(other, meeting), meeting)
        return found

    def _stand_apart(self, name: str, ours: Stay, other: str, theirs: Stay) -> bool:
        """Two robots may begin their paths on different points of one cell."""
        a, b = self._paths[name][0], self._paths[other][0]
        return (ours[2], theirs[2]) == (a.sequence, b.sequence) and a[1:3] != b[1:3]

    def _swaps(self, cell: int, ours: Stay, theirs: Stay, other: str) -> bool:
        """Tell whether the other comes onto a cell from where we go, just as we leave it."""
        if ours[3] is None or ours[3] == cell or theirs[0] <= ours[1]:
            return False
        before = self._stays[ours[3]].get(other, ())
        return any(stay[3:] == (cell, theirs[0]) and stay[1] < ours[4] for stay in before)

    def _check_moves(self, now: int, name: str, points: list[Waypoint]) -> None:
        """Check the moves that no earlier path had."""
        assert self._floor is not None
        floor, known = self._floor, self._checked.get(name, -1)
        self._checked[name] = points[-1].sequence
        vertices = np.array(self._cells_of(points))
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
