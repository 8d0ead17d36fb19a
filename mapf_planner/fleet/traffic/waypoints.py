"""A path's waypoints as the kernel packs them, which is also how ROS sends them."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import overload

from ..messages import Waypoint

RECORD = struct.Struct("<I4x3diIiI")
_SECOND = 1_000_000_000
_END_OF_TIME = 2**31 * _SECOND - 1


class Waypoints(Sequence[Waypoint]):
    """Unpacked only as far as someone reads them."""

    __slots__ = ("packed",)

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    @classmethod
    def of(cls, waypoints: Iterable[Waypoint]) -> "Waypoints":
        if isinstance(waypoints, cls):
            return waypoints
        records = (
            RECORD.pack(*w[:4], *split_time(w.arrival), *split_time(w.departure)) for w in waypoints
        )
        return cls(b"".join(records))

    def __len__(self) -> int:
        return len(self.packed) // RECORD.size

    @overload
    def __getitem__(self, index: int) -> Waypoint: ...
    @overload
    def __getitem__(self, index: slice) -> list[Waypoint]: ...
    def __getitem__(self, index: int | slice) -> Waypoint | list[Waypoint]:
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            return _waypoint(*RECORD.unpack_from(self.packed, chosen * RECORD.size))
        return [self[each] for each in chosen]

    def __iter__(self) -> Iterator[Waypoint]:
        return (_waypoint(*record) for record in RECORD.iter_unpack(self.packed))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Waypoints):
            return self.packed == other.packed
        return isinstance(other, Sequence) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(self.packed)

    def __repr__(self) -> str:
        return repr(list(self))


def split_time(time: int) -> tuple[int, int]:
    """Return a stamp's seconds and nanoseconds."""
    return divmod(min(max(time, 0), _END_OF_TIME), _SECOND)


def _waypoint(sequence: int, x: float, y: float, yaw: float, *stamps: int) -> Waypoint:
    arrival, departure = stamps[0] * _SECOND + stamps[1], stamps[2] * _SECOND + stamps[3]
    return Waypoint(sequence, x, y, yaw, arrival, departure)
