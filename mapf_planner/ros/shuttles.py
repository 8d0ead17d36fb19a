"""One node that simulates a whole fleet of shuttles, each following its own path topic."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node

from mapf_planner.msg import RobotState, TimedPath

from ..fleet.floors import roadmap_of
from ..fleet.names import path_topic
from ..fleet.settings import FleetOptions, Settings
from ..formats.floors import FloorFiles, GraphOptions, load_floor
from ..formats.wire import Encoder, decode_path
from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor
from ..model.limits import MAX_ROBOTS
from ..model.maps.floor import FloorOptions
from ..model.motion import Motion
from ..model.schema import Checked, Spec, option
from ..model.units import Point, nanoseconds
from ..sim.judge import Judge
from ..sim.placing import drive_of, place_shuttles, standing_points
from ..sim.shuttle import Behaviour, Shuttle
from ..view import write_page
from ..view.film import Film
from .common import LATCHED, QUEUE, declare, events_executor, make_message, quiet_subscription, spin


@dataclass(frozen=True)
class Scenery(Checked):
    """What the simulated nodes must know of the planner's floor."""

    map_file: str = option("", "The planner's map.")
    site_file: str = option("", "The planner's site file.")
    seed: int = option(0, "Seeds every random choice.", 0, 2**31 - 1)
    robots: int = option(
        20, "The number of shuttles, named shuttle_1, shuttle_2, ...", 1, MAX_ROBOTS
    )


@dataclass(frozen=True)
class _Filming(Checked):
    page: str = option("", "On exit, write the run to this web page.")


def declare_floor(node: Node, more: dict[str, Any]) -> tuple[AnyFloor, dict[str, Any]]:
    """Declare the scenery's parameters and some more. Return the floor, and all the values."""
    values = declare(node, Scenery.specs() | FloorOptions.specs() | GraphOptions.specs() | more)
    files = FloorFiles(**{name: values[name] for name in FloorFiles.specs() if name in values})
    if not files.map_file and (files.is_auto or not files.graph_file):
        raise InputError("set map_file to the planner's map")
    options = files.floor_options(**{name: values[name] for name in FloorOptions.specs()})
    speed = values.get("max_speed") or options.cell_size / values.get("step_duration", 1.0)
    return load_floor(files, options, speed), values


class ShuttlesNode(Node):
    """Reports each arrival at once, and every shuttle about once a second. It judges collisions."""

    def __init__(self, more: Mapping[str, Spec] | None = None) -> None:
        super().__init__("mapf_shuttles")
        self.done = False
        shared = {name: FleetOptions.specs()[name] for name in ("step_duration", "execution")}
        floor, values = declare_floor(
            self,
            {**shared, **Motion.specs(), **Behaviour.specs(), **_Filming.specs(), **(more or {})},
        )
        behaviour = Behaviour(**{name: values[name] for name in Behaviour.specs()})
        self._step, gated = nanoseconds(values["step_duration"]), values["execution"] == "gated"
        settings = Settings.from_values({name: values[name] for name in (*shared, *Motion.specs())})
        self.points = standing_points(roadmap_of(floor))
        self.shuttles = place_shuttles(
            self.points,
            values["robots"],
            self._step,
            gated,
            behaviour,
            values["seed"],
            drive_of(floor, settings),
        )
        self._page = values["page"]
        self._film = Film.of(floor, values["step_duration"])
        self.goals: dict[str, Point] = {}
        self.encode = Encoder(make_message)
        self._next_frame = self._now()
        self._judge = Judge(floor.options.robot_radius, self._next_frame)
        self._announced = 0
        self._reports = dict.fromkeys(self.shuttles, (-1, -math.inf))
        self._states = self.create_publisher(RobotState, "robot_states", QUEUE)
        for shuttle in self.shuttles:
            handler = partial(self.on_path, shuttle)
            self.create_subscription(
                TimedPath,
                path_topic(shuttle.name),
                handler,
                LATCHED,
                event_callbacks=quiet_subscription(),
            )
        self.create_timer(min(values["step_duration"] / 10, 0.05), self._drive)

    def close(self) -> int:
        count = self._judge.count
        print(f"{len(self.shuttles)} shuttles, {count} collisions", flush=True)
        if self._page:
            caption = f"{len(self.shuttles)} shuttles over ROS 2 · {count} collisions"
            write_page(self._film.scene("mapf_planner demo", caption), Path(self._page))
        return int(count > 0)

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def on_path(self, shuttle: Shuttle, message: Any) -> None:
        path = decode_path(message)
        shuttle.receive(self._now(), path)
        self.goals.pop(shuttle.name, None)
        if path.request_id and path.waypoints:
            self.goals[shuttle.name] = path.waypoints[-1][1:3]

    def _drive(self) -> None:
        now = self._now()
        for shuttle in self.shuttles:
            shuttle.advance(now)
            reached, reported_at = self._reports[shuttle]
            if shuttle.reached != reached or not 0 <= now - reported_at < nanoseconds(1.0):
                self._reports[shuttle] = shuttle.reached, now
                self._states.publish(self.encode.report(shuttle.report(now)))
        self._next_frame = max(self._next_frame, now - 100 * self._step)
        while self._next_frame <= now:
            if self._page and self.goals:
                self._film.add(
                    {s.name: s.position(self._next_frame) for s in self.shuttles}, self.goals
                )
            self._judge.check(self.shuttles, self._next_frame)
            self._next_frame += self._step
        for hit in self._judge.collisions[self._announced :]:
            self.get_logger().error(
                f"{hit.first} and {hit.second} collided at {hit.time / 1e9:.2f} s"
            )
        self._announced = len(self._judge.collisions)


def main(args: Sequence[str] | None = None) -> int:
    return spin(ShuttlesNode, args, events_executor)
