"""Runs the anytime solver beside an optimal one, and stops both when the bounds meet.

The two work in rounds of equal work and trade bounds only between rounds. So the result is the same
whether the rounds run side by side on two cores or take turns on one.
"""

import math
import os
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from .._kernels import Budget, OutOfBudgetError
from ..model.problems.constraints import FOREVER
from .anytime import Anytime
from .search import Paths, Search

_HEAD_START = 30_000
_LONGEST_ROUND = 400_000


class SettledError(Exception):
    """Not a fault: the plan at hand is proven good enough, so the optimal solver may stop."""


class Fallback:
    """The anytime solver, and what it has found for `main`, whose bounds it tightens."""

    def __init__(self, main: Search) -> None:
        self._main = main
        self._anytime: Anytime | None = None
        self._round = _HEAD_START
        self._next_round = main.budget.work + _HEAD_START
        self._pool = ThreadPoolExecutor(1, "anytime")
        self._running: Future[None] | None = None
        self._ended = False
        self._max_cost = main.ceiling
        self.paths: Paths | None = None
        self.cost = FOREVER

    def accompany(self) -> None:
        """Run in rounds from now on, whenever the optimal solver has done its share."""
        self._main.on_checkpoint = self._checkpoint
        # One kernel call can outlast the deadline, so one that outlasts its round is interrupted.
        self._main.budget.set_alarm(self._next_round + _LONGEST_ROUND, self._checkpoint)

    def _checkpoint(self) -> None:
        """End the round if the optimal solver has done its share, and start the next."""
        if self._main.budget.work < self._next_round:
            return
        self._collect()
        if self._settled():
            raise SettledError
        self._round = min(self._round * 3 // 2, _LONGEST_ROUND)
        work = self._round + self._main.budget.work - self._next_round
        self._next_round = self._main.budget.work + self._round
        if self._ended:
            return
        self.accompany()
        # Even on one core it needs a thread, since this one may be in the middle of a kernel.
        self._running = self._pool.submit(self._advance, self._begin(), work)
        if _cores() == 1:
            self._running.result()

    def run_alone(self) -> None:
        """Give the anytime solver all that is left of the budget."""
        self._collect()
        while not self._ended and not self._settled():
            self._advance(self._begin(), _HEAD_START)
            self._collect()

    def close(self) -> None:
        self._main.on_checkpoint = None
        self._main.budget.set_alarm(0, None)
        if self._anytime is not None:
            search = self._anytime.search
            search.budget.seconds_left = 0
            self._pool.shutdown()
            self._main.stats.update(search.stats, anytime_work=search.budget.work)

    def _begin(self) -> Anytime:
        if self._anytime is None:
            main = self._main
            options = replace(main.options, heuristic="exact", safe_intervals=True)
            budget = Budget(main.budget.seconds_left, options.work_limit)
            self._anytime = Anytime(Search(main.problem, options, budget))
            if main.options.heuristic == "exact":
                self._anytime.search.prepare([task.distances for task in main.tasks])
            self._steps = self._anytime.steps()
        return self._anytime

    def _advance(self, anytime: Anytime, work: int) -> None:
        budget, had_plan = anytime.search.budget, anytime.paths is not None
        until = budget.work + work
        try:
            if not anytime.search.tasks:
                anytime.search.prepare()
            for _ in self._steps:
                if budget.work >= until or (anytime.paths is not None and not had_plan):
                    return
        except OutOfBudgetError:
            pass
        self._ended = True

    def _collect(self) -> None:
        if self._running is not None:
            self._running.result()
            self._running = None
        anytime, main = self._anytime, self._main
        if anytime is None:
            return
        if anytime.paths is not None and anytime.cost <= min(self._max_cost, self.cost - 1):
            self.paths, self.cost = dict(anytime.paths), anytime.cost
            main.ceiling = self.cost - 1
        main.prove(FOREVER + 1 if anytime.impossible else anytime.search.lower_bound)

    def _settled(self) -> bool:
        main, factor = self._main, self._main.options.suboptimality
        if main.is_decided:
            return True
        return self.paths is not None and (
            math.isinf(factor) or self.cost <= factor * main.lower_bound
        )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
