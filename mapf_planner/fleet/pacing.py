"""How long each solve may take. While robots move, plans wait for it, so it starts short."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..solvers.options import Options
from .calls import Batch
from .jobs import Job, Outcome
from .orders import Order
from .schedule import Schedule

_OVERHEAD = 0.05
"""Seconds allowed for a job to reach the solver and come back."""
_GROWTH = 5
"""A further try takes this many times as long."""


def allowance_for(seconds: float) -> float:
    """Return how long a job may take: once for its batch, and once for making way."""
    return 2 * seconds + _OVERHEAD


def gets_more_time(order: Order) -> bool:
    """A request that keeps failing gets more time now and then, but never the full limit."""
    return order.failures % 4 == 1


def seconds_for(schedule: Schedule, orders: Sequence[Order], batch: Batch | None) -> float:
    if batch is not None and batch.seconds:
        return batch.seconds
    limit, quick = _limit(schedule, batch), schedule.settings.fleet.quick_time_limit
    if not (schedule.moving or any(order.failures for order in orders)):
        return limit
    return min(limit, quick * (_GROWTH if any(map(gets_more_time, orders)) else 1))


def solver_options(schedule: Schedule, orders: Sequence[Order], batch: Batch | None) -> Options:
    solver, seconds = schedule.settings.solver, seconds_for(schedule, orders, batch)
    return replace(
        solver,
        solver=(batch and batch.call.solver) or solver.solver,
        timeout=seconds,
        seed=(solver.seed + max((order.failures for order in orders), default=0)) % 2**31,
        work_limit=math.ceil(solver.work_limit * seconds / schedule.settings.fleet.time_limit),
    )


def tries_again(schedule: Schedule, batch: Batch, job: Job, outcome: Outcome) -> bool:
    """Give a call a longer try if that can pay. Its tries add up to its time limit."""
    last, is_first = job.options.timeout, not batch.seconds
    left = _limit(schedule, batch) - batch.spent - last
    if outcome.is_settled or left < last:
        return False
    seconds = left if left < 3 * _GROWTH * last else _GROWTH * last
    if outcome.paths and not is_first and schedule.moving and not schedule.gated:
        # Timed robots wait out the whole allowance, which can lose more than any plan could gain.
        waiting = {"soc": len(job.requested), "makespan": 1, "fuel": 0}[job.objective]
        lost = waiting * allowance_for(seconds) / schedule.settings.fleet.step_duration
        if outcome.cost - outcome.lower_bound <= lost:
            return False
    batch.spent, batch.seconds = batch.spent + last, seconds
    return True


def _limit(schedule: Schedule, batch: Batch | None) -> float:
    return (batch and batch.call.time_limit) or schedule.settings.fleet.time_limit
