"""One run of one variant on one instance, as its own process measures it."""

import resource
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from .. import solve
from ..model.errors import InputError, InvalidPlanError
from ..model.graph import Grid
from ..model.problems.plan import Plan, Status
from ..model.problems.problem import Problem
from ..model.problems.validator import validate
from .peers import Peer
from .scenarios import Scenario
from .variants import Variant

# How a run can end, besides the solvers' own statuses.
KILLED, MEMORY, CRASHED, REFUSED, INVALID = "killed", "memory", "crashed", "refused", "invalid"


@dataclass(frozen=True)
class Trial:
    variant: Variant
    scenario: Scenario
    agents: int
    time_limit: float

    @property
    def patience(self) -> float:
        """Seconds after which the run is killed."""
        peer = self.variant.peer
        return self.time_limit + (peer.grace_seconds if peer else 1 + self.time_limit / 2)

    def problem(self) -> Problem:
        starts, goals = zip(*self.scenario.trips[: self.agents], strict=True)
        variant = self.variant
        return Problem(
            self.scenario.grid, starts, goals, variant["objective"], variant["robustness"]
        )

    def __str__(self) -> str:
        return f"{self.scenario.map_name}, scenario {self.scenario.label}, {self.agents} agents"


@dataclass(frozen=True)
class Outcome:
    """`cost` is set only for a plan that passed the validator, and is the validator's figure."""

    status: str
    seconds: float
    cost: int | None = None
    lower_bound: int | None = None
    shortest_total: int | None = None
    peak_mb: float = 0.0
    message: str = ""
    stats: Mapping[str, int] = field(default_factory=dict)


def warm_up(solver: str) -> None:
    """Load a solver's code, on a grid that no trial uses, so that forks need not."""
    problem = Problem(Grid.from_rows(["...", "..."]), [(0, 0), (2, 0)], [(2, 0), (0, 0)])
    solve(problem, solver=solver, fallback=False, timeout=0.02)


def measure(trial: Trial, scratch: Path, watch: Callable[[int | None], None]) -> Outcome:
    """Run a trial in this process, and check its plan.

    `watch` is told the id of a peer's process, and None once the clock has stopped.
    """
    peer, began = trial.variant.peer, time.perf_counter()
    try:
        plan = _run_peer(trial, peer, scratch, watch) if peer else _run_own(trial)
    except (InputError, InvalidPlanError, MemoryError, ChildProcessError) as error:
        kinds = {InputError: REFUSED, InvalidPlanError: INVALID, MemoryError: MEMORY}
        status = next((kinds[kind] for kind in kinds if isinstance(error, kind)), CRASHED)
        return Outcome(status, time.perf_counter() - began, message=str(error))
    usage = resource.getrusage(resource.RUSAGE_CHILDREN if peer else resource.RUSAGE_SELF)
    watch(None)
    outcome = Outcome(
        str(plan.status),
        plan.seconds,
        lower_bound=plan.lower_bound,
        shortest_total=trial.scenario.shortest_total(trial.agents),
        peak_mb=usage.ru_maxrss / 1024,
        message=plan.message,
        stats=dict(plan.stats),
    )
    if plan.status not in (Status.OPTIMAL, Status.FEASIBLE):
        return outcome
    try:
        cost = validate(trial.problem(), plan.paths)
        if plan.cost not in (None, cost):
            raise InvalidPlanError(f"the plan costs {cost}, not {plan.cost} as claimed")
    except InvalidPlanError as error:
        return replace(outcome, status=INVALID, message=str(error))
    proven = peer is not None and plan.status is Status.OPTIMAL
    return replace(outcome, cost=cost, lower_bound=cost if proven else plan.lower_bound)


def _run_own(trial: Trial) -> Plan:
    options = trial.variant.options(trial.time_limit)
    began = time.perf_counter()
    plan = solve(trial.problem(), **options)
    return replace(plan, seconds=time.perf_counter() - began)


def _run_peer(trial: Trial, peer: Peer, scratch: Path, watch: Callable[[int], None]) -> Plan:
    output, log = scratch / "answer.txt", scratch / "log.txt"
    arguments = peer.arguments(
        trial.scenario, trial.agents, trial.time_limit, trial.variant.first_plan, output
    )
    command = [str(word) for word in (peer.program, *arguments)]
    with log.open("wb") as sink:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink)
        watch(process.pid)
        code = process.wait()
        seconds = time.perf_counter() - began
    printed = log.read_text(errors="replace")
    if code:
        raise ChildProcessError(f"exit code {code}: {printed[-200:].strip()}")
    answer = peer.answer(printed, output.read_text(errors="replace") if output.exists() else "")
    timed = seconds if answer.seconds is None else answer.seconds
    return Plan(answer.status, paths=answer.paths, seconds=timed)
