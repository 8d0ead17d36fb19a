"""Publishes an adapter's health on `/diagnostics`, and logs each change."""

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from .health import Health, Level

_MOST_LOGGED = 10


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._troubles: dict[str, Health] = {}

    def publish(self, parts: Mapping[str, Health], figures: Mapping[str, object]) -> None:
        """Publish the first part with the figures, and each other while it has or had a trouble."""
        node, log = self._node, self._node.get_logger()
        shown = {
            name: health
            for index, (name, health) in enumerate(parts.items())
            if index == 0 or health.level or name in self._troubles
        }
        changes = [(n, h) for n, h in shown.items() if h != self._troubles.get(n)]
        changes = [(n, h) for n, h in changes if h.level or n in self._troubles]
        for name, health in changes[:_MOST_LOGGED]:
            if health.level == Level.OK:
                log.info(f"{name}: {health.message}")
            else:
                log.warning(f"{name}: {health.message}")
        self._troubles = {name: health for name, health in shown.items() if health.level}
        message = DiagnosticArray(
            status=[
                DiagnosticStatus(
                    level=bytes([health.level]),
                    name=f"{node.get_name()}: {name}",
                    message=health.message,
                    hardware_id=name,
                )
                for name, health in shown.items()
            ]
        )
        message.header.stamp = node.get_clock().now().to_msg()
        message.status[0].values = [KeyValue(key=k, value=str(v)) for k, v in figures.items()]
        self._publisher.publish(message)
