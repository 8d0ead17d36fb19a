"""Loads JSON within limits, as values that know their place, such as `features[3].geometry`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ...model.errors import InputError
from ...model.limits import MAX_GRAPH_VALUES
from ..text import PathLike, error_at, parse_name, parse_number, parse_whole, quote


class Value(NamedTuple):
    """A JSON value. One that is absent is None, like null. Numbers are kept as text."""

    value: Any
    path: PathLike
    place: str = ""

    def error(self, cause: str) -> InputError:
        return error_at(self.path, None, f"{self.place}: {cause}" if self.place else cause)

    @contextmanager
    def located(self) -> Iterator[None]:
        """Put this place before the message of any `InputError` raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    @property
    def is_given(self) -> bool:
        return self.value is not None and self.value != ""

    def has(self, key: str) -> bool:
        return isinstance(self.value, dict) and key in self.value

    def get(self, *keys: str) -> "Value":
        """Return an object's entry under the first of `keys` that it has."""
        entries = self.raw_entries()
        key = next((key for key in keys if key in entries), keys[0])
        return Value(entries.get(key), self.path, f"{self.place}.{key}" if self.place else key)

    def raw_entries(self) -> dict[str, Any]:
        if self.value not in (None, "", []) and not isinstance(self.value, dict):
            raise self._not("an object")
        return self.value or {}

    def entries(self) -> "dict[str, Value]":
        return {
            key: Value(value, self.path, f"{self.place}.{quote(key)}")
            for key, value in self.raw_entries().items()
        }

    def items(self) -> "Iterator[Value]":
        """Yield a list's entries. Nothing counts as an empty list."""
        if self.value is not None and not isinstance(self.value, list):
            raise self._not("a list")
        for index, item in enumerate(self.value or ()):
            yield Value(item, self.path, f"{self.place}[{index}]")

    def name(self) -> str:
        return self._parsed(parse_name, "a name")

    def optional_name(self) -> str:
        return self.name() if self.is_given and str(self.value).strip() else ""

    def number(self) -> float:
        if isinstance(self.value, str) and "," in self.value:
            raise self._not("a number with a decimal point")
        return self._parsed(parse_number, "a number")

    def optional_number(self) -> float | None:
        return self.number() if self.is_given else None

    def whole(self) -> int:
        return self._parsed(parse_whole, "a whole number")

    def _parsed(self, parse: Any, wanted: str) -> Any:
        if not isinstance(self.value, str):
            raise self._not(wanted)
        try:
            return parse(self.value.strip(), self.place)
        except InputError as error:
            raise error_at(self.path, None, str(error)) from None

    def _not(self, wanted: str) -> InputError:
        if self.value is None:
            return error_at(self.path, None, f"{self.place} is missing")
        kinds = {list: "a list", dict: "an object", bool: str(self.value is True).lower()}
        found = kinds.get(type(self.value)) or quote(self.value)
        return error_at(self.path, None, f"{self.place} must be {wanted}, not {found}")


def parse_json(text: str, path: PathLike) -> Value:
    """Parse one document. `path` names its source in errors."""
    if sum(map(text.count, ",[{")) > MAX_GRAPH_VALUES:
        raise error_at(path, None, f"more than the limit of {MAX_GRAPH_VALUES:,} values")
    try:
        document = json.loads(
            text,
            parse_int=str,
            parse_float=str,
            parse_constant=str,
            object_pairs_hook=_without_repeats,
            strict=False,
        )
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at column {error.colno}: {error.msg}"
        raise error_at(path, error.lineno, cause) from None
    except RecursionError:
        raise error_at(path, None, "the JSON is nested too deeply") from None
    except InputError as error:
        raise error_at(path, None, str(error)) from None
    return Value(document, path)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if entries.setdefault(key, value) is not value and entries[key] != value:
            raise InputError(f"an object gives {quote(key)} twice, with different values")
    return entries
