"""Notices a robot that may drive and does not, whatever it says of itself."""

import math

from ..model.units import Pose
from .following import angle_between

PATIENCE = 10.0
"""Seconds for which a robot may stand before that counts as trouble."""
_METRES, _RADIANS = 0.1, 0.2
"""Less than this may be the noise of a localiser."""


class Standstill:
    def __init__(self) -> None:
        self._pose: Pose | None = None
        self._since = math.inf

    def observe(self, now: float, pose: Pose | None, should_move: bool) -> None:
        if pose is None or not should_move:
            self._pose, self._since = None, math.inf
        elif (
            self._pose is None
            or math.dist(pose[:2], self._pose[:2]) > _METRES
            or angle_between(pose.yaw, self._pose.yaw) > _RADIANS
        ):
            self._pose, self._since = pose, now

    def is_too_long(self, now: float) -> bool:
        return now > self._since + PATIENCE
