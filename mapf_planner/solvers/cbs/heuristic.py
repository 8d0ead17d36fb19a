"""The weighted dependency graph heuristic (Li et al., 2019), with each pair's own ways to pay.

Each edge lists how its two agents can share the delay that they cause each other. The least total
delay that satisfies every edge is a lower bound on what the node's cost must still rise by.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from ...model.constraints import FOREVER
from .pairs import Delays

Edge = tuple[int, int, Delays]

_MAX_BRANCHES = 400
"""Past this, a component's bound is that of the branches left open."""
_MAX_EDGE_VISITS = 20_000
"""Each branch looks at every edge, so a large component gets fewer."""


def least_delay(edges: Iterable[Edge]) -> int:
    """Return a lower bound on the total delay, FOREVER or more if some pair cannot pass at all."""
    components: dict[int, list[Edge]] = {}
    for edge in edges:
        ours = components.setdefault(edge[0], [])
        theirs = components.setdefault(edge[1], ours)
        if theirs is not ours:
            ours += theirs
            for a, b, _ in theirs:
                components[a] = components[b] = ours
        ours.append(edge)
    distinct = {id(component): component for component in components.values()}
    return sum(_component_delay(tuple(component)) for component in distinct.values())


@lru_cache(maxsize=20_000)
def _component_delay(edges: tuple[Edge, ...]) -> int:
    """Branch on the ways to pay for the dearest unpaid edge, and bound by disjoint edges."""
    best, branches = FOREVER, min(_MAX_BRANCHES, _MAX_EDGE_VISITS // len(edges))

    def descend(paid: dict[int, int], total: int, edges: Sequence[Edge]) -> None:
        nonlocal best, branches
        owed = []
        for edge in edges:
            a, b, delays = edge
            x, y = paid.get(a, 0), paid.get(b, 0)
            extra = min((max(p - x, 0) + max(q - y, 0) for p, q in delays), default=FOREVER)
            if extra:
                owed.append((extra, edge))
        owed.sort(reverse=True)
        bound, used = total, set[int]()
        for extra, (a, b, _) in owed:
            if a not in used and b not in used:
                bound += extra
                used.update((a, b))
        branches -= 1
        if bound >= best or len(owed) <= 1 or branches < 0:
            best = min(best, bound)
            return
        (a, b, delays), *rest = (edge for _, edge in owed)
        x, y = paid.get(a, 0), paid.get(b, 0)
        for p, q in sorted({(max(p, x), max(q, y)) for p, q in delays}, key=sum):
            if bound < best:
                descend({**paid, a: p, b: q}, total + p - x + q - y, rest)

    descend({}, 0, edges)
    return best
