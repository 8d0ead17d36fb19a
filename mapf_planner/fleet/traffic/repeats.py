"""In a window, a timed robot gets its next moves only just ahead, so each path is sent again.

The moves are released a step before they begin. A robot that misses one path gets the same from the
next, and has to miss five in a row to be late.
"""

import math

from ...model.roadmaps.profile import STEP
from ..messages import TimedPath

_MOST_SENDS, _PATHS_PER_STEP = 4, 2000
"""The sends of each path in a step, as far as the fleet's all together stay within the second."""
_LASTS = STEP + STEP // 2


class Repeats:
    def __init__(self) -> None:
        self._sent: dict[str, tuple[int, TimedPath]] = {}
        self.next_due = math.inf
        """The tick at which there are paths to send again."""

    def after(self, news: list[TimedPath], ticks: int) -> list[TimedPath]:
        """Note the paths that are sent now, and return those to send again with them."""
        self._sent |= {path.robot_id: (ticks, path) for path in news}
        again = []
        if ticks >= self.next_due:
            self._sent = {n: sent for n, sent in self._sent.items() if sent[0] + _LASTS > ticks}
            again = [path for since, path in self._sent.values() if since < ticks]
        if again or (self._sent and not ticks < self.next_due < math.inf):
            period = STEP // min(max(_PATHS_PER_STEP // len(self._sent), 1), _MOST_SENDS)
            self.next_due = min(ticks - ticks % STEP % period + period, (ticks // STEP + 1) * STEP)
        elif not self._sent:
            self.next_due = math.inf
        return again
