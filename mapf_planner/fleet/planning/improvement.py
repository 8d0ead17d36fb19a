"""Large neighbourhood search over the paths in force (Li et al., 2021).

It draws a robot that is delayed, replans it with a few of those in its way in a random order, and
keeps the result if that is cheaper. It is also how others come to pass a late robot.
"""

import random

from ...model.roadmaps.profile import STEP
from ..traffic.schedule import Schedule

_GROUP_SIZES = (1, 2, 3, 4, 6)
_DRAWS = 3
_MOST_MISSES = 12
"""After so many draws in a row that find no delayed robot, there is nothing worth trying."""
_GROUP_WORK = 20_000
_OVERHEAD = 40
"""The work that each group is charged besides its searches."""


class Improver:
    def __init__(self, schedule: Schedule) -> None:
        self._router = schedule.router
        self._random = random.Random(schedule.settings.solver.seed)

    def improve(self, work: int, gain: int) -> int:
        """Spend about so much work on changes that gain `gain` ticks. Return how much that was.

        If no robot is delayed, that counts as all of it.
        """
        router, choose = self._router, self._random
        began, overhead, misses = router.work, 0, 0
        while (spent := router.work - began + overhead) < work:
            robot = router.draw_delayed(_DRAWS, max(gain, STEP // 2))
            if robot is None:
                misses += 1
                if misses == _MOST_MISSES:
                    return 1 << 62
                continue
            size, misses = choose.choice(_GROUP_SIZES), 0
            others = router.in_the_way(robot, size - 1, False) if size > 1 else []
            choose.shuffle(others)
            others.insert(0 if choose.random() < 0.7 else choose.randint(0, len(others)), robot)
            router.improve(others, gain, _GROUP_WORK)
            overhead += _OVERHEAD
        return spent
