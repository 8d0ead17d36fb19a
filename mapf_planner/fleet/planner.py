"""Answers a job: around the paths in force if that works, else with the robots in the way."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._kernels import (
    Budget,
    Constraints,
    Distances,
    OutOfBudgetError,
    Path,
    Task,
    find_path,
    sipp,
)
from ..model.constraints import FOREVER
from ..model.plan import Plan, Status
from ..model.validator import validate_vertices
from ..solvers.distances import distances_to, kernel_graph
from ..solvers.options import Options
from ..solvers.run import solve_vertices
from ..solvers.yielding import solve_with_goal_sets
from .draft import Draft
from .jobs import WORK_PER_SECOND, Job, Outcome, blocked_by

_WORTHWHILE = 3
"""A moving robot is turned onto another route only to gain this many steps, so it never dithers."""
_SPARE_STEPS = 2
"""A route may be this much longer if fewer robots then have to make way."""
_LONGEST_SPARING = 400
_MOST_SPARING_STATES = 50_000_000
"""Past these steps, or steps times cells, looking for such a route takes too long."""
_MOST_DISTURBED = 5
"""No more robots than this are replanned merely to spare one a detour."""
_GROUP_WORK = 40_000


def answer(job: Job) -> Outcome:
    return _Planner(job).run()


def timeless(job: Job) -> Job:
    """Return the job with work in place of seconds, so that its answer is the same anywhere."""
    work = job.options.work_limit or math.ceil(job.options.timeout * WORK_PER_SECOND)
    return replace(job, options=replace(job.options, timeout=math.inf, work_limit=work))


def _is_settled(plan: Plan, options: Options) -> bool:
    """Tell whether more time would change nothing."""
    if plan.cost is None:
        return plan.status == Status.INFEASIBLE
    good_enough = plan.cost <= options.suboptimality * max(plan.lower_bound or 0, 1)
    return good_enough or options.solver == "cooperative"


class _Planner:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._budget = Budget(job.options.timeout, job.options.work_limit)
        self._draft = Draft(job)
        self._movers = job.movers
        self._outcome = Outcome()
        self._unpaid = 0
        """The last group's work. It is charged before the next, so that its result is not lost."""

    def run(self) -> Outcome:
        job, outcome = self._job, self._outcome
        try:
            if job.requested:
                self._plan_requests()
            for slot in job.slipped:
                self._shorten(slot, distances_to(job.grid, self._goal(slot)), _WORTHWHILE)
            for slot in job.stopping:
                self._shorten(slot, self._anywhere(job.keep_clear), 1)
        except OutOfBudgetError:
            pass
        served = [slot for slot in job.requested if self._is_served(slot)]
        if job.all_or_none and len(served) < len(job.requested):
            return outcome
        outcome.paths = {
            slot: self._draft.since(slot, step) for slot, step in self._draft.takeover.items()
        }
        if served and outcome.status == Status.FEASIBLE:
            outcome.cost = self._total(self._cost(outcome.paths[slot]) for slot in served)
            outcome.lower_bound = min(outcome.lower_bound, outcome.cost)
        return outcome

    def _plan_requests(self) -> None:
        """Solve the batch around the other paths, and then see to each robot that fared badly."""
        job, outcome, draft = self._job, self._outcome, self._draft
        problem = draft.problem(job.requested, [self._goal(slot) for slot in job.requested])
        plan, paths = solve_vertices(problem, job.options)
        outcome.status, outcome.message = plan.status, plan.message
        outcome.cost, outcome.lower_bound = plan.cost or 0, plan.lower_bound or 0
        outcome.is_settled = _is_settled(plan, job.options)
        if paths:
            draft.adopt(job.requested, [Path(path, problem.start_step) for path in paths])
        as_solved = dict(draft.takeover)
        self._budget = Budget(job.options.timeout, job.options.work_limit)
        starts = zip(job.requested, problem.start_vertices, strict=True)
        alone = {slot: distances_to(job.grid, self._goal(slot)).at(v) or 0 for slot, v in starts}
        try:
            for slot in job.requested:
                self._improve(slot, problem.start_step, alone[slot])
        finally:
            if all(map(self._is_served, job.requested)) and draft.takeover != as_solved:
                # What was proven held only for one start, and for the other paths as they were.
                others_moved = len(draft.takeover) > len(job.requested)
                outcome.status = Status.FEASIBLE
                outcome.message = "other robots were replanned" if others_moved else ""
                outcome.lower_bound = self._total(alone.values())

    def _improve(self, slot: int, batch_start: int, steps_alone: int) -> None:
        """Get a robot a path if it has none, or a better one if it waits or goes far round."""
        draft, distances = self._draft, distances_to(self._job.grid, self._goal(slot))
        if not self._is_served(slot):
            self._shorten(slot, distances, -FOREVER)
        elif self._movers[slot].free_from + 1 < batch_start:
            self._shorten(slot, distances, 1)
        if not self._is_served(slot):
            self._make_way(slot, needed=True)
        elif draft.paths[slot].end - draft.takeover[slot] > steps_alone + self._job.max_detour:
            self._make_way(slot, needed=False)

    def _shorten(self, slot: int, distances: Distances, gain: int) -> None:
        """Replan one robot around all others, if it then arrives at least `gain` steps sooner."""
        step, old = self._movers[slot].free_from, self._draft.paths[slot]
        with self._draft.table_without(slot) as others:
            task = Task(distances, others, old.at(step), step, Constraints())
            path = sipp(task, self._budget, min(old.end - gain, FOREVER))
        if path is not None:
            validate_vertices(self._draft.problem([slot], [path.at(FOREVER)], step), [path.array()])
            self._draft.adopt([slot], [path])

    def _make_way(self, slot: int, needed: bool) -> None:
        """Replan a robot with those in its way, and if needed with ever more neighbours."""
        route, blockers = self._direct_route(slot)
        if route is None:
            names = self._outcome.blockers[slot] = self._fixed_in_the_way(slot)
            if names and self._outcome.status == Status.INFEASIBLE:
                self._outcome.message = f"robot {self._movers[slot].name!r} is {blocked_by(names)}"
            return
        self._outcome.blockers[slot] = [self._movers[other].name for other in blockers]
        if not blockers:
            return
        if not needed:
            requested = set(self._job.requested)
            if len(blockers) <= _MOST_DISTURBED and not requested.issuperset(blockers):
                self._regroup([slot, *blockers], route, _GROUP_WORK, needed)
            return
        others = self._by_nearness(slot, blockers)
        size, work = len(blockers), _GROUP_WORK
        while work < 64 * _GROUP_WORK:
            group = [slot, *others[:size]]
            if self._regroup(group, route, work, needed):
                return
            # On a tight floor there may be no room off the route, only behind the robot.
            if self._regroup(group, [self._goal(slot)], work, needed):
                return
            size, work = 2 * size + 2, work * 3

    def _direct_route(self, slot: int) -> tuple[list[int] | None, list[int]]:
        """Return a quickest route if all that can move did, and the fewest robots that it meets."""
        grid, step = self._job.grid, self._draft.start([slot])
        owners = {hold: other for other, m in self._movers.items() for hold in (other, *m.holds)}
        fixed = self._draft.table_of(entry for entry in self._draft.paths if entry not in owners)
        distances = distances_to(grid, self._goal(slot))
        task = Task(distances, fixed, self._draft.paths[slot].at(step), step, Constraints())
        route = sipp(task, self._budget)
        if route is None:
            return None, []
        with self._draft.table_without(slot) as others:
            cost = route.end - step + _SPARE_STEPS
            if cost < _LONGEST_SPARING and cost * grid.open_count < _MOST_SPARING_STATES:
                route = find_path(task, self._budget, others, -1, False, cost, cost)[0] or route
            others.set(slot, route)
            met = [owners[a + b - slot] for a, b in others.collisions() if slot in (a, b)]
        return route.entries()[0], list(dict.fromkeys(met))

    def _fixed_in_the_way(self, slot: int) -> list[str]:
        """Name the robots that stay on a robot's shortest route, and cannot be moved."""
        job, step = self._job, self._draft.start([slot])
        distances = distances_to(job.grid, self._goal(slot))
        task = Task(
            distances,
            self._draft.table_of(()),
            self._draft.paths[slot].at(step),
            step,
            Constraints(),
        )
        route = sipp(task, self._budget)
        visits = (
            v
            for cell in (route.entries()[0] if route else ())
            for v in self._draft.table.visits(cell)
        )
        staying = (entry for _, last, entry in visits if last == FOREVER and entry in job.fixed)
        return list(dict.fromkeys(job.fixed[entry] for entry in staying))

    def _by_nearness(self, slot: int, blockers: list[int]) -> list[int]:
        """Order the other movers: those in the way, then by how near those they rest."""
        ends = {other: self._draft.paths[other].at(FOREVER) for other in self._movers}
        near = Distances.exact(kernel_graph(self._job.grid), [ends[s] for s in (slot, *blockers)])
        rest = [(near.at(ends[o]), o) for o in self._movers if o != slot and o not in blockers]
        return blockers + [other for _, other in sorted(r for r in rest if r[0] is not None)]

    def _regroup(self, group: list[int], clear: list[int], work: int, needed: bool) -> bool:
        """Plan a group together, and tell whether that could be done."""
        job, step = self._job, self._draft.start(group)
        starts = [self._draft.paths[slot].at(step) for slot in group]
        if len(set(starts)) < len(starts):
            return False  # One has been put on another's path, and must leave before that is due.
        goal_sets = self._goal_sets(group, clear)
        self._budget.spend(self._unpaid + job.grid.open_count // 8)
        budget = Budget(self._budget.seconds_left, work + job.grid.open_count * len(group))
        found = solve_with_goal_sets(
            self._draft.problem(group, starts), goal_sets, job.options, budget
        )
        self._unpaid = budget.work
        if found is None:
            return False
        ends = [path.at(FOREVER) for path in found]
        validate_vertices(self._draft.problem(group, ends), [path.array() for path in found])
        before = sum(max(self._draft.paths[slot].end - step, 0) for slot in group)
        if needed or sum(path.end for path in found) <= before - _WORTHWHILE:
            self._draft.adopt(group, [Path(path.array(), step) for path in found])
        return True

    def _goal_sets(self, group: list[int], clear: list[int]) -> list[Distances]:
        """Return where each of a group may end.

        The first must reach its goal, and so must any that has a path to its own. The rest end
        anywhere but on the `clear` cells, and on a parking place if they have to leave at all.
        """
        job = self._job
        bound = {s: self._goal(s) for s in group if s == group[0] or self._is_bound(s)}
        if len(bound) == len(group):
            return [distances_to(job.grid, goal) for goal in bound.values()]
        barred = {*clear, *bound.values(), *(job.keep_clear if len(clear) > 1 else ())}
        goal_sets = dict.fromkeys(group, self._anywhere(list(barred)))
        goal_sets |= {slot: distances_to(job.grid, goal) for slot, goal in bound.items()}
        leaving = [
            s for s in group if s not in bound and self._draft.paths[s].at(FOREVER) in barred
        ]
        places = [v for v in job.parking if v not in barred and not self._is_taken(v, leaving)]
        if len(clear) > 1 and 0 < len(leaving) <= len(places):
            parking = Distances.exact(kernel_graph(job.grid), places)
            goal_sets |= {
                s: parking for s in leaving if parking.at(self._draft.paths[s].at(FOREVER))
            }
        return list(goal_sets.values())

    def _goal(self, slot: int) -> int:
        goal = self._movers[slot].goal
        assert goal is not None
        return goal

    def _is_served(self, slot: int) -> bool:
        return (
            slot in self._draft.takeover
            and self._draft.paths[slot].at(FOREVER) == self._movers[slot].goal
        )

    def _is_bound(self, slot: int) -> bool:
        """Tell whether a robot has a path to a goal of its own."""
        return self._draft.paths[slot].at(FOREVER) == self._movers[slot].goal

    def _is_taken(self, vertex: int, group: Sequence[int]) -> bool:
        return any(
            last == FOREVER and s not in group for _, last, s in self._draft.table.visits(vertex)
        )

    def _anywhere(self, but: Sequence[int]) -> Distances:
        free = self._job.grid.free.ravel().copy()
        free[list(but)] = False
        return Distances.exact(kernel_graph(self._job.grid), np.flatnonzero(free).tolist())

    def _total(self, costs: Iterable[int]) -> int:
        return max(costs) if self._job.objective == "makespan" else sum(costs)

    def _cost(self, path: Path) -> int:
        return path.moves if self._job.objective == "fuel" else path.end - path.start
