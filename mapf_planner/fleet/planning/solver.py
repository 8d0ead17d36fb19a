"""Answers the fleet's jobs. It runs in the worker's process, and keeps a mirror of the schedule."""

import math
from dataclasses import replace

from ...model.problems.plan import Status
from ...model.problems.resource_problem import ResourceProblem
from ...model.roadmaps.profile import Profile
from ...solvers.continuous.driver import unfit
from ...solvers.continuous.resources import solve_resources
from ...solvers.options import Options
from ...solvers.run import QUICK_SOLVERS
from .jobs import Answer, BatchTask, Job
from .mirror import Mirror
from .stepwise import solve_in_steps
from .untangling import untangle


def stand_in(profile: Profile, options: Options, objective: str) -> tuple[Options, str, str]:
    """Return the options and the objective that work on a floor, and a note of any change."""
    if profile.has_unit_moves:
        return options, objective, ""
    notes, cause = [], "as not every move on this floor takes one step"
    if objective == "fuel":
        objective = "soc"
        notes.append(f"the objective soc stands in for fuel, {cause}")
    if options.solver == "id" and unfit(options, objective):
        notes.append(f"cbs stands in for the group_solver {options.group_solver}, {cause}")
        options = replace(options, group_solver="cbs")
    if unfit(options, objective):
        notes.append(f"cbs stands in for the solver {options.solver}, {cause}")
        options = replace(options, solver="cbs")
    return options, objective, "; ".join(notes)


class Solver:
    def __init__(self) -> None:
        self._mirror = Mirror()

    def answer(self, job: Job) -> Answer:
        mirror, task, options = self._mirror, job.task, job.options
        if not self.take(job):
            return Answer(needs_everything=True)
        assert mirror.profile is not None
        if not isinstance(task, BatchTask):
            return untangle(mirror.layout, mirror.paths, task, options)
        if mirror.profile.has_unit_moves:
            answer = solve_in_steps(mirror, task, options)
        else:
            answer = self._solve_on_resources(mirror.profile, task, options)
        answer.is_settled = _is_settled(answer, options)
        return answer

    def take(self, job: Job) -> bool:
        """Bring the mirror up to a job. Return False if an earlier one was missed."""
        return self._mirror.apply(job.patch)

    def _solve_on_resources(self, profile: Profile, task: BatchTask, options: Options) -> Answer:
        trips = list(task.trips.values())
        reserved = self._mirror.reserved(task.trips, task.now)
        problem = ResourceProblem(
            profile, task.margin, task.is_gated, task.start, task.objective, trips, reserved
        )
        plan = solve_resources(problem, options)
        cost = math.ceil(plan.cost - 1e-6)
        bound = cost if plan.status == Status.OPTIMAL else math.floor(plan.lower_bound + 1e-6)
        paths = dict(zip(task.trips, plan.paths, strict=False))
        return Answer(plan.status, plan.message, cost, bound, paths, work=plan.work)


def _is_settled(answer: Answer, options: Options) -> bool:
    """Tell whether more time would change nothing."""
    if answer.status != Status.FEASIBLE:
        return answer.status != Status.TIMEOUT
    good_enough = answer.cost <= options.suboptimality * max(answer.lower_bound, 1)
    return good_enough or options.solver in QUICK_SOLVERS
