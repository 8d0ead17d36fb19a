"""Runs the anytime solver in turns with an optimal one, and stops both when the bounds meet.

Turns are measured in work, so they fall at the same points on every machine.
"""

import math

from .anytime import Anytime
from .search import COST_TOLERANCE, Search

_ROUND = 50_000
_LEAST_SHARE, _MOST_SHARE = 1 / 16, 8.0


class SettledError(Exception):
    """Not a fault: the plan at hand is proven good enough, so the optimal solver may stop."""


class Fallback:
    """The anytime solver gets more of the work while it makes gains, and less while it does not."""

    def __init__(self, search: Search) -> None:
        self.anytime = Anytime(search)
        self._search = search
        self._steps = self.anytime.steps()
        self._next_round = search.budget.work + _ROUND
        self._share = 1.0

    def take_turn(self) -> None:
        """Run for a while if the optimal solver has had its turn. May raise `SettledError`."""
        budget, anytime = self._search.budget, self.anytime
        if budget.work >= self._next_round:
            gains = anytime.gains
            self.run(self._share * _ROUND)
            share = self._share * 2 if anytime.gains > gains else self._share / 2
            least = 0.5 if anytime.best is None else _LEAST_SHARE
            self._share = min(max(share, least), _MOST_SHARE)
            # If any plan will do, there is no call to hand back while one is coming nearer.
            while math.isinf(self._search.options.suboptimality) and anytime.gains > gains:
                gains = anytime.gains
                self.run(_MOST_SHARE * _ROUND)
            self._next_round = budget.work + _ROUND
        self._stop_if_settled()

    def run(self, work: float = math.inf) -> None:
        budget = self._search.budget
        until = budget.work + work
        while budget.work < until:
            next(self._steps)
            self._search.ceiling = self.anytime.cost
            self._stop_if_settled()

    def _stop_if_settled(self) -> None:
        search, factor = self._search, self._search.options.suboptimality
        if self.anytime.best is not None and (
            math.isinf(factor) or self.anytime.cost <= factor * search.lower_bound + COST_TOLERANCE
        ):
            raise SettledError
