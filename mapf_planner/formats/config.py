"""Parameter files: ROS 2's YAML, or a flat mapping of names to values."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..model.errors import unknown_name
from ..model.schema import Spec
from .text import PathLike, fold, is_number, located, quote
from .yaml_tree import BOOLEANS, Node, load_yaml, parse_yaml

ROS_SPECS = {
    name: Spec(default, description, -math.inf, math.inf, ())
    for name, default, description in (
        ("use_sim_time", False, "Take the time from /clock."),
        ("start_type_description_service", True, "Serve the descriptions of message types."),
    )
}
"""The parameters that rclpy itself declares on a node, apart from QoS overrides."""

_NODE = "mapf_planner"
_QOS = "qos_overrides."
_SECTION = "ros__parameters"
_INFINITY = (".inf", "+.inf")
_WILDCARDS = {"*", "**"}


def is_ros_parameter(name: str) -> bool:
    """Tell whether a parameter is one of rclpy's, and so none of the planner's."""
    return name in ROS_SPECS or name.startswith(_QOS)


def read_parameters(
    path: PathLike, specs: Mapping[str, Spec] | None = None, namespace: str | None = None
) -> dict[str, Any]:
    """Read the planner's parameters, under lower-case names. Nested names are joined by dots.

    As in ROS, the sections that match the node apply in the file's order. Without a `namespace`,
    the node is in the only one that the file names. With `specs`, every name and value is checked
    and converted, and a fault is reported with its line.
    """
    typed = {**ROS_SPECS, **(specs or {})}
    known = {fold(name): name for name in typed}
    values = {}
    for section in _sections_for(load_yaml(path), namespace):
        lines: dict[str, int] = {}
        for key, node in _flatten(section, ""):
            # A QoS override holds a topic's name, in which letter case counts.
            plain = key if key.startswith(_QOS) else re.sub(r"[\s-]+", "_", key.lower())
            name = known.get(fold(key), plain)
            if name in lines:
                raise node.error(f"{name} is given twice, first on line {lines[name]}")
            lines[name] = node.line
            if name in typed:
                values[name] = _convert(node, name, typed[name])
            elif specs is None or name.startswith(_QOS):
                values[name] = _guess(node, name)
            else:
                raise node.error(unknown_name("parameter", key[:60], typed))
    return values


def parse_argument(name: str, text: str, spec: Spec) -> Any:
    """Read the text of `name:=text` as a parameter file's value. A text needs no quotes."""
    source = f"the argument {name}"
    is_text = isinstance(spec.default, str)
    return _convert(Node(text, source, 0) if is_text else parse_yaml(text, source), name, spec)


def _sections_for(root: Node, namespace: str | None) -> list[Node]:
    """Return the mappings that apply, in the file's order."""
    sections = [(_tokens(name), node) for name, node in _sections(root, "")]
    if not sections:
        return [root]
    for key, node in root.entries("a parameter file").items():
        if not isinstance(node.value, dict) and fold(key) != fold(_SECTION):
            raise node.error(f"{key[:60]!r} is outside {_SECTION}; indent it under that key")
    if len(sections) == 1:
        return [sections[0][1]]
    names = [name for name, _ in sections]
    own = (*(_only_namespace(root, names) if namespace is None else _tokens(namespace)), _NODE)
    # As with nav2's files, the bare name serves every namespace that has no section of its own.
    bare = [()] if own in names else [(), (_NODE,)]
    chosen = [node for name, node in sections if name in bare or _matches(name, own)]
    if not chosen:
        raise root.error(f"there is no section for /{'/'.join(own)} or /**")
    return chosen


def _tokens(name: str) -> tuple[str, ...]:
    return tuple(token for token in name.lower().split("/") if token)


def _only_namespace(root: Node, names: list[tuple[str, ...]]) -> tuple[str, ...]:
    found = {
        name[:-1]
        for name in names
        if (name[-1:] == (_NODE,) or (len(name) > 1 and name[-1] in _WILDCARDS))
        and _WILDCARDS.isdisjoint(name[:-1])
    }
    if len(found) > 1:
        first, second = (quote("/" + "/".join(name)) for name in sorted(found)[:2])
        raise root.error(f"there are sections for the namespaces {first} and {second}; keep one")
    return next(iter(found), ())


def _matches(pattern: tuple[str, ...], name: tuple[str, ...]) -> bool:
    """Match a node's name, where `*` stands for one token and `**` for any number."""
    ends = {0}
    for token in pattern:
        if token == "**":
            ends = {end for start in ends for end in range(start, len(name) + 1)}
        else:
            ends = {end + 1 for end in ends if end < len(name) and token in ("*", name[end])}
    return len(name) in ends


def _sections(parent: Node, prefix: str) -> Iterator[tuple[str, Node]]:
    """Yield each node's name, with its namespace, and its parameters."""
    entries = parent.entries("a parameter file")
    has_section = any(fold(key) == fold(_SECTION) for key in entries)
    for key, node in entries.items():
        if fold(key) == fold(_SECTION):
            yield prefix, node
        elif has_section:
            raise node.error(f"{key[:60]!r} is beside {_SECTION}; indent it under that key")
        elif isinstance(node.value, dict):
            if key.lower().startswith("ros_") and "param" in key.lower():
                raise node.error(unknown_name("key", key[:60], [_SECTION]))
            yield from _sections(node, f"{prefix}/{key}")


def _flatten(section: Node, prefix: str) -> Iterator[tuple[str, Node]]:
    for key, node in section.entries(_SECTION).items():
        if len(prefix + key) > 256:
            raise node.error("a parameter's name is longer than 256 characters")
        if isinstance(node.value, dict):
            yield from _flatten(node, f"{prefix}{key}.")
        else:
            yield prefix + key, node


def _guess(node: Node, name: str) -> Any:
    """Type a value by its look."""
    if isinstance(node.value, list):
        return [_guess(item, name) for item in node.value]
    text = node.text(name)
    if node.quoted:
        return text
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        return int(text)
    if text.lower() in _INFINITY:
        return math.inf
    return node.number(name) if is_number(text) else BOOLEANS.get(text.lower(), text)


def _convert(node: Node, name: str, spec: Spec) -> Any:
    value = _like(node, name, spec.default)
    if spec.choices and isinstance(value, str):
        value = value[:60].lower()
    with located(node.path, node.line):
        return spec.checked(name, value)


def _like(node: Node, name: str, default: Any) -> Any:
    """Type a value as its default is typed, where its text allows."""
    if isinstance(default, tuple):
        return [_like(item, name, default[0] if default else "") for item in node.items(name)]
    if isinstance(default, str):
        return "" if node.value is None else node.text(name)
    text = node.text(name)
    if isinstance(default, bool):
        return {**BOOLEANS, "0": False, "1": True}.get(text.lower(), text[:60])
    number = math.inf if text.lower() in _INFINITY else node.number(name)
    return int(number) if isinstance(default, int) and number.is_integer() else number
