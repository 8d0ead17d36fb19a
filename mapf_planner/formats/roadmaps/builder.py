"""What the readers share: the choice of a level and a graph, and the making of a `LaneGraph`."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from ...model.errors import InputError, unknown_name
from ...model.lanes.graph import Lane, LaneGraph, LaneZone, check_graph_size
from ...model.limits import MAX_METRES, MIN_SPEED_LIMIT
from ...model.units import TOLERANCE, Point
from ..text import PathLike, error_at, located, quote
from .keys import Keys

_T = TypeVar("_T")
_MOST_LISTED = 8
_MOST_IGNORED = 60


class Choice(NamedTuple):
    """A file, and the level and the graph that are wanted of it."""

    path: PathLike
    level: str
    graph: int

    def level_among(self, names: Sequence[str]) -> str:
        """Return the wanted level, or else the first."""
        if not self.level or self.level in names:
            return self.level or names[0]
        alike = [name for name in names if name.casefold() == self.level.casefold()]
        if len(alike) != 1:
            raise error_at(self.path, None, unknown_name("graph_level", self.level[:60], names))
        return alike[0]

    def refuse_level(self) -> None:
        if self.level:
            raise error_at(self.path, None, "this kind of file has no levels; unset graph_level")

    def refuse_index(self) -> None:
        if self.graph:
            raise error_at(self.path, None, "this file has one graph, so graph_index must be 0")


def listed(names: Iterable[object]) -> str:
    """Show the first few names in a message."""
    shown = [quote(name) if isinstance(name, str) else str(name) for name in names]
    return ", ".join(shown[:_MOST_LISTED]) + (", ..." if len(shown) > _MOST_LISTED else "")


class GraphBuilder:
    """Collects nodes and lanes under their ids. Its methods raise `InputError` with no place."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._points: list[Point] = []
        self._ids: list[str] = []
        self._numbers: dict[str, int] = {}
        self._lanes: list[Lane] = []
        self._curves: dict[tuple[int, int, tuple[Point, ...]], list[int]] = {}
        self._stations: dict[str, int] = {}
        self._headings: dict[int, float] = {}
        self._parking: list[int] = []
        self._zones: dict[str, tuple[list[int], list[int], int]] = {}
        self._ignored: Counter[str] = Counter()
        self._ignored_keys: Counter[tuple[str, str]] = Counter()
        self._repeated: dict[str, None] = {}
        self._warnings: list[str] = []

    def add_node(
        self, name: str, point: Point, heading: float | None = None, parking: bool = False
    ) -> int:
        if name in self._numbers:
            raise InputError(f"the node id {quote(name)} is used twice")
        node = self._numbers[name] = self._new_node(name, point)
        if heading is not None:
            self._headings[node] = math.remainder(heading, math.tau)
        if parking:
            self._parking.append(node)
        return node

    def has_node(self, name: str) -> bool:
        return name in self._numbers

    def node(self, name: str) -> int:
        if name not in self._numbers:
            raise InputError(f"there is no node {quote(name)}")
        return self._numbers[name]

    def point(self, node: int) -> Point:
        return self._points[node]

    def add_lane(
        self,
        source: int,
        target: int,
        speed_limit: float = math.inf,
        name: str = "",
        bends: Sequence[Point] = (),
    ) -> list[int]:
        """Add one direction, by way of `bends`, and return the numbers of its straight pieces."""
        if source == target and not bends:
            self.ignore("lanes from a node to itself")
            return []
        if speed_limit < MIN_SPEED_LIMIT:
            raise InputError(
                f"a speed limit must be at least {MIN_SPEED_LIMIT:g} m/s, not {speed_limit:g}"
            )
        first = len(self._lanes)
        nodes = [source, *self._bend_nodes(source, target, bends), target]
        self._lanes += [Lane(a, b, speed_limit, name) for a, b in pairwise(nodes)]
        check_graph_size(len(self._points), len(self._lanes))
        return list(range(first, len(self._lanes)))

    def add_station(self, name: str, node: int) -> None:
        """Name a node. A name that is used twice stays with its first node."""
        if self._stations.setdefault(name, node) != node:
            self._repeated[name] = None

    def add_to_zone(
        self, name: str, nodes: Iterable[int] = (), pieces: Sequence[int] = (), capacity: int = 1
    ) -> None:
        """Put nodes in a zone, and the pieces of one lane with the nodes between them."""
        members, lanes, _ = self._zones.setdefault(name, ([], [], capacity))
        members += [*nodes, *(self._lanes[piece].source for piece in pieces[1:])]
        lanes += pieces

    def ignore(self, what: str, count: int = 1) -> None:
        """Count something in the file that plays no part. `what` is a plural."""
        if count:
            self._ignored[what] += count

    def check_keys(self, keys: Keys, entries: Mapping[str, Any]) -> None:
        """Count each key of an object that is neither obeyed nor known to be harmless."""
        for key in keys.ignored(entries):
            self._ignored_keys[key, keys.owners] += 1

    def if_usable(self, read: Callable[[], _T], what: str) -> _T | None:
        """Read something that robots can do without, or else count it as ignored."""
        try:
            return read()
        except InputError:
            self.ignore(f"{what} that cannot be read")
            return None

    def warn(self, message: str) -> None:
        self._warnings.append(message)

    def warn_of_levels(self, chosen: str, levels: Sequence[str]) -> None:
        if list(levels) != [chosen]:
            self.warn(f"level {quote(chosen)} is used, of {listed(levels)}; graph_level chooses")

    def finish(self, frame_id: str = "map") -> LaneGraph:
        """Make the graph. Nodes that a lane of no length joins become one, as do repeated lanes."""
        nodes = self._merge_nodes()
        lanes, numbers = self._merge_lanes(nodes)
        if not lanes:
            self.ignore("lanes of no length", len(self._lanes))
            causes = [*self._warnings, *_ignoring(self._ignored)] or ["the file lists none"]
            raise error_at(self._path, None, "; ".join(["the graph has no open lane", *causes]))
        firsts = {new: old for old, new in reversed(list(enumerate(nodes)))}
        zones = (
            LaneZone(name, _renumbered(members, nodes), _renumbered(pieces, numbers), capacity)
            for name, (members, pieces, capacity) in self._zones.items()
        )
        with located(self._path):
            return LaneGraph(
                tuple(self._points[firsts[node]] for node in range(len(firsts))),
                tuple(self._ids[firsts[node]] for node in range(len(firsts))),
                tuple(lanes),
                {name: nodes[node] for name, node in self._stations.items()},
                {nodes[node]: heading for node, heading in self._headings.items()},
                _renumbered(self._parking, nodes),
                tuple(zone for zone in zones if zone.nodes or zone.lanes),
                frame_id,
                tuple(f"{self._path}: {message}" for message in self._all_warnings()),
            )

    def _new_node(self, name: str, point: Point) -> int:
        x, y = point
        if not (abs(x) <= MAX_METRES and abs(y) <= MAX_METRES):
            raise InputError(f"({x:g}, {y:g}) is not a usable position")
        self._points.append((float(x) + 0.0, float(y) + 0.0))
        self._ids.append(name)
        check_graph_size(len(self._points), len(self._lanes))
        return len(self._points) - 1

    def _bend_nodes(self, source: int, target: int, bends: Sequence[Point]) -> list[int]:
        """Make the nodes within a curve. Its two directions share them."""
        if not bends:
            return []
        shape = tuple((round(x, 4), round(y, 4)) for x, y in bends)
        if (target, source, shape[::-1]) in self._curves:
            return self._curves[target, source, shape[::-1]][::-1]
        if (source, target, shape) not in self._curves:
            self._curves[source, target, shape] = [self._new_node("", bend) for bend in bends]
        return self._curves[source, target, shape]

    def _merge_nodes(self) -> list[int]:
        """Return each node's final number."""
        leaders = list(range(len(self._points)))

        def leader(node: int) -> int:
            while leaders[node] != node:
                leaders[node] = leaders[leaders[node]]
                node = leaders[node]
            return node

        for source, target, *_ in self._lanes:
            if math.dist(self._points[source], self._points[target]) < 100 * TOLERANCE:
                low, high = sorted((leader(source), leader(target)))
                leaders[high] = low
        numbers: dict[int, int] = {}
        return [numbers.setdefault(leader(node), len(numbers)) for node in range(len(leaders))]

    def _merge_lanes(self, nodes: Sequence[int]) -> tuple[list[Lane], dict[int, int]]:
        """Return the final lanes, and the number among them of each lane that is left."""
        lanes: list[Lane] = []
        between: dict[tuple[int, int], int] = {}
        numbers = {}
        for old, (source, target, limit, name) in enumerate(self._lanes):
            ends = nodes[source], nodes[target]
            if ends[0] != ends[1]:
                new = numbers[old] = between.setdefault(ends, len(lanes))
                if new == len(lanes):
                    lanes.append(Lane(*ends, limit, name))
                elif limit < lanes[new].speed_limit:
                    lanes[new] = lanes[new]._replace(speed_limit=limit)
        return lanes, numbers

    def _all_warnings(self) -> list[str]:
        warnings = list(self._warnings)
        if self._repeated:
            warnings.append(f"a name on several nodes means the first: {listed(self._repeated)}")
        keys = {f"{quote(key)} of {owners}": n for (key, owners), n in self._ignored_keys.items()}
        return warnings + _ignoring({**self._ignored, **keys})


def _ignoring(counts: Mapping[str, int]) -> list[str]:
    """Return the one warning of what plays no part, if anything does."""
    shown = [f"{what} ({count:,})" for what, count in counts.items()]
    if len(shown) > _MOST_IGNORED:
        shown[_MOST_IGNORED:] = [f"and {len(shown) - _MOST_IGNORED:,} more"]
    return ["ignored: " + ", ".join(shown)] if shown else []


def _renumbered(old: Iterable[int], numbers: Sequence[int] | Mapping[int, int]) -> tuple[int, ...]:
    if isinstance(numbers, Mapping):
        old = (index for index in old if index in numbers)
    return tuple(dict.fromkeys(numbers[index] for index in old))
