"""What a fleet takes in. The node, a recording, a replay and the simulator pass these same values.

A new input is a subclass of `Event`, with a new `EventKind`. Its fields are what is recorded.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, NamedTuple

from ..model.errors import InputError, unknown_name
from ..model.lanes.floor import AnyFloor
from ..model.limits import MAX_ID_LENGTH
from ..model.roadmaps.roadmap import Restriction
from .messages import Call, Report, Request, State
from .planning.jobs import Answer
from .requests.queue import RequestQueue
from .running import RunningFleet
from .settings import Settings
from .state import StoredState


class EventKind(IntEnum):
    """As in FleetEvent.msg."""

    CONFIGURED = 0
    PLAN_CALL = 1
    CANCEL_CALL = 2
    REMOVE_CALL = 3
    TICK = 4
    SOLVED = 5
    FAILED = 6
    FLOOR = 7
    ENDED = 8
    CONFIRM_CALL = 9
    RESTRICT_CALL = 10
    RESTORED = 11


class FleetParts(NamedTuple):
    """What an event acts on. `running` needs a floor, and `changes` a state file."""

    queue: RequestQueue
    running: RunningFleet | None
    changes: StoredState | None
    no_map: str

    def with_robots(self, robot_id: str) -> RunningFleet:
        if self.running is None:
            raise InputError(unknown_name("robot", robot_id[:MAX_ID_LENGTH], ()))
        return self.running


class Event(ABC):
    """A dataclass of texts, numbers, flags and tuples of those."""

    kind: ClassVar[EventKind]

    @abstractmethod
    def apply(self, fleet: FleetParts) -> str:
        """Act and say what was done, or raise `InputError` and change nothing."""


Input = Report | Request | Call | Event | Settings | AnyFloor | Answer | str
"""An `Answer` is that to the job that is out, and a text says why there is none."""


@dataclass(frozen=True)
class Cancel(Event):
    """Cancel the open request with these ids, of which one may be empty."""

    kind = EventKind.CANCEL_CALL
    request_id: str
    robot_id: str

    def apply(self, fleet: FleetParts) -> str:
        request_id, robot_id, queue = self.request_id, self.robot_id, fleet.queue
        if not (request_id or robot_id):
            raise InputError("give a request_id or a robot_id")
        entries = filter(None, [queue.open.get(robot_id)]) if robot_id else queue.open.values()
        found = [entry for entry in entries if request_id in ("", entry.request_id)]
        if not found and (status := queue.status(robot_id, request_id)):
            raise InputError(f"request {request_id!r} has already ended as {status.state.name}")
        if not found or fleet.running is None:
            given = (("id", request_id), ("robot", robot_id))
            ids = [f"{kind} {text[:MAX_ID_LENGTH]!r}" for kind, text in given if text]
            raise InputError(f"no open request has the {' and the '.join(ids)}")
        if len(found) > 1:
            raise InputError(
                f"{len(found)} robots have a request {request_id!r}; give the robot_id"
            )
        fleet.running.planner.end(found[0], State.CANCELED, message="canceled on request")
        return f"request {found[0].request_id!r} of robot {found[0].robot_id!r} is canceled"


@dataclass(frozen=True)
class Remove(Event):
    """Forget a robot that has left the floor, once it no longer reports."""

    kind = EventKind.REMOVE_CALL
    robot_id: str

    def apply(self, fleet: FleetParts) -> str:
        running, done = fleet.with_robots(self.robot_id), f"robot {self.robot_id!r} is removed"
        if running.remove(self.robot_id):
            return done
        seconds = running.schedule.settings.fleet.stuck_timeout
        return (
            f"{done} once it has been silent for {seconds:g} s (stuck_timeout). It still reports, "
            "so it keeps its floor until then, and stays in the fleet if it goes on reporting"
        )


@dataclass(frozen=True)
class Confirm(Event):
    """Take a lost robot to be where it last said."""

    kind = EventKind.CONFIRM_CALL
    robot_id: str

    def apply(self, fleet: FleetParts) -> str:
        return fleet.with_robots(self.robot_id).tracker.confirm_pose(self.robot_id)


@dataclass(frozen=True)
class Restrict(Event):
    """Close or slow some lanes, or with a limit of infinity reopen them. See `Floors`."""

    kind = EventKind.RESTRICT_CALL
    restriction: Restriction

    def apply(self, fleet: FleetParts) -> str:
        if fleet.running is None:
            raise InputError(fleet.no_map)
        message = fleet.running.restrict(self.restriction)
        if fleet.changes is not None:
            fleet.changes.restrictions = list(fleet.running.floors.restrictions.values())
        return message
