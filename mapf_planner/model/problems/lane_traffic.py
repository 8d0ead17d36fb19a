"""The validator's checks between robots in continuous time: collisions, and crowds in zones."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..units import TOLERANCE
from .lane_problem import NODE_REACH, LaneProblem

Phase = tuple[int, float, float, complex, complex, complex]
"""A robot, a start and an end, and its position, velocity and acceleration at the start."""

_Array = NDArray[Any]
_MOST_SLICES = 200
_PAIRS_AT_ONCE = 200_000
_BRIEF = 1e-4
"""Seconds for which a zone may hold one robot too many, for rounding."""


class _Phases(NamedTuple):
    robot: _Array
    start: _Array
    end: _Array
    place: _Array
    velocity: _Array
    push: _Array

    @classmethod
    def of(cls, phases: Sequence[Phase]) -> "_Phases":
        """Gather phases. The endless ones end a second after all else."""
        whole = cls(*map(np.array, zip(*phases, strict=True)))
        whole = whole._replace(end=np.minimum(whole.end, whole.start.max() + 1))
        return whole.pick(whole.end > whole.start)

    def pick(self, which: _Array) -> "_Phases":
        return _Phases(*(column[which] for column in self))

    def at(self, time: _Array) -> _Array:
        t = time - self.start
        return self.place + (self.velocity + self.push * t / 2) * t

    def cut(self, start: _Array, end: _Array) -> "_Phases":
        velocity = self.velocity + self.push * (start - self.start)
        return _Phases(self.robot, start, end, self.at(start), velocity, self.push)


def first_collision(phases: Sequence[Phase], width: float) -> tuple[float, int, int, float] | None:
    """Return a time at which two robots are nearer than `width`, the two, and their distance."""
    if not phases:
        return None
    for one, other in _near_pairs(_Phases.of(phases), width):
        start, end = np.maximum(one.start, other.start), np.minimum(one.end, other.end)
        a, b, seconds = one.cut(start, end), other.cut(start, end), end - start
        gap, speed, push = a.place - b.place, a.velocity - b.velocity, a.push - b.push
        chord = (speed + push * seconds / 2) * seconds
        share = (-(gap * chord.conj()).real / np.maximum(abs(chord) ** 2, 1e-300)).clip(0, 1)
        least = abs(gap + chord * share) - abs(push) * seconds**2 / 8
        suspects = np.flatnonzero(least < width - TOLERANCE)
        for i in suspects[np.argsort(start[suspects])]:
            offset = np.array([push[i] / 2, speed[i], gap[i]])
            slope = np.polyder(np.convolve(offset, offset.conj()).real)
            times = np.clip([0, seconds[i], *np.roots(slope).real], 0, seconds[i])
            distances = abs(np.polyval(offset, times))
            if distances.min() < width - TOLERANCE:
                first, second = sorted((int(a.robot[i]), int(b.robot[i])))
                return start[i] + times[distances.argmin()], first, second, distances.min()
    return None


def _near_pairs(whole: _Phases, width: float) -> Iterator[tuple[_Phases, _Phases]]:
    """Cut time into slices, and yield the parts in one slice whose boxes are within `width`."""
    horizon = whole.end.max()
    step = max(horizon / _MOST_SLICES, 2 / max(abs(whole.velocity).max(), 1e-9))
    first = (whole.start // step).astype(int)
    index, slices = _spread(first, (whole.end // step).astype(int) + 1)
    parts = whole.pick(index)
    parts = parts.cut(
        np.maximum(parts.start, slices * step), np.minimum(parts.end, (slices + 1) * step)
    )
    ends = np.stack([parts.place, parts.at(parts.end)]) - parts.place[0]
    if np.ptp(ends.real) < np.ptp(ends.imag):
        ends = ends * 1j
    shift = slices * (np.ptp(ends.real) + 2 * width + 1)
    order = np.argsort(ends.real.min(0) + shift)
    parts, ends, shift = parts.pick(order), ends[:, order], shift[order]
    low, high = ends.imag.min(0), ends.imag.max(0) + width
    after = np.arange(len(order)) + 1
    until = np.searchsorted(ends.real.min(0) + shift, ends.real.max(0) + shift + width)
    until = np.maximum(until, after)
    batches = np.cumsum(until - after) // _PAIRS_AT_ONCE
    for rows in np.split(after - 1, np.flatnonzero(np.diff(batches)) + 1):
        i, j = _spread(after[rows], until[rows])
        i = rows[i]
        near = (low[i] < high[j]) & (low[j] < high[i])
        i, j = i[near], j[near]
        near = (parts.start[i] <= parts.end[j]) & (parts.start[j] <= parts.end[i])
        near &= parts.robot[i] != parts.robot[j]
        yield parts.pick(i[near]), parts.pick(j[near])


def _spread(begin: _Array, end: _Array) -> tuple[_Array, _Array]:
    """Return each row's index once for every number in its range, and those numbers."""
    counts = end - begin
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, begin[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def first_crowd(
    problem: LaneProblem, phases: Sequence[Phase]
) -> tuple[float, str, list[int]] | None:
    """Return a time at which a zone has one robot too many, the zone's name, and the robots."""
    graph = problem.graph
    if not phases or not graph.zones:
        return None
    whole, points = _Boxes(_Phases.of(phases)), [complex(*point) for point in graph.points]
    for name, nodes, lanes, capacity in graph.zones:
        ends = [graph.lanes[lane][:2] for lane in lanes]
        corners = [points[node] for node in chain(nodes, *ends)]
        boxes = whole.around(corners) if corners else whole
        found = [visit for node in nodes for visit in _on_node(boxes, points[node])]
        for source, target in ends:
            found += _on_lane(boxes, points[source], points[target])
        inside: dict[int, float] = {}
        for enter, leave, robot in sorted(found):
            inside[robot] = max(leave, inside.get(robot, leave))
            inside = {other: end for other, end in inside.items() if end > enter + _BRIEF}
            if len(inside) > capacity:
                return enter, name, sorted(inside)
    return None


_Visits = Iterator[tuple[float, float, int]]


class _Boxes:
    """Phases, with the box around each."""

    def __init__(self, phases: _Phases) -> None:
        self._phases, self._ends = phases, np.stack([phases.place, phases.at(phases.end)])
        axes = np.stack([self._ends.real, self._ends.imag])
        self._low, self._high = axes.min(1) - NODE_REACH, axes.max(1) + NODE_REACH

    def _meet(self, points: Sequence[complex]) -> _Array:
        xs, ys = [point.real for point in points], [point.imag for point in points]
        (left, bottom), (right, top) = self._low, self._high
        return np.flatnonzero(
            (right >= min(xs)) & (left <= max(xs)) & (top >= min(ys)) & (bottom <= max(ys))
        )

    def around(self, points: Sequence[complex]) -> "_Boxes":
        """Return those that meet the box around some points."""
        return _Boxes(self._phases.pick(self._meet(points)))

    def near(self, points: Sequence[complex]) -> Iterator[tuple[Any, complex, complex]]:
        """Yield the same phases, with their first and last places."""
        if len(found := self._meet(points)):
            rows = zip(*(column.tolist() for column in self._phases.pick(found)), strict=True)
            yield from zip(rows, *self._ends[:, found].tolist(), strict=True)


def _visit(phase: Phase, length: float, enter: float, leave: float) -> tuple[float, float, int]:
    """Turn a stretch of a phase, in metres, into times."""
    robot, start, end, _, velocity, push = phase
    speed = abs(velocity)
    rate = math.copysign(abs(push), (push * velocity.conjugate()).real + 0.0)

    def time(metres: float) -> float:
        if not 0 < metres < length:
            return start if metres <= 0 else end
        return start + 2 * metres / (speed + math.sqrt(max(speed**2 + 2 * rate * metres, 0)))

    return (time(enter), time(leave), robot) if length else (start, end, robot)


def _on_node(boxes: _Boxes, node: complex) -> _Visits:
    reach = NODE_REACH - TOLERANCE
    for phase, a, b in boxes.near([node]):
        length = abs(b - a)
        at = (node - a) * (length / (b - a) if length else 1j * abs(node - a) / (node - a or 1))
        half = math.sqrt(max(reach**2 - at.imag**2, 0))
        if half and -half < at.real < length + half:
            yield _visit(phase, length, at.real - half, at.real + half)


def _on_lane(boxes: _Boxes, tail: complex, head: complex) -> _Visits:
    for phase, a, b in boxes.near([tail, head]) if tail != head else ():
        length = abs(b - a)
        into_phase = length / (b - a) if length else abs(head - tail) / (head - tail)
        enter, leave = (tail - a) * into_phase, (head - a) * into_phase
        is_in_line = max(abs(enter.imag), abs(leave.imag)) < 10 * TOLERANCE
        if length:
            is_on = max(enter.real, 0) + TOLERANCE < min(leave.real, length)
        else:
            is_on = max(enter.real, -leave.real) < -NODE_REACH - TOLERANCE
        if is_in_line and is_on:
            yield _visit(phase, length, enter.real, leave.real)
