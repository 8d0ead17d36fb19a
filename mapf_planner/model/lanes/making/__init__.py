"""Makes two-way lanes from a map.

1. `axes` finds the direction of the building's walls.
2. `straight_lanes` lays lanes along both axes: one in the middle of a narrow passage, and several
   abreast in a wide one. Their crossings are nodes, and open floor gets diagonals.
3. `links` adds nodes where no lane comes near, and a lane between neighbouring nodes wherever the
   lanes so far are a long way round, or no way at all. So what a robot can reach, the lanes reach.
4. `Network` drops short dead ends, and makes long lanes of short ones.
"""

import math

import numpy as np

from ...errors import InputError
from ...maps.clearance import Clearance
from ...maps.floor import Floor
from ..graph import LaneGraph
from .axes import building_yaw
from .links import add_links, add_missing_nodes
from .network import Network
from .straight_lanes import add_straight_lanes

_MOST_CROSSINGS = 6000
"""On a larger floor, lanes are laid further apart."""


def make_lanes(floor: Floor) -> LaneGraph:
    """Return lanes on which the floor's robot touches nothing. `fit_lanes` applies its site."""
    room = Clearance(floor)
    area = np.count_nonzero(room.slack >= 0) * room.step**2
    spacing = max(3 * room.radius + 3 * room.margin, math.sqrt(area / _MOST_CROSSINGS))
    # A floor so small that one node covers it is tried again with the nodes closer together.
    for closer in (1, 2, 4) if area else ():
        graph = _lay(room, spacing / closer).to_graph(floor.frame_id)
        if graph.lanes:
            return graph
    raise InputError(
        f"the map has no room for a lane for a robot of robot_radius {room.radius:g} m; "
        "check that, and the map's resolution and thresholds"
    )


def _lay(room: Clearance, spacing: float) -> Network:
    network = Network(room)
    add_straight_lanes(network, room, building_yaw(room), spacing)
    add_missing_nodes(network, room, spacing)
    add_links(network, room, spacing)
    network.drop_dead_ends(spacing)
    network.straighten(spacing / 3)
    return network
