"""Takes each batch through its stages: the solver, single searches, untangling, and the reply."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ...model.problems.plan import Status
from ...model.roadmaps.profile import STEP
from ...solvers.options import Options
from ..messages import Call, Error, Reply, State, StatusUpdate, Verdict
from ..requests.calls import CheckedCall, Result, dropped_reply, reply_to
from ..requests.queue import OpenRequest
from .blockages import Blockages, Situation, Standoff
from .jobs import WORK_PER_SECOND, Answer, BatchTask, Job, UntangleTask
from .joint import apply_batch, apply_moves, fitting_together, pose_batch, pose_untangling
from .mirror import PatchWriter
from .pacing import Pacing, allowance_for
from .planner import Planner
from .single import Wait
from .solver import stand_in

_MOST_CRASHES = 2
_UNTANGLING_WORK = 200_000
"""For a first try. It doubles with each failure of the request, up to the time limit."""


@dataclass(eq=False)
class Batch:
    """Requests that are planned together. One that `is_blocked` has one, to be untangled."""

    entries: list[OpenRequest]
    checked: CheckedCall | None = None
    is_blocked: bool = False
    pacing: Pacing = field(init=False)
    crashes: int = 0
    solved: tuple[BatchTask, Answer] | None = None
    optimal: list[OpenRequest] = field(default_factory=list)
    """Those that have the solver's paths, unchanged."""
    note: str = ""
    """Says what stood in for the solver or the objective."""
    posed: tuple[Blockages, dict[str, Situation | None], dict[int, str]] | None = None
    """If it is blocked: how things stood when its job went out, and the robots' names then."""

    def __post_init__(self) -> None:
        self.pacing = Pacing(self.checked and self.checked.call)

    @property
    def is_dry(self) -> bool:
        return self.checked is not None and self.checked.call.dry_run


class Batches:
    """The worker has one job at a time. Calls and the batches of the topic take turns."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._calls: deque[Batch] = deque()
        self._others: deque[Batch] = deque()
        self._out: tuple[Batch | None, Job] | None = None
        self._patches: tuple[object, PatchWriter] | None = None
        self._calls_turn = True
        self._trial: dict[OpenRequest, StatusUpdate] = {}
        self._last_note = ""
        self.replies: list[tuple[Call, Reply]] = []

    @property
    def waiting_calls(self) -> int:
        return len(self._calls)

    @property
    def is_busy(self) -> bool:
        return self._out is not None or bool(self._calls)

    @property
    def has_work(self) -> bool:
        return self._out is None and bool(self._calls or self._others)

    def add_call(self, checked: CheckedCall) -> None:
        self._calls.append(self._hold(Batch([each.entry for each in checked.admissions], checked)))

    def add(self, entries: list[OpenRequest], is_blocked: bool = False) -> None:
        batch = Batch(entries, is_blocked=is_blocked)
        # A blocked request may yet get a path on its own while it waits for the worker.
        if not (is_blocked and any(entries == other.entries for other in self._others)):
            self._others.append(batch if is_blocked else self._hold(batch))

    def _hold(self, batch: Batch) -> Batch:
        for entry in batch.entries:
            self._planner.queue.hold(entry, True)
        return batch

    def drop(self, verdict: Verdict, cause: str, is_dropped: Callable[[Call], bool]) -> None:
        """Answer some calls at once. The answer to the job that is out will not be used."""
        if self._out is not None and self._out[0] is not None:
            self._take_back(self._out[0])
            self._out = None, self._out[1]
        for batch in list(self._calls):
            batch.solved = None
            if batch.checked is not None and is_dropped(batch.checked.call):
                self._calls.remove(batch)
                self.replies.append(
                    (batch.checked.call, dropped_reply(batch.checked, verdict, cause))
                )

    def next_job(self) -> Job | None:
        while self.has_work:
            self._calls_turn = bool(self._calls) and (self._calls_turn or not self._others)
            batch = self._calls.popleft() if self._calls_turn else self._take_other()
            self._calls_turn = not self._calls_turn
            with self._staged(batch):
                job = self._pose(batch)
            if job is not None:
                self._out = batch, job
                self._keep_back(batch, isinstance(job.task, BatchTask))
                return job
        return None

    def _take_other(self) -> Batch:
        """A jam that has often failed takes long, so all others go before it."""
        batch = min(self._others, key=lambda each: each.is_blocked * each.entries[0].failures)
        self._others.remove(batch)
        return batch

    def finish(self, answer: Answer | str) -> None:
        """Take the answer to the job that is out, or the reason why there is none."""
        assert self._out is not None
        (batch, job), self._out = self._out, None
        if isinstance(answer, str) or answer.needs_everything:
            self._patches = None
        if batch is None:
            return
        self._keep_back(batch, False)
        schedule, task = self._planner.schedule, job.task
        if isinstance(answer, str):
            batch.crashes += 1
            if batch.crashes < _MOST_CRASHES:
                self._take_back(batch)
            else:
                with self._staged(batch):
                    self._reject(
                        batch, Verdict.TIMEOUT, Error.UNKNOWN, f"the solver failed: {answer}"
                    )
        elif answer.needs_everything:
            self._take_back(batch)
        elif isinstance(task, UntangleTask):
            with self._staged(batch):
                if batch.is_blocked:
                    self._finish_blocked(batch, task, answer)
                else:
                    self._finish_call(batch, task, answer)
        elif batch.pacing.tries_again(schedule, task, job.options.timeout, answer):
            self._take_back(batch)
        else:
            batch.solved = task, answer
            with self._staged(batch):
                if not self._finish_without_untangling(batch):
                    self._take_back(batch)

    def _take_back(self, batch: Batch) -> None:
        self._keep_back(batch, False)
        (self._others if batch.checked is None else self._calls).appendleft(batch)

    def _keep_back(self, batch: Batch, is_kept_back: bool) -> None:
        if not batch.is_dry:
            self._planner.schedule.keep_back((e.robot_id for e in batch.entries), is_kept_back)

    @contextmanager
    def _staged(self, batch: Batch) -> Iterator[None]:
        """For a dry run, make the schedule as it would be for a real call, for a while."""
        if batch.checked is None or not batch.is_dry:
            yield
            return
        with self._planner.trial(batch.checked.admissions) as present:
            self._trial = {
                entry: _status(entry, State.QUEUED, Error.UNKNOWN_ROBOT, "the robot was removed")
                for entry in batch.entries
                if entry not in present
            }
            try:
                yield
            finally:
                self._trial = {}

    def _is_unplanned(self, batch: Batch, entry: OpenRequest) -> bool:
        return entry not in self._trial if batch.is_dry else entry in self._planner.queue.queued

    def _unplanned(self, batch: Batch) -> list[OpenRequest]:
        return [entry for entry in batch.entries if self._is_unplanned(batch, entry)]

    def _unhindered(self, batch: Batch) -> list[OpenRequest]:
        return [e for e in self._unplanned(batch) if not self._planner.single.hindrance(e)]

    def _ready(self, batch: Batch) -> list[OpenRequest]:
        """Return the requests that the worker could plan together."""
        ready = [entry for entry in self._unplanned(batch) if self._planner.is_ready(entry)]
        return fitting_together(self._planner.schedule, ready)

    def _pose(self, batch: Batch) -> Job | None:
        """Return the batch's next job, or end the batch."""
        planner, schedule = self._planner, self._planner.schedule
        if batch.is_blocked:
            entries = self._unhindered(batch)
            if not entries or entries[0].is_held or planner.blockages.wait_of(entries[0]):
                return None
            batch.posed = planner.blockages, planner.blockages.situations(), dict(schedule.names)
            return self._untangling_job(batch, entries)
        if batch.solved is None and (ready := self._ready(batch)):
            wanted = batch.pacing.options(schedule), self._objective(batch)
            options, objective, batch.note = stand_in(schedule.profile, *wanted)
            if batch.note and batch.note != self._last_note:
                planner.robots.warnings.append(batch.note)
                self._last_note = batch.note
            task = pose_batch(schedule, ready, objective, allowance_for(options.timeout))
            return self._job(task, options)
        if self._finish_without_untangling(batch):
            return None
        return self._untangling_job(batch, self._ready(batch))

    def _objective(self, batch: Batch) -> str:
        own = batch.checked.call.objective if batch.checked else ""
        return own or self._planner.schedule.settings.fleet.objective

    def _untangling_job(self, batch: Batch, entries: list[OpenRequest]) -> Job:
        schedule = self._planner.schedule
        solver, limit = schedule.settings.solver, schedule.settings.fleet.time_limit
        failures = max((entry.failures for entry in entries), default=0)
        work = min(_UNTANGLING_WORK * len(entries) << min(failures, 8), limit * WORK_PER_SECOND)
        work = max(int(work), _UNTANGLING_WORK)
        task = pose_untangling(schedule, entries, self._planner.queue.goals(), work)
        seconds = max(limit, 2 * work / WORK_PER_SECOND)
        seed = (solver.seed + schedule.step) % 2**31
        return self._job(task, replace(solver, timeout=seconds, seed=seed))

    def _job(self, task: BatchTask | UntangleTask, options: Options) -> Job:
        schedule = self._planner.schedule
        if self._patches is None or self._patches[0] is not schedule:
            self._patches = schedule, PatchWriter(schedule)
        return Job(self._patches[1].write(), task, options)

    def _finish_without_untangling(self, batch: Batch) -> bool:
        """Give a batch its paths, and end it. Return False for a call that is still blocked."""
        if batch.checked is not None and batch.solved and batch.solved[1].is_impossible:
            self._reject(batch, Verdict.INFEASIBLE, Error.NO_VALID_PATH, batch.solved[1].message)
            return True
        self._take_solved(batch)
        waits = self._plan_singly(batch)
        if batch.checked is not None and self._blocked(batch, waits):
            return False
        self._leave_waiting(batch, waits)
        return True

    def _finish_call(self, batch: Batch, task: UntangleTask, untangled: Answer) -> None:
        """End a call with the answer to its untangling."""
        if cause := self._impossibility(task, untangled):
            self._reject(batch, Verdict.INFEASIBLE, Error.NO_VALID_PATH, cause)
            return
        self._take_solved(batch)
        waits = self._plan_singly(batch)
        blocked, solved = self._blocked(batch, waits), batch.solved and batch.solved[1]
        if untangled.status == Status.FEASIBLE:
            self._take_moves(batch, untangled, blocked)
        elif blocked and solved and solved.status == untangled.status == Status.TIMEOUT:
            self._reject(batch, Verdict.TIMEOUT, Error.TIMEOUT, solved.message)
            return
        self._leave_waiting(batch, waits)

    def _finish_blocked(self, batch: Batch, task: UntangleTask, untangled: Answer) -> None:
        """Free a blocked request, or note why it is not worth trying again for now."""
        planner, entries = self._planner, self._unhindered(batch)
        assert batch.posed is not None
        blockages, posed, names = batch.posed
        if untangled.status == Status.FEASIBLE:
            self._take_moves(batch, untangled, entries)
        # Moves that could not be added count as a search that ran out of work.
        if entries and not entries[0].is_planned and blockages is planner.blockages:
            entry, cause = entries[0], planner.single.blockage(entries[0])
            if untangled.status == Status.INFEASIBLE:
                if task.members[0].leg and planner.single.settle_for_centre(entry):
                    planner.requeue(entry, "")
                    return
                standoff = [names[number] for number in untangled.standoff if number in names]
                blockages.note_proof(entry, cause, standoff, posed)
            else:
                blockages.note_timeout(entry, cause, posed)
            planner.note_blockage(entry)

    def _impossibility(self, task: UntangleTask, untangled: Answer) -> str:
        """Say so if a call's own robots cannot pass each other, whatever all others do.

        Robots that may follow each other can also go round a full loop, which no single moves do.
        """
        schedule, own = self._planner.schedule, {each.number: each for each in task.members}
        is_proof = untangled.status == Status.INFEASIBLE and schedule.timing.margin >= 0
        if not (is_proof and len(untangled.standoff) > 1 and own.keys() >= {*untangled.standoff}):
            return ""
        members = [own[number] for number in untangled.standoff]
        if any(each.name not in schedule.numbers for each in members):
            return ""
        names = tuple(sorted(each.name for each in members))
        standoff = Standoff(names, schedule.end(members[0].name).point, schedule.now)
        return f"the batch is {standoff}: they cannot pass even with the floor to themselves"

    def _take_solved(self, batch: Batch) -> None:
        """Put the solver's paths in force. A dry run does so again each time that it is staged."""
        if batch.solved is None or (batch.optimal and not batch.is_dry):
            return
        (task, answer), planner = batch.solved, self._planner
        ready = self._unhindered(batch)
        batch.optimal = apply_batch(planner.schedule, planner.goals, task, answer, ready)
        for entry in list(batch.optimal):
            if self._shorten(entry, task):
                batch.optimal.remove(entry)
            self._note(batch, entry, [entry])
        answer.paths = answer.paths if batch.is_dry else {}

    def _take_moves(self, batch: Batch, untangled: Answer, entries: list[OpenRequest]) -> None:
        schedule, moved = self._planner.schedule, {number for number, _ in untangled.moves}
        entries = [entry for entry in entries if schedule.numbers[entry.robot_id] in moved]
        for entry in apply_moves(schedule, self._planner.goals, untangled, entries):
            self._note(batch, entry, [entry])

    def _blocked(self, batch: Batch, waits: dict[OpenRequest, Wait]) -> list[OpenRequest]:
        return [e for e, wait in waits.items() if wait.is_blocked and self._is_unplanned(batch, e)]

    def _leave_waiting(self, batch: Batch, waits: dict[OpenRequest, Wait]) -> None:
        """End a batch. Its requests that have no path go on waiting on their own."""
        for entry in self._unplanned(batch):
            if entry in waits:
                self._note(batch, entry, waits[entry])
        self._end(batch, self._result(batch))

    def _plan_singly(self, batch: Batch) -> dict[OpenRequest, Wait]:
        """Plan each request that has no path on its own. Return those that must wait."""
        waits = {}
        for entry in sorted(batch.entries, key=lambda entry: -entry.rank):
            if self._is_unplanned(batch, entry):
                outcome = self._planner.plan_one(entry)
                if isinstance(outcome, Wait):
                    waits[entry] = outcome
                else:
                    self._note(batch, entry, outcome)
        return waits

    def _shorten(self, entry: OpenRequest, task: BatchTask) -> bool:
        """Replan a robot that could have left before its batch, or that goes far round."""
        planner, schedule, name = self._planner, self._planner.schedule, entry.robot_id
        if task.objective == "fuel" or planner.goals.has_window:
            return False
        free = max(schedule.arrival(name, schedule.committed(name)), schedule.commit_time())
        detour = schedule.router.delay(name) - (task.start - free)
        is_early = free + STEP < task.start and (schedule.gated or len(task.trips) > 1)
        is_far = detour > schedule.settings.fleet.max_detour * STEP
        return (is_early or is_far) and planner.single.hasten(name)

    def _note(self, batch: Batch, entry: OpenRequest, outcome: Wait | list[OpenRequest]) -> None:
        if not batch.is_dry:
            self._planner.queue.hold(entry, False)
            self._planner.note(entry, outcome)
        elif isinstance(outcome, Wait):
            self._trial[entry] = _status(entry, State.QUEUED, outcome.error, outcome.cause)
        else:
            self._planner.schedule.serve(entry.robot_id, entry.request_id, is_published=False)
            status = StatusUpdate(entry.request_id, entry.robot_id, State.PLANNED)
            self._trial[entry] = status._replace(message=self._planner.note_of(entry))

    def _result(self, batch: Batch) -> Result:
        """What was proven held only for one start, and for the other paths as they were."""
        task, answer = batch.solved or (None, None)
        if batch.checked is None:
            return Result()
        objective, is_whole = self._objective(batch), len(batch.optimal) == len(batch.entries)
        if task and answer and is_whole and task.objective == objective:
            return Result(
                Verdict[answer.status.name], answer.message, answer.cost, answer.lower_bound
            )
        pairs = [
            self._planner.cost_of(entry, objective)
            for entry in batch.entries
            if self._has_path(entry)
        ]
        total = max if objective == "makespan" else sum
        cost, bound = (total([0, *(pair[side] for pair in pairs if pair)]) for side in (0, 1))
        return Result(cost=math.ceil(cost), lower_bound=math.floor(min(bound, cost)))

    def _has_path(self, entry: OpenRequest) -> bool:
        status = self._trial.get(entry) or entry.status
        return status is not None and status.state == State.PLANNED

    def _reject(self, batch: Batch, verdict: Verdict, error: Error, message: str) -> None:
        """A call that fails is refused whole, with the requests that would have waited."""
        entries = self._unplanned(batch)
        if verdict == Verdict.INFEASIBLE:
            entries = [
                entry for entry in batch.entries if entry in entries or self._has_path(entry)
            ]
        for entry in entries:
            status = _status(entry, State.REJECTED, error, message)
            if batch.is_dry:
                self._trial[entry] = status
            else:
                self._planner.end(entry, *status[2:])
        self._end(batch, Result(verdict, message))

    def _end(self, batch: Batch, result: Result) -> None:
        planner = self._planner
        for entry in batch.entries if not batch.is_dry else ():
            if entry.is_held:
                planner.queue.hold(entry, False)
                planner.queue.plan_at(entry, planner.schedule.now)
        if batch.checked is not None:
            result = result._replace(note=batch.note)
            reply = reply_to(batch.checked, result, self._trial, planner.schedule, planner.queue)
            self.replies.append((batch.checked.call, reply))


def _status(entry: OpenRequest, state: State, error: Error, cause: str) -> StatusUpdate:
    message = f"robot {entry.robot_id!r}: {cause}"
    return StatusUpdate(entry.request_id, entry.robot_id, state, error, message)
