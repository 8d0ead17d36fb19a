"""The accepted requests, from their first status to their one final one."""

import heapq
import math
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

from ...model.limits import MAX_REMEMBERED_REQUESTS
from ...model.units import Point, Pose, nanoseconds
from ..messages import Error, Request, State, StatusUpdate
from ..traffic.schedule import NOWHERE, SAME_POINT, Location

AGEING = nanoseconds(60.0)
"""Waiting this long raises a request as much as one more of priority does."""

Asked = Point | str
"""What tells a repeat from another request under the same id."""


@dataclass(eq=False)
class OpenRequest:
    """`goal` is where the robot is to go, and `target` the pose that was asked for.

    While the floor has no place for the goal, as under a mask, its place is `NOWHERE`.
    Only `RequestQueue` changes one that it holds.
    """

    request: Request
    target: Pose
    goal: Location
    accepted_at: int
    note: str = ""
    status: StatusUpdate | None = None
    due: float = math.inf
    """When it is next to be planned."""
    failures: int = 0
    is_held: bool = False
    """It belongs to a batch, and is not planned on its own."""
    shortfall: str = ""
    """Why the goal is now a place's centre, and not the exact point."""
    was_moved: bool = False
    """The goal was moved before a restart, and is closed, so `goal` cannot show that."""

    @property
    def robot_id(self) -> str:
        return self.request.robot_id

    @property
    def request_id(self) -> str:
        return self.request.request_id

    @property
    def rank(self) -> int:
        """The higher goes first. All requests age alike, so their order never changes."""
        return self.request.priority * AGEING - self.accepted_at

    @property
    def is_exact(self) -> bool:
        """Whether the goal is where it was asked for."""
        return not self.was_moved and math.dist(self.goal.point, self.target[:2]) < SAME_POINT

    @property
    def is_planned(self) -> bool:
        return self.status is not None and self.status.state == State.PLANNED


def asked_for(request: Request) -> Asked:
    return request.goal if isinstance(request.goal, str) else request.goal[:2]


class RequestQueue:
    """At most one open request for each robot, and the ids of the latest that have ended."""

    def __init__(self) -> None:
        self.open: dict[str, OpenRequest] = {}
        self.queued: dict[OpenRequest, None] = {}
        """The open requests that have no path."""
        self._by_goal: defaultdict[int, dict[OpenRequest, None]] = defaultdict(dict)
        self._due: list[tuple[float, int, OpenRequest]] = []
        self._ready: list[tuple[int, int, OpenRequest]] = []
        self._ended: OrderedDict[tuple[str, str], tuple[StatusUpdate, Asked]] = OrderedDict()
        self._updates: list[tuple[StatusUpdate, OpenRequest | None]] = []
        self._priorities: Counter[int] = Counter()
        self._serial = count()
        self.made_up = 0
        """How many ids have been made up."""

    def status(self, robot_id: str, request_id: str) -> StatusUpdate | None:
        """Return the latest status of a request, or None if it is new."""
        return self._entry(robot_id, request_id)[0]

    def clash(self, request: Request) -> str:
        """Say so if a request reuses the id of one that had another goal."""
        status, asked = self._entry(request.robot_id, request.request_id)
        if status is None or asked == asked_for(request):
            return ""
        return f"its request id {request.request_id!r} was used for another goal; give a new id"

    def _entry(self, robot_id: str, request_id: str) -> tuple[StatusUpdate | None, Asked]:
        entry = self.open.get(robot_id)
        if entry is not None and entry.request_id == request_id:
            return entry.status, asked_for(entry.request)
        return self._ended.get((robot_id, request_id), (None, ""))

    def is_open(self, entry: OpenRequest) -> bool:
        return self.open.get(entry.robot_id) is entry

    def heading_for(self, place: int) -> Iterable[OpenRequest]:
        """Return the open requests whose goal is on a place."""
        return self._by_goal.get(place, ())

    def goals(self) -> list[int]:
        return [place for place in self._by_goal if place != NOWHERE]

    def has_lower_priority(self, priority: int) -> bool:
        """Tell whether any open request has a priority below the given one."""
        return any(other < priority for other in self._priorities)

    def add(self, entry: OpenRequest) -> None:
        while not entry.request_id:
            self.made_up += 1
            if self.status(entry.robot_id, f"auto-{self.made_up}") is None:
                entry.request = entry.request._replace(request_id=f"auto-{self.made_up}")
        if old := self.open.get(entry.robot_id):
            self.update(old, State.SUPERSEDED, message=f"superseded by request {entry.request_id}")
        self.open[entry.robot_id] = entry
        self._priorities[entry.request.priority] += 1
        self._by_goal[entry.goal.place][entry] = None
        self.update(entry, State.QUEUED, message=entry.note)

    def move_goal(self, entry: OpenRequest, goal: Location, shortfall: str = "") -> None:
        """Give a request another goal for the same target. One of a dry run may be given too."""
        if self.is_open(entry):
            self._drop_goal(entry)
            self._by_goal[goal.place][entry] = None
        entry.goal, entry.shortfall = goal, shortfall

    def update(
        self, entry: OpenRequest, state: State, error: Error = Error.NONE, message: str = ""
    ) -> None:
        """Change a request's status, and say so if that is news."""
        status = StatusUpdate(entry.request_id, entry.robot_id, state, error, message)
        if status == entry.status or not self.is_open(entry):
            return
        entry.status = status
        self._updates.append((status, entry))
        if state == State.QUEUED:
            self.queued[entry] = None
            return
        self.queued.pop(entry, None)
        entry.due, entry.failures = math.inf, 0
        if state.is_final:
            del self.open[entry.robot_id]
            self._priorities -= Counter([entry.request.priority])
            self._drop_goal(entry)
            self.remember(status, asked_for(entry.request))

    def remember(self, status: StatusUpdate, asked: Asked) -> None:
        """Keep the id of a request that has ended. A rejected one may be sent again."""
        if status.state != State.REJECTED:
            self._ended[status.robot_id, status.request_id] = status, asked
            if len(self._ended) > MAX_REMEMBERED_REQUESTS:
                self._ended.popitem(last=False)

    def announce(self, status: StatusUpdate) -> None:
        """Publish the status of a request that is not open."""
        self._updates.append((status, None))

    def take_updates(self) -> list[tuple[StatusUpdate, OpenRequest | None]]:
        updates, self._updates = self._updates, []
        return updates

    def _drop_goal(self, entry: OpenRequest) -> None:
        del self._by_goal[entry.goal.place][entry]
        if not self._by_goal[entry.goal.place]:
            del self._by_goal[entry.goal.place]

    # ---- When each is planned

    def plan_at(self, entry: OpenRequest, time: int) -> None:
        """Have a request without a path planned at a time, if not sooner."""
        if time < entry.due and entry in self.queued and not entry.is_held:
            entry.due = time
            heapq.heappush(self._due, (time, next(self._serial), entry))

    def hold(self, entry: OpenRequest, is_held: bool) -> None:
        entry.is_held, entry.due = is_held, math.inf

    def set_note(self, entry: OpenRequest, note: str) -> None:
        entry.note = note

    def note_failure(self, entry: OpenRequest) -> None:
        entry.failures += 1

    @property
    def next_due(self) -> float:
        while self._due and self._due[0][0] != self._due[0][2].due:
            heapq.heappop(self._due)
        return -math.inf if self._ready else self._due[0][0] if self._due else math.inf

    def take_due(self, now: int) -> OpenRequest | None:
        """Return the request of highest rank among those that are due."""
        while self._due and self._due[0][0] <= now:
            time, serial, entry = heapq.heappop(self._due)
            if time == entry.due:
                entry.due = -math.inf
                heapq.heappush(self._ready, (-entry.rank, serial, entry))
        while self._ready:
            entry = heapq.heappop(self._ready)[2]
            if entry.due == -math.inf:
                entry.due = math.inf
                return entry
        return None
