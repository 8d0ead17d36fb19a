"""Large neighbourhood search over the paths in force (Li et al., 2021).

It draws a robot that is delayed, replans it with a few of those in its way in a random order, and
keeps the result if that is cheaper. It is also how others come to pass a late robot.
"""

import random

from ...model.roadmaps.profile import STEP
from ..traffic.schedule import Schedule

SMALL_GROUPS, LARGE_GROUPS = (1, 2, 3, 4, 6), (2, 4, 6, 8, 12)
"""The sizes that a group may have."""
_DRAWS = 3
_MOST_MISSES = 12
"""After so many draws in a row that find no delayed robot, there is nothing worth trying."""
_WORK_PER_ROBOT = 3_400
_OVERHEAD = 40
"""The work that each group is charged besides its searches."""


class Improver:
    def __init__(self, schedule: Schedule, sizes: tuple[int, ...] = SMALL_GROUPS) -> None:
        self._router, self._sizes = schedule.router, sizes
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
            size, misses = choose.choice(self._sizes), 0
            others = router.in_the_way(robot, size - 1, False) if size > 1 else []
            choose.shuffle(others)
            others.insert(0 if choose.random() < 0.7 else choose.randint(0, len(others)), robot)
            router.improve(others, gain, _WORK_PER_ROBOT * max(self._sizes))
            overhead += _OVERHEAD
        return spent
