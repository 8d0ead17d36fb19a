"""Gives a batch to the solvers in steps, on a floor where every move takes one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ...model.problems.constraints import VertexConstraint, Zone
from ...model.problems.plan import Status
from ...model.problems.problem import Problem, Track
from ...model.problems.resource_problem import Continuation, Start
from ...model.roadmaps.profile import NEVER, STEP
from ...solvers.options import Options
from ...solvers.run import solve_vertices
from .jobs import Answer, BatchTask, Layout
from .mirror import Mirror


def solve_in_steps(mirror: Mirror, task: BatchTask, options: Options) -> Answer:
    layout, robustness = mirror.layout, task.margin // STEP + 1
    tracks = [
        track
        for path in mirror.others(task.trips)
        for track in path.tracks(task.start // STEP, robustness, layout.graph.size)
    ]
    problem = _problem(layout, task, robustness, _just_left(layout, task), tracks)
    plan, paths = solve_vertices(problem, options)
    answer = Answer(plan.status, plan.message, plan.cost or 0, plan.lower_bound or 0)
    answer.paths = {
        number: _continuation(trip.start, task.start, path.tolist())
        for (number, trip), path in zip(task.trips.items(), paths, strict=False)
    }
    answer.work = plan.stats["work"] + 100 * len(problem.tracks)
    if plan.status == Status.INFEASIBLE and (problem.tracks or problem.rules):
        alone = _problem(layout, task, robustness)
        plan = solve_vertices(alone, replace(options, solver="anytime", suboptimality=1e9))[0]
        answer.work += plan.stats["work"]
    answer.is_impossible = plan.status == Status.INFEASIBLE
    return answer


def _problem(
    layout: Layout,
    task: BatchTask,
    robustness: int,
    constraints: Sequence[VertexConstraint] = (),
    tracks: Sequence[Track] = (),
) -> Problem:
    graph, trips = layout.graph, task.trips.values()
    zones = [
        Zone(graph.locations(layout.takes[layout.takes[:, 1] == zone, 0]), int(capacity))
        for zone, capacity in enumerate(layout.capacities[graph.size :], graph.size)
    ]
    return Problem(
        graph,
        [graph.location(trip.start.place) for trip in trips],
        [graph.location(trip.goal) for trip in trips],
        task.objective,
        robustness,
        constraints=constraints,
        reserved=tracks,
        agent_ids=[trip.name for trip in trips],
        zones=zones,
    )


def _just_left(layout: Layout, task: BatchTask) -> list[VertexConstraint]:
    """The cells that one of the batch has just left stay closed to the others for a while."""
    return [
        VertexConstraint(layout.graph.location(cell), 0, steps, other.name)
        for trip in task.trips.values()
        for cell, _, to in trip.start.visits
        if cell < layout.graph.size and cell != trip.start.place
        if (steps := (task.margin if to == NEVER else to - task.start) // STEP) > 0
        for other in task.trips.values()
        if other is not trip and other.start.place != cell
    ]


def _continuation(start: Start, time: int, cells: list[int]) -> Continuation:
    moves = enumerate(pairwise(cells))
    runs = [(time + step * STEP, to, 1) for step, (cell, to) in moves if to != cell]
    return Continuation(start.place, time - STEP if start.offset else None, runs)
