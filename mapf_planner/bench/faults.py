"""Finds what must not happen in a benchmark: bad plans, crashes, and claims that contradict."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ..model.errors import InputError
from .trial import CRASHED, INVALID, REFUSED, Outcome, Trial

Expected = Mapping[tuple[str, str, int], int]
"""The optimal sum of costs at robustness 0, by map, scenario and number of agents."""

_Run = tuple[Trial, Outcome]


def read_expected(path: Path) -> Expected:
    """Read a CSV file with the columns map, scenario, agents and soc."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.DictReader(file)
        try:
            return {(r["map"], r["scenario"], int(r["agents"])): int(r["soc"]) for r in reader}
        except (csv.Error, KeyError, TypeError, ValueError):
            raise InputError(
                f"{path}, line {reader.line_num}: expected map,scenario,agents,soc "
                "under a header with those names"
            ) from None


def expected_cost(trial: Trial, expected: Expected) -> int | None:
    if (trial.variant["objective"], trial.variant["robustness"]) != ("soc", 0):
        return None
    return expected.get((trial.scenario.map_name, trial.scenario.label, trial.agents))


def find_faults(runs: Iterable[_Run], expected: Expected) -> list[str]:
    """Word each fault. A peer's crash is only its failure, and no fault."""
    faults = []
    by_problem: dict[tuple[object, ...], list[_Run]] = {}
    for trial, outcome in runs:
        variant = trial.variant
        if outcome.status == INVALID or (outcome.status in (CRASHED, REFUSED) and not variant.peer):
            faults.append(f"{trial}: {variant.name}: {outcome.status}: {outcome.message}")
        else:
            key = trial.scenario, trial.agents, variant["objective"], variant["robustness"]
            by_problem.setdefault(key, []).append((trial, outcome))
    for same in by_problem.values():
        trial = same[0][0]
        faults += [f"{trial}: {f}" for f in _contradictions(same, expected_cost(trial, expected))]
    return faults


def _contradictions(runs: list[_Run], optimum: int | None) -> Iterator[str]:
    """Hold every claim of a least cost against the cheapest plan that is known to exist."""
    plans = [(o.cost, f"{t.variant.name} found") for t, o in runs if o.cost is not None]
    if optimum is not None:
        yield from (
            f"{who} a plan of {c}, below the expected {optimum}" for c, who in plans if c < optimum
        )
        plans.append((optimum, "the expected optimum is"))
    if not plans:
        return
    cheapest, source = min(plans)
    for trial, outcome in runs:
        if outcome.status == "infeasible":
            claim = "there is no plan"
        elif outcome.status == "optimal" and outcome.cost != cheapest:
            claim = f"{outcome.cost} is optimal"
        elif (outcome.lower_bound or 0) > cheapest:
            claim = f"no plan is below {outcome.lower_bound}"
        else:
            continue
        yield f"{trial.variant.name} claims that {claim}, but {source} {cheapest}"
