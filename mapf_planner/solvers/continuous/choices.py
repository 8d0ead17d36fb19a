"""The low level of CBS: an agent's constraints with their least cost, each worked out once."""

import math
from functools import cached_property
from typing import Any

from .search import Constraints, Path, Search, Table

Action = tuple[int, int, Any, Any, Any]
"""Source, target, when it starts, and two more fields that are the model's own."""

_MAX_KEPT = 40_000


class Choices:
    """The paths that some constraints leave to an agent. `cost` is infinite if there are none."""

    __slots__ = ("agent", "constraints", "cost", "parts")

    def __init__(
        self, agent: int, parts: frozenset[Constraints], whole: Constraints, cost: float
    ) -> None:
        self.agent = agent
        self.parts = parts
        self.constraints = whole
        self.cost = cost


class Route:
    """A path that is one of an agent's choices."""

    def __init__(self, choices: Choices, path: Path) -> None:
        self.agent = choices.agent
        self.choices = choices
        self.path = path

    @cached_property
    def actions(self) -> list[Action]:
        return self.path.actions()


class LowLevel:
    """Hands out one object for equal choices, and one for equal routes, so that they key caches."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._choices: dict[tuple[int, frozenset[Constraints]], Choices] = {}
        self._routes: dict[Choices, list[Route]] = {}

    def root(self, agent: int) -> Choices:
        key = agent, frozenset[Constraints]()
        if key not in self._choices:
            self._choices[key] = Choices(
                *key, self.search.unconstrained, self.search.alone[agent].cost
            )
        return self._choices[key]

    def narrowed(self, choices: Choices, more: Constraints, is_free: bool = False) -> Choices:
        """Add constraints. `is_free` says that a cheapest path is known to keep to them."""
        key = choices.agent, choices.parts | {more}
        found = self._choices.get(key)
        if found is None:
            if len(self._choices) > _MAX_KEPT:
                self._choices.clear()
                self._routes.clear()
            self.search.budget.spend(10 + 4 * len(choices.parts))
            whole, cost = choices.constraints.merged(more), choices.cost
            if not is_free:
                path = self.search.find_path(choices.agent, whole)
                cost = math.inf if path is None else path.cost
            found = self._choices[key] = Choices(*key, whole, cost)
        return found

    def route(self, choices: Choices, table: Table, affordable: float = 0.0) -> Route:
        """Return a cheapest route, or one up to `affordable`, with few conflicts in `table`."""
        search, agent = self.search, choices.agent
        most = max(choices.cost, affordable)
        avoids = search.options.conflict_avoidance
        for known in self._routes.get(choices, ())[-2:]:
            fits = known.path.cost <= most + 1e-7
            if fits and not (avoids and table.colliding(agent, known.path)):
                return known
        path = search.find_path(agent, choices.constraints, table, most) if avoids else None
        # A path that rounding puts a hair above `most` is found without the table.
        path = path or search.find_path(agent, choices.constraints)
        assert path is not None
        return self.with_path(choices, path)

    def with_path(self, choices: Choices, path: Path) -> Route:
        route, routes = Route(choices, path), self._routes.setdefault(choices, [])
        for known in routes[-8:]:
            if known.path is path or known.actions == route.actions:
                return known
        routes.append(route)
        return route
