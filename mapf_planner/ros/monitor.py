"""What people watch: diagnostics, markers for RViz, and the planning grid."""

import array
import colorsys
import zlib

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..fleet.fleet import Fleet
from ..fleet.messages import Activity, State
from ..formats.wire import Encoder
from ..model.lanes.floor import AnyFloor, LaneFloor
from ..model.maps.occupancy import OCCUPIED, OccupancyMap
from .common import LATCHED, quiet_publisher

_LASTING_CHECKS = 6
_MOST_NAMED = 5


class Monitor:
    def __init__(self, node: Node, encode: Encoder) -> None:
        self._node, self._encode = node, encode
        self._trouble, self._checks = "", 0
        self._diagnostics = node.create_publisher(
            DiagnosticArray, "/diagnostics", 10, event_callbacks=quiet_publisher()
        )
        self._markers = node.create_publisher(
            MarkerArray, "~/markers", LATCHED, event_callbacks=quiet_publisher()
        )
        self._lanes = node.create_publisher(
            MarkerArray, "~/lanes", LATCHED, event_callbacks=quiet_publisher()
        )
        self._grid = node.create_publisher(
            OccupancyGrid, "~/planning_grid", LATCHED, event_callbacks=quiet_publisher()
        )

    def show_floor(self, now: int, floor: AnyFloor) -> None:
        if isinstance(floor, LaneFloor):
            self._show_lanes(now, floor)
            return
        lattice, data = floor.lattice, np.where(floor.grid.free, 0, OCCUPIED).astype(np.int8)
        cells = OccupancyMap(data, lattice.cell_size, lattice.origin, floor.frame_id)
        self._grid.publish(self._encode.grid(now, cells, array.array("b", data.tobytes())))

    def _show_lanes(self, now: int, floor: LaneFloor) -> None:
        """Draw the open lanes in blue, and those that the map closes in red."""
        header, graph, closed = (
            self._encode.header(now, floor.frame_id),
            floor.lanes,
            set(floor.closed),
        )
        markers = []
        for name, red in (("open", 0.0), ("closed", 1.0)):
            lanes = (lane for n, lane in enumerate(graph.lanes) if (n in closed) == bool(red))
            points = [self._encode.point(*graph.points[end]) for lane in lanes for end in lane[:2]]
            color = ColorRGBA(r=red, g=0.3, b=1 - red, a=0.8)
            if points:
                markers.append(
                    Marker(
                        header=header, ns=name, type=Marker.LINE_LIST, points=points, color=color
                    )
                )
                markers[-1].scale.x = 0.05
        self._lanes.publish(
            MarkerArray(markers=[Marker(header=header, action=Marker.DELETEALL), *markers])
        )

    def diagnose(self, now: int, fleet: Fleet, trouble: str, figures: dict[str, object]) -> None:
        activities, requests = fleet.activities(), fleet.requests()
        standoffs = [str(each) for each in fleet.standoffs()[:_MOST_NAMED]]
        # What holds up the whole fleet is a better cause than any one robot's.
        trouble = "; ".join(filter(None, [trouble, *standoffs])) or fleet.stall()
        self._log_lasting(trouble)
        causes = {
            f"robot {name!r}": each.cause
            for name, each in fleet.troubles().items()
            if each.activity != Activity.PAUSED
        }
        named = [f"{robot} {cause}" for robot, cause in causes.items()][:_MOST_NAMED]
        trouble = "; ".join(filter(None, [trouble, *named]))
        values = {
            "robots": activities.total(),
            **{f"robots_{activity.name.lower()}": activities[activity] for activity in Activity},
            "requests_queued": sum(status.state == State.QUEUED for status in requests),
            "requests_planned": sum(status.state == State.PLANNED for status in requests),
            "usable_cells": fleet.usable_places,
            "robustness": fleet.settings.robustness,
            **figures,
            **causes,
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
        size = max(2 * floor.options.robot_radius, floor.options.cell_size / 4)
        markers = [Marker(header=header, action=Marker.DELETEALL)]
        paths = {path.robot_id: path.waypoints for path in fleet.paths()}
        for number, robot in enumerate(r for r in fleet.robots() if fleet.knows(r.robot_id)):
            r, g, b = colorsys.hsv_to_rgb(zlib.crc32(robot.robot_id.encode()) % 360 / 360, 0.8, 0.9)
            common = {"header": header, "id": number, "color": ColorRGBA(r=r, g=g, b=b, a=1.0)}
            body = Marker(ns="robots", type=Marker.CYLINDER, pose=encode.pose(robot.pose), **common)
            body.scale.x, body.scale.y, body.scale.z = size, size, size / 2
            label = Marker(
                ns="names", type=Marker.TEXT_VIEW_FACING, pose=encode.pose(robot.pose), **common
            )
            label.text, label.scale.z, label.pose.position.z = robot.robot_id, size / 2, size
            markers += [body, label]
            ahead = (w for w in paths.get(robot.robot_id, ()) if w.sequence >= robot.reached)
            points = [encode.point(w.x, w.y) for w in ahead]
            if len(points) > 1:
                markers.append(Marker(ns="paths", type=Marker.LINE_STRIP, points=points, **common))
                markers[-1].scale.x = size / 6
        self._markers.publish(MarkerArray(markers=markers))
