"""Which sections of a ROS 2 parameter file apply to a node, and which only seem meant for it."""

import difflib
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from ..model.errors import unknown_name
from .text import fold, quote
from .yaml_tree import Node

Name = tuple[str, ...]
"""A node's namespace and name, or a pattern for them, split at each slash."""

PLANNER = "mapf_planner"
SECTION = "ros__parameters"
_WILDCARDS = {"*", "**"}
_PACKAGE_PREFIX = "mapf_"


class Section(NamedTuple):
    """The parameters under one node's name or pattern."""

    name: Name
    parameters: Node

    def __str__(self) -> str:
        return quote("/" + "/".join(self.name))

    @property
    def is_shared(self) -> bool:
        """Tell whether it applies to nodes of any name, and so may hold others' parameters."""
        return bool(self.name) and self.name[-1] in _WILDCARDS

    def matches(self, node: Name) -> bool:
        """Match as ROS does, where `*` stands for one token and `**` for any number."""
        ends = {0}
        for token in self.name:
            if token == "**":
                ends = {end for start in ends for end in range(start, len(node) + 1)}
            else:
                ends = {end + 1 for end in ends if end < len(node) and token in ("*", node[end])}
        return len(node) in ends

    def is_named_like(self, node_name: str) -> bool:
        if self.is_shared or not self.name:
            return False
        return fold(node_name) in fold(self.name[-1]) or bool(near_miss(self.name[-1], [node_name]))

    def known_keys(self, known: Collection[str]) -> tuple[int, int]:
        """Count the keys that are `known` once folded, and the others. ROS's own do not count."""
        keys = self.parameters.value if isinstance(self.parameters.value, dict) else {}
        found = [fold(key) in known for key in keys if key != "use_sim_time"]
        return sum(found), len(found) - sum(found)


def near_miss(name: str, known: Iterable[str]) -> str:
    """Return the name that `name` is probably a misspelling of, or nothing."""
    names = {fold(each): each for each in known}
    close = difflib.get_close_matches(fold(name[:100]), names, n=1, cutoff=0.8)
    return names[close[0]] if close else ""


def split_name(name: str) -> Name:
    return tuple(token for token in name.lower().split("/") if token)


def find_sections(root: Node) -> list[Section]:
    """Return a file's sections in their order. A flat mapping has none."""
    sections = list(_sections(root, ""))
    if sections:
        for key, node in root.entries("a parameter file").items():
            if not isinstance(node.value, dict) and fold(key) != fold(SECTION):
                raise node.error(f"{key[:60]!r} is outside {SECTION}; indent it under that key")
    return sections


def only_namespace(root: Node, sections: list[Section], node_name: str) -> Name:
    """Return the one namespace that a file has the node in."""
    found = {
        name[:-1]
        for name, _ in sections
        if (name[-1:] == (node_name,) or (len(name) > 1 and name[-1] in _WILDCARDS))
        and _WILDCARDS.isdisjoint(name[:-1])
    }
    if len(found) > 1:
        first, second = (quote("/" + "/".join(name)) for name in sorted(found)[:2])
        raise root.error(f"there are sections for the namespaces {first} and {second}; keep one")
    return next(iter(found), ())


def missed_sections(
    sections: list[Section], applied: list[Section], node: Name, parameters: Iterable[str]
) -> list[str]:
    """Word a warning for each section that does not apply, but seems meant for the node."""
    known, taken = {fold(name) for name in parameters}, {section.name for section in applied}
    has_own = not all(section.is_shared for section in applied)
    warnings = []
    for section in sections[:1000]:
        if section.name in taken or section.is_shared or not section.name:
            continue
        last, (ours, others) = section.name[-1], section.known_keys(known)
        if section.is_named_like(node[-1]):
            # Beside the node's own section, this is one of a second node of the same kind.
            suspect = not (has_own and node[-1] in last)
        else:
            suspect = ours > 1 and not (others or has_own or last.startswith(_PACKAGE_PREFIX))
        if suspect:
            cause = f"the section {section} is not used, as the node is /{'/'.join(node)}"
            warnings.append(str(section.parameters.error(f"{cause}; rename it to use it")))
    return warnings


def _sections(parent: Node, prefix: str) -> Iterator[Section]:
    entries = parent.entries("a parameter file")
    has_section = any(fold(key) == fold(SECTION) for key in entries)
    for key, node in entries.items():
        if fold(key) == fold(SECTION):
            yield Section(split_name(prefix), node)
        elif has_section:
            raise node.error(f"{key[:60]!r} is beside {SECTION}; indent it under that key")
        elif isinstance(node.value, dict):
            if key.lower().startswith("ros_") and "param" in key.lower():
                raise node.error(unknown_name("key", key[:60], [SECTION]))
            inner = list(_sections(node, f"{prefix}/{key}"))
            if node.value and not inner and near_miss(key.rpartition("/")[2], [PLANNER]):
                raise node.error(f"{key[:60]!r} needs the key {SECTION} above its parameters")
            yield from inner
