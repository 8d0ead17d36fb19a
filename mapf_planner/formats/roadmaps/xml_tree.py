"""Loads XML within limits. It refuses a DOCTYPE, and so every entity and outside reference."""

from dataclasses import dataclass, field
from xml.parsers import expat

from ...model.errors import InputError
from ...model.limits import MAX_GRAPH_VALUES, MAX_YAML_DEPTH
from ..text import PathLike, error_at, located, may_be_thousands, parse_name, parse_number


@dataclass(slots=True)
class Element:
    """An element without its text. Its methods raise located `InputError`s."""

    tag: str
    attributes: dict[str, str]
    path: PathLike
    line: int
    children: "list[Element]" = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        return error_at(self.path, self.line, cause)

    def all(self, tag: str) -> "list[Element]":
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> "Element":
        """Return the first such child, or an empty one."""
        found = self.all(tag)
        return found[0] if found else Element(tag, {}, self.path, self.line)

    def word(self, key: str) -> str:
        """Return an attribute in capitals, or "" if it is absent."""
        return self.attributes.get(key, "").strip().upper()

    def name(self, key: str = "name") -> str:
        text = self._text(key)
        with located(self.path, self.line):
            return parse_name(text, key)

    def number(self, *keys: str, default: float | None = None) -> float:
        """Read the first of `keys` that the element has."""
        key = next((key for key in keys if key in self.attributes), keys[0])
        if default is not None and key not in self.attributes:
            return default
        text = self._text(key).strip()
        if "," in text and may_be_thousands(text):
            raise self.error(f"{key} {text} is ambiguous; write it without the comma")
        with located(self.path, self.line):
            return parse_number(text, key)

    def _text(self, key: str) -> str:
        if key not in self.attributes:
            raise self.error(f"<{self.tag[:60]}> has no {key}")
        return self.attributes[key]


def parse_xml(text: str, path: PathLike) -> Element:
    """Return the root element. `path` names its source in errors."""
    parser = expat.ParserCreate()
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    open_elements, count = [Element("", {}, path, 0)], 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        line = parser.CurrentLineNumber + skipped
        element = Element(tag.rpartition(":")[2], attributes, path, line)
        # An element takes about as much memory as three attributes.
        count += 3 + len(attributes)
        if count > MAX_GRAPH_VALUES:
            raise element.error(f"more than the limit of {MAX_GRAPH_VALUES:,} values")
        if len(open_elements) > MAX_YAML_DEPTH:
            raise element.error(f"nested deeper than the limit of {MAX_YAML_DEPTH} levels")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_doctype(*_: object) -> None:
        cause = "a plant model has no DOCTYPE; remove it, and any entities that it defines"
        raise error_at(path, parser.CurrentLineNumber + skipped, cause)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise error_at(path, error.lineno + skipped, cause) from None
    return open_elements[0].children[0]
