"""Parameter files: ROS 2's YAML, or a flat mapping of names to values."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..model.errors import InputError, unknown_name
from ..model.schema import Spec
from .parameter_sections import (
    PLANNER,
    SECTION,
    Section,
    find_sections,
    missed_sections,
    near_miss,
    only_namespace,
    split_name,
)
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

_QOS = "qos_overrides."
_INFINITY = (".inf", "+.inf")


def is_ros_parameter(name: str) -> bool:
    """Tell whether a parameter is one of rclpy's, and so none of the planner's."""
    return name in ROS_SPECS or name.startswith(_QOS)


def read_parameters(
    path: PathLike,
    specs: Mapping[str, Spec] | None = None,
    namespace: str | None = None,
    warnings: list[str] | None = None,
) -> dict[str, Any]:
    """Read the planner's parameters, under lower-case names. Nested names are joined by dots.

    As in ROS, the sections that match the node apply in the file's order. Without a `namespace`,
    the node is in the only one that the file names. With `specs`, every name and value is checked
    and converted, and a fault is reported with its line. An unknown name under a wildcard is
    another node's, and is passed over. `warnings` gets what seems meant for the planner but is not
    used.
    """
    typed = {**ROS_SPECS, **(specs or {})}
    known = {fold(name): name for name in typed}
    warnings = [] if warnings is None else warnings
    values = {}
    for section in _sections_for(_load(path), namespace, specs, warnings):
        lines: dict[str, int] = {}
        for key, node in _flatten(section.parameters, ""):
            # A QoS override holds a topic's name, in which letter case counts.
            plain = key if key.startswith(_QOS) else re.sub(r"[\s-]+", "_", key.lower())
            name = known.get(fold(key), plain)
            if name in lines:
                raise node.error(f"{name} is given twice, first on line {lines[name]}")
            if name in typed:
                values[name] = _convert(node, name, typed[name])
            elif specs is None or name.startswith(_QOS):
                values[name] = _guess(node, name)
            elif section.is_shared:
                warnings += _misspelt(key, node, typed)
                continue
            else:
                raise node.error(unknown_name("parameter", key[:60], typed))
            lines[name] = node.line
    return values


class Review(NamedTuple):
    """`shared` are the unknown names that a node gets only from sections for all nodes."""

    shared: set[str]
    warnings: list[str]


def review_parameters(path: PathLike, node_name: str, known: Collection[str]) -> Review:
    """Look over a file that ROS itself has read for the node of that full name."""
    sections, own = find_sections(_load(path)), split_name(node_name)
    applied = [section for section in sections if section.matches(own)]
    warnings = missed_sections(sections, applied, own, known)
    shared, named = set(), set()
    for section in applied:
        for key, node in _flatten(section.parameters, ""):
            if not section.is_shared:
                named.add(key)
            elif key not in known and not is_ros_parameter(key):
                shared.add(key)
                warnings += _misspelt(key, node, [*known, *ROS_SPECS])
    return Review(shared - named, warnings)


def parse_argument(name: str, text: str, spec: Spec) -> Any:
    """Read the text of `name:=text` as a parameter file's value. A text needs no quotes."""
    source = f"the argument {name}"
    is_text = isinstance(spec.default, str)
    return _convert(Node(text, source, 0) if is_text else parse_yaml(text, source), name, spec)


def _load(path: PathLike) -> Node:
    """Load a file in which other nodes' sections may repeat a key, as ROS lets them."""
    return load_yaml(path, partly_read=True)


def _sections_for(
    root: Node, namespace: str | None, specs: Mapping[str, Spec] | None, warnings: list[str]
) -> list[Section]:
    """Return the sections that apply to the planner, in the file's order."""
    sections = find_sections(root)
    if not sections:
        if root.value is None:
            warnings.append(f"{root.path}: the file is empty")
        return [Section((), root)]
    if len(sections) == 1:
        (only,) = sections
        if only.is_shared or only.name[-1:] in ((), (PLANNER,)):
            return sections
        ours, others = only.known_keys({fold(name) for name in specs or ()})
        if specs is None or only.is_named_like(PLANNER) or ours >= others:
            cause = f"the file's only section, {only}, is taken for that of {PLANNER}"
            warnings.append(str(only.parameters.error(cause)))
            return sections
    place = only_namespace(root, sections, PLANNER) if namespace is None else split_name(namespace)
    own = (*place, PLANNER)
    # As with nav2's files, the bare name serves every namespace that has no section of its own.
    bare = [()] if any(section.name == own for section in sections) else [(), (PLANNER,)]
    applied = [section for section in sections if section.name in bare or section.matches(own)]
    missed = missed_sections(sections, applied, own, specs or ())
    if missed and not applied:
        raise InputError(missed[0])
    warnings += missed
    if not applied:
        warnings.append(f"{root.path}: there is no section for /{'/'.join(own)} or /**")
    return applied


def _misspelt(key: str, node: Node, known: Iterable[str]) -> list[str]:
    if SECTION in key or key.startswith(f"{PLANNER}."):
        return [str(node.error(f"{quote(key)} is not used; is its section indented too far?"))]
    meant = near_miss(key, known)
    cause = f"the parameter {quote(key)} is not used; did you mean {meant!r}?"
    return [str(node.error(cause))] if meant else []


def _flatten(section: Node, prefix: str) -> Iterator[tuple[str, Node]]:
    for key, node in section.entries(SECTION).items():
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
