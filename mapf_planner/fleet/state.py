"""What a planner must keep to carry on after a restart, as plain values."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..model.roadmaps.roadmap import Restriction
from .messages import Request, StatusUpdate
from .requests.queue import Asked
from .robots.adoption import StoredRobot


class StoredRequest(NamedTuple):
    """If it `is_exact`, the goal was accepted as it was asked for, and was not moved."""

    request: Request
    accepted_at: int
    is_exact: bool = False


class EndedRequest(NamedTuple):
    """`is_told` is False until its final status has been published."""

    status: StatusUpdate
    asked: Asked
    is_told: bool = False


@dataclass
class StoredState:
    """The whole state, or the changes to it. There, None stands for what has gone."""

    robots: dict[str, StoredRobot | None] = field(default_factory=dict)
    requests: dict[str, StoredRequest | None] = field(default_factory=dict)
    """By robot."""
    ended: list[EndedRequest] = field(default_factory=list)
    restrictions: list[Restriction] | None = None
    """All that are in force. In changes, None if they are as they were."""
    made_up_ids: int = 0
    epoch: int | None = None
    """The time of step 0."""

    def __bool__(self) -> bool:
        return bool(self.robots or self.requests or self.ended) or self.restrictions is not None

    def update(self, changes: "StoredState") -> None:
        self.robots |= changes.robots
        self.requests |= changes.requests
        self.ended += changes.ended
        if changes.restrictions is not None:
            self.restrictions = changes.restrictions
        self.made_up_ids = max(self.made_up_ids, changes.made_up_ids)
        self.epoch = self.epoch if changes.epoch is None else changes.epoch
