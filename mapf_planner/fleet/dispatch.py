"""Decides what to solve next, one job at a time, and acts on each outcome."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._kernels import Path
from ..model.plan import Status
from ..model.units import nanoseconds
from .calls import Batch, dropped_reply, reply_to
from .halting import make_room
from .jobs import Job, Outcome, blocked_by
from .marshal import Marshal, has_time_to_leave, waiting_status
from .messages import Call, Error, Reply, State, Verdict
from .orders import Order, OrderBook
from .pacing import allowance_for, gets_more_time, seconds_for, solver_options, tries_again
from .route import Route
from .schedule import Robot, Schedule
from .seating import seat_robot
from .splicing import movers_of, snapshot, splice

_SLIP = 8
"""A robot that has lost this many steps since it was planned looks for a quicker route."""
_MOST_SLIPPED = 8
"""Such robots are looked at a few at a time, so that no request waits long behind them."""
_MOST_OVERTAKEN = 8
"""After this many plans in a row that came too late, their requests count as failed."""
_MOST_CRASHES = 2


@dataclass
class _Flight:
    """A job that is being solved, and what it was made from."""

    job: Job
    schedule: Schedule
    batch: Batch | None
    orders: dict[int, Order]
    routes: dict[int, tuple[Robot, Route]]
    step: int
    at_rest: bool
    frozen: list[str]
    is_void: bool = False


def _needs_a_job(order: Order) -> bool:
    """Tell whether an order needs a path that no call will get for it."""
    return not (order.planned or order.waits or order.call)


class Dispatcher:
    def __init__(self, book: OrderBook, marshal: Marshal) -> None:
        self._book, self._marshal = book, marshal
        self.batches: deque[Batch] = deque()
        self.replies: list[tuple[Call, Reply]] = []
        self.flight: _Flight | None = None
        self._overtaken = 0
        self._step = -1
        self._review_due = False
        self._calls_turn = True

    def frozen(self, schedule: Schedule) -> Sequence[str]:
        """Return the robots to which nothing more is released while the job is out."""
        if self.flight is None or self.flight.schedule is not schedule:
            return ()
        return list(schedule.robots) if self._overtaken else self.flight.frozen

    def drop_calls(self, verdict: Verdict, cause: str, is_dropped: Callable[[Call], bool]) -> None:
        """Answer some of the calls that wait or are being solved, and go no further with them."""
        dropped = [batch for batch in self.batches if is_dropped(batch.call)]
        self.batches = deque(batch for batch in self.batches if batch not in dropped)
        if self.flight and self.flight.batch and is_dropped(self.flight.batch.call):
            dropped.append(self.flight.batch)
            self.flight.batch, self.flight.is_void = None, True
        for batch in dropped:
            self.replies.append((batch.call, dropped_reply(batch, verdict, cause)))

    def next_due(self) -> float:
        backlog = () if self.flight else filter(_needs_a_job, self._book.queued)
        return min((order.due for order in backlog), default=math.inf)

    def next_job(self, schedule: Schedule) -> Job | None:
        """Start a job if one is due and none is out. Calls and other work take turns."""
        if self.flight is not None:
            return None
        now, ready = schedule.now, []
        if self.next_due() <= now:
            # A window opens with the first request, and takes in all that come before it closes.
            window = now + nanoseconds(schedule.settings.fleet.batch_window)
            backlog = list(filter(_needs_a_job, self._book.open.values()))
            ready = [o for o in backlog if o.due <= (now if o.failures else window)]
            if any(map(gets_more_time, ready)):
                # Those that keep failing may be in each other's way, and succeed only together.
                ready = [o for o in backlog if o.failures or o.due <= window]
        # Once a step, and so at about the same phase, lest punctual robots' stamps jitter.
        new_step, self._step = self._step != schedule.step, schedule.step
        if schedule.gated and new_step and schedule.is_off_clock():
            schedule.retime()
        while self.batches and self.flight is None and (self._calls_turn or not ready):
            self._start_batch(schedule, self.batches.popleft())
        self._review_due |= new_step and schedule.gated
        if self.flight is None and (ready or self._marshal.stopping or self._review_due):
            self._start(schedule, ready, None)
        if self.flight is None:
            return None
        self._calls_turn = self.flight.batch is None
        return self.flight.job

    def _start_batch(self, schedule: Schedule, batch: Batch) -> None:
        orders = batch.orders
        if batch.call.dry_run:
            schedule = self._stage_trial(schedule, batch)
        else:
            orders = [order for order in orders if self._book.is_open(order) and not order.planned]
        self._start(schedule, [order for order in orders if not order.waits], batch)
        if self.flight is None:
            self._reply(schedule, batch, Outcome())

    def _stage_trial(self, schedule: Schedule, batch: Batch) -> Schedule:
        """Return a copy of the schedule as it would be had a dry run been a real call."""
        schedule, names = schedule.fork(), {order.robot_id for order in batch.orders}
        others = (o for name, o in self._book.open.items() if name not in names and not o.waits)
        first = {order.goal.vertex: order for order in others}
        seated = [seat_robot(schedule, o.robot_id, seat) for o, seat in batch.admissions if seat]
        until = self._first_step(schedule, batch.orders, batch) + 1
        for robot in seated:
            if not has_time_to_leave(schedule, robot, until):
                make_room(schedule, robot)
        for order in batch.orders:
            is_known = order.robot_id in schedule.robots
            order.status = waiting_status(schedule, order, first) if is_known else None
            order.waits = not is_known or order.status is not None
        return schedule

    def _first_step(self, schedule: Schedule, orders: Sequence[Order], batch: Batch | None) -> int:
        """Return the step from which a job's plans may begin, allowing for the time to solve it."""
        if not schedule.moving:
            # Among robots at rest a plan can start at any time, so it need not wait.
            return schedule.commit_step()
        allowance = allowance_for(seconds_for(schedule, orders, batch))
        return schedule.commit_step(allowance * 2 ** min(self._overtaken, 6))

    def _start(self, schedule: Schedule, orders: Sequence[Order], batch: Batch | None) -> None:
        """Make the job for some orders. Outside a call, it also takes in the routes to review."""
        slipped, stopping = [], []
        if batch is None:
            stopping = [r.slot for r in map(schedule.robots.get, self._marshal.stopping) if r]
            self._marshal.stopping.clear()
            if self._review_due and not orders:
                slipped = self._slipped(schedule)
                self._review_due = len(slipped) == _MOST_SLIPPED
        if not (orders or slipped or stopping):
            return
        at_rest, step = not schedule.moving, self._first_step(schedule, orders, batch)
        options = solver_options(schedule, orders, batch)
        if batch is None or not batch.call.dry_run:
            self._marshal.evict_for_intruders(schedule, step + 1)
        movers, served = movers_of(schedule, step, {o.robot_id: o for o in orders}, self._book)
        requested = []
        for order in orders:
            if (slot := schedule.robots[order.robot_id].slot) in movers:
                requested.append(slot)
            else:
                order.due = schedule.timebase.time(schedule.step + 1)
        slipped = [slot for slot in slipped if slot in movers]
        stopping = [slot for slot in stopping if slot in movers and movers[slot].goal is None]
        if not (requested or slipped or stopping):
            return
        floor, fleet = schedule.floor, schedule.settings.fleet
        stations = (floor.lattice.vertex_at(at.x, at.y) for at in floor.site.stations.values())
        goals = {order.goal.vertex for order in self._book.open.values()}
        job = Job(
            grid=floor.grid,
            robustness=schedule.robustness,
            objective=(batch and batch.call.objective) or fleet.objective,
            options=options,
            paths=snapshot(schedule, step),
            movers=movers,
            fixed={s: r.name for s, r in schedule.owners.items() if r.slot not in movers},
            requested=requested,
            slipped=slipped,
            stopping=stopping,
            all_or_none=batch is not None,
            max_detour=fleet.max_detour,
            parking=floor.parking,
            keep_clear=sorted(goals.union(cell for cell in stations if cell is not None)),
        )
        routes = {slot: (schedule.owners[slot], schedule.owners[slot].route) for slot in movers}
        frozen = [movers[slot].name for slot in (*requested, *slipped, *stopping)]
        self.flight = _Flight(job, schedule, batch, served, routes, step, at_rest, frozen)

    def _slipped(self, schedule: Schedule) -> list[int]:
        slipped: list[int] = []
        for robot in schedule.moving if schedule.gated else ():
            order, arrival = self._book.open.get(robot.name), robot.route.arrivals[-1]
            if order is not None and order.planned:
                if arrival >= order.expected + _SLIP and len(slipped) < _MOST_SLIPPED:
                    slipped.append(robot.slot)
                    order.expected = arrival
                order.expected = min(order.expected, arrival)
        return slipped

    def finish(self, schedule: Schedule, outcome: Outcome) -> None:
        """Put a job's paths in force, unless events have overtaken them."""
        flight, self.flight = self.flight, None
        assert flight is not None
        job, batch = flight.job, flight.batch
        if flight.is_void:
            return
        if batch is not None and tries_again(schedule, batch, job, outcome):
            self.batches.appendleft(batch)
            return
        if batch is not None and batch.call.dry_run:
            applied = self._apply(flight, outcome)
            late = Outcome(status=Status.INFEASIBLE, message="a start is on another robot's path")
            self._reply(flight.schedule, batch, outcome if applied else late)
            return
        applied = flight.schedule is schedule and self._apply(flight, outcome)
        self._overtaken = 0 if applied else self._overtaken + 1
        requested = {slot: flight.orders[slot] for slot in job.requested}
        for order in requested.values():
            if order.robot_id in self._marshal.intruders:
                self._marshal.evict(schedule, order.robot_id)
        if not applied and self._overtaken < _MOST_OVERTAKEN:
            self._marshal.stopping.update(
                dict.fromkeys(job.movers[slot].name for slot in job.stopping)
            )
            if batch is not None:
                # A long try is likely to be overtaken again, so the next is a quick one.
                batch.spent, batch.seconds = batch.spent + batch.seconds, 0.0
                self.batches.appendleft(batch)
            return
        if not applied:
            outcome = Outcome(status=Status.TIMEOUT, message="events overtook every plan")
        # A call that fails is refused whole, with the requests that would have waited.
        slots = {order: slot for slot, order in requested.items()}
        has_failed = outcome.status in (Status.INFEASIBLE, Status.TIMEOUT)
        for order in batch.orders if batch and has_failed else slots:
            if not order.planned and self._book.is_open(order):
                blockers = outcome.blockers.get(slots.get(order, -1), [])
                self._failed(schedule, order, outcome, blockers, is_final=batch is not None)
        if batch is not None:
            self._reply(schedule, batch, outcome)

    def _apply(self, flight: _Flight, outcome: Outcome) -> bool:
        schedule, paths, orders = flight.schedule, {}, {}
        is_trial = flight.batch is not None and flight.batch.call.dry_run
        delay = max(schedule.commit_step() - flight.step, 0) if flight.at_rest else 0
        for slot, path in outcome.paths.items():
            robot, route = flight.routes[slot]
            order = flight.orders.get(slot)
            if schedule.robots.get(robot.name) is not robot or robot.route is not route:
                return False
            if robot.heard.paused:
                return False
            if order is not None and not is_trial and not self._book.is_open(order):
                return False
            paths[robot] = Path(path.array(), path.start + delay) if delay else path
            if order is not None and path.at(path.end) == order.goal.vertex:
                orders[robot] = order
        if not splice(schedule, paths, orders):
            return False
        for robot, order in orders.items() if not is_trial else ():
            order.expected, order.failures = robot.route.arrivals[-1], 0
            notes = [order.note]
            if robot.route.points[-1] != order.goal.point:
                notes.append("the path ends on the centre of the goal's cell, for lack of room")
            self._book.update(order, State.PLANNED, message="; ".join(filter(None, notes)))
        return True

    def _failed(
        self,
        schedule: Schedule,
        order: Order,
        outcome: Outcome,
        blockers: list[str],
        is_final: bool,
    ) -> None:
        """Reject an order that got no path, or have it tried again after ever longer pauses."""
        error = Error.TIMEOUT if outcome.status == Status.TIMEOUT else Error.NO_VALID_PATH
        cause = f"robot {order.robot_id!r}: {blocked_by(blockers) or outcome.message}"
        if is_final:
            self._book.update(order, State.REJECTED, error, cause)
        else:
            order.failures += 1
            order.due = schedule.timebase.time(
                schedule.step + min(2 ** min(order.failures - 1, 5), 16)
            )
            if order.failures == 1:
                self._book.update(order, State.QUEUED, error, f"{cause}; it is tried again")
        self._marshal.halt(schedule, schedule.robots[order.robot_id])

    def fail(self, schedule: Schedule, cause: str) -> None:
        """Retry a job whose solver was lost. A request that keeps losing it is rejected."""
        flight, self.flight = self.flight, None
        assert flight is not None
        batch, message = flight.batch, f"the solver failed: {cause}"
        if flight.is_void:
            return
        if batch is not None:
            batch.crashes += 1
            if batch.crashes < _MOST_CRASHES:
                self.batches.appendleft(batch)
                return
        for order in (
            batch.orders if batch else map(flight.orders.__getitem__, flight.job.requested)
        ):
            order.crashes += 1
            if self._book.is_open(order) and (batch or order.crashes >= _MOST_CRASHES):
                self._book.update(
                    order, State.REJECTED, Error.UNKNOWN, f"robot {order.robot_id!r}: {message}"
                )
                self._marshal.halt(schedule, schedule.robots[order.robot_id])
        if batch is not None:
            self._reply(flight.schedule, batch, Outcome(status=Status.TIMEOUT, message=message))

    def _reply(self, schedule: Schedule, batch: Batch, outcome: Outcome) -> None:
        self.replies.append((batch.call, reply_to(batch, outcome, schedule, self._book)))
