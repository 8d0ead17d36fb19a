"""Cooperative A*: agents plan in turn, each around those before it (Silver, 2005).

With `heuristic="manhattan"` this is CA*, with exact distances HCA*, and with a window WHCA*.
All are quick, and neither optimal nor complete.
"""

from collections.abc import Sequence

from .._kernels import Path, Task
from ..model.problems.constraints import FOREVER
from .astar import cheapest_path
from .search import GaveUpError, Paths, Search

_ORDERS = 20
"""How many orders of the agents are tried before giving up."""
_LONGEST_DRIVE = 4_000_000
"""Within the longest path that the kernels hold."""


def cooperative(search: Search) -> Paths:
    """Plan in the agents' own order, and in others if that fails."""
    order = list(search.agents)
    for _ in range(_ORDERS):
        paths = (
            _windowed(search, order)
            if search.options.cooperative_window
            else plan_in_turn(search, order)
        )
        if len(paths) == len(order) and search.cost(paths) <= search.ceiling:
            return paths
        for agent in search.agents:
            search.reserved.set(agent, None)
        search.stats["restarts"] += 1
        search.random.shuffle(order)
    raise GaveUpError(
        f"cooperative planning failed in {_ORDERS} orders of the agents; another solver may succeed"
    )


def plan_in_turn(
    search: Search, order: Sequence[int], least: Sequence[int] | None = None, slack: int = FOREVER
) -> Paths:
    """Plan and reserve a path for each agent, stopping at the first that has none.

    If `least` gives each agent's lowest possible cost, they may together exceed it by `slack`.
    """
    paths: Paths = {}
    for agent in order:
        lowest = 0 if least is None else least[agent]
        path = cheapest_path(search, agent, search.tasks[agent], lowest + slack)
        if path is None:
            break
        slack -= search.path_cost(path) - lowest
        search.reserved.set(agent, path)
        paths[agent] = path
    return paths


def _windowed(search: Search, order: list[int]) -> Paths:
    """Reserve only the steps of the next window, drive half of them, and rotate the order."""
    window, table = search.options.cooperative_window, search.reserved
    stride = max(window // 2, 1)
    driven = {agent: [search.tasks[agent].start] for agent in order}
    for agent in order:
        table.set(agent, None)
    patience = min(20 * (search.tasks[0].horizon + search.problem.graph.open_count), _LONGEST_DRIVE)
    for now in range(0, patience, stride):
        ahead: Paths = {}
        for agent in order:
            table.set(agent, Path(driven[agent], 0, False))
        for agent in order:
            table.set(agent, None)
            distances, constraints = search.tasks[agent].distances, search.constraints[agent]
            task = Task(distances, table, driven[agent][-1], now, constraints)
            path = cheapest_path(search, agent, task)
            if path is None:
                return {}
            ahead[agent] = path
            steps = [path.at(now + step) for step in range(1, window + 1)]
            table.set(agent, Path(driven[agent] + steps, 0, False))
        done = all(path.end <= now + window for path in ahead.values())
        for agent, path in ahead.items():
            driven[agent] += [path.at(now + 1 + step) for step in range(window if done else stride)]
        if done:
            for agent in order:
                table.set(agent, None)
            paths = {agent: Path(steps) for agent, steps in driven.items()}
            # No window shows a reserved path that comes to a zone after agents have filled it.
            return {} if search.overloads(paths) else paths
        search.checkpoint(len(order) * (now + window) // 4)
        order = order[1:] + order[:1]
    return {}
