"""How long a request takes to get its path over DDS while a fleet is moving.

python -m mapf_planner.ros.latency --ros-args -p map_file:=MAP -p robots:=200

It starts a planner with no batch window. This process drives the shuttles and sends the requests,
so the time runs from publishing a request to receiving the path.
"""

import json
import os
import random
import sys
import time
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from mapf_planner.msg import PathRequest

from ..fleet.messages import Request
from ..model.schema import Spec
from ..model.units import Point, Pose
from ..sim.shuttle import Shuttle
from .common import QUEUE, events_executor, spin
from .processes import isolated_environment, start_node, stop_node
from .shuttles import ShuttlesNode

_PERIOD = 0.1
_SETTLING_SECONDS = 10.0
_SAMPLES = {"samples": Spec(600, "How many requests are timed.", 1, 10**6, ())}


def _is_idle(shuttle: Shuttle) -> bool:
    return bool(shuttle.waypoints) and shuttle.reached == shuttle.waypoints[-1].sequence


def next_to_ask(shuttles: Sequence[Shuttle], waiting: Container[str]) -> list[Shuttle]:
    """Return the shuttles that may get the next goal: idle ones if there are any.

    One that is `waiting` for a path gets none, since that would supersede a request being timed.
    """
    free = [shuttle for shuttle in shuttles if shuttle.name not in waiting]
    return list(filter(_is_idle, free)) or free


class _Timer(ShuttlesNode):
    """Sets every shuttle going, and then gives one a new goal ten times a second."""

    def __init__(self) -> None:
        super().__init__(_SAMPLES)
        self._wanted = self.get_parameter("samples").value
        names = ("map_file", "step_duration", "execution")
        shared = {name: self.get_parameter(name).value for name in names}
        self._planner = start_node("node", shared | {"batch_window": 0.0, "time_limit": 1.0})
        self._random = random.Random("goals")
        self._requests = self.create_publisher(PathRequest, "path_requests", QUEUE)
        self._asked: dict[str, Point] = {}
        self._latest: dict[str, str] = {}
        self._sent: dict[str, float] = {}
        self._seconds: list[float] = []
        self._moving: list[int] = []
        self._count, self._warm_at = 0, float("inf")
        self._planner_seen = float("inf")
        self.create_timer(_PERIOD, self._ask)

    def _ask(self) -> None:
        now = time.monotonic()
        if self._requests.get_subscription_count():
            self._planner_seen = min(self._planner_seen, now)
        if now < self._planner_seen + 3:
            return
        if self._count == 0:
            for shuttle in self.shuttles:
                self._send(shuttle)
        elif len(self.goals) > 0.9 * len(self.shuttles):
            self._warm_at = min(self._warm_at, now + _SETTLING_SECONDS)
        if now >= self._warm_at and len(self._seconds) + len(self._sent) < self._wanted:
            waiting = {
                name for name, request_id in self._latest.items() if request_id in self._sent
            }
            if candidates := next_to_ask(self.shuttles, waiting):
                self._moving.append(len(self.shuttles) - sum(map(_is_idle, self.shuttles)))
                self._sent[self._send(self._random.choice(candidates))] = now
        # A request that gets no path counts with the time that it has waited.
        for request_id in [key for key, sent in self._sent.items() if now - sent > 10]:
            self._seconds.append(now - self._sent.pop(request_id))
        self.done = len(self._seconds) >= self._wanted

    def _send(self, shuttle: Shuttle) -> str:
        while (goal := self._random.choice(self.points)) in self._asked.values():
            pass
        self._count, self._asked[shuttle.name] = self._count + 1, goal
        request = Request(shuttle.name, Pose(*goal), None, str(self._count))
        self._requests.publish(self.encode.request(0, request))
        self._latest[shuttle.name] = request.request_id
        return request.request_id

    def on_path(self, shuttle: Shuttle, message: Any) -> None:
        if message.request_id in self._sent:
            self._seconds.append(time.monotonic() - self._sent.pop(message.request_id))
        super().on_path(shuttle, message)

    def close(self) -> int:
        stop_node(self._planner)
        if self._seconds:
            shares = {"median_ms": 50, "p90_ms": 90, "p99_ms": 99, "max_ms": 100}
            figures = {
                k: round(1000 * float(np.percentile(self._seconds, q)), 1)
                for k, q in shares.items()
            }
            print(
                json.dumps(
                    {
                        "requests": len(self._seconds),
                        "mean_moving": round(float(np.mean(self._moving))),
                        **figures,
                    }
                )
            )
        return super().close()


if __name__ == "__main__":
    os.environ.update(isolated_environment())
    sys.exit(spin(_Timer, None, events_executor))
