"""Paths and states as CDR, the bytes that ROS sends.

Each robot's state comes in and its path goes out with every step. Through rclpy's message objects
that is most of the node's work. The messages can never change, so their layout is safe to rely on.
"""

import math
import struct
from collections.abc import Sequence

from ..fleet.messages import Report, TimedPath, Waypoint
from ..fleet.traffic.waypoints import RECORD, Waypoints, split_time
from ..model.limits import MAX_HELD_WAYPOINTS
from ..model.units import Pose, yaw_from_quaternion

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_COUNT = struct.Struct("<I")
_STAMP = struct.Struct("<iI")
_POSE_AND_COUNTS = struct.Struct("<7dII")


def pack_waypoints(waypoints: Sequence[Waypoint]) -> bytes:
    return Waypoints.of(waypoints).packed


def pack_path(
    time: int, names: tuple[str, str, str], waypoints: bytes, skipped: int, released: int
) -> bytes:
    """Return a message. `names` are its frame, robot and request, and `waypoints` are packed."""
    head = _STAMP.pack(*split_time(time))
    for name in names:
        text = name.encode() + b"\0"
        head += _COUNT.pack(len(text)) + text + bytes(-len(text) % 4)
    waypoints = waypoints[skipped * RECORD.size :]
    head += _COUNT.pack(len(waypoints) // RECORD.size)
    if len(head) % 8:
        # The first sequence then ends on a multiple of 8 bytes, and x needs no padding before it.
        waypoints = waypoints[:4] + waypoints[8:]
    return b"".join((_LITTLE_ENDIAN, head, waypoints, _COUNT.pack(released)))


def unpack_path(data: bytes) -> TimedPath | None:
    """Return a path, or None if the bytes are not laid out as usual."""
    try:
        (_, robot_id, request_id), at = _texts(data, 3)
        waypoints, at = _waypoints(data, at + 4, _COUNT.unpack_from(data, at)[0])
        return TimedPath(robot_id, request_id, waypoints, _COUNT.unpack_from(data, at)[0])
    except (struct.error, ValueError):
        return None


def unpack_report(data: bytes) -> Report | None:
    """Return a state, or None if the bytes are not laid out as usual."""
    try:
        (frame_id, robot_id), at = _texts(data, 2)
        at += (4 - at) % 8
        x, y, z, qx, qy, qz, qw, reached, count = _POSE_AND_COUNTS.unpack_from(data, at)
        held, at = _waypoints(data, at + _POSE_AND_COUNTS.size, count)
        seconds, rest = _STAMP.unpack_from(data, 4)
        is_paused = bool(data[at])
    except (struct.error, ValueError, IndexError):
        return None
    is_finite = math.isfinite(qx + qy + qz + qw + z)
    pose = Pose(x, y, yaw_from_quaternion(qx, qy, qz, qw) if is_finite else math.nan)
    kept = list(held) if count <= MAX_HELD_WAYPOINTS else held
    return Report(robot_id, pose, reached, kept, seconds * 10**9 + rest, frame_id, is_paused)


def _texts(data: bytes, count: int) -> tuple[list[str], int]:
    """Return the strings that follow a header's stamp, and the offset after them."""
    if data[:2] != _LITTLE_ENDIAN[:2]:
        raise ValueError("another encoding")
    texts, at = [], 12
    for _ in range(count):
        size = _COUNT.unpack_from(data, at)[0]
        texts.append(data[at + 4 : at + 3 + size].decode())
        at += 4 + size + -size % 4
    return texts, at


def _waypoints(data: bytes, at: int, count: int) -> tuple[Sequence[Waypoint], int]:
    if not count:
        return (), at
    is_padded = at % 8 == 4
    end = at + count * RECORD.size - 4 * (not is_padded)
    if end > len(data):
        raise ValueError("cut short")
    packed = data[at:end] if is_padded else data[at : at + 4] + bytes(4) + data[at + 4 : end]
    return Waypoints(packed), end
