"""Recordings: a rosbag2 of all that a fleet took in and decided, in order.

Inputs and outputs are on the node's usual topics, and all else is a `FleetEvent` on `events`.
A message's bag time is the time at which the fleet saw it. The fleet advanced after the inputs of
each time, and before each answer from the solver.
"""

import json
from enum import IntEnum
from typing import Any

from .. import __version__
from ..fleet.fleet import Fleet
from ..fleet.jobs import Job, Outcome
from ..fleet.messages import Call, Output, Report, Request
from ..fleet.names import path_topic
from ..fleet.settings import Settings
from ..model.errors import InputError
from ..model.floor import Floor
from ..model.occupancy import OccupancyMap
from ..model.site import Site
from .bags import BagWriter, make_message, serialize
from .wire import GRID, OURS, Encoder

FORMAT_VERSION = 1
KEEPOUT_TOPIC = "keepout_filter_mask"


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


class RecordingFleet(Fleet):
    """A fleet that writes to a bag. If writing fails, it warns once and goes on without."""

    def __init__(self, settings: Settings, writer: BagWriter, namespace: str = "/") -> None:
        super().__init__(settings)
        self._writer: BagWriter | None = writer
        self._prefix = namespace.rstrip("/") + "/"
        self._encode = Encoder(make_message)
        self._recorded_settings: Settings | None = None
        self._recorded_maps: dict[str, OccupancyMap] = {}
        self._last_input: int | None = None
        self._fault = ""

    def configure(self, now: int, settings: Settings) -> None:
        self._note_settings(now, self.settings)
        super().configure(now, settings)
        self._note_settings(now, settings)

    def set_floor(self, now: int, floor: Floor) -> None:
        for topic, pixels in (("map", floor.occupancy), (KEEPOUT_TOPIC, floor.keepout)):
            if pixels is not None and pixels is not self._recorded_maps.get(topic):
                self._recorded_maps[topic] = pixels
                self._input(now, topic, GRID, self._encode.grid(now, pixels, pixels.data.ravel()))
        parts = {
            "options": vars(floor.options),
            "site": floor.site.to_dict(),
            "keepout": floor.keepout is not None,
        }
        self._event(now, EventKind.FLOOR, text=json.dumps(parts))
        super().set_floor(now, floor)

    def submit(self, now: int, request: Request) -> None:
        self._input(now, "path_requests", OURS + "PathRequest", self._encode.request(now, request))
        super().submit(now, request)

    def report(self, now: int, report: Report) -> None:
        self._input(now, "robot_states", OURS + "RobotState", self._encode.report(report))
        super().report(now, report)

    def call(self, now: int, call: Call) -> None:
        requests = [self._encode.request(now, request) for request in call.requests]
        self._event(now, EventKind.PLAN_CALL, **{**vars(call), "requests": requests})
        super().call(now, call)

    def cancel(self, now: int, request_id: str, robot_id: str) -> str:
        self._event(now, EventKind.CANCEL_CALL, request_id=request_id, robot_id=robot_id)
        return super().cancel(now, request_id, robot_id)

    def remove(self, now: int, robot_id: str) -> str:
        self._event(now, EventKind.REMOVE_CALL, robot_id=robot_id)
        return super().remove(now, robot_id)

    def finish(self, now: int, outcome: Outcome | str) -> None:
        if isinstance(outcome, str):
            self._event(now, EventKind.FAILED, text=outcome)
        else:
            self._event(now, EventKind.SOLVED)
        super().finish(now, outcome)

    def advance(self, now: int) -> tuple[Output, Job | None]:
        if self._last_input != now:
            self._event(now, EventKind.TICK)
        output, job = super().advance(now)
        self._record(now, output)
        return output, job

    def abandon(self, cause: str) -> Output:
        output, now = super().abandon(cause), (self._last_input or 0) + 1
        self._event(now, EventKind.ENDED, text=cause)
        self._record(now, output)
        return output

    def _record(self, now: int, output: Output) -> None:
        if output.paths or output.statuses:
            header = self._encode.header(now, self.floor.frame_id if self.floor else "")
            for path in output.paths:
                topic = path_topic(path.robot_id)
                self._write(now, topic, OURS + "TimedPath", self._encode.path(header, path))
            for status in output.statuses:
                self._write(
                    now,
                    "request_status",
                    OURS + "RequestStatus",
                    self._encode.status(header, status),
                )
        if self._fault:
            output.warnings.append(f"the recording has ended: {self._fault}")
            self._fault = ""

    def flush(self) -> None:
        """Make all that is recorded so far survive a kill."""
        self._attempt("flush")

    def close(self) -> None:
        self._attempt("close")
        self._writer = None

    def _note_settings(self, now: int, settings: Settings) -> None:
        if settings is not self._recorded_settings:
            self._recorded_settings = settings
            text = {
                "format_version": FORMAT_VERSION,
                "version": __version__,
                "parameters": settings.values(),
            }
            self._event(now, EventKind.CONFIGURED, text=json.dumps(text))

    def _event(self, now: int, kind: EventKind, **fields: Any) -> None:
        message = make_message(OURS + "FleetEvent", kind=int(kind), **fields)
        self._input(now, "mapf_planner/events", OURS + "FleetEvent", message)

    def _input(self, now: int, topic: str, type_name: str, message: Any) -> None:
        if self._recorded_settings is None:
            self._note_settings(now, self.settings)
        self._last_input = now
        self._write(now, topic, type_name, message)

    def _write(self, now: int, topic: str, type_name: str, message: Any) -> None:
        latched = type_name in (GRID, OURS + "TimedPath")
        self._attempt("write", self._prefix + topic, type_name, now, serialize(message), latched)

    def _attempt(self, method: str, *arguments: Any) -> None:
        try:
            if self._writer is not None:
                getattr(self._writer, method)(*arguments)
        except InputError as error:
            self._writer, self._fault = None, str(error)


def read_settings(text: str) -> dict[str, Any]:
    """Return the parameters in a CONFIGURED event."""
    content = _json(text)
    version = content.get("format_version")
    if not isinstance(version, int) or not isinstance(content.get("parameters"), dict):
        raise InputError("the recording's configuration lacks its format_version or its parameters")
    if version > FORMAT_VERSION:
        raise InputError(
            f"the recording has format version {version}, and this mapf_planner reads up to "
            f"{FORMAT_VERSION}; upgrade it"
        )
    return dict(content["parameters"])


def read_floor_parts(text: str) -> tuple[dict[str, Any], Site, bool]:
    """Return the floor options, the site, and whether a mask applies, from a FLOOR event."""
    content = _json(text)
    return (
        dict(content.get("options", {})),
        Site.from_dict(content.get("site", {})),
        bool(content.get("keepout")),
    )


def _json(text: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"an event of the recording is not JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError("an event of the recording is not a JSON object")
    return content
