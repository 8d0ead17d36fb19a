"""Orders a robot's reports by their stamps, though its clock may be hours off or step back."""

from ...model.units import nanoseconds

_NEW_CLOCK_REPORTS = 3
_NEW_CLOCK_TIME = nanoseconds(1.0)
"""A clock has stepped back once so many reports over so long are in order, and none is newer."""
_SAME_CLOCK = nanoseconds(2.0)
"""A robot whose stamps come this near to the planner's time is taken to share its clock."""


class RobotClock:
    def __init__(self) -> None:
        self._latest: int | None = None
        self._offset = 0
        self._run: list[tuple[int, int]] = []
        """The times and stamps of the old-looking reports since the last that was not."""

    def accepts(self, now: int, stamp: int, is_behind: bool) -> bool:
        """Tell whether a report is the robot's latest. `is_behind`: its content shows it is old."""
        if self._latest is not None and stamp < self._latest:
            if is_behind:
                return False
            rises = not self._run or stamp > self._run[-1][1]
            self._run = [*self._run[:_NEW_CLOCK_REPORTS] * rises, (now, stamp)]
            elapsed, stamped = now - self._run[0][0], stamp - self._run[0][1]
            if len(self._run) < _NEW_CLOCK_REPORTS or min(elapsed, 2 * stamped) < _NEW_CLOCK_TIME:
                return False
            self._latest = None
        is_first = self._latest is None
        self._offset = now - stamp if is_first else min(self._offset, now - stamp)
        self._latest = stamp
        self._run = []
        return True

    def sent_at(self, now: int, stamp: int) -> int:
        """Return when, by the planner's clock, a report was made."""
        return min(stamp + (self._offset if abs(self._offset) > _SAME_CLOCK else 0), now)
