"""Parameter files: ROS 2's YAML, or a flat mapping of names to values."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..model.errors import unknown_name
from ..model.schema import Spec
from .text import PathLike, fold, is_number, located
from .yaml_tree import BOOLEANS, Node, load_yaml

_SECTION = "ros__parameters"
_INFINITY = (".inf", "+.inf")


def read_parameters(
    path: PathLike, specs: Mapping[str, Spec] | None = None, node_name: str = "mapf_planner"
) -> dict[str, Any]:
    """Read the parameters of a node, under lower-case names. Nested names are joined by dots.

    The node's own section overrides those of wildcards such as `/**`. With `specs`, every name and
    value is checked and converted, and a fault is reported with its line.
    """
    known = {fold(name): name for name in specs or ()}
    values = {}
    for section in _sections_for(load_yaml(path), node_name):
        lines: dict[str, int] = {}
        for key, node in _flatten(section, ""):
            name = known.get(fold(key), re.sub(r"[\s-]+", "_", key.lower()))
            if name in lines:
                raise node.error(f"{name} is given twice, first on line {lines[name]}")
            lines[name] = node.line
            if specs is None or name == "use_sim_time" or name.startswith("qos_overrides."):
                values[name] = _guess(node, name)
            elif name in specs:
                values[name] = _convert(node, name, specs[name])
            else:
                raise node.error(unknown_name("parameter", key[:60], specs))
    return values


def _sections_for(root: Node, node_name: str) -> list[Node]:
    """Return the mappings that apply, the most specific last."""
    sections = list(_sections(root, ""))
    if not sections:
        return [root]
    for key, node in root.entries("a parameter file").items():
        if not isinstance(node.value, dict) and fold(key) != fold(_SECTION):
            raise node.error(f"{key[:60]!r} is outside {_SECTION}; indent it under that key")
    last = [(name.rpartition("/")[2].lower(), node) for name, node in sections]
    chosen = [node for name, node in last if name in ("**", "*", "")]
    chosen += [node for name, node in last if name == node_name.lower()]
    if not chosen and len(sections) > 1:
        raise root.error(f"there is no section for {node_name} or /**")
    return chosen or [sections[0][1]]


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
