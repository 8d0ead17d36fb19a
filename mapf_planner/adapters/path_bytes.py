"""Reads a `TimedPath` from the bytes that ROS sends, ten times faster than through a message."""

import struct

from ..fleet.messages import TimedPath, Waypoint

_LITTLE_ENDIAN = b"\x00\x01"
_COUNT = struct.Struct("<I")
_WAYPOINT = struct.Struct("<I4x3d16x")


def unpack_path(data: bytes) -> TimedPath | None:
    """Return a path without its stamps, or None if the bytes are not plain little-endian CDR."""
    if data[:2] != _LITTLE_ENDIAN:
        return None
    at, names = 12, []
    for _ in ("frame_id", "robot_id", "request_id"):
        (size,) = _COUNT.unpack_from(data, at)
        names.append(data[at + 4 : at + 3 + size].decode(errors="replace"))
        at += 4 + size + -size % 4
    (count,) = _COUNT.unpack_from(data, at)
    rest = data[at + 4 :]
    if count and at % 8:
        # The first sequence then ends on a multiple of 8 bytes, and x has no padding before it.
        rest = rest[:4] + bytes(4) + rest[4:]
    end = count * _WAYPOINT.size
    waypoints = [Waypoint(*values) for values in _WAYPOINT.iter_unpack(rest[:end])]
    return TimedPath(names[1], names[2], waypoints, _COUNT.unpack_from(rest, end)[0])
