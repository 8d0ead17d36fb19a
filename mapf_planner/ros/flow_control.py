"""Keeps a burst of paths from overflowing the queue of a process that subscribes to them all.

Fast DDS queues 512 messages for a process on the same machine. It drops the rest, and sends them
again only after three seconds. By then a timed robot has stopped short, and been run into.
"""

import time
from collections import deque
from typing import Any

from rclpy.duration import Duration


class FlowControl:
    """Waits for one message in each `stride` to be acknowledged, once `window` more have gone.

    A message that is `patience` seconds old is not waited for, so a subscriber that hangs can slow
    a burst but never stop it.
    """

    def __init__(self, window: int = 384, stride: int = 32, patience: float = 0.1) -> None:
        self._window, self._stride, self._patience = window, stride, patience
        self._count = 0
        self._watched: deque[tuple[Any, float]] = deque()
        """Publishers, each with the time until which it is waited for."""

    def publish(self, publisher: Any, message: Any) -> None:
        publisher.publish(message)
        self._count += 1
        if self._count % self._stride:
            return
        now = time.monotonic()
        self._watched.append((publisher, now + self._patience))
        if len(self._watched) * self._stride > self._window:
            oldest, until = self._watched.popleft()
            if until > now:
                oldest.wait_for_all_acked(Duration(nanoseconds=round((until - now) * 1e9)))

    def forget(self, publisher: Any) -> None:
        """Call this before a publisher is destroyed."""
        self._watched = deque(each for each in self._watched if each[0] is not publisher)
