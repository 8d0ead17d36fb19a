"""Travel times for a task allocator, as if each robot had the floor to itself."""

import math
from collections.abc import Sequence

from ..model.errors import InputError
from ..model.limits import MAX_ROBOTS, MAX_TRAVEL_TIMES
from ..model.units import Point
from .traffic.router import CostToGo
from .traffic.schedule import Schedule


class TravelTimes:
    """Holds only what never changes, so that another thread can ask it."""

    def __init__(self, schedule: Schedule) -> None:
        self._roadmap, self._lanes = schedule.roadmap, schedule.profile.kernel
        self._timing = schedule.timing

    def between(
        self, starts: Sequence[Point], goals: Sequence[Point | str]
    ) -> tuple[list[float], list[str]]:
        """Return the seconds from each start to each goal, row by row, and the points of no use.

        A goal may be a station's name. A robot is taken to face the way that it leaves.
        """
        if max(len(starts), len(goals)) > MAX_ROBOTS or len(starts) * len(goals) > MAX_TRAVEL_TIMES:
            raise InputError(
                f"{len(starts):,} starts and {len(goals):,} goals; the limits are {MAX_ROBOTS:,} "
                f"of each and {MAX_TRAVEL_TIMES:,} pairs"
            )
        faults: list[str] = []
        sources, seconds = (
            self._places("start", starts, faults),
            [math.inf] * (len(starts) * len(goals)),
        )
        for column, goal in enumerate(self._places("goal", goals, faults)):
            if goal is not None:
                at = CostToGo(self._lanes, [goal], 0).at
                ticks = (None if source is None else at(source) for source in sources)
                seconds[column :: len(goals)] = [
                    math.inf if each is None else round(self._timing.seconds(each), 9)
                    for each in ticks
                ]
        return seconds, faults

    def _places(
        self, kind: str, points: Sequence[Point | str], faults: list[str]
    ) -> list[int | None]:
        found: list[int | None] = []
        for index, point in enumerate(points):
            try:
                x, y = self._roadmap.station(point)[0][:2] if isinstance(point, str) else point
                found.append(self._roadmap.locate(x, y).vertex)
            except InputError as error:
                found.append(None)
                faults.append(f"{kind} {index}: {error}")
        return found
