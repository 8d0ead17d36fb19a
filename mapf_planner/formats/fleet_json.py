"""The fleet's values as JSON, for recordings and state files."""

import json
import math
from collections.abc import Callable
from typing import Any, TypeVar, get_args, get_type_hints

from ..fleet.messages import Error, Request, State, StatusUpdate, Waypoint
from ..fleet.planning.jobs import Answer
from ..fleet.requests.checking import MAX_DWELL
from ..fleet.robots.adoption import StoredRobot
from ..fleet.robots.robot import Dwell, Stretch
from ..fleet.state import EndedRequest, StoredRequest, StoredState
from ..model.errors import InputError
from ..model.limits import MAX_METRES
from ..model.problems.plan import Status
from ..model.problems.resource_problem import Continuation
from ..model.roadmaps.roadmap import Restriction
from ..model.units import Pose, nanoseconds

_T = TypeVar("_T")
MALFORMED = (ValueError, OverflowError, RecursionError, TypeError, LookupError, AttributeError)
"""What reading raises for values of the wrong form."""
_LAST_SEQUENCE = 2**32 - 1


def parsed(text: str, read: Callable[[Any], _T], what: str) -> _T:
    """Return what `read` makes of a JSON text, or raise `InputError` about `what`."""
    try:
        return read(json.loads(text))
    except InputError:
        raise
    except MALFORMED as error:
        raise InputError(f"{what} is malformed: {type(error).__name__}: {error}") from None


def robot_values(robot: StoredRobot) -> dict[str, Any]:
    return robot._asdict() | {"waypoints": list(robot.waypoints)}


def read_robot(values: dict[str, Any]) -> StoredRobot:
    waypoints = [
        Waypoint(_whole(n, _LAST_SEQUENCE), *_pose(x, y, yaw), _whole(arrival), _whole(departure))
        for n, x, y, yaw, arrival, departure in values["waypoints"]
    ]
    if not waypoints:
        raise ValueError("a robot has no waypoint")
    floor = [
        Stretch(_point(a), _point(b), *_numbers(margin))
        for a, b, margin in values["possible_floor"]
    ]
    flags = bool(values["has_had_a_path"]), bool(values["reports"])
    sequence, dwell = _whole(values["next_sequence"], _LAST_SEQUENCE), values.get("dwell")
    dwell = None if dwell is None else _dwell(*dwell)
    return StoredRobot(waypoints, sequence, floor, *flags, dwell, bool(values.get("is_leaving")))


def _dwell(point: Any, since: Any, until: Any, binds: Any) -> Dwell:
    if not 0 <= _whole(until) - _whole(since) <= 2 * nanoseconds(MAX_DWELL):
        raise ValueError(f"no dwell lasts from {since} to {until}")
    return Dwell(_point(point), since, until, bool(binds))


def request_values(stored: StoredRequest) -> dict[str, Any]:
    more = {"accepted_at": stored.accepted_at, "is_exact": stored.is_exact}
    return stored.request._replace(start=None)._asdict() | more


def read_request(values: dict[str, Any]) -> StoredRequest:
    goal = values["goal"]
    request = Request(
        str(values["robot_id"]),
        goal if isinstance(goal, str) else _pose(*goal),
        None,
        str(values["request_id"]),
        str(values["frame_id"]),
        bool(values["use_goal_heading"]),
        int(values["priority"]),
        *_numbers(values["dwell"]),
    )
    return StoredRequest(request, _whole(values["accepted_at"]), bool(values.get("is_exact")))


def ended_values(ended: EndedRequest) -> dict[str, Any]:
    return ended.status._asdict() | {"asked": ended.asked}


def read_ended(values: dict[str, Any], is_told: bool) -> EndedRequest:
    ids, asked = (str(values["request_id"]), str(values["robot_id"])), values["asked"]
    status = StatusUpdate(
        *ids, State(values["state"]), Error(values["error"]), str(values["message"])
    )
    return EndedRequest(status, asked if isinstance(asked, str) else _point(asked), is_told)


def state_values(state: StoredState) -> dict[str, Any]:
    return {
        "robots": {name: robot_values(each) for name, each in state.robots.items() if each},
        "requests": [request_values(each) for each in state.requests.values() if each],
        "ended": [[ended_values(each), each.is_told] for each in state.ended],
        "restrictions": state.restrictions,
        "made_up_ids": state.made_up_ids,
        "epoch": state.epoch,
    }


def read_state(values: dict[str, Any]) -> StoredState:
    requests = map(read_request, values["requests"])
    if not all(isinstance(name, str) for name in values["robots"]):
        raise ValueError("a robot has no name")
    return StoredState(
        {name: read_robot(each) for name, each in values["robots"].items()},
        {each.request.robot_id: each for each in requests},
        [read_ended(*each) for each in values["ended"]],
        [read_as(Restriction, each) for each in values["restrictions"] or ()],
        _whole(values["made_up_ids"]),
        None if values["epoch"] is None else _whole(values["epoch"]),
    )


def read_as(kind: Any, value: Any) -> Any:
    """Give a value the type `kind`: a text, a number, a flag, or any tuple of those."""
    if kind in (str, int, float, bool):
        return kind(value)
    kinds = get_args(kind) or tuple(get_type_hints(kind).values())
    kinds = kinds[:1] * len(value) if kinds[-1] is ... else kinds
    if len(value) != len(kinds):
        raise ValueError(f"a list has {len(value):,} entries, not {len(kinds)}")
    return getattr(kind, "_make", tuple)(map(read_as, kinds, value))


def answer_values(answer: Answer) -> dict[str, Any]:
    """A settled answer can be found again, so its paths are left out."""
    values = vars(answer) | {"status": answer.status.value}
    return values | {"paths": {}, "moves": []} if answer.is_settled else values


def _continuation(place: Any, leg_begins: Any, runs: Any) -> Continuation:
    leg = None if leg_begins is None else int(leg_begins)
    return Continuation(int(place), leg, [(int(a), int(b), int(c)) for a, b, c in runs])


def read_answer(values: dict[str, Any]) -> Answer:
    answer = Answer(**values)
    answer.status = Status(values["status"])
    answer.paths = {int(number): _continuation(*path) for number, path in answer.paths.items()}
    answer.moves = [(int(number), int(place)) for number, place in answer.moves]
    return answer


def _whole(value: Any, most: int = 2**63 - 1) -> int:
    if type(value) is not int or not 0 <= value <= most:
        raise ValueError(f"{value!r} is not a whole number from 0 to {most:,}")
    return value


def _numbers(*values: Any) -> list[float]:
    if not all(abs(value) <= MAX_METRES for value in values):
        raise ValueError(f"{values} are not usable numbers")
    return list(map(float, values))


def _pose(x: Any, y: Any, yaw: Any) -> Pose:
    if not math.isfinite(yaw):
        raise ValueError(f"{yaw} is not a heading")
    return Pose(*_point([x, y]), float(yaw))


def _point(values: list[Any]) -> tuple[float, float]:
    x, y = _numbers(*values)
    return x, y
