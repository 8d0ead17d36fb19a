"""Runs the chosen solver on a search of either model, in turns with the fallback."""

import math
from collections.abc import Callable

from ..._kernels import OutOfBudgetError
from ..options import Options
from ..sat.lanes import sat
from ..search import GaveUpError
from .anytime import cooperative
from .fallback import Fallback, SettledError
from .groups import cbs, independence_detection
from .search import Paths, Search

OPTIMAL_SOLVERS: dict[str, Callable[[Search], Paths | None]] = {
    "cbs": cbs,
    "id": independence_detection,
    "sat": sat,
}
"""Each returns cheapest paths, or None if it has proven that there are none."""
SOLVERS = (*OPTIMAL_SOLVERS, "cooperative", "anytime")


def unfit(options: Options, objective: str) -> str:
    """Say why the chosen solver cannot work in continuous time, if it cannot."""
    if options.solver not in SOLVERS:
        return (
            f"solver {options.solver} works in whole steps only; on a lane graph or with "
            f"max_speed, acceleration or turn_rate, choose from {', '.join(SOLVERS)}"
        )
    if options.solver == "id" and options.group_solver != "cbs":
        return f"in continuous time the group_solver is cbs, not {options.group_solver}"
    if options.solver == "sat" and objective != "makespan":
        return (
            "in continuous time the solver sat bounds only the last arrival, so it cannot "
            "minimise soc; set the objective to makespan, or use cbs"
        )
    return ""


def drive(search: Search) -> tuple[Paths | None, str]:
    """Return the best paths found, and why there are none."""
    if not search.agents:
        return {}, ""
    options, budget, fallback = search.options, search.budget, Fallback(search)
    try:
        if fault := search.prepare():
            search.prove(math.inf)
            return None, fault
        actions = sum(len(path.actions()) for path in search.alone.values())
        budget.seconds_left *= 0.97  # Freeing a large tree takes time too.
        budget.seconds_left -= min(actions * search.seconds_per_action, budget.seconds_left / 4)
        if options.solver == "cooperative":
            found = cooperative(search)
            if isinstance(found, int):
                return None, f"robot {search.names[found]} cannot pass those before it"
            return found, ""
        if options.solver == "anytime":
            fallback.run()
        if options.fallback:
            search.on_checkpoint = fallback.take_turn
        try:
            paths = OPTIMAL_SOLVERS[options.solver](search)
        except GaveUpError:
            if options.fallback:
                fallback.run()
            raise
        search.prove(math.inf if paths is None else search.cost(paths))
        if paths is None:
            return fallback.anytime.best, "each robot has a route, but they cannot pass each other"
        return paths, ""
    except (SettledError, GaveUpError, OutOfBudgetError) as end:
        return fallback.anytime.best, str(end)
    finally:
        search.on_checkpoint = None
