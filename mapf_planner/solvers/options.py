"""Every solver option. The command line and the node make their flags and parameters from these."""

import math
from dataclasses import dataclass, replace
from importlib.util import find_spec

from ..model.errors import InputError
from ..model.schema import Checked, option

SOLVERS = (
    "cbs",
    "id",
    "astar",
    "icts",
    "cooperative",
    "local_repair",
    "push_and_swap",
    "anytime",
    "sat",
)
SPEED_UPS = (
    "meta_agents",
    "independent_groups",
    "cardinal_first",
    "bypass",
    "dependency_heuristic",
    "cluster_heuristic",
    "strong_branching",
    "target_reasoning",
    "corridor_reasoning",
    "rectangle_reasoning",
    "mutex_propagation",
    "safe_intervals",
)
"""What `plain_cbs` turns off."""


@dataclass(frozen=True)
class Options(Checked):
    """How to solve. `solve` takes these as keyword arguments."""

    solver: str = option("cbs", "The algorithm.", choices=SOLVERS)
    timeout: float = option(5.0, "Seconds until the answer is due.", 0.0, math.inf)
    fallback: bool = option(
        True, "Return the anytime solver's plan if no optimum is proven in time."
    )
    seed: int = option(0, "Seeds every random choice.", 0, 2**31 - 1)
    work_limit: int = option(
        0, "Stop after this much search work, alike on every machine. 0: no limit.", 0, 2**53
    )
    suboptimality: float = option(
        1.0,
        "anytime, fallback: stop at any plan proven within this factor of the optimum.",
        1.0,
        math.inf,
    )
    heuristic: str = option(
        "exact",
        "Distance estimate: a full table, Reverse Resumable A*, or Manhattan distance.",
        choices=("exact", "resumable", "manhattan"),
    )
    conflict_avoidance: bool = option(True, "cbs, id: break ties by the conflict avoidance table.")

    disjoint_splitting: bool = option(True, "cbs: split on a positive and a negative constraint.")
    plain_cbs: bool = option(
        False, "cbs: turn off every speed-up below, leaving the textbook search."
    )
    meta_agents: bool = option(
        True, "cbs: merge agents that keep colliding and solve them jointly."
    )
    independent_groups: bool = option(True, "cbs: solve groups apart while they can keep apart.")
    cardinal_first: bool = option(True, "cbs: split first on the conflicts that raise the cost.")
    bypass: bool = option(True, "cbs: adopt an equally cheap path with fewer conflicts.")
    dependency_heuristic: bool = option(True, "cbs: bound costs by the weighted dependency graph.")
    cluster_heuristic: bool = option(True, "cbs: also bound costs by the groups solved so far.")
    strong_branching: bool = option(True, "cbs: try several splits, and learn which gain most.")
    target_reasoning: bool = option(True, "cbs: settle a conflict on a goal in one split.")
    corridor_reasoning: bool = option(True, "cbs: settle a meeting in a corridor in one split.")
    rectangle_reasoning: bool = option(True, "cbs: settle a crossing on open floor in one split.")
    mutex_propagation: bool = option(True, "cbs: settle any pair that must delay in one split.")
    safe_intervals: bool = option(
        True, "Search safe intervals (SIPP) where no tie-break is needed."
    )

    group_solver: str = option(
        "cbs", "id: what solves each group.", choices=("cbs", "astar", "icts", "sat")
    )
    enhanced_id: bool = option(True, "id: replan around a conflict before merging groups.")
    cheaper_group_first: bool = option(True, "id: replan first the group that was quicker to plan.")
    two_pass: bool = option(True, "id: plan the first paths twice, to avoid more of each other.")
    avoid_large_groups: bool = option(True, "id: weigh a conflict by the size of the other group.")
    skip_futile: bool = option(True, "id: do not replan an agent that is hit on its goal.")

    search_space: str = option(
        "auto",
        "astar: whether states include the step. auto includes it only where it matters.",
        choices=("auto", "space", "space_time"),
    )
    operator_decomposition: bool = option(True, "astar: move one agent at a time.")
    duplicate_detection: bool = option(
        True, "astar: treat states as one if the moves made so far lead to the same positions."
    )
    pairwise_pruning: bool = option(True, "icts: test costs on each pair before on all agents.")

    cooperative_window: int = option(
        0, "cooperative: steps that agents look ahead. 0: all.", 0, 10_000
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        # python-sat's compiled module is looked for, since another package is also named pysat.
        if "sat" in (self.solver, self.group_solver) and find_spec("pysolvers") is None:
            raise InputError(
                "the solver sat needs python-sat; run `pip install python-sat`, "
                "or install mapf_planner with the extra `sat`"
            )

    def check_objective(self, objective: str) -> None:
        """Raise `InputError` if the solver cannot minimise this objective."""
        solver = self.group_solver if self.solver == "id" else self.solver
        if solver == "sat" and objective == "fuel":
            raise InputError("the solver sat minimises soc or makespan, not fuel; use cbs")

    def effective(self) -> "Options":
        """Return the options with `plain_cbs` spelt out."""
        if not self.plain_cbs:
            return self
        return replace(self, **dict.fromkeys(SPEED_UPS, False))  # type: ignore[arg-type]
