"""The worker's copy of the schedule, and the patches that keep it up to date."""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from ...model.problems.problem import Track
from ..traffic.schedule import NEVER, NOWHERE, Schedule
from ..traffic.timing import STEP
from .jobs import Layout, Patch


class PatchWriter:
    """Knows what the worker has."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._version = schedule, 0
        self._roadmap: object = None

    def write(self) -> Patch:
        schedule, roadmap, layout = self._schedule, self._schedule.roadmap, None
        numbers = schedule.kernel.take_unsent()
        if roadmap is not self._roadmap:
            self._roadmap, numbers = roadmap, list(schedule.names)
            layout = Layout(
                roadmap.graph, roadmap.ends, roadmap.takes, roadmap.passes, roadmap.capacities
            )
        paths = {
            n: schedule.kernel.export_path(n) if n in schedule.names else None for n in numbers
        }
        base, self._version = self._version, schedule.kernel.version()
        return Patch(base, self._version, layout, paths)


class MirroredPath:
    """Rows of (place, arrival), and of (resource, from, to) for the visits that those leave out."""

    def __init__(self, waypoints: bytes, visits: bytes) -> None:
        self.waypoints = np.frombuffer(waypoints, np.int64).reshape(-1, 2)
        self.visits: list[list[int]] = np.frombuffer(visits, np.int64).reshape(-1, 3).tolist()
        self.end = int(self.waypoints[-1, 0])

    def kept(self) -> list[int]:
        """Return the resources that the robot keeps for good."""
        return [resource for resource, _, to in self.visits if to == NEVER]

    @cached_property
    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        return self.waypoints[:, 0].astype(np.int32), self.waypoints[:, 1] // STEP

    def tracks(self, start: int, robustness: int, places: int) -> Iterator[Track]:
        """Yield the reservations on places, in steps since `start`."""
        since, (cells, steps) = start - robustness - 1, self.steps
        if self.end != NOWHERE:
            steps = np.maximum(steps, since)
            yield Track(
                np.repeat(cells, np.diff(steps, append=steps[-1] + 1)), int(steps[0]) - start, True
            )
        for place, first, last in self.stays(since, robustness, places):
            if last is None and place != self.end:
                yield Track(np.array([place], np.int32), first - start, True)
            elif last is not None and last >= first:
                yield Track(np.full(last - first + 1, place, np.int32), first - start, False)
            elif last is None and first < steps[-1]:
                yield Track(np.full(steps[-1] - first, place, np.int32), first - start, False)

    def stays(
        self, since: int, robustness: int, places: int
    ) -> Iterator[tuple[int, int, int | None]]:
        """Yield the place, the first step and the last of each visit that is listed."""
        for resource, begins, to in self.visits:
            if resource < places:
                last = None if to == NEVER else to // STEP - robustness
                yield resource, max(begins // STEP + 1, since), last


class Mirror:
    def __init__(self) -> None:
        self.layout: Layout | None = None
        self.paths: dict[int, MirroredPath] = {}
        self._version = -1

    def apply(self, patch: Patch) -> bool:
        """Take a patch, or return False if it is based on another version."""
        if patch.layout is not None:
            self.layout, self.paths = patch.layout, {}
        elif patch.base != self._version:
            return False
        for number, path in patch.paths.items():
            if path is None:
                self.paths.pop(number, None)
            else:
                self.paths[number] = MirroredPath(*path)
        self._version = patch.version
        return True

    def others(self, numbers: Collection[int]) -> Iterator[MirroredPath]:
        return (path for number, path in sorted(self.paths.items()) if number not in numbers)
