"""Rectangle reasoning (Li et al., 2019): two agents that cross open floor in step.

One crosses a rectangle from left to right and the other from top to bottom, neither losing a step.
Whichever ways they take, they cross, as many steps apart as at the conflict, which is within the
robustness. So one must reach its far side late or not at all. It holds on grids, for the nodes of
each agent's MDD: only those are sure to be reached through its bottlenecks.
"""

from typing import NamedTuple

from ..._kernels import Constraints, Mdd
from ...model.graph import Cell, Grid
from ..search import ANYWHERE
from .choices import Route
from .splitting import Branch, Conflict, Split


class _Run(NamedTuple):
    """The stretch of a path around a conflict that only moves towards larger x and y."""

    route: Route
    mdd: Mdd
    entry: Cell
    end: Cell
    lag: int
    """The agent is on (x, y) at step x + y + lag."""


def rectangle_split(
    grid: Grid, a: tuple[Route, Mdd], b: tuple[Route, Mdd], conflict: Conflict
) -> Split | None:
    step, other_step, vertex, source = conflict
    if source != ANYWHERE or not (0 < step <= a[0].path.end and 0 < other_step <= b[0].path.end):
        return None
    # They come from two sides at a right angle, which sets the direction of the crossing.
    moves = sorted(
        (vertex - a[0].path.at(step - 1), vertex - b[0].path.at(other_step - 1)), key=abs
    )
    if abs(moves[0]) != 1 or abs(moves[1]) != grid.width or grid.width == 1:
        return None
    signs = moves[0], moves[1] // grid.width
    run_a, run_b = _run(grid, *a, step, signs), _run(grid, *b, other_step, signs)
    if run_a is None or run_b is None:
        return None
    across, down = sorted((run_a, run_b), key=lambda run: (run.entry[0], -run.entry[1]))
    left, top = down.entry[0], across.entry[1]
    right, bottom = min(run_a.end[0], run_b.end[0]), min(run_a.end[1], run_b.end[1])
    if top < down.entry[1] or (left, top) == (right, bottom):
        return None  # One starts inside the other's range and can be passed, or it is one cell.

    def barrier(run: _Run, cells: list[Cell]) -> Branch:
        nodes = [(y * signs[1] * grid.width + x * signs[0], x + y + run.lag) for x, y in cells]
        bans = [(ANYWHERE, v, t, t) for v, t in nodes if run.mdd.contains(v, t)]
        return Branch(run.route.choices.agent, Constraints(bans))

    first = barrier(across, [(right, y) for y in range(top, bottom + 1)])
    second = barrier(down, [(x, bottom) for x in range(left, right + 1)])
    if first.constraints.admits(across.route.path) or second.constraints.admits(down.route.path):
        return None
    return Split("rectangle", (first, second))


def _turned(grid: Grid, vertex: int, signs: Cell) -> Cell:
    y, x = divmod(vertex, grid.width)
    return x * signs[0], y * signs[1]


def _run(grid: Grid, route: Route, mdd: Mdd, step: int, signs: Cell) -> _Run | None:
    path, forward = route.path.array().tolist(), (signs[0], signs[1] * grid.width)
    first = last = step
    while first > 0 and path[first] - path[first - 1] in forward:
        first -= 1
    while last + 1 < len(path) and path[last + 1] - path[last] in forward:
        last += 1
    entry = next((t for t in range(first, step + 1) if mdd.width(t) == 1), None)
    if entry is None:
        return None
    last = next((t for t in range(last, step - 1, -1) if mdd.width(t) == 1), last)
    first_cell, last_cell = _turned(grid, path[entry], signs), _turned(grid, path[last], signs)
    return _Run(route, mdd, first_cell, last_cell, entry - sum(first_cell))
