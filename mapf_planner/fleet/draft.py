"""A job's paths while they are being changed, and the problems that they pose for the solvers."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from .._kernels import Path, PathTable
from ..model.constraints import VertexConstraint
from ..model.problem import Problem, Track
from ..solvers.distances import kernel_graph
from .jobs import Job


class Draft:
    """`takeover` has, for each robot whose path has changed, the step from which it has."""

    def __init__(self, job: Job) -> None:
        self._job, self._movers = job, job.movers
        self.paths = dict(job.paths)
        self.takeover: dict[int, int] = {}

    def problem(
        self, group: Sequence[int], goals: Sequence[int], step: int | None = None
    ) -> Problem:
        """Pose the problem of taking some robots to goals, around everyone else."""
        job, start = self._job, self.start(group) if step is None else step
        starts = [self.paths[slot].at(start) for slot in group]
        own = {entry for slot in group for entry in (slot, *self._movers[slot].holds)}
        tracks = [_track(path, start) for entry, path in self.paths.items() if entry not in own]
        cells = [[job.grid.location(vertex) for vertex in ends] for ends in (starts, goals)]
        names = [self._movers[slot].name for slot in group]
        # The cells that one of the group has just left stay closed to the others for a while.
        left = [
            VertexConstraint(job.grid.location(cell), start, last + job.robustness, other)
            for slot, name in zip(group, names, strict=True)
            for cell, last in self._just_left(slot, start)
            for other, theirs in zip(names, starts, strict=True)
            if other != name and theirs != cell
        ]
        return Problem(
            job.grid,
            cells[0],
            cells[1],
            job.objective,
            job.robustness,
            constraints=left,
            reserved=tracks,
            start_step=start,
            agent_ids=names,
        )

    def _just_left(self, slot: int, step: int) -> Iterator[tuple[int, int]]:
        """Yield each cell that a robot took within the robustness before a step, and when."""
        here = self.paths[slot].at(step)
        for path in filter(None, map(self.paths.get, (slot, *self._movers[slot].holds))):
            until = step if path.stays else min(step, path.end + 1)
            for time in range(max(step - self._job.robustness + 1, path.start), until):
                if path.at(time) != here:
                    yield path.at(time), time

    def adopt(self, group: Sequence[int], paths: Sequence[Path]) -> None:
        for slot, path in zip(group, paths, strict=True):
            old, step = self.paths[slot], path.start
            first, free = min(old.start, step), min(self._movers[slot].free_from, step)
            if old.end == old.start:
                # However long it has rested, only the last few steps of that matter.
                first = max(first, free - self._job.robustness - 2)
            before = [old.at(t) for t in range(first, step)]
            self._set(slot, Path(np.concatenate([before, path.array()]), first))
            self.takeover[slot] = min(self.takeover.get(slot, step), step)
            for hold in self._movers[slot].holds:
                held = self.paths.get(hold)
                if held is not None and held.stays:
                    since = max(held.start, free - 2)
                    kept = [held.at(0)] * (step - since)
                    self._set(hold, Path(kept, since, False) if kept else None)

    def _set(self, entry: int, path: Path | None) -> None:
        if path is None:
            del self.paths[entry]
        else:
            self.paths[entry] = path
        if "table" in self.__dict__:
            self.table.set(entry, path)

    @cached_property
    def table(self) -> PathTable:
        return self.table_of(self.paths)

    def table_of(self, entries: Iterable[int]) -> PathTable:
        table = PathTable(kernel_graph(self._job.grid), self._job.robustness)
        for entry in entries:
            table.set(entry, self.paths[entry])
        return table

    @contextmanager
    def table_without(self, slot: int) -> Iterator[PathTable]:
        """Take a robot's path and holds out of the table for a while."""
        own = [slot, *self._movers[slot].holds]
        for entry in own:
            self.table.set(entry, None)
        try:
            yield self.table
        finally:
            for entry in own:
                self.table.set(entry, self.paths.get(entry))

    def since(self, slot: int, step: int) -> Path:
        path = self.paths[slot]
        return path.since(step) if step <= path.end else Path([path.at(step)], step)

    def start(self, group: Sequence[int]) -> int:
        return max(self._movers[slot].free_from for slot in group)


def _track(path: Path, start: int) -> Track:
    return Track(path.array(), path.start - start, path.stays)
