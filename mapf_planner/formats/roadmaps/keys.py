"""Tells which keys of an object in a graph file play no part, so that the warning names them."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any


class Keys:
    """What a reader knows of one kind of object. `owners` is that kind's name, as a plural.

    `obeyed` and `harmless` are keys with spaces between them. `usual` gives the values, in lower
    case, with which a key asks for what robots do anyway. Every other key that has a value is
    ignored. So a reader that learns a rule adds its key to `obeyed`.
    """

    def __init__(
        self,
        owners: str,
        obeyed: str = "",
        harmless: str = "",
        usual: Mapping[str, Collection[str | float]] | None = None,
    ) -> None:
        self.owners = owners
        self._known = frozenset((*obeyed.split(), *harmless.split()))
        self._usual = usual or {}

    def ignored(self, entries: Mapping[str, Any]) -> Iterator[str]:
        for key, value in entries.items():
            if key not in self._known and not _is_among(value, self._usual.get(key, ())):
                yield key


def _is_among(value: Any, usual: Collection[str | float]) -> bool:
    """Tell whether a value, or each in a list, is a usual one or is empty."""
    if isinstance(value, list):
        return all(not isinstance(item, list) and _is_among(item, usual) for item in value)
    if value is None or isinstance(value, dict):
        return not value
    text = str(value).strip().lower()
    try:
        return float(text) in usual
    except ValueError:
        return not text or text in usual
