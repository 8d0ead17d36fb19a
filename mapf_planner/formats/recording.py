"""Recordings: a rosbag2 of all that a fleet took in and decided, in order.

Inputs and outputs are on the node's usual topics, and all else is a `FleetEvent` on `events`.
A message's bag time is the time at which the fleet saw it. The fleet advanced after the inputs of
each time. In format 1 it also did before each answer from the solver.

Format 2 says which planner made it, and has the answers that a deadline cut short. With those, the
same planner repeats the run exactly.
"""

import hashlib
import json
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

from .. import __version__
from ..fleet.fleet import Fleet
from ..fleet.inputs import Event, EventKind, Input
from ..fleet.messages import Call, Output, Report, Request
from ..fleet.names import path_topic
from ..fleet.planning.jobs import Answer, Job
from ..fleet.settings import Settings
from ..fleet.state import StoredState
from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor, LaneFloor
from ..model.lanes.graph import LaneGraph
from ..model.maps.occupancy import OccupancyMap
from ..model.maps.site import Site
from .bags import BagWriter, make_message, serialize
from .fleet_cdr import pack_path, pack_waypoints
from .fleet_json import answer_values, parsed, read_as, state_values
from .floors import Sources
from .wire import GRID, OURS, Encoder, decode_call

FORMAT_VERSION = 2
KEEPOUT_TOPIC = "keepout_filter_mask"
_IDS = ("robot_id", "request_id")
"""The fields that an `Event` shares with FleetEvent. Its others go into `text`, as JSON."""


@cache
def planner_id() -> str:
    """Return the version, and a digest of the Python code that decides what a fleet does."""
    package, digest = Path(__file__).parents[1], hashlib.sha1()
    for file in sorted(
        f for part in ("fleet", "model", "solvers") for f in (package / part).rglob("*.py")
    ):
        digest.update(file.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:10]}"


def job_id(job: Job) -> int:
    return zlib.crc32(repr((job.task, job.options)).encode())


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
        self._job: Job | None = None
        self._restored: StoredState | None = None
        self._fault = ""

    def restore(self, state: StoredState) -> None:
        self._restored = state
        super().restore(state)

    def apply(self, now: int, value: Input) -> str:
        encode = self._encode
        match value:
            case Report():
                self._input(now, "robot_states", OURS + "RobotState", encode.report(value))
            case Request() if value.priority or value.dwell:
                self._input(now, "task_requests", OURS + "TaskRequest", encode.task(now, value))
            case Request():
                self._input(now, "path_requests", OURS + "PathRequest", encode.request(now, value))
            case Call():
                requests = [encode.request(now, request) for request in value.requests]
                self._event(now, EventKind.PLAN_CALL, **vars(value) | {"requests": requests})
            case Event():
                ids = {name: each for name, each in vars(value).items() if name in _IDS}
                rest = [each for name, each in vars(value).items() if name not in _IDS]
                text = json.dumps(rest[0] if len(rest) == 1 else rest) if rest else ""
                self._event(now, value.kind, **ids, text=text)
            case Settings():
                self._note_settings(now, self.settings)
                super().apply(now, value)  # Settings that it refuses are not recorded.
                self._note_settings(now, value)
                return ""
            case Answer():
                content = {"job": self._job and job_id(self._job), "answer": answer_values(value)}
                self._event(now, EventKind.SOLVED, text=json.dumps(content))
            case str():
                self._event(now, EventKind.FAILED, text=value)
            case _:
                self._note_floor(now, value)
        return super().apply(now, value)

    def _note_floor(self, now: int, floor: AnyFloor) -> None:
        for topic, pixels in (("map", floor.occupancy), (KEEPOUT_TOPIC, floor.keepout)):
            if pixels is not None and pixels is not self._recorded_maps.get(topic):
                self._recorded_maps[topic] = pixels
                self._input(now, topic, GRID, self._encode.grid(now, pixels, pixels.data.ravel()))
        parts = {
            "options": vars(floor.options),
            "site": floor.site.to_dict(),
            "keepout": floor.keepout is not None,
        }
        if isinstance(floor, LaneFloor):
            parts |= {"graph": floor.graph.to_dict(), "map": floor.occupancy is not None}
        self._event(now, EventKind.FLOOR, text=json.dumps(parts))

    def advance(self, now: int) -> tuple[Output, Job | None]:
        if self._last_input != now:
            self._event(now, EventKind.TICK)
        output, job = super().advance(now)
        self._job = job or self._job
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
                names = header.frame_id, path.robot_id, path.request_id
                data = pack_path(now, names, pack_waypoints(path.waypoints), 0, path.released)
                self._write(now, path_topic(path.robot_id), OURS + "TimedPath", data)
            for status in output.statuses:
                self._write(
                    now,
                    "request_status",
                    OURS + "RequestStatus",
                    serialize(self._encode.status(header, status)),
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
                "planner": planner_id(),
                "parameters": settings.values(),
            }
            self._event(now, EventKind.CONFIGURED, text=json.dumps(text))

    def _event(self, now: int, kind: EventKind, **fields: Any) -> None:
        message = make_message(OURS + "FleetEvent", kind=int(kind), **fields)
        self._input(now, "mapf_planner/events", OURS + "FleetEvent", message)

    def _input(self, now: int, topic: str, type_name: str, message: Any) -> None:
        state, self._restored = self._restored, None
        if self._recorded_settings is None:
            self._note_settings(now, self.settings)
        if state is not None:
            self._event(now, EventKind.RESTORED, text=json.dumps(state_values(state)))
        self._last_input = now
        self._write(now, topic, type_name, serialize(message))

    def _write(self, now: int, topic: str, type_name: str, data: bytes) -> None:
        latched = type_name in (GRID, OURS + "TimedPath")
        self._attempt("write", self._prefix + topic, type_name, now, data, latched)

    def _attempt(self, method: str, *arguments: Any) -> None:
        try:
            if self._writer is not None:
                getattr(self._writer, method)(*arguments)
        except InputError as error:
            self._writer, self._fault = None, str(error)


def read_event(message: Any) -> Call | Event | None:
    """Return the call or the event that a FleetEvent holds, if it holds one."""
    if message.kind == EventKind.PLAN_CALL:
        return decode_call(message)
    made: Any = next((each for each in Event.__subclasses__() if each.kind == message.kind), None)
    if made is None:
        return None
    kinds = {name: kind for name, kind in get_type_hints(made).items() if name != "kind"}
    ids = {name: getattr(message, name) for name in _IDS if kinds.pop(name, None)}

    def read(content: Any) -> dict[str, Any]:
        values = zip(kinds, [content] if len(kinds) == 1 else content, strict=True)
        return {name: read_as(kinds[name], value) for name, value in values}

    what = f"a recorded {' and '.join(kinds)}"
    return made(**ids, **parsed(message.text, read, what) if kinds else {})


def read_configuration(text: str) -> tuple[int, str, dict[str, Any]]:
    """Read a CONFIGURED event: the format's version, the planner's id and its parameters."""
    content = _json(text)
    version = content.get("format_version")
    if not isinstance(version, int) or not isinstance(content.get("parameters"), dict):
        raise InputError("the recording's configuration lacks its format_version or its parameters")
    if version > FORMAT_VERSION:
        raise InputError(
            f"the recording has format version {version}, and this mapf_planner reads up to "
            f"{FORMAT_VERSION}; upgrade it"
        )
    planner = str(content.get("planner") or content.get("version"))
    return version, planner, dict(content["parameters"])


def read_floor(text: str, maps: Mapping[str, OccupancyMap]) -> tuple[dict[str, Any], Sources, bool]:
    """Read a FLOOR event: the floor's options, its other sources, and whether it had a map."""
    content = _json(text)
    sources = Sources(
        pixels=maps.get("pixels"),
        site=Site.from_dict(content.get("site", {})),
        keepout=maps.get("keepout") if content.get("keepout") else None,
        graph=LaneGraph.from_dict(content["graph"]) if "graph" in content else None,
    )
    return dict(content.get("options", {})), sources, bool(content.get("map", True))


def _json(text: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"an event of the recording is not JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError("an event of the recording is not a JSON object")
    return content
