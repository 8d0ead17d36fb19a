"""The thread that makes floors from the node's maps and parameters."""

import queue

from command_line import MAPS

from mapf_planner.model.floor import FloorOptions
from mapf_planner.ros.floors import FloorBuilder
from mapf_planner.ros.parameters import NodeOptions

FILES = NodeOptions(map_file=str(MAPS / "warehouse.yaml"))


def last_floor(builder, built):
    floor = None
    while builder.busy:
        built.get(timeout=120)
        floor = builder.collect()[0] or floor
    return floor


def test_a_parameter_that_is_set_back_during_a_build_takes_effect():
    built = queue.Queue()
    builder = FloorBuilder(lambda: built.put(None))
    builder.configure(FILES, FloorOptions(robot_radius=0.3))
    assert last_floor(builder, built).options.robot_radius == 0.3
    builder.configure(FILES, FloorOptions(robot_radius=0.1))
    builder.configure(FILES, FloorOptions(robot_radius=0.3))
    assert last_floor(builder, built).options.robot_radius == 0.3
    builder.close()
