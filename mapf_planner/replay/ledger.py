"""Follows each request through the recording and through the replay, and compares the two."""

from dataclasses import dataclass, field

from ..fleet.messages import State, StatusUpdate, TimedPath
from ..model.limits import MAX_REMEMBERED_REQUESTS
from .result import Findings

RECORDED, REPLAYED = 0, 1
_PATIENCE = 10_000_000_000
"""A recording that goes on for this long after a status was due has lost it."""


@dataclass
class _Side:
    """What one side made of a request. `route` is a digest of the points of its first path."""

    seen: bool = False
    route: int | None = None
    arrival: int = 0
    final: StatusUpdate | None = None
    ended: int = 0


@dataclass
class _Entry:
    asked: int
    sides: tuple[_Side, _Side] = field(default_factory=lambda: (_Side(), _Side()))
    followed: bool = False
    """Whether the recording has since accepted another request for the robot."""


class Ledger:
    """A request is forgotten once both sides have ended it."""

    def __init__(self, findings: Findings, has_statuses: bool) -> None:
        self._findings, self._has_statuses = findings, has_statuses
        self._entries: dict[tuple[str, str], _Entry] = {}
        self._latest: dict[str, _Entry] = {}
        self._worst = 0.0, 0, ""
        self.step = 1
        self.compared = 0
        """How many requests both sides have seen."""

    def on_status(self, side: int, now: int, status: StatusUpdate) -> None:
        key = status.robot_id, status.request_id
        entry = self._entries.get(key)
        if entry is None:
            entry = self._entries[key] = _Entry(now)
            self._findings.result.requests += 1
        own = entry.sides[side]
        own.seen = True
        if side == RECORDED and not status.state.is_final:
            earlier = self._latest.get(status.robot_id)
            if earlier is not None and earlier is not entry:
                earlier.followed = True
            self._latest[status.robot_id] = entry
        if status.state.is_final and own.final is None:
            own.final, own.ended = status, now
            recorded, replayed = entry.sides
            if replayed.final and (recorded.final or not self._has_statuses):
                self._close(key, now, True)
        if len(self._entries) > MAX_REMEMBERED_REQUESTS:
            self._close(next(iter(self._entries)), now, False)

    def on_path(self, side: int, now: int, path: TimedPath) -> None:
        entry = self._entries.get((path.robot_id, path.request_id))
        if entry is None or entry.sides[side].route is not None or not path.waypoints:
            return
        own, other = entry.sides[side], entry.sides[1 - side]
        points = [(round(w.x, 3), round(w.y, 3)) for w in path.waypoints]
        own.route, own.arrival = hash(tuple(points)), path.waypoints[-1].arrival
        if other.route is None:
            return
        result = self._findings.result
        recorded, replayed = (
            max(each.arrival - entry.asked, 0) / self.step for each in entry.sides
        )
        result.recorded_cost += recorded
        result.replayed_cost += replayed
        self._worst = max(self._worst, (replayed - recorded, entry.asked, path.robot_id))
        if own.route != other.route or abs(replayed - recorded) >= 1:
            how = "another route" if own.route != other.route else "the same route"
            message = f"request {path.request_id!r} takes {how}, "
            was = f"{recorded:.1f}"
            message += f"in {replayed:.1f} steps " + (
                "too" if f"{replayed:.1f}" == was else f"and not {was}"
            )
            self._findings.difference(entry.asked, path.robot_id, message)

    def finish(self, bag_end: int, in_step: bool, tolerance: float) -> None:
        """Judge what is still open. `in_step` says that the replay never left the recording."""
        for key in list(self._entries):
            self._close(key, bag_end, in_step)
        result = self._findings.result
        if result.replayed_cost > result.recorded_cost * (1 + tolerance) + 1e-6:
            loss, asked, robot_id = self._worst
            self._findings.fault(
                asked,
                robot_id,
                f"it loses the most, {loss:.1f} steps, as the cost rises from "
                f"{result.recorded_cost:,.1f} to {result.replayed_cost:,.1f} steps, "
                f"past the tolerance of {tolerance:.1%}",
            )

    def _close(self, key: tuple[str, str], now: int, in_step: bool) -> None:
        entry, (robot_id, request_id) = self._entries.pop(key), key
        recorded, replayed = entry.sides
        findings, request = self._findings, f"request {request_id!r}"
        self.compared += replayed.seen and (recorded.seen or recorded.route is not None)
        if self._has_statuses and recorded.final is None:
            overdue = replayed.final is not None and replayed.ended <= now and in_step
            if entry.followed or overdue or (not recorded.seen and now - entry.asked > _PATIENCE):
                cause = "no final status" if recorded.seen else "no status"
                findings.fault(
                    entry.asked, robot_id, f"{request} is lost: the recording gives it {cause}"
                )
        elif recorded.final is not None:
            was, now_is = recorded.final, replayed.final
            if was.state == State.ARRIVED and (now_is is None or now_is.state == State.REJECTED):
                cause = f"rejects it: {now_is.message}" if now_is else "never ends it"
                cause = cause if replayed.seen else "never gets it"
                findings.fault(
                    entry.asked,
                    robot_id,
                    f"{request} is lost: it arrived in the recording, but the replay {cause}",
                )
            elif now_is is not None and (was.state, was.error) != (now_is.state, now_is.error):
                findings.difference(
                    recorded.ended,
                    robot_id,
                    f"{request} ends {now_is.state.name}, and not {was.state.name}",
                )
