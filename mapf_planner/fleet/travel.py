"""Travel times for a task allocator, as if each robot had the floor to itself."""

import math
from collections.abc import Sequence

from ..model.errors import InputError
from ..model.floor import Floor
from ..model.limits import MAX_ROBOTS, MAX_TRAVEL_TIMES
from ..model.units import Point
from ..solvers.distances import distances_to


def travel_times(
    floor: Floor, step_duration: float, starts: Sequence[Point], goals: Sequence[Point | str]
) -> tuple[list[float], list[str]]:
    """Return the seconds from each start to each goal, row by row, and the points of no use.

    A goal may be a station's name.
    """
    if max(len(starts), len(goals)) > MAX_ROBOTS or len(starts) * len(goals) > MAX_TRAVEL_TIMES:
        raise InputError(
            f"{len(starts):,} starts and {len(goals):,} goals; the limits are {MAX_ROBOTS:,} of "
            f"each and {MAX_TRAVEL_TIMES:,} pairs"
        )
    faults: list[str] = []

    def cells(kind: str, points: Sequence[Point | str]) -> list[int | None]:
        found: list[int | None] = []
        for index, point in enumerate(points):
            try:
                x, y = floor.site.station(point)[:2] if isinstance(point, str) else point
                found.append(floor.locate(x, y).vertex)
            except InputError as error:
                found.append(None)
                faults.append(f"{kind} {index}: {error}")
        return found

    sources, seconds = cells("start", starts), [math.inf] * (len(starts) * len(goals))
    for column, goal in enumerate(cells("goal", goals)):
        if goal is not None:
            at = distances_to(floor.grid, goal).at
            steps = (None if source is None else at(source) for source in sources)
            seconds[column :: len(goals)] = [
                math.inf if n is None else n * step_duration for n in steps
            ]
    return seconds, faults
