"""A multi-agent path finding problem, checked when it is made."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, unknown_name
from ..graph import Graph, Grid, Location
from ..limits import MAX_ROBOTS, MAX_ROBUSTNESS, MAX_STEP
from .constraints import FOREVER, EdgeConstraint, Reservation, VertexConstraint, Zone

OBJECTIVES = ("soc", "makespan", "fuel")

_T = TypeVar("_T")


class Rule(NamedTuple):
    """A constraint in vertices, agent indices and steps since the problem's start."""

    source: int | None
    target: int
    first: int
    last: int
    agent: int | None
    soft: bool


class Track(NamedTuple):
    """A reservation in vertices and steps since the problem's start, as the fleet has them."""

    vertices: NDArray[np.int32]
    start: int
    stays: bool


class Area(NamedTuple):
    """A zone as its sorted vertices. `label` is what messages call it."""

    vertices: NDArray[np.int32]
    capacity: int
    label: str


class Problem:
    """Agents that move or wait once a step, never meet, and stay on their goals.

    `objective` is `soc` (the sum of last arrival steps), `makespan` or `fuel` (moves). With
    `robustness` k, no agent is on a vertex within k steps of another. The agents stand on their
    starts at `start_step`, from which costs count. A plan dearer than `max_cost` is no solution.
    `agent_ids` name the agents in constraints and messages, and default to 0, 1, ...
    Each of the `zones` holds only so many agents at once.
    """

    def __init__(
        self,
        graph: Graph,
        starts: Sequence[Location],
        goals: Sequence[Location],
        objective: str = "soc",
        robustness: int = 0,
        *,
        constraints: Iterable[VertexConstraint | EdgeConstraint] = (),
        reserved: Iterable[Reservation | Track] = (),
        start_step: int = 0,
        max_cost: int | None = None,
        agent_ids: Sequence[Hashable] | None = None,
        zones: Iterable[Zone] = (),
    ) -> None:
        if not isinstance(graph, Graph):
            raise InputError(f"graph must be a Graph or a Grid, not {type(graph).__name__}")
        if not isinstance(objective, str) or objective not in OBJECTIVES:
            raise InputError(unknown_name("objective", objective, OBJECTIVES))
        starts, goals = in_order("starts", starts), in_order("goals", goals)
        if len(starts) != len(goals):
            raise InputError(f"{len(starts)} starts but {len(goals)} goals")
        if len(starts) > MAX_ROBOTS:
            raise InputError(f"{len(starts):,} agents; the limit is {MAX_ROBOTS:,}")
        self.graph = graph
        self.objective = objective
        self.robustness = _whole("robustness", robustness, 0, MAX_ROBUSTNESS)
        self.start_step = _whole("start_step", start_step, -FOREVER + 1, FOREVER - 1)
        self.max_cost = None if max_cost is None else _whole("max_cost", max_cost, 0, FOREVER)
        self.agent_ids = in_order(
            "agent_ids", range(len(starts)) if agent_ids is None else agent_ids
        )
        try:
            self._index = {name: index for index, name in enumerate(self.agent_ids)}
        except TypeError:
            raise InputError("agent_ids must be hashable, as texts and numbers are") from None
        if len(self.agent_ids) != len(starts):
            raise InputError(f"{len(self.agent_ids)} agent ids for {len(starts)} agents")
        if len(self._index) != len(starts):
            twice = next(n for i, n in enumerate(self.agent_ids) if self._index[n] != i)
            raise InputError(f"agent id {twice!r} is used twice")
        self.start_vertices = self._places("start", starts)
        self.goal_vertices = self._places("goal", goals)
        self.starts = tuple(graph.locations(np.array(self.start_vertices, int)))
        self.goals = tuple(graph.locations(np.array(self.goal_vertices, int)))
        self.constraints = _listed("constraints", constraints)
        self.reserved = _listed("reserved", reserved)
        self.rules = [rule for rule in map(self._rule, self.constraints) if rule.last >= 0]
        self.tracks = list(map(self._track, self.reserved))
        self.zones = _listed("zones", zones)
        self.areas = [self._area(number, zone) for number, zone in enumerate(self.zones)]

    @property
    def is_restricted(self) -> bool:
        """Whether anything but the graph and each other can be in the agents' way."""
        return bool(self.rules or self.tracks or self.areas)

    def _places(self, kind: str, locations: Sequence[Location]) -> list[int]:
        owners: dict[int, Hashable] = {}
        for name, location in zip(self.agent_ids, locations, strict=True):
            try:
                vertex = self.graph.vertex(location)
            except InputError as error:
                hint = self._swap_hint(location)
                raise InputError(f"agent {name}: {kind} {error}{hint}") from None
            if not self.graph.is_open(vertex):
                place = self.graph.location(vertex)
                raise InputError(f"agent {name}: {kind} {place} is blocked{self._swap_hint(place)}")
            if vertex in owners:
                place = self.graph.location(vertex)
                raise InputError(f"agents {owners[vertex]} and {name} share the {kind} {place}")
            owners[vertex] = name
        return list(owners)

    def _swap_hint(self, location: Location) -> str:
        try:
            x, y = location
            free = self.graph.is_open(self.graph.vertex((y, x)))
        except (TypeError, ValueError):
            return ""
        return f"; ({y}, {x}) is free, so x and y may be swapped" if free else ""

    def _step(self, name: str, step: int) -> int:
        return _whole(name, step, -FOREVER, self.start_step + MAX_STEP) - self.start_step

    def _agent(self, name: Hashable) -> int:
        try:
            return self._index[name]
        except (KeyError, TypeError):
            raise InputError(f"there is no agent {name!r}") from None

    def _rule(self, constraint: VertexConstraint | EdgeConstraint) -> Rule:
        try:
            if isinstance(constraint, VertexConstraint):
                source, target = None, self.graph.vertex(constraint.vertex)
            elif isinstance(constraint, EdgeConstraint):
                source, target = map(self.graph.vertex, (constraint.source, constraint.target))
                if source == target:
                    raise InputError("an edge joins two different vertices")
            else:
                raise InputError("not a VertexConstraint or an EdgeConstraint")
            first = last = self._step("step", constraint.step)
            if constraint.until is not None:
                endless = constraint.until == FOREVER
                last = FOREVER if endless else self._step("until", constraint.until)
            if last < first:
                raise InputError("until is before step")
            agent = None if constraint.agent is None else self._agent(constraint.agent)
        except InputError as error:
            raise InputError(f"constraint {constraint}: {error}") from None
        return Rule(source, target, max(first, 0), last, agent, bool(constraint.soft))

    def _area(self, number: int, zone: Zone) -> Area:
        if not isinstance(zone, Zone):
            raise InputError("zones must hold Zone objects")
        label = f"zone {zone.name!r}" if zone.name else f"zone {number}"
        try:
            places: Any = zone.locations
            if not isinstance(places, np.ndarray) or not places.ndim:
                places = _listed("locations", places)
            vertices = to_vertices(self.graph, places) if len(places) else np.empty(0, np.int32)
            return Area(np.unique(vertices), _whole("capacity", zone.capacity, 0, FOREVER), label)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None

    def _track(self, reservation: Reservation | Track) -> Track:
        if isinstance(reservation, Track):
            return reservation
        if not isinstance(reservation, Reservation):
            raise InputError("reserved must hold Reservation objects")
        try:
            vertices = to_vertices(self.graph, reservation.path)
            start = self._step("start_step", reservation.start_step)
            if start + len(vertices) > MAX_STEP:
                raise InputError(f"it reaches more than {MAX_STEP:,} steps past the start")
        except InputError as error:
            raise InputError(f"reserved path: {error}") from None
        # Only the last `robustness` steps of the past matter.
        skip = min(max(0, -self.robustness - start), len(vertices) - 1)
        return Track(vertices[skip:], max(start + skip, -MAX_STEP), bool(reservation.stays))


def to_vertices(graph: Graph, path: Sequence[Location] | NDArray[Any]) -> NDArray[np.int32]:
    """Turn a path of locations into vertices, or raise `InputError` for the first bad one."""
    if not isinstance(path, np.ndarray) or not path.ndim:
        path = in_order("it", path)
    if not len(path):
        raise InputError("it is empty")
    try:
        array = np.asarray(path)
    except ValueError:
        array = np.empty(0)
    if array.dtype.kind == "i" and array.size and array.min() >= 0:
        if not isinstance(graph, Grid):
            if array.ndim == 1 and array.max() < graph.size:
                return array.astype(np.int32)
        elif array.shape[1:] == (2,) and (array < (graph.width, graph.height)).all():
            x, y = array.astype(np.int32).T
            return np.asarray(y * graph.width + x, np.int32)
    return np.array([graph.vertex(location) for location in path], np.int32)


def in_order(name: str, values: Iterable[_T]) -> tuple[_T, ...]:
    """Return values whose order matters, or raise `InputError` if they are no list."""
    if isinstance(values, Mapping) or type(values) in (set, frozenset):
        raise InputError(f"{name} must be a list, not a {type(values).__name__}")
    return _listed(name, values)


def _listed(name: str, values: Iterable[_T]) -> tuple[_T, ...]:
    try:
        items = iter(values)
    except TypeError:
        raise InputError(f"{name} must be a list, not {values!r}") from None
    return tuple(items)


def _whole(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise InputError(f"{name} must be between {least:,} and {most:,}, not {value}")
    return int(value)
