"""Tells for how long a replay gives the very paths that were recorded."""

from collections import defaultdict, deque

from ..fleet.messages import TimedPath


class Lockstep:
    """Pairs each robot's new paths, recorded and replayed, in their order.

    Without `stamps`, two paths match if they serve one request and agree on every waypoint that
    both have. That suffices for the recorded states of a gated fleet to still apply.
    """

    def __init__(self) -> None:
        self.stamps = True
        self.matched = 0
        self._last: tuple[dict[str, TimedPath], dict[str, TimedPath]] = ({}, {})
        self._unpaired: defaultdict[str, deque[tuple[int, int, TimedPath]]] = defaultdict(deque)

    def add(self, side: int, now: int, path: TimedPath) -> bool:
        """Take a path of one side, and tell whether the two sides still agree."""
        name = path.robot_id
        last, self._last[side][name] = self._last[side].get(name), path
        if last is not None and self._match(last, path):
            return True
        queue = self._unpaired[name]
        if not queue or queue[0][0] == side:
            queue.append((side, now, path))
            return True
        agree = self._match(queue.popleft()[2], path)
        self.matched += agree
        if not queue:
            del self._unpaired[name]
        return agree

    def overdue(self, before: int) -> tuple[int, str] | None:
        """Return the side and the robot of a path from before a time that the other side lacks."""
        late = (
            (queue[0][0], name) for name, queue in self._unpaired.items() if queue[0][1] < before
        )
        return next(late, None)

    def _match(self, a: TimedPath, b: TimedPath) -> bool:
        if a.request_id != b.request_id or not a.waypoints or not b.waypoints:
            return a.request_id == b.request_id and len(a.waypoints) == len(b.waypoints)
        if a.waypoints == b.waypoints:
            return True
        if self.stamps and len(a.waypoints) != len(b.waypoints):
            return False
        ours, theirs = list(a.waypoints), list(b.waypoints)
        if not self.stamps:
            return all(x[:3] == y[:3] for x, y in zip(ours[::-1], theirs[::-1], strict=False))
        # A heading has been through a quaternion once more on one side.
        pairs = zip(ours, theirs, strict=True)
        return all(x[:3] == y[:3] and x[4:] == y[4:] for x, y in pairs)
