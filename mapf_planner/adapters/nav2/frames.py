"""Finds a robot's pose in the latest transforms of a TF tree."""

import math
from typing import NamedTuple

from ...model.errors import InputError
from ...model.limits import MAX_METRES
from ...model.units import Pose
from ..health import printable

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


class Link(NamedTuple):
    """A frame in its parent, and when that was heard. A static one never grows old."""

    parent: str
    translation: Vector
    rotation: Quaternion
    heard_at: float = math.inf


class Frames:
    """Age goes by when a transform was heard, since a localiser stamps its own ahead of time."""

    def __init__(self) -> None:
        self._links: dict[str, Link] = {}

    def add(self, child: str, link: Link) -> None:
        self._links[child.lstrip("/")] = link._replace(parent=link.parent.lstrip("/"))

    def pose(self, frame: str, within: str, since: float) -> Pose:
        """Return a frame's pose in one above it. Raise `InputError` with the cause if unknown."""
        frame, within = frame.lstrip("/"), within.lstrip("/")
        position, forward = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0)
        for _ in range(len(self._links) + 1):
            if frame == within:
                return Pose(position[0], position[1], math.atan2(forward[1], forward[0]))
            link, name = self._links.get(frame), printable(frame, 60)
            if link is None:
                raise InputError(f"nothing places the frame {name!r} in {within!r}")
            if link.heard_at < since:
                raise InputError(f"the pose of the frame {name!r} is older than pose_timeout")
            size = math.hypot(*link.rotation)
            if not (math.hypot(*link.translation) <= MAX_METRES and 0.5 < size < 2):
                raise InputError(f"the pose of the frame {name!r} is not usable")
            (x, y, z), (dx, dy, dz) = _rotate(position, link.rotation), link.translation
            position, forward = (x + dx, y + dy, z + dz), _rotate(forward, link.rotation)
            frame = link.parent
        raise InputError("the frames form a loop")


def _rotate(vector: Vector, rotation: Quaternion) -> Vector:
    (x, y, z), (i, j, k, w) = vector, rotation
    scale = 2 / (i * i + j * j + k * k + w * w)
    a, b, c = scale * (j * z - k * y), scale * (k * x - i * z), scale * (i * y - j * x)
    return x + w * a + j * c - k * b, y + w * b + k * a - i * c, z + w * c + i * b - j * a
