"""Service calls: checking a batch as a whole, and answering it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...model.errors import InputError, unknown_name
from ...model.limits import MAX_ROBOTS, MAX_WAITING_CALLS
from ...model.problems.problem import OBJECTIVES
from ...solvers.options import SOLVERS
from ..messages import Call, Error, RefusalError, Reply, Request, State, StatusUpdate, Verdict
from ..settings import MAX_TIME_LIMIT, Settings
from ..traffic.schedule import Schedule
from .checking import Admission, refused
from .queue import OpenRequest, RequestQueue

_WITH_PATH = (State.PLANNED, State.ARRIVED)


class CheckedCall(NamedTuple):
    """`entries` are in request order. A status is that of a request that was sent before."""

    call: Call
    entries: list[Admission | StatusUpdate]

    @property
    def admissions(self) -> list[Admission]:
        return [entry for entry in self.entries if isinstance(entry, Admission)]


class Result(NamedTuple):
    """What came of planning a batch. The costs are steps, or moves."""

    verdict: Verdict = Verdict.FEASIBLE
    message: str = ""
    cost: int = 0
    lower_bound: int = 0
    note: str = ""
    """Says so if the batch was not solved in the way that was asked for."""

    @property
    def has_failed(self) -> bool:
        return self.verdict in (Verdict.INFEASIBLE, Verdict.TIMEOUT)


def check_call(
    call: Call,
    admit: Callable[[Request], Admission],
    queue: RequestQueue,
    waiting: int,
    settings: Settings,
) -> CheckedCall | Reply:
    """Return the call to be planned, or the refusal of the whole of it."""
    fault = _call_fault(call, waiting, settings)
    entries: list[Admission | StatusUpdate] = []
    refusals = []
    for request in call.requests[:MAX_ROBOTS]:
        repeat = None if call.dry_run else queue.status(request.robot_id, request.request_id)
        try:
            if fault is not None and repeat is None:
                raise fault
            if repeat is not None and (clash := queue.clash(request)):
                raise RefusalError(Error.INVALID_ID, clash)
            name = request.request_id or "dry-run" * call.dry_run
            entries.append(repeat or admit(request._replace(request_id=name)))
        except RefusalError as refusal:
            refusals.append(refused(request, refusal))
            entries.append(refusals[-1])
    if fault is None and not refusals:
        return CheckedCall(call, entries)
    message = str(fault) if fault else refusals[0].message
    sunk = RefusalError(Error.BATCH_INVALID, f"its batch was refused: {message}")
    pairs = zip(entries, call.requests, strict=False)
    statuses = [e if isinstance(e, StatusUpdate) else refused(r, sunk) for e, r in pairs]
    return Reply(Verdict.INVALID, message, statuses=statuses)


def _call_fault(call: Call, waiting: int, settings: Settings) -> RefusalError | None:
    if not call.requests:
        return RefusalError(Error.BATCH_INVALID, "the call holds no requests")
    if len(call.requests) > MAX_ROBOTS:
        return RefusalError(Error.LIMIT_EXCEEDED, f"the call holds over {MAX_ROBOTS:,} requests")
    if waiting >= MAX_WAITING_CALLS:
        return RefusalError(Error.LIMIT_EXCEEDED, f"{waiting} calls already wait for the solver")
    for kind, name, known in (
        ("solver", call.solver, SOLVERS),
        ("objective", call.objective, OBJECTIVES),
    ):
        if name and name not in known:
            return RefusalError(Error.INVALID_PLANNER, unknown_name(kind, name[:60], known))
    try:
        options = replace(settings.solver, solver=call.solver or settings.solver.solver)
        options.check_objective(call.objective or settings.fleet.objective)
    except InputError as error:
        return RefusalError(Error.INVALID_PLANNER, str(error))
    if not 0 <= call.time_limit <= MAX_TIME_LIMIT:
        cause = f"time_limit must be between 0 and {MAX_TIME_LIMIT:g} s, not {call.time_limit}"
        return RefusalError(Error.INVALID_PLANNER, cause)
    return None


def reply_to(
    checked: CheckedCall,
    result: Result,
    own: Mapping[OpenRequest, StatusUpdate],
    schedule: Schedule,
    queue: RequestQueue,
) -> Reply:
    """Return the answer to a call. `own` has the statuses of a dry run."""
    statuses = []
    for entry in checked.entries:
        if isinstance(entry, StatusUpdate):
            statuses.append(queue.status(entry.robot_id, entry.request_id) or entry)
        elif status := own.get(entry.entry) or entry.entry.status:
            statuses.append(status)
    served = (s for s in statuses if s.state in _WITH_PATH and s.robot_id in schedule.numbers)
    told = [
        s.robot_id for s in served if schedule.timed_path(s.robot_id).request_id == s.request_id
    ]
    # An estimate beyond a window may cross other paths, so it is left out.
    paths = [schedule.timed_path(name, is_estimated=False) for name in told]
    verdict, message = result[:2]
    if result.has_failed:
        message = "; ".join(filter(None, [message, result.note]))
        return Reply(verdict, message, 0, result.lower_bound, paths, statuses)
    waiting = [status for status in statuses if status.state == State.QUEUED]
    if waiting:
        verdict = Verdict.FEASIBLE if paths else Verdict.QUEUED
        message = f"{len(waiting)} of {len(statuses)} requests wait; {waiting[0].message}"
    elif not paths:
        verdict, message = Verdict.ENDED, "every request has already ended"
    elif len(checked.admissions) < len(statuses):
        verdict, message = Verdict.FEASIBLE, "repeated requests were not planned again"
    elif len(paths) < len(statuses):
        verdict, message = Verdict.FEASIBLE, "some requests ended before they were planned"
    elif short := sum(not path.request_id for path in paths):
        message = f"{short} of {len(paths)} paths end with the window, short of their goals"
    message = "; ".join(filter(None, [message, result.note]))
    return Reply(verdict, message, result.cost, result.lower_bound, paths, statuses)


def dropped_reply(checked: CheckedCall, verdict: Verdict, cause: str) -> Reply:
    """Return the answer to a call that is given up."""

    def status(entry: OpenRequest) -> StatusUpdate:
        if entry.status is not None and entry.status.state.is_final:
            return entry.status
        return StatusUpdate(entry.request_id, entry.robot_id, State.CANCELED, message=cause)

    statuses = [e if isinstance(e, StatusUpdate) else status(e.entry) for e in checked.entries]
    return Reply(verdict, cause, statuses=statuses)
