"""Between the schedule and the worker: poses a task for several robots, and takes in its answer.

An answer is checked robot by robot against the schedule as it then is. What still holds is kept.
"""

import math
from collections import Counter
from collections.abc import Sequence

from ...model.problems.resource_problem import Start, Trip
from ...model.roadmaps.legs import limit_from
from ...model.roadmaps.profile import STEP
from ..requests.queue import OpenRequest
from ..traffic.schedule import SAME_POINT, Schedule
from .goals import Goals
from .jobs import Answer, BatchTask, Member, UntangleTask
from .single import WORK


def fitting_together(schedule: Schedule, entries: Sequence[OpenRequest]) -> list[OpenRequest]:
    """Return the requests whose robots can stand on their goals with all those before them."""
    profile, kept, fitting = schedule.profile, Counter[int](), []
    for entry in entries:
        goal = entry.goal
        resources = {*profile.taken_on(goal.place), *(goal.beside or ())}
        if profile.has_unit_moves:
            resources = {goal.place}  # The solvers in steps end on the centres of cells.
        if all(kept[r] < profile.topology.capacities[r] for r in resources):
            kept.update(resources)
            fitting.append(entry)
    return fitting


def pose_batch(
    schedule: Schedule, entries: Sequence[OpenRequest], objective: str, allowance: float
) -> BatchTask:
    """Pose the task from the time at which its answer will be in force."""
    schedule.retime()
    # Among robots at rest a plan can start at any time, so it need not wait.
    start = schedule.commit_time(schedule.timing.duration(allowance) * schedule.is_any_moving)
    if schedule.profile.has_unit_moves:
        start = _common_start(schedule, entries, start)
    trips: dict[int, tuple[int, Trip]] = {}
    for entry in entries:
        name, goal = entry.robot_id, entry.goal
        yaw = entry.target.yaw if entry.request.use_goal_heading else None
        begins, offset = schedule.start_by(name, start), schedule.offset(goal, is_goal=True)
        trip = Trip(name, begins, goal.place, offset, yaw)
        if offset and begins.offset and math.dist(offset[:2], begins.offset[:2]) < SAME_POINT:
            trip = trip._replace(
                goal=begins.place, goal_offset=begins.offset._replace(exit=-1, speed_to=math.inf)
            )
        if schedule.roadmap.is_open(trip.start.place):
            trips.setdefault(trip.start.place, (schedule.numbers[name], trip))
    rules = objective, schedule.timing.margin, schedule.gated
    return BatchTask(dict(trips.values()), start, schedule.ticks, *rules)


def _common_start(schedule: Schedule, entries: Sequence[OpenRequest], earliest: int) -> int:
    """Return the first step at which all the robots can be on the centre of a cell."""

    def on_centre(start: Start) -> int:
        return max(start.free, earliest) + STEP * bool(start.offset)

    time = earliest
    while (later := max(on_centre(schedule.start_by(e.robot_id, time)) for e in entries)) > time:
        time = later
    return time


def apply_batch(
    schedule: Schedule,
    goals: Goals,
    task: BatchTask,
    answer: Answer,
    entries: Sequence[OpenRequest],
) -> list[OpenRequest]:
    """Put in force the paths of the given requests that are still safe. Return those requests."""
    paths = {trip.name: answer.paths[n] for n, trip in task.trips.items() if n in answer.paths}
    kept = {entry.robot_id: entry for entry in entries if entry.robot_id in paths}
    legs = (path.leg_begins for path in paths.values() if path.leg_begins is not None)
    shift = max(schedule.commit_time() - min([task.start, *legs]), 0) * (not schedule.is_any_moving)

    def splice() -> bool:
        failed = [n for n in kept if not schedule.splice(n, task.start, shift, paths[n])]
        for name in (failed := failed or [name for name in kept if schedule.has_conflict(name)]):
            del kept[name]
        return not failed

    while not schedule.attempt(splice):
        pass
    served = []
    for name, entry in kept.items():
        goals.set(entry, is_guided=False)
        if schedule.router.route([name], WORK, from_end=True):
            served.append(entry)
    return served


def pose_untangling(
    schedule: Schedule, entries: Sequence[OpenRequest], keep_clear: Sequence[int], work: int
) -> UntangleTask:
    """Pose the task. A leg has the worker index the floor anew, so a first try leaves it out."""
    members = [
        Member(schedule.numbers[name], name, schedule.end(name).place, goal.place, tuple(leg))
        for entry in entries
        for name, goal in [(entry.robot_id, entry.goal)]
        for leg in [goal.beside if goal.beside and entry.failures > 1 else ()]
    ]
    fixed = [n for n, name in schedule.names.items() if not _can_move(schedule, name)]
    return UntangleTask(members, fixed, sorted({*keep_clear, *schedule.roadmap.stations}), work)


def _can_move(schedule: Schedule, name: str) -> bool:
    if not schedule.router.can_make_way(name):
        return False
    end = schedule.end(name)
    return end.beside is None or limit_from(schedule.roadmap, end.point, end.place) > 0


def _taken_by_move(schedule: Schedule, name: str, place: int) -> list[int]:
    profile = schedule.profile
    lane = schedule.roadmap.lanes_at(schedule.end(name).place).get(place, [None])[0]
    return [*profile.taken_on(place), *profile.passes[profile.passes[:, 0] == lane, 1].tolist()]


def apply_moves(
    schedule: Schedule, goals: Goals, answer: Answer, entries: Sequence[OpenRequest]
) -> list[OpenRequest]:
    """Add the moves to the paths if all can be. Return the requests that are then served."""
    router, own = schedule.router, {entry.robot_id: entry for entry in entries}
    moves = [(schedule.names.get(number), place) for number, place in answer.moves]
    # A robot that was only pushed aside goes on waiting.
    ends = dict(moves)
    served = {name: e for name, e in own.items() if ends.get(name) == e.goal.place} or own

    def centre_others(name: str, resources: Sequence[int]) -> None:
        """The moves are for robots on their places. One that stands beside its own takes more."""
        for other in {other: None for r in resources for other in schedule.keepers(r, name)}:
            end = schedule.end(other)
            if end.beside is not None and (other in own or router.can_make_way(other)):
                schedule.append_move(other, end.place)

    def move(name: str | None, place: int) -> bool:
        if name is None or not (name in own or router.can_make_way(name)):
            return False
        if schedule.append_move(name, place):
            return True
        centre_others(name, _taken_by_move(schedule, name, place))
        return schedule.append_move(name, place)

    def move_all() -> bool:
        if not all(move(name, place) for name, place in moves):
            return False
        for name, entry in served.items():
            centre_others(name, entry.goal.beside or ())
            goals.set(entry)
        return router.route(served, WORK, from_end=True)

    return list(served.values()) if served and schedule.attempt(move_all) else []
