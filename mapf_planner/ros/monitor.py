"""What people watch: diagnostics, markers for RViz, and the planning grid."""

import array
import colorsys
import zlib
from collections import Counter

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..fleet.fleet import Fleet
from ..fleet.messages import Activity, State
from ..formats.wire import Encoder
from ..model.floor import Floor
from ..model.occupancy import OCCUPIED, OccupancyMap
from .common import LATCHED

_LASTING_CHECKS = 6


class Monitor:
    def __init__(self, node: Node, encode: Encoder) -> None:
        self._node, self._encode = node, encode
        self._trouble, self._checks = "", 0
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._markers = node.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._grid = node.create_publisher(OccupancyGrid, "~/planning_grid", LATCHED)

    def show_floor(self, now: int, floor: Floor) -> None:
        lattice, data = floor.lattice, np.where(floor.grid.free, 0, OCCUPIED).astype(np.int8)
        cells = OccupancyMap(data, lattice.cell_size, lattice.origin, floor.frame_id)
        self._grid.publish(self._encode.grid(now, cells, array.array("b", data.tobytes())))

    def diagnose(self, now: int, fleet: Fleet, trouble: str, figures: dict[str, object]) -> None:
        robots, requests = fleet.robots(), fleet.requests()
        activities = Counter(robot.activity for robot in robots)
        stuck = [robot.robot_id for robot in robots if robot.activity == Activity.STUCK]
        trouble = trouble or (f"stuck: {', '.join(map(repr, stuck[:10]))}" if stuck else "")
        self._log_lasting(trouble)
        values = {
            "robots": len(robots),
            **{f"robots_{activity.name.lower()}": activities[activity] for activity in Activity},
            "requests_queued": sum(status.state == State.QUEUED for status in requests),
            "requests_planned": sum(status.state == State.PLANNED for status in requests),
            "usable_cells": fleet.floor.grid.open_count if fleet.floor else 0,
            "robustness": fleet.settings.robustness,
            **figures,
        }
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if trouble else DiagnosticStatus.OK,
            name=f"{self._node.get_name()}: fleet",
            message=trouble or "planning",
            hardware_id=self._node.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        self._diagnostics.publish(
            DiagnosticArray(header=self._encode.header(now, ""), status=[status])
        )

    def _log_lasting(self, trouble: str) -> None:
        """Log a trouble once, if it outlasts what is usual at start-up."""
        self._checks = self._checks + 1 if trouble == self._trouble else 0
        self._trouble = trouble
        if trouble and self._checks == _LASTING_CHECKS:
            self._node.get_logger().warning(trouble)

    def draw(self, now: int, fleet: Fleet) -> None:
        """Draw each robot, its name and what is left of its path, if anyone is looking."""
        floor = fleet.floor
        if floor is None or not self._markers.get_subscription_count():
            return
        header, encode = self._encode.header(now, floor.frame_id), self._encode
        size = max(2 * floor.options.robot_radius, floor.lattice.cell_size / 4)
        markers = [Marker(header=header, action=Marker.DELETEALL)]
        for number, (robot, path) in enumerate(zip(fleet.robots(), fleet.paths(), strict=True)):
            r, g, b = colorsys.hsv_to_rgb(zlib.crc32(robot.robot_id.encode()) % 360 / 360, 0.8, 0.9)
            common = {"header": header, "id": number, "color": ColorRGBA(r=r, g=g, b=b, a=1.0)}
            body = Marker(ns="robots", type=Marker.CYLINDER, pose=encode.pose(robot.pose), **common)
            body.scale.x, body.scale.y, body.scale.z = size, size, size / 2
            label = Marker(
                ns="names", type=Marker.TEXT_VIEW_FACING, pose=encode.pose(robot.pose), **common
            )
            label.text, label.scale.z, label.pose.position.z = robot.robot_id, size / 2, size
            markers += [body, label]
            points = [encode.point(w.x, w.y) for w in path.waypoints if w.sequence >= robot.reached]
            if len(points) > 1:
                markers.append(Marker(ns="paths", type=Marker.LINE_STRIP, points=points, **common))
                markers[-1].scale.x = size / 6
        self._markers.publish(MarkerArray(markers=markers))
