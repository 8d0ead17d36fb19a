"""What a site adds to its map: one-way aisles, stations, parking places and zones, in metres."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, unknown_name
from ..graph import DIRECTIONS
from ..limits import MAX_ID_LENGTH, MAX_METRES, MAX_ROBOTS, MAX_SITE_ENTRIES, MAX_ZONE_CORNERS
from ..polylines import gaps_between
from ..units import TOLERANCE, Lattice, Point, Pose


@dataclass(frozen=True)
class Aisle:
    """A strip around the line from `start` to `end`, in which no robot drives towards `start`.

    Robots may still cross it. Without a `width` it is one cell wide.
    """

    start: Point
    end: Point
    width: float | None = None
    name: str = ""

    def __post_init__(self) -> None:
        _check_numbers("a one-way aisle", (*self.start, *self.end))
        if math.dist(self.start, self.end) < TOLERANCE:
            raise InputError(f"{self} has no length, and so no direction")
        if self.width is not None and not 0 < self.width <= MAX_METRES:
            raise InputError(f"{self} must have a width above 0, not {self.width}")

    def __str__(self) -> str:
        return "one-way aisle " + (repr(self.name) if self.name else f"from {tuple(self.start)}")

    def restrict(self, lattice: Lattice, moves: NDArray[np.bool_]) -> bool:
        """Clear in `moves[y, x, d]` the moves against the aisle, and tell whether it covers any.

        A move is against it if its midpoint is in the strip and it heads within 60 degrees of the
        wrong way.
        """
        size = lattice.cell_size
        (x0, y0), (x1, y1) = (lattice.origin.to_local(*end) for end in (self.start, self.end))
        line = Pose(x0, y0, math.atan2(y1 - y0, x1 - x0))
        length, half = math.hypot(x1 - x0, y1 - y0), (self.width or size) / 2 + TOLERANCE
        columns = _span(x0, x1, half + size, size, lattice.width)
        rows = _span(y0, y1, half + size, size, lattice.height)
        x = (np.arange(columns.start, columns.stop) + 0.5) * size
        y = (np.arange(rows.start, rows.stop)[:, None] + 0.5) * size
        covers = False
        for index, (dx, dy) in enumerate(DIRECTIONS):
            if dx * math.cos(line.yaw) + dy * math.sin(line.yaw) < -0.5:
                along, across = line.to_local(x + dx * size / 2, y + dy * size / 2)
                inside = (abs(along - length / 2) <= length / 2 + TOLERANCE) & (abs(across) <= half)
                moves[rows, columns, index] &= ~inside
                covers |= bool(inside.any())
        return covers


@dataclass(frozen=True)
class SiteZone:
    """A polygon that at most `capacity` robots may have their centres in at once."""

    name: str
    polygon: tuple[Point, ...]
    capacity: int

    def __post_init__(self) -> None:
        if not 0 < len(self.name) <= MAX_ID_LENGTH:
            raise InputError(f"a zone's name has 1 to {MAX_ID_LENGTH} characters")
        object.__setattr__(self, "polygon", tuple((x, y) for x, y in self.polygon))
        if not 3 <= len(self.polygon) <= MAX_ZONE_CORNERS:
            raise InputError(
                f"{self} must have 3 to {MAX_ZONE_CORNERS:,} corners, not {len(self.polygon)}"
            )
        for corner in self.polygon:
            _check_numbers(f"a corner of {self}", corner)
        x, y = (np.array(self.polygon) - self.polygon[0]).T
        if abs(x * np.roll(y, 1) - y * np.roll(x, 1)).max() < TOLERANCE:
            raise InputError(f"{self} has no area: its corners are in one line")
        if crossing := _crossing_sides(x, y):
            one, other = (self.polygon[side] for side in crossing)
            raise InputError(
                f"the sides of {self} from {one} and from {other} cross; "
                "list the corners in order around it"
            )
        if type(self.capacity) is not int or not 0 <= self.capacity <= MAX_ROBOTS:
            raise InputError(
                f"the capacity of {self} must be a whole number from 0 to {MAX_ROBOTS:,}, "
                f"not {self.capacity!r}"
            )

    def __str__(self) -> str:
        return f"zone {self.name!r}"

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least x and y, and the greatest, of all that it holds."""
        x, y = zip(*self.polygon, strict=True)
        return min(x) - TOLERANCE, min(y) - TOLERANCE, max(x) + TOLERANCE, max(y) + TOLERANCE

    def touches(self, pieces: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Tell which straight pieces, an array of shape (n, 2, 2), have a point in it."""
        touched = np.array(self.contains(pieces).any(axis=1))
        corners = np.array(self.polygon, float)
        sides = np.stack([corners, np.roll(corners, -1, 0)], axis=1)
        rest, at_once = np.flatnonzero(~touched), 1 + 100_000 // len(sides)
        for first in range(0, len(rest), at_once):
            some = rest[first : first + at_once]
            pairs = np.repeat(pieces[some], len(sides), 0), np.tile(sides, (len(some), 1, 1))
            touched[some] = gaps_between(*pairs).reshape(len(some), -1).min(axis=1) <= TOLERANCE
        return touched

    def contains(self, points: NDArray[Any]) -> NDArray[np.bool_]:
        """Tell which of the points, an array of shape (..., 2), are inside or on the outline."""
        points, corners = np.asarray(points, float), np.array(self.polygon, float)
        low, high = corners.min(0) - TOLERANCE, corners.max(0) + TOLERANCE
        near = np.array(((points >= low) & (points <= high)).all(-1))
        x, y = points[near].T
        inside, on_outline = np.zeros((2, len(x)), bool)
        for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, -1, 0), strict=True):
            if length := math.hypot(x1 - x0, y1 - y0):
                along, across = Pose(x0, y0, math.atan2(y1 - y0, x1 - x0)).to_local(x, y)
                beside = abs(along - length / 2) <= length / 2 + TOLERANCE
                on_outline |= beside & (abs(across) <= TOLERANCE)
                inside ^= ((y0 > y) != (y1 > y)) & ((across > 0) == (y1 > y0))
        near[near.copy()] = inside | on_outline
        return near


@dataclass(frozen=True)
class Site:
    """A site's traffic rules and named places. `Site()` has none."""

    one_way: tuple[Aisle, ...] = ()
    stations: Mapping[str, Pose] = field(default_factory=dict)
    parking: tuple[Pose, ...] = ()
    zones: tuple[SiteZone, ...] = ()

    def __post_init__(self) -> None:
        count = len(self.one_way) + len(self.stations) + len(self.parking) + len(self.zones)
        if count > MAX_SITE_ENTRIES:
            raise InputError(f"the site has {count:,} entries; the limit is {MAX_SITE_ENTRIES:,}")
        for name, pose in self.stations.items():
            if not 0 < len(name) <= MAX_ID_LENGTH:
                raise InputError(f"a station's name has 1 to {MAX_ID_LENGTH} characters")
            _check_numbers(f"station {name!r}", pose)
        for pose in self.parking:
            _check_numbers("a parking place", pose)
        for name, uses in Counter(zone.name for zone in self.zones).items():
            if uses > 1:
                raise InputError(f"{uses} zones are called {name!r}; give each its own name")

    def station(self, name: str) -> Pose:
        """Return a station's pose. Letter case matters only where nothing else differs."""
        if name in self.stations:
            return self.stations[name]
        alike = [pose for key, pose in self.stations.items() if key.casefold() == name.casefold()]
        if len(alike) != 1:
            raise InputError(unknown_name("station", name[:MAX_ID_LENGTH], self.stations))
        return alike[0]

    def to_dict(self) -> dict[str, Any]:
        """Return the site as JSON values, laid out as a site file is."""
        zones = [
            {"name": z.name, "polygon": list(map(list, z.polygon)), "capacity": z.capacity}
            for z in self.zones
        ]
        return {
            "one_way": [
                {"name": a.name, "from": list(a.start), "to": list(a.end), "width": a.width}
                for a in self.one_way
            ],
            "stations": {name: list(pose) for name, pose in self.stations.items()},
            "parking": [list(pose) for pose in self.parking],
            # Without zones, this is also a site of format version 1.
            **({"zones": zones} if zones else {}),
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Site":
        """Undo `to_dict`."""
        try:
            aisles = tuple(
                Aisle(tuple(a["from"]), tuple(a["to"]), a.get("width"), a.get("name", ""))
                for a in values.get("one_way", ())
            )
            stations = {name: Pose(*pose) for name, pose in values.get("stations", {}).items()}
            parking = tuple(Pose(*pose) for pose in values.get("parking", ()))
            zones = (
                SiteZone(z["name"], z["polygon"], z["capacity"]) for z in values.get("zones", ())
            )
            return cls(aisles, stations, parking, tuple(zones))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"malformed site: {error}") from None


def _check_numbers(what: str, numbers: tuple[float, ...]) -> None:
    if not all(abs(number) <= MAX_METRES for number in numbers):
        raise InputError(f"{what} is at {tuple(numbers)}, which is not a usable position")


def _crossing_sides(x: NDArray[Any], y: NDArray[Any]) -> list[int]:
    """Return the first corners of two sides of a polygon that cross, or nothing."""
    dx, dy = (np.roll(x, -1) - x)[:, None], (np.roll(y, -1) - y)[:, None]
    turn = dx * (y - y[:, None]) - dy * (x - x[:, None])
    straddles = turn * np.roll(turn, -1, 1) < -TOLERANCE * TOLERANCE
    return [int(side) for side in np.argwhere(straddles & straddles.T)[:1].ravel()]


def _span(a: float, b: float, margin: float, size: float, count: int) -> slice:
    """Return the cells along one axis that lie within `margin` of the stretch from a to b."""
    first = min(max(int((min(a, b) - margin) // size), 0), count)
    return slice(first, max(min(int((max(a, b) + margin) // size) + 1, count), first))
