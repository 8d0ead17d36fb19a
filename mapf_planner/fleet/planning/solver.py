"""Answers the fleet's jobs. It runs in the worker's process, and keeps a mirror of the schedule."""

from dataclasses import replace

import numpy as np

from ...model.problems.constraints import VertexConstraint, Zone
from ...model.problems.plan import Plan, Status
from ...model.problems.problem import Problem
from ...solvers.options import Options
from ...solvers.run import QUICK_SOLVERS, solve_vertices
from .jobs import Answer, BatchTask, Job, Layout
from .mirror import Mirror
from .untangling import untangle


class Solver:
    def __init__(self) -> None:
        self._mirror = Mirror()

    def answer(self, job: Job) -> Answer:
        if not self.take(job):
            return Answer(needs_everything=True)
        assert self._mirror.layout is not None
        if isinstance(job.task, BatchTask):
            return self._solve_batch(self._mirror.layout, job.task, job.options)
        return untangle(self._mirror.layout, self._mirror.paths, job.task, job.options)

    def take(self, job: Job) -> bool:
        """Bring the mirror up to a job. Return False if an earlier one was missed."""
        return self._mirror.apply(job.patch)

    def _solve_batch(self, layout: Layout, task: BatchTask, options: Options) -> Answer:
        problem = self._problem(layout, task, with_others=True)
        plan, paths = solve_vertices(problem, options)
        answer = Answer(plan.status, plan.message, plan.cost or 0, plan.lower_bound or 0)
        answer.paths = {
            m.number: path.tolist() for m, path in zip(task.members, paths, strict=False)
        }
        answer.is_settled = _is_settled(plan, options)
        answer.work = plan.stats["work"] + 100 * len(problem.tracks)
        if plan.status == Status.INFEASIBLE and (problem.tracks or problem.rules):
            alone = replace(options, solver="anytime", suboptimality=1e9)
            plan = solve_vertices(self._problem(layout, task, with_others=False), alone)[0]
            answer.work += plan.stats["work"]
        answer.is_impossible = plan.status == Status.INFEASIBLE
        return answer

    def _problem(self, layout: Layout, task: BatchTask, with_others: bool) -> Problem:
        graph, members = layout.graph, task.members
        others = self._mirror.others({member.number for member in members}) if with_others else ()
        zones = [
            Zone(graph.locations(layout.takes[layout.takes[:, 1] == zone, 0]), int(capacity))
            for zone, capacity in enumerate(layout.capacities[graph.size :], graph.size)
        ]
        return Problem(
            graph,
            [graph.location(member.start) for member in members],
            [graph.location(member.goal) for member in members],
            task.objective,
            task.robustness,
            constraints=self._just_left(layout, task) if with_others else (),
            reserved=[
                t for path in others for t in path.tracks(task.start, task.robustness, graph.size)
            ],
            agent_ids=[member.name for member in members],
            zones=zones,
        )

    def _just_left(self, layout: Layout, task: BatchTask) -> list[VertexConstraint]:
        """The places that one of the batch has just left stay closed to the others for a while."""
        left = []
        for member in task.members if task.robustness > 1 else ():
            path = self._mirror.paths[member.number]
            places, steps = path.steps
            leaves = np.minimum(np.append(steps[1:], task.start), task.start) - 1
            stays = list(zip(places[steps < task.start].tolist(), leaves.tolist(), strict=False))
            stays += [(r, task.start - 1) for r in path.kept() if r < layout.graph.size]
            left += [
                VertexConstraint(layout.graph.location(place), 0, until, other.name)
                for place, last in stays
                if place != member.start and (until := last + task.robustness - task.start) > 0
                for other in task.members
                if other is not member and other.start != place
            ]
        return left


def _is_settled(plan: Plan, options: Options) -> bool:
    """Tell whether more time would change nothing."""
    if plan.cost is None:
        return plan.status == Status.INFEASIBLE
    good_enough = plan.cost <= options.suboptimality * max(plan.lower_bound or 0, 1)
    return good_enough or options.solver in QUICK_SOLVERS
