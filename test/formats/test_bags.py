"""Writing bags, and reading them back."""

import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest
from sample_bags import STATE, both_storages, numbers, record, state, storage_file

import mapf_planner
from mapf_planner import InputError
from mapf_planner.formats.bags import (
    BagReader,
    BagWriter,
    make_message,
    next_free_folder,
    serialize,
)

pytest.importorskip("rosbags", reason="bags need the extra `bags`")

from rosbags.highlevel import AnyReader

GRID = "nav_msgs/msg/OccupancyGrid"
IMPORT_ROOT = Path(mapf_planner.__file__).parents[1]


def contents(bag):
    return {file.name: file.read_bytes() for file in bag.iterdir()}


def test_fields_left_out_take_the_defaults_of_their_definition():
    request = make_message("mapf_planner/msg/PathRequest", goal={"position": {"x": 2.5}})
    assert request.use_start is True
    assert (request.goal.position.x, request.goal.position.y) == (2.5, 0.0)
    assert request.goal.orientation.w == 1.0
    assert (request.robot_id, request.header.stamp.sec) == ("", 0)
    assert make_message("mapf_planner/msg/PathRequest", use_start=False).use_start is False
    assert list(make_message("geometry_msgs/msg/PoseWithCovariance").covariance) == [0.0] * 36


def test_unknown_types_and_fields_are_refused_with_the_nearest_name():
    with pytest.raises(InputError, match="did you mean 'robot_id'"):
        make_message(STATE, robot="r1")
    with pytest.raises(InputError, match="unknown message type 'mapf_planner/RobotState'"):
        make_message("mapf_planner/RobotState")


@both_storages
def test_messages_come_back_as_written(tmp_path, storage):
    grid = make_message(GRID, info={"width": 3, "height": 1}, data=[0, 100, -1])
    path = make_message("mapf_planner/msg/TimedPath", waypoints=[{"x": 1.5}, {"sequence": 7}])
    with BagWriter(tmp_path / "bag", storage) as writer:
        writer.write("/map", GRID, 0, serialize(grid), latched=True)
        writer.write("/robot_states", STATE, 5, state(3))
        writer.write("/r1/timed_path", path.__msgtype__, 9, serialize(path))

    for place in (tmp_path / "bag", storage_file(tmp_path / "bag")):
        bag = BagReader(place)
        assert bag.warnings == []
        assert bag.topics == {
            "/map": GRID,
            "/robot_states": STATE,
            "/r1/timed_path": "mapf_planner/msg/TimedPath",
        }
        first, second = bag.messages(["/r1/timed_path", "/map"])
        assert (*first[:2], list(first[2].data)) == ("/map", 0, [0, 100, -1])
        assert second == ("/r1/timed_path", 9, path)
        assert list(bag.raw_messages(["/robot_states"])) == [("/robot_states", 5, state(3))]
        assert len(list(bag.messages())) == 3
        assert list(bag.messages([])) == []
        with pytest.raises(InputError, match="unknown topic '/maps'; did you mean '/map'"):
            bag.messages(["/maps"])


@both_storages
def test_plain_rosbags_reads_a_closed_bag_from_its_embedded_definitions(tmp_path, storage):
    with BagWriter(tmp_path / "bag", storage, chunks_per_file=2) as writer:
        writer.write("/map", GRID, 1, serialize(make_message(GRID)), latched=True)
        for number in range(5):
            writer.write("/robot_states", STATE, 10 + number, state(number))
            writer.flush()

    with AnyReader([tmp_path / "bag"]) as reader:
        grid, states = reader.connections
        assert [qos.durability.name for qos in grid.ext.offered_qos_profiles] == ["TRANSIENT_LOCAL"]
        assert (reader.message_count, states.msgcount) == (6, 5)
        assert (reader.start_time, reader.end_time) == (1, 15)
        read = [reader.deserialize(data, STATE) for _, _, data in reader.messages([states])]
    assert [message.reached for message in read] == [0, 1, 2, 3, 4]


@both_storages
def test_order_is_by_time_and_then_as_written_across_chunks_and_files(tmp_path, storage):
    times = [(number * 37) % 11 for number in range(200)]
    bag = record(tmp_path / "bag", storage, times, flush_every=7, chunks_per_file=5)
    assert len(list(bag.glob("*.mcap"))) == (6 if storage == "mcap" else 0)
    assert numbers(bag) == sorted(range(200), key=times.__getitem__)


@both_storages
def test_an_empty_bag_opens(tmp_path, storage):
    bag = BagReader(record(tmp_path / "bag", storage, []))
    assert (bag.topics, bag.warnings, list(bag.messages())) == ({}, [], [])


@both_storages
@pytest.mark.parametrize("clock_runs", [True, False])
def test_memory_does_not_grow_with_the_bag(tmp_path, storage, clock_runs):
    data = serialize(make_message(GRID, data=[0] * 20_000))
    BagReader(record(tmp_path / "imports", storage, [0]))
    tracemalloc.start()
    try:
        with BagWriter(tmp_path / "bag", storage, chunks_per_file=4) as writer:
            for number in range(2000):
                writer.write("/map", GRID, number * clock_runs, data)
        count = sum(1 for _ in BagReader(tmp_path / "bag").messages())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 2000
    assert peak < 2000 * len(data) / 4


@both_storages
def test_the_writer_refuses_what_would_spoil_a_bag(tmp_path, storage):
    bag = record(tmp_path / "bag", storage, [1])
    before = contents(bag)
    with pytest.raises(InputError, match="never overwritten"):
        BagWriter(bag, storage)
    assert contents(bag) == before
    with pytest.raises(InputError, match="cannot write the bag"):
        BagWriter(bag / "metadata.yaml" / "bag", storage)
    with pytest.raises(InputError, match="unknown bag storage 'sqlite'; did you mean 'sqlite3'"):
        BagWriter(tmp_path / "other", "sqlite")

    with BagWriter(tmp_path / "other", storage) as writer:
        writer.write("/robot_states", STATE, 1, state(4))
        with pytest.raises(InputError, match=f"has the type {STATE}, not {GRID}"):
            writer.write("/robot_states", GRID, 2, b"")
        with pytest.raises(InputError, match="time -1 ns"):
            writer.write("/robot_states", STATE, -1, state(5))
    writer.close()
    with pytest.raises(InputError, match="is closed"):
        writer.write("/robot_states", STATE, 3, state(6))
    assert numbers(tmp_path / "other") == [4]


def test_the_next_free_folder_passes_over_whatever_exists(tmp_path):
    first = tmp_path / "shift.1"
    assert next_free_folder(first) == first
    first.mkdir()
    (tmp_path / "shift.1_2").symlink_to("nowhere")
    (tmp_path / "shift.1_3").touch()
    assert next_free_folder(first) == tmp_path / "shift.1_4"
    with pytest.raises(InputError, match="no name for a bag"):
        next_free_folder(Path())


RECORDER = f"""
import sys
from mapf_planner.formats.bags import BagWriter, make_message, serialize

path, storage, flushed, unflushed = sys.argv[1:3] + [int(count) for count in sys.argv[3:]]
writer = BagWriter(path, storage)
for number in range(flushed + unflushed):
    message = make_message({STATE!r}, robot_id="r" * 2000, reached=number)
    writer.write("/robot_states", {STATE!r}, number, serialize(message))
    if number == flushed - 1:
        writer.flush()
print("ready", flush=True)
sys.stdin.read()
"""


@both_storages
@pytest.mark.parametrize(("flushed", "unflushed"), [(0, 0), (50, 0), (50, 3), (50, 3000)])
def test_a_killed_recording_opens_with_all_that_was_flushed(tmp_path, storage, flushed, unflushed):
    bag = tmp_path / "bag"
    command = [sys.executable, "-c", RECORDER, bag, storage, str(flushed), str(unflushed)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=IMPORT_ROOT, **pipes) as recorder:
        line = recorder.stdout.readline()
        recorder.kill()
    assert (line, recorder.returncode) == (b"ready\n", -signal.SIGKILL)

    before = contents(bag)
    reader = BagReader(bag)
    (warning,) = reader.warnings
    assert "cut short" in warning
    read = [message.reached for _, _, message in reader.messages()]
    assert read == list(range(len(read)))
    assert flushed <= len(read) <= flushed + unflushed
    assert contents(bag) == before


FULL_DISK = f"""
import os, resource, sys
from mapf_planner import InputError
from mapf_planner.formats.bags import BagWriter, make_message, serialize

with BagWriter(*sys.argv[1:]) as writer:
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
    try:
        for number in range(1000):
            message = make_message({STATE!r}, robot_id=os.urandom(1000).hex(), reached=number)
            writer.write("/robot_states", {STATE!r}, number, serialize(message))
            writer.flush()
    except InputError as error:
        print(number, error)
"""


@both_storages
def test_a_full_disk_ends_the_recording_and_keeps_what_was_flushed(tmp_path, storage):
    command = [sys.executable, "-B", "-c", FULL_DISK, tmp_path / "bag", storage]
    flushed, error = subprocess.check_output(command, cwd=IMPORT_ROOT, text=True).split(" ", 1)
    assert error.startswith("cannot write the bag")
    assert "cut short" in BagReader(tmp_path / "bag").warnings[0]
    assert int(flushed) > 20
    assert numbers(tmp_path / "bag") == list(range(int(flushed)))


@pytest.mark.parametrize(("storage", "name"), [("mcap", "a.b_0.mcap"), ("sqlite3", "a.b_0.db3")])
def test_storage_files_are_numbered_as_ros2_bag_reindex_expects(tmp_path, storage, name):
    assert storage_file(record(tmp_path / "a.b", storage, range(3))).name == name


WITHOUT_ROSBAGS = """
import sys
sys.modules["rosbags"] = None
from mapf_planner import InputError
from mapf_planner.formats.bags import BagReader, BagWriter, make_message

for use in (BagReader, BagWriter, make_message):
    try:
        use(sys.argv[1])
    except InputError as error:
        print(error)
"""


def test_without_the_extra_every_use_says_how_to_get_it(tmp_path):
    command = [sys.executable, "-c", WITHOUT_ROSBAGS, tmp_path / "bag"]
    output = subprocess.check_output(command, cwd=IMPORT_ROOT, text=True)
    assert output.count("pip install 'rosbags") == 3
    assert not (tmp_path / "bag").exists()
