"""The bridge's parameters."""

import math
from dataclasses import dataclass

from ...formats.floors import GraphOptions
from ...model.limits import MAX_ROBOTS
from ...model.schema import option


@dataclass(frozen=True)
class BridgeOptions(GraphOptions):
    broker: str = option("", "The MQTT broker: mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS.")
    interface_name: str = option("uagv", "The first level of the vehicles' topics.")
    client_id: str = option("", "The bridge's MQTT client id. Empty: a random one.")
    username: str = option("", "The user name at the broker.")
    password_file: str = option(
        "", "A file that holds the password. Empty: the variable MAPF_MQTT_PASSWORD, if it is set."
    )
    ca_file: str = option("", "The certificates that vouch for the broker. Empty: the system's.")
    cert_file: str = option("", "The bridge's own certificate, for a broker that asks for one.")
    key_file: str = option("", "The key of cert_file, without a passphrase.")
    planner_node: str = option("mapf_planner", "The name of the planner's node.")
    map_id: str = option(
        "", "The vehicles' mapId for the planner's map. Empty: the first that a vehicle reports."
    )
    allowed_deviation: float = option(
        0.1, "Metres from a node at which a vehicle may count it as reached.", 0.001, 10.0
    )
    heading_tolerance: float = option(
        0.1,
        "Radians by which a goal's heading may be missed. 3.14: headings are not sent.",
        0.001,
        math.pi,
    )
    path_tolerance: float = option(
        0.5, "Metres from its path within which a vehicle may drive onto it.", 0.001, 100.0
    )
    max_horizon: int = option(20, "The most nodes in an order that are not released.", 0, 10_000)
    drive_while_charging: bool = option(False, "Send orders to a vehicle that is charging.")
    retry_interval: float = option(
        1.0, "Seconds after which a message that no state confirms is sent again.", 0.01, 60.0
    )
    state_timeout: float = option(
        35.0, "Seconds without a state after which a vehicle counts as offline.", 0.1, 3600.0
    )
    max_vehicles: int = option(1000, "Vehicles past this number are ignored.", 1, MAX_ROBOTS)
    max_speed: float = option(
        1.0, "Metres a second, of which a graph's speed limits in percent are taken.", 0.001, 100.0
    )
    graph_nodes_only: bool = option(
        False, "Leave the waypoints between a graph's nodes out of every vehicle's orders."
    )
