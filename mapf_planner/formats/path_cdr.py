"""A `TimedPath` as CDR, the bytes that ROS sends.

In gated execution each robot's path goes out again with every step. Through rclpy's message objects
that is a third of the node's work. The message can never change, so its layout is safe to rely on.
"""

import struct
from collections.abc import Sequence

from ..fleet.messages import Waypoint
from .wire import split_time

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_WAYPOINT = struct.Struct("<I4x3diIiI")
_COUNT = struct.Struct("<I")


def pack_waypoints(waypoints: Sequence[Waypoint]) -> bytes:
    pack = _WAYPOINT.pack
    return b"".join(
        pack(sequence, x, y, yaw, *split_time(arrival), *split_time(departure))
        for sequence, x, y, yaw, arrival, departure in waypoints
    )


def pack_path(
    time: int, names: tuple[str, str, str], waypoints: bytes, skipped: int, released: int
) -> bytes:
    """Return a message. `names` are its frame, robot and request, and `waypoints` are packed."""
    head = struct.pack("<iI", *split_time(time))
    for name in names:
        text = name.encode() + b"\0"
        head += _COUNT.pack(len(text)) + text + bytes(-len(text) % 4)
    waypoints = waypoints[skipped * _WAYPOINT.size :]
    head += _COUNT.pack(len(waypoints) // _WAYPOINT.size)
    if len(head) % 8:
        # The first sequence then ends on a multiple of 8 bytes, and x needs no padding before it.
        waypoints = waypoints[:4] + waypoints[8:]
    return b"".join((_LITTLE_ENDIAN, head, waypoints, _COUNT.pack(released)))
