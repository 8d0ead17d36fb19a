"""Collects where robots are at each step of a run, and makes a scene of it."""

from collections.abc import Mapping

from ..model.lanes.floor import AnyFloor
from ..model.lanes.graph import LaneGraph
from ..model.maps.floor import Floor
from ..model.units import Point
from .scene import Scene, Trace
from .stage import MAX_POSITIONS, Stage


class Film:
    """Shows the floor's grid, or else `lanes`, over the floor's map if there is one.

    `robot_radius` is in metres, and by default the floor's. A film ends after `MAX_POSITIONS`.
    """

    def __init__(
        self,
        floor: Floor | None,
        step_seconds: float,
        lanes: LaneGraph | None = None,
        robot_radius: float | None = None,
    ) -> None:
        self._scenery, self._step_seconds = (floor, lanes, robot_radius), step_seconds
        self._tracks: dict[str, tuple[int, list[Point], list[tuple[int, Point | None]]]] = {}
        self._steps = self._positions = 0
        self.is_cut = False

    @classmethod
    def of(cls, floor: AnyFloor, step_seconds: float) -> "Film":
        if isinstance(floor, Floor):
            return cls(floor, step_seconds)
        return cls(floor.ground, step_seconds, floor.lanes, floor.options.robot_radius)

    def add(self, positions: Mapping[str, Point], goals: Mapping[str, Point]) -> None:
        """Add a step, in metres."""
        self.is_cut = self._positions >= MAX_POSITIONS
        if self.is_cut:
            return
        for name, position in positions.items():
            first, points, changes = self._tracks.setdefault(name, (self._steps, [], []))
            points += [*points[-1:] * (self._steps - first - len(points)), position]
            if not changes or changes[-1][1] != goals.get(name):
                changes.append((self._steps, goals.get(name)))
        self._steps += 1
        self._positions += max(len(positions), 1)

    def scene(self, title: str, caption: str, y_up: bool = True) -> Scene:
        stage = Stage.of(*self._scenery)

        def in_cells(points: list[Point]) -> list[Point]:
            return list(map(tuple, stage.in_cells(points).tolist()))

        traces = [
            Trace(
                name,
                in_cells(points),
                first,
                [(t, goal and in_cells([goal])[0]) for t, goal in changes],
            )
            for name, (first, points, changes) in self._tracks.items()
        ]
        if self.is_cut:
            caption += f" · the first {self._steps:,} steps"
        return stage.scene(traces, title, caption, self._step_seconds, y_up)
