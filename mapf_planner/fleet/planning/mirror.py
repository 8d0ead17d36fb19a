"""The worker's copy of the schedule, and the patches that keep it up to date."""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...model.problems.problem import Track
from ...model.roadmaps.profile import NEVER, STEP, Profile
from ..traffic.schedule import NOWHERE, Schedule
from .jobs import Layout, Patch


class PatchWriter:
    """Knows what the worker has."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._version = schedule, 0
        self._profile: Profile | None = None

    def write(self) -> Patch:
        profile, base = self._schedule.profile, self._version
        is_new, self._profile = profile is not self._profile, profile
        self._version, paths = self._schedule.take_unsent(everything=is_new)
        return Patch(base, self._version, profile if is_new else None, paths)


class MirroredPath:
    """Rows of (place, arrival), and of (resource, from, to, whether the former leave it out)."""

    def __init__(self, waypoints: bytes, visits: bytes) -> None:
        self.waypoints = np.frombuffer(waypoints, np.int64).reshape(-1, 2)
        self.visits = np.frombuffer(visits, np.int64).reshape(-1, 4)
        self.end = int(self.waypoints[-1, 0])

    @cached_property
    def _extra_visits(self) -> list[list[int]]:
        rows: list[list[int]] = self.visits[self.visits[:, 3] > 0, :3].tolist()
        return rows

    def kept(self) -> list[int]:
        """Return the resources that the robot keeps for good."""
        return [resource for resource, _, to in self._extra_visits if to == NEVER]

    def tracks(self, start: int, robustness: int, places: int) -> Iterator[Track]:
        """Yield the reservations on places, in steps since `start`."""
        since = start - robustness - 1
        cells, steps = self.waypoints[:, 0].astype(np.int32), self.waypoints[:, 1] // STEP
        if self.end != NOWHERE:
            steps = np.maximum(steps, since)
            yield Track(
                np.repeat(cells, np.diff(steps, append=steps[-1] + 1)), int(steps[0]) - start, True
            )
        for place, first, last in self._stays(since, robustness, places):
            if last is None and place != self.end:
                yield Track(np.array([place], np.int32), first - start, True)
            elif last is not None and last >= first:
                yield Track(np.full(last - first + 1, place, np.int32), first - start, False)
            elif last is None and first < steps[-1]:
                yield Track(np.full(steps[-1] - first, place, np.int32), first - start, False)

    def _stays(
        self, since: int, robustness: int, places: int
    ) -> Iterator[tuple[int, int, int | None]]:
        """Yield the place, the first step and the last of each visit that is listed."""
        for resource, begins, to in self._extra_visits:
            if resource < places:
                last = None if to == NEVER else to // STEP - robustness
                yield resource, max(begins // STEP + 1, since), last


class Mirror:
    def __init__(self) -> None:
        self.profile: Profile | None = None
        self.paths: dict[int, MirroredPath] = {}
        self._version = -1

    @cached_property
    def layout(self) -> Layout:
        assert self.profile is not None
        profile, topology = self.profile, self.profile.topology
        return Layout(
            profile.graph, topology.ends, profile.takes, profile.passes, topology.capacities
        )

    def apply(self, patch: Patch) -> bool:
        """Take a patch, or return False if it is based on another version."""
        if patch.profile is not None:
            self.profile, self.paths = patch.profile, {}
            vars(self).pop("layout", None)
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

    def reserved(self, numbers: Collection[int], since: int) -> NDArray[np.int64]:
        """Return rows of (resource, from, to, robot) for what others have yet to leave by then."""
        others = [path.visits for path in self.others(numbers)]
        rows = np.concatenate([np.empty((0, 4), np.int64), *others])
        rows[:, 3] = np.repeat(np.arange(len(others)), [len(visits) for visits in others])
        return rows[rows[:, 2] > since]
