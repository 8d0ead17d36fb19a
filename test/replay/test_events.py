"""Each kind of event is recorded in a form that never changes, and read back as it was."""

import math
from contextlib import suppress
from types import SimpleNamespace

import pytest
from command_line import MAPS

from mapf_planner import Grid, InputError
from mapf_planner.fleet.inputs import Cancel, Confirm, Event, EventKind, Remove, Restrict
from mapf_planner.fleet.messages import Request
from mapf_planner.fleet.settings import Settings
from mapf_planner.formats.bags import BagWriter
from mapf_planner.formats.fleet_bag import FleetBag
from mapf_planner.formats.floors import FloorFiles, load_floor
from mapf_planner.formats.recording import RecordingFleet, read_event
from mapf_planner.model.maps.floor import floor_from_grid
from mapf_planner.model.roadmaps.roadmap import Restriction
from mapf_planner.model.units import Pose
from mapf_planner.replay import assert_replays

pytest.importorskip("rosbags", reason="rosbags is not installed")

SQUARE = (2.0, 0.0), (3.0, 0.0), (3.0, 1.0), (2.0, 1.0)
STORED = {
    Restrict(Restriction("spill", 0.0, SQUARE)): (
        (10, "", "", '["spill", 0.0, [[2.0, 0.0], [3.0, 0.0], [3.0, 1.0], [2.0, 1.0]], []]')
    ),
    Restrict(Restriction("x", math.inf, (), ("a>b",))): (
        10,
        "",
        "",
        '["x", Infinity, [], ["a>b"]]',
    ),
    Confirm("a"): (9, "a", "", ""),
    Cancel("r1", "a"): (2, "a", "r1", ""),
    Remove("a"): (3, "a", "", ""),
}


def record(bag, settings, values):
    with BagWriter(bag) as writer:
        fleet = RecordingFleet(settings, writer)
        for second, value in enumerate(values, 1):
            with suppress(InputError):
                fleet.apply(second * 10**9, value)
            fleet.advance(second * 10**9)
    return bag


def test_every_event_is_recorded_read_back_and_replayed(tmp_path):
    assert set(map(type, STORED)) == set(Event.__subclasses__())
    settings = Settings.from_values({"batch_window": 0.0})
    floor = floor_from_grid(Grid.from_rows(["." * 20] * 3), settings.floor)
    request = Request("a", Pose(19.5, 0.5), Pose(0.5, 0.5), "r1")
    bag = record(tmp_path / "bag", settings, [floor, request, *STORED])
    events = [each for role, _, each in FleetBag(bag).messages() if role == "events"]
    found = {read_event(e): (e.kind, e.robot_id, e.request_id, e.text) for e in events}
    del found[None]
    assert found == STORED
    assert assert_replays(bag, identical=True).identical_paths >= 3


@pytest.mark.parametrize(
    "text", ["", "7", '["x", 0]', '["x", "slow", [], []]', '["x", 0, [[1]], []]']
)
def test_a_malformed_event_is_named(text):
    with pytest.raises(InputError, match="a recorded restriction is malformed"):
        read_event(SimpleNamespace(kind=EventKind.RESTRICT_CALL, text=text))


def test_a_map_file_in_place_of_the_bags_has_the_recorded_cell_size(tmp_path):
    settings = Settings.from_values({"batch_window": 0.0, "cell_size": 2.0})
    files = FloorFiles(map_file=str(MAPS / "warehouse.map"))
    floor = load_floor(files, settings.floor)
    start, goal = (Pose(*floor.lattice.centre(v)) for v in floor.grid.edges[[0, -1], 0])
    bag = record(tmp_path / "bag", settings, [floor, Request("a", goal, start, "r1")])
    assert_replays(bag, {"map_file": MAPS / "warehouse.map"}, identical=True)
