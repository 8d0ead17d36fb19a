"""A climb gives a variant more and more of a scenario's agents, until it fails."""

import heapq
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from .journal import Journal
from .pool import Pool
from .scenarios import Scenario
from .trial import Outcome, Trial, warm_up
from .variants import Variant


@dataclass(eq=False)
class Climb:
    """With `needs_proof`, only an optimum proven within the limit is a success; else any plan."""

    variant: Variant
    scenario: Scenario
    counts: Sequence[int]
    time_limit: float
    needs_proof: bool
    runs: list[tuple[Trial, Outcome]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.counts = [count for count in self.counts if count <= len(self.scenario.trips)]

    @property
    def solved(self) -> dict[int, Outcome]:
        """The successes, by number of agents."""
        return {trial.agents: outcome for trial, outcome in self.runs if self._succeeds(outcome)}

    @property
    def reached(self) -> int:
        return max(self.solved, default=0)

    def next_trial(self) -> Trial | None:
        if len(self.runs) == len(self.counts) or len(self.solved) < len(self.runs):
            return None
        return Trial(self.variant, self.scenario, self.counts[len(self.runs)], self.time_limit)

    def _succeeds(self, outcome: Outcome) -> bool:
        if self.needs_proof:
            return outcome.status == "optimal" and outcome.seconds <= self.time_limit
        return outcome.cost is not None


def mean_reached(climbs: Iterable[Climb]) -> float:
    """Average, over variants and scenarios, the most agents that were solved."""
    best: dict[tuple[str, Scenario], int] = {}
    for climb in climbs:
        key = climb.variant.name, climb.scenario
        best[key] = max(best.get(key, 0), climb.reached)
    return sum(best.values()) / len(best)


def climb_all(
    climbs: Sequence[Climb], pool: Pool, journal: Journal, progress: Callable[[int, int, int], None]
) -> None:
    """Fill in every climb's runs. `progress` gets the climbs ended, the runs made and those reused.

    The variants take turns on each rung of a scenario, so a drift in the machine's speed meets
    them alike.
    """
    for solver in sorted({climb.variant["solver"] for climb in climbs if not climb.variant.peer}):
        warm_up(solver)
    places: dict[Scenario, int] = {}
    for climb in climbs:
        places.setdefault(climb.scenario, len(places))

    def turn(index: int) -> tuple[int, int, int]:
        return places[climbs[index].scenario], len(climbs[index].runs), index

    waiting = sorted(map(turn, range(len(climbs))))
    running: dict[int, int] = {}
    ended = made = reused = 0
    while waiting or pool.busy:
        outcome: Outcome | None
        if waiting and pool.has_room:
            index = heapq.heappop(waiting)[-1]
            trial = climbs[index].next_trial()
            if trial is None:
                ended += 1
                progress(ended, made, reused)
                continue
            outcome = journal.get(trial)
            if outcome is None:
                running[id(trial)] = index
                pool.start(trial)
                continue
            reused += 1
        else:
            trial, outcome = pool.next_finished()
            index = running.pop(id(trial))
            journal.add(trial, outcome)
            made += 1
            progress(ended, made, reused)
        climbs[index].runs.append((trial, outcome))
        heapq.heappush(waiting, turn(index))
