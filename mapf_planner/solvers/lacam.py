"""LaCAM (Okumura, 2023): a depth-first search over the positions of all agents.

PIBT proposes each next configuration. Coming back to one forces the moves of ever more agents, so
in the end every successor is tried, which makes the search complete.
"""

from collections import deque
from collections.abc import Generator, Sequence

from .._kernels import Configuration, Path, Pibt, Task, retime, to_paths
from .search import Search

_MAX_BYTES = 200 * 2**20


class _Node:
    __slots__ = ("configuration", "forced", "parent", "tried")

    def __init__(self, configuration: Configuration, parent: "_Node | None") -> None:
        self.configuration = configuration
        self.parent = parent
        self.forced: deque[tuple[int, ...]] | None = None
        self.tried: tuple[int, ...] = ()

    def next_forced(self, pibt: Pibt, agents: int) -> tuple[int, ...] | None:
        """Return the next moves to force, in breadth-first order. Most nodes force none."""
        if self.forced is None:
            self.forced = deque()
            return ()
        if len(self.tried) < agents:
            options = pibt.options(self.configuration, len(self.tried))
            self.forced.extend([(*self.tried, vertex) for vertex in options])
        if not self.forced:
            return None
        self.tried = self.forced.popleft()
        return self.tried


def lacam(
    search: Search, tasks: Sequence[Task], work: int, guides: Sequence[Path] = ()
) -> Generator[None, None, list[Path] | None]:
    """Yield between steps. Return paths at robustness 0, or None if there are none.

    The list is empty if the search ends undecided, after about `work` or at its memory limit.
    For a problem with robustness, the paths have no ring of agents moving at once. Just those plans
    can be spaced out, which `spaced` does.
    """
    pibt = Pibt(tasks, search.robustness == 0, guides, search.random.getrandbits(32))
    stack = [_Node(pibt.first(), None)]
    seen = {stack[0].configuration: stack[0]}
    used_bytes, until = 0, search.budget.work + work
    while stack:
        node = stack[-1]
        if node.configuration.finished:
            return to_paths(_history(node))
        queued = len(node.forced or ())
        forced = node.next_forced(pibt, len(tasks))
        if forced is None:
            stack.pop()
            continue
        successor = pibt.step(node.configuration, forced, search.budget)
        search.stats["pibt_steps"] += 1
        used_bytes += 80 * max(len(node.forced or ()) - queued, 5)
        if successor is not None:
            if successor not in seen:
                seen[successor] = _Node(successor, node)
                used_bytes += 800 + 8 * len(tasks)
            stack.append(seen[successor])
        yield
        if used_bytes > _MAX_BYTES or search.budget.work >= until:
            return []
    return None


def spaced(search: Search, paths: Sequence[Path]) -> list[Path]:
    """Add the waits that robustness needs. Empty if the rest of the problem rules that out."""
    return fitted(search, paths) if search.robustness else list(paths)


def fitted(search: Search, paths: Sequence[Path]) -> list[Path]:
    """Time the routes anew to suit the whole problem, in the same passing order. Empty if none."""
    zeros = [0] * len(paths)
    tasks = search.tasks if search.problem.is_restricted else []
    timed = retime(paths, zeros, zeros, search.robustness, tasks, search.budget)
    return [] if search.overloads(dict(enumerate(timed))) else timed


def _history(node: _Node | None) -> list[Configuration]:
    configurations = []
    while node is not None:
        configurations.append(node.configuration)
        node = node.parent
    return configurations[::-1]
