"""The thread that makes floors from the node's maps and parameters."""

import queue
from dataclasses import replace

from command_line import MAPS, ROOT

from mapf_planner import Grid
from mapf_planner.fleet.settings import Settings
from mapf_planner.model.maps.floor import FloorOptions
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.ros.floors import FloorBuilder
from mapf_planner.ros.parameters import NodeOptions

FILES = NodeOptions(map_file=str(MAPS / "warehouse.yaml"))
HALF_SPEED = ROOT / "test" / "data" / "half_speed.geojson"


def last_floor(builder, built):
    floor = None
    while builder.busy:
        built.get(timeout=120)
        floor = builder.collect()[0] or floor
    return floor


def test_a_parameter_that_is_set_back_during_a_build_takes_effect():
    built = queue.Queue()
    builder = FloorBuilder(lambda: built.put(None))
    builder.configure(FILES, Settings(floor=FloorOptions(robot_radius=0.3)))
    assert last_floor(builder, built).options.robot_radius == 0.3
    builder.configure(FILES, Settings(floor=FloorOptions(robot_radius=0.1)))
    builder.configure(FILES, Settings(floor=FloorOptions(robot_radius=0.3)))
    assert last_floor(builder, built).options.robot_radius == 0.3
    builder.close()


def test_a_bad_mask_does_not_sink_the_map_that_came_with_it():
    built = queue.Queue()
    builder = FloorBuilder(lambda: built.put(None))
    small, large = (OccupancyMap.from_grid(Grid.from_rows(["." * n]), 1.0) for n in (3, 5))
    builder.on_map(small)
    builder.on_map(large)
    builder.on_keepout(replace(small, frame_id="odom"))
    floor = last_floor(builder, built)
    assert (floor.grid.width, floor.keepout) == (5, None)
    builder.close()


def test_a_limit_in_percent_follows_the_top_speed():
    built, files = queue.Queue(), NodeOptions(graph_file=str(HALF_SPEED))
    builder = FloorBuilder(lambda: built.put(None))
    for values, limit in (({"max_speed": 3.0}, 1.5), ({"step_duration": 0.25}, 2.0)):
        builder.configure(files, Settings.from_values(values, on_lanes=True))
        assert last_floor(builder, built).lanes.lanes[0].speed_limit == limit
    builder.close()


def test_only_a_file_whose_settings_changed_is_read_again(tmp_path):
    built, site = queue.Queue(), tmp_path / "site.yaml"
    site.write_text((MAPS / "warehouse.site.yaml").read_text())
    builder, files = FloorBuilder(lambda: built.put(None)), replace(FILES, site_file=str(site))
    builder.configure(files, Settings())
    site.unlink()
    builder.configure(files, Settings(floor=FloorOptions(cell_size=0.8)))
    assert last_floor(builder, built).site.stations
    builder.configure(NodeOptions(), Settings())
    floor = last_floor(builder, built)
    assert (floor.site.stations, floor.options.cell_size) == ({}, 1.0)
    builder.close()
