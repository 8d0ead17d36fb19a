"""How long each solve may take. While robots move, plans wait for it, so it starts short."""

import math
from dataclasses import dataclass, replace

from ...solvers.options import Options
from ..messages import Call
from ..traffic.schedule import Schedule
from .jobs import OVERHEAD, Answer, BatchTask

_GROWTH = 5
"""A further try takes this many times as long."""


def allowance_for(seconds: float) -> float:
    """Return how long a job may take, with the time to set its problem up."""
    return 2 * seconds + OVERHEAD


@dataclass
class Pacing:
    """The tries of one batch, which add up to its time limit. Only a call gets more than one."""

    call: Call | None
    seconds: float = 0.0
    """For the try that is out or next, once there has been one."""
    spent: float = 0.0

    def options(self, schedule: Schedule) -> Options:
        """Return the options for the next try."""
        settings, limit = schedule.settings, self._limit(schedule)
        quick = min(limit, settings.fleet.quick_time_limit)
        seconds = self.seconds or (quick if schedule.is_any_moving else limit)
        return replace(
            settings.solver,
            solver=(self.call and self.call.solver) or settings.solver.solver,
            timeout=seconds,
            work_limit=math.ceil(settings.solver.work_limit * seconds / settings.fleet.time_limit),
        )

    def tries_again(self, schedule: Schedule, task: BatchTask, last: float, answer: Answer) -> bool:
        """Give a call a longer try than its `last` if that can pay."""
        left = self._limit(schedule) - self.spent - last
        if self.call is None or answer.is_settled or left < last:
            return False
        seconds = left if left < 3 * _GROWTH * last else _GROWTH * last
        if answer.paths and self.seconds and schedule.is_any_moving and not schedule.gated:
            # Timed robots wait out the whole allowance, which can lose more than any plan gains.
            waiting = {"soc": len(task.trips), "makespan": 1, "fuel": 0}[task.objective]
            lost = waiting * allowance_for(seconds) / schedule.settings.fleet.step_duration
            if answer.cost - answer.lower_bound <= lost:
                return False
        self.spent, self.seconds = self.spent + last, seconds
        return True

    def _limit(self, schedule: Schedule) -> float:
        return (self.call and self.call.time_limit) or schedule.settings.fleet.time_limit
