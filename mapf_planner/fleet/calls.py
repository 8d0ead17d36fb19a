"""Service calls: checking a batch as a whole, and answering it."""

from dataclasses import dataclass

from ..model.errors import unknown_name
from ..model.limits import MAX_ROBOTS, MAX_WAITING_CALLS
from ..model.plan import Status
from ..model.problem import OBJECTIVES
from ..solvers.options import SOLVERS
from .intake import Admission, Intake, RefusalError
from .jobs import Outcome
from .messages import Call, Error, Reply, State, StatusUpdate, Verdict
from .orders import Order, OrderBook
from .schedule import Schedule
from .settings import MAX_TIME_LIMIT

_WITH_PATH = (State.PLANNED, State.ARRIVED)


@dataclass(eq=False)
class Batch:
    """A call that waits for the solver. `entries` are in request order; a status is a repeat's."""

    call: Call
    entries: list[Admission | StatusUpdate]
    seconds: float = 0.0
    """The time for its next try, if it has had one."""
    spent: float = 0.0
    crashes: int = 0

    @property
    def admissions(self) -> list[Admission]:
        return [entry for entry in self.entries if isinstance(entry, Admission)]

    @property
    def orders(self) -> list[Order]:
        return [admission.order for admission in self.admissions]


def check_call(call: Call, intake: Intake, book: OrderBook, waiting: int) -> Batch | Reply:
    """Return the batch to be planned, or the refusal of the whole call."""
    fault = _call_fault(call, waiting)
    entries: list[Admission | StatusUpdate] = []
    refusals = []
    for request in call.requests[:MAX_ROBOTS]:
        repeat = None if call.dry_run else book.status(request.robot_id, request.request_id)
        try:
            if fault is not None and repeat is None:
                raise fault
            if repeat is not None and (clash := book.clash(request)):
                raise RefusalError(Error.INVALID_ID, clash)
            entries.append(repeat or intake.admit(request))
        except RefusalError as refusal:
            refusals.append(refusal.status(request))
            entries.append(refusals[-1])
    if fault is None and not refusals:
        batch = Batch(call, entries)
        for order in batch.orders:
            order.call = call
            order.request_id = order.request_id or ("dry-run" if call.dry_run else "")
        return batch
    message = str(fault) if fault else refusals[0].message
    sunk = RefusalError(Error.BATCH_INVALID, f"its batch was refused: {message}")
    pairs = zip(entries, call.requests, strict=False)
    statuses = [e if isinstance(e, StatusUpdate) else sunk.status(r) for e, r in pairs]
    return Reply(Verdict.INVALID, message, statuses=statuses)


def _call_fault(call: Call, waiting: int) -> RefusalError | None:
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
    if not 0 <= call.time_limit <= MAX_TIME_LIMIT:
        cause = f"time_limit must be between 0 and {MAX_TIME_LIMIT:g} s, not {call.time_limit}"
        return RefusalError(Error.INVALID_PLANNER, cause)
    return None


def reply_to(batch: Batch, outcome: Outcome, schedule: Schedule, book: OrderBook) -> Reply:
    """Return the answer to a call. Orders that still wait become like any from the topic."""
    paths, statuses = [], []
    failed = outcome.status in (Status.INFEASIBLE, Status.TIMEOUT)
    for entry in batch.entries:
        if isinstance(entry, StatusUpdate):
            status = book.status(entry.robot_id, entry.request_id) or entry
        else:
            entry.order.call = None
            own = None if batch.call.dry_run and failed else entry.order.status
            status = own or _trial_status(schedule, entry.order, outcome)
        statuses.append(status)
        robot = schedule.robots.get(status.robot_id)
        if robot and robot.request_id == status.request_id and status.state in _WITH_PATH:
            paths.append(schedule.timed_path(robot))
    waiting = sum(status.state == State.QUEUED for status in statuses)
    verdict, message = Verdict[outcome.status.name], outcome.message
    if waiting and not failed:
        verdict = Verdict.FEASIBLE if paths else Verdict.QUEUED
        message = f"{waiting} of {len(statuses)} requests wait their turn"
    elif not failed and not paths:
        verdict, message = Verdict.ENDED, "every request has already ended"
    elif not failed and len(batch.orders) < len(statuses):
        verdict, message = Verdict.FEASIBLE, "repeated requests were not planned again"
    elif not failed and len(paths) < len(statuses):
        verdict, message = Verdict.FEASIBLE, "some requests ended before they were planned"
    cost = 0 if failed else outcome.cost
    return Reply(verdict, message, cost, outcome.lower_bound, paths, statuses)


def dropped_reply(batch: Batch, verdict: Verdict, cause: str) -> Reply:
    """Return the answer to a call that is given up."""

    def status(order: Order) -> StatusUpdate:
        if order.status is not None and order.status.state.is_final:
            return order.status
        return StatusUpdate(order.request_id, order.robot_id, State.CANCELED, message=cause)

    statuses = [e if isinstance(e, StatusUpdate) else status(e.order) for e in batch.entries]
    return Reply(verdict, cause, statuses=statuses)


def _trial_status(schedule: Schedule, order: Order, outcome: Outcome) -> StatusUpdate:
    """Return the status that an order of a dry run would have had."""
    robot, ids = schedule.robots.get(order.robot_id), (order.request_id, order.robot_id)
    if outcome.status in (Status.INFEASIBLE, Status.TIMEOUT):
        error = Error.TIMEOUT if outcome.status == Status.TIMEOUT else Error.NO_VALID_PATH
        return StatusUpdate(
            *ids, State.REJECTED, error, f"robot {order.robot_id!r}: {outcome.message}"
        )
    if robot is not None and robot.request_id == order.request_id:
        return StatusUpdate(*ids, State.PLANNED, message=order.note)
    return StatusUpdate(*ids, State.QUEUED, message="it would wait until the robot can be planned")
