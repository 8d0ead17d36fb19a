"""Request lists as YAML, in short form or as the `plan_paths` service takes them."""

from collections.abc import Iterator

from .text import PathLike
from .trips import Trip
from .yaml_tree import BOOLEANS, Node, load_yaml, parse_yaml

_FLAGS = {"solver": "--solver", "objective": "--objective", "time_limit": "--timeout"}
"""The service's fields that a request file does not set, and what does."""
_MESSAGE_FIELDS = ("goal", "goal_station", "use_start", "use_goal_heading", "request_id", "header")


def read_list(path: PathLike) -> Iterator[Trip]:
    listed = load_yaml(path)
    if listed.quoted and (text := listed.text("a request file")).startswith("{"):
        listed = parse_yaml(text, path)  # Pasted with the shell's quotes around it.
    if not isinstance(listed.value, list):
        optional = ("format_version", "dry_run", *_FLAGS)
        top = listed.fields("a request file", ("requests",), optional)
        if "format_version" in top and top["format_version"].number("format_version") != 1:
            raise top["format_version"].error("only version 1 of the request file can be read")
        for name, flag in _FLAGS.items():
            if name in top and top[name].value not in (None, "", "0", "0.0"):
                raise top[name].error(f"a request file does not set {name}; give it with {flag}")
        listed = top["requests"]
    return map(_trip, listed.items("requests"))


def _trip(node: Node) -> Trip:
    fields = node.fields("a request", ("robot_id", "start"), _MESSAGE_FIELDS)
    robot_id = fields["robot_id"].name("robot_id")
    if not _switch(fields, "use_start"):
        raise fields["use_start"].error("use_start must be true, as a file gives every start")
    x, y, *heading = fields["start"].coordinates("start")
    start, start_yaw = (x, y), next(iter(heading), None)
    # As in the message, a station stands in place of the goal.
    by_station = "goal_station" in fields and fields["goal_station"].value
    goal = fields["goal_station"] if by_station else fields.get("goal")
    if goal is None:
        raise node.error("a request has no goal")
    if by_station or isinstance(goal.value, str):
        return Trip(robot_id, start, goal.name("goal"), start_yaw, None, node.line)
    x, y, *heading = goal.coordinates("goal")
    goal_yaw = heading[0] if heading and _switch(fields, "use_goal_heading") else None
    return Trip(robot_id, start, (x, y), start_yaw, goal_yaw, node.line)


def _switch(fields: dict[str, Node], name: str) -> bool:
    """Read a field that is true unless it is given."""
    text = fields[name].text(name).lower() if name in fields else "true"
    if text not in BOOLEANS:
        raise fields[name].error(f"{name} must be true or false")
    return BOOLEANS[text]
