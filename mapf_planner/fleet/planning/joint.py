"""Between the schedule and the worker: poses a task for several robots, and takes in its answer.

An answer is checked robot by robot against the schedule as it then is. What still holds is kept.
"""

from collections.abc import Sequence

from ..requests.queue import OpenRequest
from ..traffic.schedule import Schedule
from ..traffic.timing import STEP
from .goals import Goals
from .jobs import Answer, BatchTask, Member, UntangleTask
from .single import WORK


def pose_batch(
    schedule: Schedule, entries: Sequence[OpenRequest], objective: str, allowance: float
) -> BatchTask:
    """Pose the task from the first step at which all its robots can be on the centre of a place."""
    kernel, timing = schedule.kernel, schedule.timing
    kernel.retime()
    earliest = kernel.commit_time()
    # Among robots at rest a plan can start at any time, so it need not wait.
    if kernel.moving_count():
        kernel.set_time(schedule.ticks + timing.duration(allowance))
        earliest = kernel.commit_time()
        kernel.set_time(schedule.ticks)
    numbers = [schedule.numbers[entry.robot_id] for entry in entries]
    start = max(earliest, *(kernel.free_at(n, kernel.committed(n)) for n in numbers))
    for entry, number in zip(entries, numbers, strict=True):
        index = max(kernel.due_by(number, start), kernel.committed(number))
        if schedule.location(entry.robot_id, index).beside is not None:
            start = max(start, max(kernel.free_at(number, index), earliest) + STEP)
    members: dict[int, Member] = {}
    for entry, number in zip(entries, numbers, strict=True):
        index = max(kernel.due_by(number, start), kernel.committed(number))
        place = schedule.location(entry.robot_id, index).place
        if schedule.roadmap.is_open(place):
            members.setdefault(place, Member(number, entry.robot_id, place, entry.goal.place))
    robustness = timing.margin // STEP + 1
    return BatchTask([*members.values()], start // STEP, schedule.step, objective, robustness)


def apply_batch(
    schedule: Schedule,
    goals: Goals,
    task: BatchTask,
    answer: Answer,
    entries: Sequence[OpenRequest],
) -> list[OpenRequest]:
    """Put in force the paths of the given requests that are still safe. Return those requests."""
    kernel, router, start = schedule.kernel, schedule.router, task.start * STEP
    kernel.retime()
    numbers = {member.name: member.number for member in task.members}
    kept = {
        numbers[entry.robot_id]: entry
        for entry in entries
        if numbers.get(entry.robot_id) in answer.paths
        and schedule.numbers[entry.robot_id] == numbers[entry.robot_id]
    }
    if not kernel.moving_count():
        is_beside = any(
            schedule.location(e.robot_id, kernel.committed(n)).beside is not None
            for n, e in kept.items()
        )
        start = max(start, kernel.commit_time() + STEP * is_beside)
    old = {number: kernel.copy_path(number) for number in kept}
    while kept:
        kernel.begin()
        spliced = [n for n in kept if kernel.splice(n, old[n], start, answer.paths[n])]
        failed = kept.keys() - spliced or {n for n in spliced if kernel.conflict(n) >= 0}
        if not failed:
            kernel.commit()
            break
        kernel.rollback()
        kept = {number: entry for number, entry in kept.items() if number not in failed}
    served = []
    for number, entry in kept.items():
        goals.set(entry, is_guided=False)
        if router.route([number], WORK, True):
            served.append(entry)
    return served


def pose_untangling(
    schedule: Schedule, entries: Sequence[OpenRequest], keep_clear: Sequence[int], work: int
) -> UntangleTask:
    members = []
    for entry in entries:
        name = entry.robot_id
        end = schedule.location(name, schedule.progress(name).last).place
        members.append(Member(schedule.numbers[name], name, end, entry.goal.place))
    fixed = [number for number in schedule.names if not schedule.router.can_make_way(number)]
    return UntangleTask(members, fixed, sorted({*keep_clear, *schedule.roadmap.stations}), work)


def apply_moves(
    schedule: Schedule, goals: Goals, answer: Answer, entries: Sequence[OpenRequest]
) -> list[OpenRequest]:
    """Add the moves to the paths if all can be. Return the requests that are then served."""
    kernel, router = schedule.kernel, schedule.router
    own = {schedule.numbers[entry.robot_id]: entry for entry in entries}
    kernel.retime()
    kernel.begin()
    for number, place in answer.moves:
        if number not in schedule.names or not (number in own or router.can_make_way(number)):
            break
        if not kernel.append_move(number, place):
            # A robot that stands beside its place may reach into this one.
            for other in schedule.visitors([place], schedule.names[number]):
                end = schedule.location(other, schedule.progress(other).last)
                if end.beside is not None and router.can_make_way(schedule.numbers[other]):
                    kernel.append_move(schedule.numbers[other], end.place)
            if not kernel.append_move(number, place):
                break
    else:
        # A robot that was only pushed aside goes on waiting.
        ends = dict(answer.moves)
        served = {n: entry for n, entry in own.items() if ends.get(n) == entry.goal.place} or own
        for entry in served.values():
            goals.set(entry)
        if served and router.route([*served], WORK, True):
            kernel.commit()
            return list(served.values())
    kernel.rollback()
    return []
