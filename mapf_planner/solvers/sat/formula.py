"""A growing formula in conjunctive normal form, solved within a search's budget."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from ..._kernels import Budget, OutOfBudgetError

_SLICE = 100_000
"""The propagations between looks at the budget."""
_PROPAGATIONS_PER_WORK = 2
_MAX_CLAUSES = 1_000_000
_SECONDS_PER_CLAUSE = 2e-6
"""Time kept back for freeing a clause, and what it was made from."""


class Formula(AbstractContextManager["Formula"]):
    """A variable is a number from 1 on, and a literal is a variable or its negative.

    Clauses are never taken back, so what the SAT solver learns serves every later question.
    `checkpoint` is told of all the work, and ends the search by raising.
    """

    def __init__(self, budget: Budget, checkpoint: Callable[[int], None]) -> None:
        from pysat.solvers import Minisat22

        self._solver = Minisat22()
        self._budget, self._checkpoint = budget, checkpoint
        self._variables = self._clauses = self._propagations = 0
        self._model: list[int] = []

    def __exit__(self, *_: object) -> None:
        self._solver.delete()

    def variable(self) -> int:
        self._variables += 1
        return self._variables

    def add(self, *literals: int) -> None:
        """Require that at least one of the literals holds."""
        self._clauses += 1
        if self._clauses > _MAX_CLAUSES:
            raise OutOfBudgetError("the formula reached its memory limit")
        self._budget.seconds_left -= _SECONDS_PER_CLAUSE
        self._checkpoint(20 + 4 * len(literals))
        self._solver.add_clause(literals)

    def refute(self, assumptions: Sequence[int]) -> set[int] | None:
        """Return a core: some assumptions that cannot all hold. None if all can."""
        solver, is_satisfiable = self._solver, None
        while is_satisfiable is None:
            solver.prop_budget(_SLICE)
            # With this flag it leaves Ctrl-C to Python, and lets the fallback's thread run.
            is_satisfiable = solver.solve_limited(assumptions, expect_interrupt=True)
            before, self._propagations = self._propagations, solver.accum_stats()["propagations"]
            self._checkpoint(100 + (self._propagations - before) // _PROPAGATIONS_PER_WORK)
        if not is_satisfiable:
            return set(solver.get_core() or ())
        self._model = solver.get_model() or []
        self._checkpoint(self._variables // 8)
        return None

    def holds(self, variable: int) -> bool:
        """Tell whether a variable is true in the assignment found last."""
        return variable <= len(self._model) and self._model[variable - 1] > 0
