"""Plans for agents that may end on any of several vertices, as robots that only make way do."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from .._kernels import Budget, Distances, OutOfBudgetError, Path
from ..model.problems.problem import Problem
from .anytime import Anytime
from .options import Options
from .search import Search

_IMPROVEMENTS_PER_AGENT = 6


def solve_with_goal_sets(
    problem: Problem, goal_sets: Sequence[Distances], options: Options, budget: Budget
) -> list[Path] | None:
    """Return quick paths from the problem's starts to the goal sets, or None if none was found.

    The problem's own goals and objective play no part.
    """
    search = Search(problem, replace(options, safe_intervals=True), budget, objective="soc")
    search.prepare(goal_sets)
    anytime = Anytime(search)
    with suppress(OutOfBudgetError):
        for _ in anytime.steps():
            if search.stats["neighbourhoods"] >= _IMPROVEMENTS_PER_AGENT * len(goal_sets):
                break
    return None if anytime.paths is None else [anytime.paths[agent] for agent in search.agents]
