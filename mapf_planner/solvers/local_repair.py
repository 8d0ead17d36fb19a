"""Local Repair A*, LRA* (Silver, 2005): each agent drives its own route, and replans when blocked.

An agent plans as if only its neighbours existed. Each time that it must replan it grows more
agitated, which adds noise to its distance estimate, in the hope of breaking a cycle. An agent on
its goal makes way for nobody. So this is neither optimal nor complete, and jams at bottlenecks.
"""

from .._kernels import Path, Task, agitated_path
from .search import GaveUpError, Paths, Search

_MOST_AGITATION = 64
_PATIENCE = 200
"""It gives up if no more agents arrive in this many steps, and twice the longest trip."""


def local_repair(search: Search) -> Paths:
    """Move the agents step by step until all are on their goals."""
    drivers = [_Driver(search, agent) for agent in search.agents]
    horizon = max(task.horizon for task in search.tasks)
    longest = max(task.distances.at(task.start) or 0 for task in search.tasks)
    patience = min(_PATIENCE, 2 * search.problem.graph.open_count) + 2 * longest
    for driver in drivers:
        driver.publish(driver.driven)
    now, fewest, progress = 0, len(drivers), horizon
    while (away := sum(not driver.is_home for driver in drivers)) or now < horizon:
        if away < fewest:
            fewest, progress = away, max(now, horizon)
        if now > progress + patience:
            raise GaveUpError(f"local repair left {away} agents stuck; another solver may succeed")
        # Until its turn comes, each agent counts as staying where it is.
        for driver in drivers:
            driver.publish([*driver.driven[-search.robustness - 1 :], driver.driven[-1]], ahead=1)
        for driver in drivers:
            driver.step(now)
        now += 1
        search.checkpoint(30 * len(drivers))
    paths = {agent: Path(driver.driven) for agent, driver in enumerate(drivers)}
    if search.cost(paths) > search.ceiling:
        raise GaveUpError("local repair's plan is too dear; another solver may succeed")
    return paths


class _Driver:
    """One agent: where it has been, and the route that it means to take, last vertex first."""

    def __init__(self, search: Search, agent: int) -> None:
        self._search = search
        self._agent = agent
        self._task = search.tasks[agent]
        self._route: list[int] = []
        self._agitation = 0
        self.driven = [self._task.start]

    @property
    def is_home(self) -> bool:
        return self._task.distances.at(self.driven[-1]) == 0

    def publish(self, recent: list[int], ahead: int = 0) -> None:
        """Show the others the agent's latest vertices, of which `ahead` are not yet driven."""
        first = len(self.driven) + ahead - len(recent)
        self._search.reserved.set(self._agent, Path(recent, first, False))

    def step(self, now: int) -> None:
        search, here = self._search, self.driven[-1]
        search.reserved.set(self._agent, None)
        if self._route and not self._task.allows(here, self._route[-1], now + 1):
            self._agitation = min(self._agitation + 1, _MOST_AGITATION)
            self._route = []
            search.stats["replans"] += 1
        if not self._route and not self.is_home:
            self._plan(here, now)
        self.driven.append(self._route.pop() if self._route else self._wait(here, now))
        self.publish(self.driven[-search.robustness - 2 :])

    def _plan(self, here: int, now: int) -> None:
        search = self._search
        constraints = search.constraints[self._agent]
        task = Task(self._task.distances, search.reserved, here, now, constraints)
        path = agitated_path(task, search.budget, self._agitation, search.random.getrandbits(32))
        self._route = [] if path is None else path.array()[:0:-1].tolist()

    def _wait(self, here: int, now: int) -> int:
        """Stay, or step aside if a constraint or a reserved path demands it."""
        if self._task.allows(here, here, now + 1):
            return here
        for vertex in self._search.graph.onward(here):
            if self._task.allows(here, vertex, now + 1):
                return vertex
        name = self._search.problem.agent_ids[self._agent]
        raise GaveUpError(f"local repair left agent {name} no move; another solver may succeed")
