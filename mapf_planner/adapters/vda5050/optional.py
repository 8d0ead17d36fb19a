"""Which of an order's optional fields a vehicle takes, and which it cannot do without."""

from collections.abc import Iterable
from typing import NamedTuple

from ..health import printable

_WRITTEN = (
    *("nodePosition", "x", "y", "mapId", "theta", "allowedDeviationXY", "allowedDeviationTheta"),
    *("maxSpeed", "length", "trajectory", "degree", "knotVector", "controlPoints"),
    *("actions", "a", "b"),
)
"""The fields that the bridge can fill in, in the words of 2.1."""
_SPELLINGS = {name.lower(): name for name in _WRITTEN} | {"maximumspeed": "maxSpeed"}
_CONTAINERS = ("order", "nodes", "node", "edges", "edge")
_OTHER_TOPICS = ("state", "visualization", "instantactions", "connection", "factsheet", "zoneset")


class Support(NamedTuple):
    """`listed` is None while no factsheet has given a list. `unmet` are required and unknown."""

    listed: frozenset[str] | None = None
    required: frozenset[str] = frozenset()
    unmet: tuple[str, ...] = ()
    refused: frozenset[str] = frozenset()

    def allows(self, field: str) -> bool:
        return field not in self.refused and (self.listed is None or field in self.listed)

    def requires(self, field: str) -> bool:
        return field in self.required and self.allows(field)

    def without(self, parameters: Iterable[str]) -> "Support":
        """Leave out the fields that an error names. A position's own faults lie in its values."""
        named = {path[-1] for path in map(_path, parameters) if path}
        return self._replace(refused=self.refused | (named & set(_WRITTEN) - {"nodePosition"}))


def read_support(parameters: Iterable[tuple[str, bool]]) -> Support:
    """Take a factsheet's parameters, each with whether it is required."""
    listed: set[str] = set()
    required: set[str] = set()
    unmet = []
    for parameter, is_required in parameters:
        path = _path(parameter)
        if "allowedDeviationXY" in path:  # Its own theta is not a node's.
            path = path[: path.index("allowedDeviationXY") + 1]
        listed.update(path)  # Whoever takes a part takes the whole.
        if is_required and path:
            required.add(path[-1])
            if path[-1] not in _WRITTEN:
                unmet.append(printable(parameter, 60))
    return Support(frozenset(listed), frozenset(required), tuple(unmet))


def _path(parameter: str) -> list[str]:
    """Return the fields within a node or an edge that a name such as `order.edges.length` has."""
    parts = [part.partition("[")[0].strip() for part in parameter.lower().split(".")]
    if parts[0] in _OTHER_TOPICS:
        return []
    return [_SPELLINGS.get(part, part) for part in parts if part not in _CONTAINERS]
