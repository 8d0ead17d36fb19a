"""A* for one agent or several, in space or in space-time (Hart et al., 1968; Standley, 2010).

Optimal and complete for every objective. The joint state space grows exponentially with the
number of agents, so this suits a handful.
"""

from collections.abc import Mapping, Sequence

from .._kernels import JointSearch, Path, PathTable, Task, find_path, sipp
from ..model.errors import InputError
from ..model.problems.constraints import FOREVER
from .search import Bounds, Paths, Search

_SLICE = 20_000
"""The work that a joint search does between checkpoints."""


def astar(search: Search) -> Paths | None:
    """Solve the whole problem in one search."""
    return astar_group(search, search.agents, search.new_table(), Bounds(others=0))


def astar_group(
    search: Search, agents: Sequence[int], table: PathTable, bounds: Bounds
) -> Paths | None:
    """Solve for some agents, with ties broken against the other paths in `table`."""
    space = search.options.search_space
    if space == "space" and (search.problem.rules or search.problem.tracks):
        raise InputError(
            "a search in space cannot keep to constraints or reserved paths; "
            "set search_space to auto or space_time"
        )
    avoid = table if search.options.conflict_avoidance else None
    tasks = {agent: search.tasks[agent] for agent in agents}
    return search_jointly(search, tasks, avoid, bounds, keep_time=space == "space_time")


def search_jointly(
    search: Search,
    tasks: Mapping[int, Task],
    avoid: PathTable | None,
    bounds: Bounds,
    keep_time: bool = False,
) -> Paths | None:
    """Return cheapest paths for the tasks that keep clear of each other, or None."""
    most = search.most(bounds)
    if len(tasks) == 1:
        ((agent, task),) = tasks.items()
        path, expanded = find_path(
            task, search.budget, avoid, agent, search.fuel, bounds.least, most, keep_time
        )
        search.stats["expanded_states"] += expanded
        return None if path is None else {agent: path}

    table = search.new_table() if avoid is None else avoid
    own = {agent: table.get(agent) for agent in tasks}
    for agent in own:
        table.set(agent, None)
    joint = JointSearch(
        list(tasks.values()),
        search.objective,
        search.options.operator_decomposition,
        table,
        bounds.least,
        most,
        keep_time,
        search.options.duplicate_detection,
    )
    try:
        while not joint.run(search.budget, _SLICE):
            search.checkpoint(0, bounds, joint.lower_bound)
    finally:
        search.stats["expanded_states"] += joint.expanded
        search.stats["duplicate_states"] += joint.duplicates
    for agent, old in own.items():
        table.set(agent, old)
    return dict(zip(tasks, joint.paths, strict=True)) if joint.paths else None


def cheapest_path(search: Search, agent: int, task: Task, most: int = FOREVER) -> Path | None:
    """Return one agent's cheapest path that costs at most `most`, or None."""
    if search.options.safe_intervals and not search.fuel and not search.constraints[agent].has_soft:
        return sipp(task, search.budget, most, True, search.random.getrandbits(32))
    path, expanded = find_path(task, search.budget, None, agent, search.fuel, 0, most)
    search.stats["expanded_states"] += expanded
    return path
