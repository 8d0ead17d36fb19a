"""Loads YAML within limits, as a tree of untyped text in which every value knows its line.

The reader of each format says what type it expects, so a robot called `007` or `no` keeps its name.
"""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import yaml

from ..model.errors import InputError, unknown_name
from ..model.limits import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES
from ..model.units import yaw_from_quaternion
from .text import (
    PathLike,
    check_legible,
    error_at,
    fold,
    located,
    may_be_thousands,
    parse_name,
    parse_number,
    quote,
    read_text,
)

BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# A capital, and neither colon nor underscore: no key that has lost its colon looks like this.
_TITLE = re.compile(r"\A(\s*)[A-Z][^:_\n]*(?=\n)")
# OpenCV opens its files with %YAML:1.0, which no version of YAML allows.
_VERSION = re.compile(r"^%YAML[: ]+1\.[0-9].*", re.MULTILINE)
_POSE_KEYS = {"position", "orientation", "pose"}
_TOO_DEEP = f"nested deeper than the limit of {MAX_YAML_DEPTH} levels"
_TYPED_QUOTES = re.compile("^[\u201c\u201e\u2018](.*)[\u201d\u201c\u2019]$")


@dataclass
class Node:
    """A YAML value: nothing, text, a list or a mapping. Its methods raise located `InputError`s."""

    value: "str | list[Node] | dict[str, Node] | None"
    path: PathLike
    line: int
    quoted: bool = False
    span: tuple[int, int] = (0, 0)
    """Where a scalar starts and ends in the text."""
    size: int = 1
    depth: int = 0
    fault: InputError | None = None

    def error(self, cause: str) -> InputError:
        return error_at(self.path, self.line, cause)

    def text(self, what: str) -> str:
        if not isinstance(self.value, str):
            raise self._not(what, "a single value")
        with located(self.path, self.line):
            return check_legible(self.value.strip(), what)

    def name(self, what: str) -> str:
        text = self.text(what)
        with located(self.path, self.line):
            return parse_name(text, what)

    def number(self, what: str) -> float:
        text = self.text(what)
        if "," in text and may_be_thousands(text):
            point, plain = text.replace(",", "."), text.replace(",", "")
            raise self.error(f"{what} {text} is ambiguous; write {point} or {plain}")
        with located(self.path, self.line):
            return parse_number(text, what)

    def items(self, what: str) -> "list[Node]":
        """Return a list's entries. Nothing counts as an empty list."""
        if self.value is not None and not isinstance(self.value, list):
            raise self._not(what, "a list")
        return self.value or []

    def entries(self, what: str) -> "dict[str, Node]":
        """Return a mapping's entries. Nothing counts as an empty mapping."""
        if self.fault:
            raise self.fault
        if self.value is not None and not isinstance(self.value, dict):
            raise self._not(what, "a mapping of `key: value`")
        return self.value or {}

    def fields(
        self,
        what: str,
        required: Iterable[str] = (),
        optional: Iterable[str] = (),
        warnings: list[str] | None = None,
    ) -> "dict[str, Node]":
        """Return a mapping's entries under their proper names, in whatever case they are written.

        An unknown key is an error, unless there is a list of `warnings` to add it to.
        """
        known = {fold(name): name for name in (*required, *optional)}
        found: dict[str, Node] = {}
        strange = []
        for key, node in self.entries(what).items():
            name = known.get(fold(key))
            if name is None:
                strange.append(node.error(unknown_name("key", key[:60], known.values())))
                if warnings is None or len(strange) > 100:
                    raise strange[0]
            elif name in found:
                raise node.error(f"{name} is given twice, first on line {found[name].line}")
            else:
                found[name] = node
        for name in required:
            if name not in found:
                meant = (error for error in strange if f"mean {name!r}" in str(error))
                raise next(meant, self.error(f"{what} has no {name}"))
        if warnings is not None:
            warnings.extend(map(str, strange))
        return found

    def coordinates(self, what: str, counts: tuple[int, ...] = (2, 3)) -> list[float]:
        """Read `[x, y]`, `[x, y, yaw]` or a mapping with those keys, of one of `counts` numbers.

        A geometry_msgs Pose or PoseStamped will do too, as `ros2` takes and prints it.
        """
        names = ("x", "y", "yaw")
        if isinstance(self.value, dict) and not _POSE_KEYS.isdisjoint(map(fold, self.value)):
            numbers = self._pose(what)[: max(counts)]
            return numbers + [0.0] * (min(counts) - len(numbers))
        if isinstance(self.value, dict):
            found = self.fields(what, names[: min(counts)], names[min(counts) : max(counts)])
            return [found[name].number(f"{name} of {what}") for name in names if name in found]
        shapes = " or ".join(f"[{', '.join(names[:count])}]" for count in counts)
        if not isinstance(self.value, list):
            raise self._not(what, shapes)
        items = self.value
        if len(items) not in counts:
            hint = "; write decimals with a point" if len(items) > max(counts) else ""
            raise self.error(f"{what} must be {shapes}, but has {len(items)} entries{hint}")
        # [1,5, 2] could be (1.5, 2) as well as (1, 5) with a heading.
        tight = [(a, b) for a, b in pairwise(items) if b.span[0] - a.span[1] == 1]
        if len(items) == 3 and 2 in counts and len(tight) == 1:
            number = ",".join(str(item.value) for item in tight[0])
            if "." not in number:
                raise self.error(f"{quote(number)} in {what} is ambiguous; write a point or ', '")
        return [item.number(f"{name} of {what}") for name, item in zip(names, items, strict=False)]

    def _pose(self, what: str) -> list[float]:
        """Return x, y and any heading. As in ROS, a number left out is 0, and w is 1."""
        if "pose" in map(fold, self.entries(what)):
            return self.fields(what, ("pose",), ("header",))["pose"]._pose(what)
        parts = self.fields(what, ("position",), ("orientation",))
        x, y, _ = parts["position"]._numbers(f"the position of {what}", x=0.0, y=0.0, z=0.0)
        if "orientation" not in parts:
            return [x, y]
        turn = parts["orientation"]._numbers(f"the orientation of {what}", x=0, y=0, z=0, w=1)
        return [x, y, yaw_from_quaternion(*turn)]

    def _numbers(self, what: str, **defaults: float) -> list[float]:
        if self.value is None:
            raise self._not(what, "a mapping")
        given = self.fields(what, (), defaults)
        return [
            given[name].number(f"{name} of {what}") if name in given else default
            for name, default in defaults.items()
        ]

    def _not(self, what: str, wanted: str) -> InputError:
        if self.value is None:
            return self.error(f"{what} is empty")
        kind = "a list" if isinstance(self.value, list) else "a mapping"
        found = quote(self.value) if isinstance(self.value, str) else kind
        return self.error(f"{what} must be {wanted}, not {found}")


def load_yaml(path: PathLike, partly_read: bool = False) -> Node:
    """Load a file's one document. Tabs may indent it, and a title may stand above it."""
    text = _VERSION.sub("", read_text(path, MAX_YAML_BYTES), count=1)
    return parse_yaml(_TITLE.sub(r"\1", text), path, partly_read=partly_read)


def parse_yaml(
    text: str, path: PathLike, unread: Container[str] = (), partly_read: bool = False
) -> Node:
    """Parse one document. `path` names its source in errors.

    The values of the keys in `unread` are passed over, so they take no memory and do not count.
    With `partly_read`, a repeated key is refused only if its mapping's `entries` are asked for.
    """
    errors = []
    for tab in ("  ", "    ", " " * 8) if "\t" in text else ("",):
        try:
            events = yaml.parse(text.replace("\t", tab), _LOADER)
            return _Builder(path, events, unread, partly_read).document()
        except yaml.YAMLError as error:
            errors.append(error)
    raise _syntax_error(path, text, errors[0])


def _syntax_error(path: PathLike, text: str, error: yaml.YAMLError) -> InputError:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        cause = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        return error_at(path, error.problem_mark.line + 1, cause)
    strange = yaml.reader.Reader.NON_PRINTABLE.search(text)
    line = text.count("\n", 0, strange.start()) + 1 if strange else None
    return error_at(path, line, "not valid YAML: it holds a control character")


class _Builder:
    """Builds nodes from the parser's events, so that a limit stops the parser as it is passed."""

    def __init__(
        self, path: PathLike, events: Iterator[Any], unread: Container[str], partly_read: bool
    ) -> None:
        self._partly_read = partly_read
        self._path, self._events, self._unread = path, events, unread
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def document(self) -> Node:
        root = Node(None, self._path, 1)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if root.value is None:
                    root = node
                elif node.value is not None:
                    raise node.error("a second YAML document starts here; a file holds one")
        return root

    def _node(self, event: Any, level: int) -> Node:
        node = Node(None, self._path, event.start_mark.line + 1)
        alias = isinstance(event, yaml.AliasEvent)
        if alias and event.anchor not in self._anchors:
            raise node.error(f"the alias *{event.anchor[:60]} names no finished anchor")
        source = self._anchors[event.anchor] if alias else node
        self._count += source.size
        if self._count > MAX_YAML_VALUES:
            raise node.error(f"more than the limit of {MAX_YAML_VALUES:,} values, counting aliases")
        if level + source.depth > MAX_YAML_DEPTH:
            raise node.error(_TOO_DEEP)
        if alias:
            return source
        if isinstance(event, yaml.ScalarEvent):
            node.quoted = bool(event.style) or event.tag == "tag:yaml.org,2002:str"
            assert event.start_mark is not None
            assert event.end_mark is not None
            node.span = (event.start_mark.index, event.end_mark.index)
            if node.quoted:
                node.value = event.value
            elif event.value not in ("", "~", "null", "Null", "NULL"):
                node.value = _TYPED_QUOTES.sub(r"\1", event.value)
            # Long text weighs more, or aliases could multiply it without limit.
            node.size += len(event.value) // 256
        else:
            children: list[Node] = []
            is_list = isinstance(event, yaml.SequenceStartEvent)
            while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
                is_key = not is_list and len(children) % 2 == 0
                if is_key and getattr(inner, "value", None) in self._unread:
                    self._pass_over(level + 1)
                else:
                    children.append(self._node(inner, level + 1))
            node.size += sum(child.size for child in children)
            node.depth = 1 + max((child.depth for child in children), default=0)
            node.value, node.fault = (children, None) if is_list else _pair_up(children)
            if node.fault and not self._partly_read:
                raise node.fault
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _pass_over(self, level: int) -> None:
        """Drop the events of one value."""
        depth = 0
        for event in self._events:
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if level + depth > MAX_YAML_DEPTH:
                raise error_at(self._path, event.start_mark.line + 1, _TOO_DEEP)
            if not depth:
                return


def _pair_up(children: list[Node]) -> tuple[dict[str, Node], InputError | None]:
    """Return a mapping's entries, and the error for its first repeated key."""
    fault = None
    merged: dict[str, Node] = {}
    entries: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        name = key.text("a key")
        if name == "<<" and not key.quoted:
            for source in reversed(value.value if isinstance(value.value, list) else [value]):
                merged.update(source.entries("what << merges"))
        elif name in entries:
            cause = f"{quote(name)} is given twice, first on line {entries[name].line}"
            fault = fault or key.error(cause)
        else:
            entries[name] = Node(**{**vars(value), "line": key.line})
    return merged | entries, fault
