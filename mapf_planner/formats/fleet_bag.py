"""Reads the planner's traffic from a bag, whatever its topics are called."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..fleet.messages import Report, TimedPath
from ..model.errors import InputError, unknown_name
from .bags import BagReader
from .fleet_cdr import unpack_path, unpack_report
from .wire import GRID, OURS, decode_path, decode_report

ROLES = {
    "map": GRID,
    "keepout": GRID,
    "requests": OURS + "PathRequest",
    "tasks": OURS + "TaskRequest",
    "states": OURS + "RobotState",
    "statuses": OURS + "RequestStatus",
    "events": OURS + "FleetEvent",
}
"""The topics of which a bag has at most one, and their types. `TimedPath` topics are `paths`."""


class FleetBag:
    """`topics` names the topic for a role. The others are found by their types."""

    def __init__(self, path: str | Path, topics: Mapping[str, str] | None = None) -> None:
        self._reader = BagReader(path)
        self.path = path
        self.warnings = self._reader.warnings
        named = dict(topics or {})
        for role in named:
            if role not in ROLES:
                raise InputError(unknown_name("topic role", role, ROLES))
        types = self._reader.topics
        self._roles = {name: "paths" for name, kind in types.items() if kind == OURS + "TimedPath"}
        named = {role: self._check(role, name) for role, name in named.items()}
        for role in ROLES:
            if topic := named.get(role) or self._find(role, set(named.values())):
                self._roles[topic] = role

    def has(self, role: str) -> bool:
        return role in self._roles.values()

    def missing(self, what: str, type_name: str, remedy: str) -> InputError:
        listed = ", ".join(sorted(self._reader.topics)[:12]) or "none"
        return InputError(
            f"{self.path} has no {what} topic (of type {type_name}); {remedy}. Its topics: {listed}"
        )

    def messages(self) -> Iterator[tuple[str, int, Any]]:
        """Yield (role, time, message). Paths and states come as the fleet's own values."""
        decoders = {"paths": self._path, "states": self._state}
        for topic, time, data in self._reader.raw_messages(self._roles):
            role = self._roles[topic]
            yield role, time, decoders.get(role, self._reader.decode)(topic, time, data)

    def _path(self, topic: str, time: int, data: bytes) -> TimedPath:
        return unpack_path(bytes(data)) or decode_path(self._reader.decode(topic, time, data))

    def _state(self, topic: str, time: int, data: bytes) -> Report:
        return unpack_report(bytes(data)) or decode_report(self._reader.decode(topic, time, data))

    def _check(self, role: str, name: str) -> str:
        types = self._reader.topics
        name = name if name in types else "/" + name.lstrip("/")
        if name not in types:
            raise InputError(f"{self.path}: " + unknown_name("topic", name, types))
        if types[name] != ROLES[role]:
            raise InputError(
                f"{name} has the type {types[name]}, but the {role} topic needs {ROLES[role]}"
            )
        return name

    def _find(self, role: str, taken: set[str]) -> str | None:
        found = [
            n for n, kind in self._reader.topics.items() if kind == ROLES[role] and n not in taken
        ]
        if ROLES[role] == GRID:
            found = [n for n in found if ("keepout" in n) == (role == "keepout")]
            found = [n for n in found if not n.endswith("/planning_grid")]
            found = [n for n in found if n.endswith(("/map", "/keepout_filter_mask"))] or found
        if len(found) > 1:
            raise InputError(
                f"{self.path} has several topics that could be the {role}: "
                f"{', '.join(sorted(found))}; choose with --{role}-topic"
            )
        return found[0] if found else None
