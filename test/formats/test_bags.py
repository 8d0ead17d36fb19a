import signal
import sqlite3
import subprocess
import sys
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest
import yaml

import mapf_planner
from mapf_planner import InputError
from mapf_planner.formats.bags import (
    STORAGES,
    BagReader,
    BagWriter,
    make_message,
    next_free_folder,
    serialize,
)

pytest.importorskip("rosbags", reason="bags need the extra `bags`")

from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mapf_planner.formats.bags.messages import typestore

STATE = "mapf_planner/msg/RobotState"
GRID = "nav_msgs/msg/OccupancyGrid"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # Begins the data of each MCAP chunk that we write
IMPORT_ROOT = Path(mapf_planner.__file__).parents[1]

both_storages = pytest.mark.parametrize("storage", STORAGES)


def state(number):
    return serialize(make_message(STATE, robot_id="r1", reached=number))


def record(path, storage, times, flush_every=10, **options):
    """Write states numbered in the order of writing, at the given times."""
    with BagWriter(path, storage, **options) as writer:
        for number, time_ns in enumerate(times):
            writer.write("/robot_states", STATE, time_ns, state(number))
            if number % flush_every == flush_every - 1:
                writer.flush()
    return path


def numbers(path):
    return [message.reached for _, _, message in BagReader(path).messages(["/robot_states"])]


def storage_file(bag):
    (file,) = (file for file in bag.iterdir() if file.suffix in (".mcap", ".db3"))
    return file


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


@both_storages
@pytest.mark.parametrize("keep", [0, 5, 0.5, -1])
def test_a_truncated_file_of_a_finished_bag_is_refused(tmp_path, storage, keep):
    file = storage_file(record(tmp_path / "bag", storage, range(500)))
    data = file.read_bytes()
    file.write_bytes(data[: int(keep * len(data)) if keep == 0.5 else keep])
    with pytest.raises(InputError, match=f"{file.name} is truncated.*copy the bag again"):
        BagReader(tmp_path / "bag")


def test_what_is_left_of_a_truncated_mcap_file_can_be_read_by_naming_it(tmp_path):
    file = storage_file(record(tmp_path / "bag", "mcap", range(30)))
    data = file.read_bytes()
    file.write_bytes(data[: data.rindex(ZSTD_MAGIC) + 20])
    assert "cut short" in BagReader(file).warnings[0]
    assert numbers(file) == list(range(20))


@both_storages
@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
@pytest.mark.parametrize("place", [0, 0.3, 0.6])
def test_an_overwritten_stretch_is_refused(tmp_path, storage, filler, place):
    file = storage_file(record(tmp_path / "bag", storage, range(2000), flush_every=500))
    with file.open("r+b") as stream:
        stream.seek(int(place * file.stat().st_size))
        stream.write(filler * 9000)
    with pytest.raises(InputError, match=r"damaged.*copy the bag again"):
        numbers(tmp_path / "bag")


@pytest.mark.parametrize("distance", [-53, 30, 60], ids=["opcode", "data", "more data"])
def test_one_changed_bit_in_an_mcap_chunk_is_refused(tmp_path, distance):
    file = storage_file(record(tmp_path / "bag", "mcap", range(30)))
    data = bytearray(file.read_bytes())
    data[data.rindex(ZSTD_MAGIC) + distance] ^= 0x40
    file.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        numbers(tmp_path / "bag")


@both_storages
def test_a_message_that_does_not_decode_is_named_by_topic_and_time(tmp_path, storage):
    with BagWriter(tmp_path / "bag", storage) as writer:
        writer.write("/robot_states", STATE, 2_500_000_000, state(1)[:30])
    with pytest.raises(InputError, match=r"/robot_states at 2\.500 s is damaged"):
        numbers(tmp_path / "bag")


@both_storages
def test_missing_parts_are_named_with_a_remedy(tmp_path, storage):
    bag = record(tmp_path / "bag", storage, range(3))
    file, metadata = storage_file(bag), bag / "metadata.yaml"
    for place, message in [
        (tmp_path / "none", "there is no bag at"),
        (tmp_path, "is no bag: it has no metadata.yaml"),
        (metadata, "is no bag; name a rosbag2 folder"),
    ]:
        with pytest.raises(InputError, match=message):
            BagReader(place)

    moved = file.rename(tmp_path / file.name)
    with pytest.raises(InputError, match=f"{file.name} is missing"):
        BagReader(bag)
    moved.rename(file)
    for text in ("", "a: [", "a: 1", "rosbag2_bagfile_information: 3"):
        metadata.write_text(text)
        with pytest.raises(InputError, match=r"metadata\.yaml, line \d: .*reindex"):
            BagReader(bag)
    metadata.unlink()
    assert "has no metadata.yaml" in BagReader(bag).warnings[0]
    assert numbers(bag) == numbers(file) == [0, 1, 2]


@pytest.mark.parametrize(("storage", "name"), [("mcap", "a.b_0.mcap"), ("sqlite3", "a.b_0.db3")])
def test_storage_files_are_numbered_as_ros2_bag_reindex_expects(tmp_path, storage, name):
    assert storage_file(record(tmp_path / "a.b", storage, range(3))).name == name


HUMBLE_TABLES = """
CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
                    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL,
                      timestamp INTEGER NOT NULL, data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
"""


@pytest.mark.parametrize("identifier", ["sqlite3", ""], ids=["recorded", "reindexed"])
def test_a_split_bag_in_humbles_layout_needs_no_embedded_definitions(tmp_path, identifier):
    names = ["shift_0.db3", "shift_1.db3"]
    for name, key, times in zip(names, (1, 2), ([0, 1, 3], [2, 4]), strict=True):
        with closing(sqlite3.connect(tmp_path / name)) as database, database:
            database.executescript(HUMBLE_TABLES)
            topics = [(key, "/robot_states", STATE), (9, "/lift", "site/msg/Lift")]
            database.executemany("INSERT INTO topics VALUES (?, ?, ?, 'cdr', '')", topics)
            rows = [(key, time_ns, state(time_ns)) for time_ns in times]
            database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", rows)
    info = {"version": 5, "storage_identifier": identifier, "relative_file_paths": names}
    (tmp_path / "metadata.yaml").write_text(yaml.safe_dump({"rosbag2_bagfile_information": info}))

    assert numbers(tmp_path) == [0, 1, 2, 3, 4]
    with pytest.raises(InputError, match="/lift: the bag holds no definition of 'site/msg/Lift'"):
        BagReader(tmp_path).messages(["/lift"])


@pytest.mark.parametrize(
    ("storage", "mode"),
    [("mcap", "STORAGE"), ("mcap", "FILE"), ("sqlite3", "FILE"), ("sqlite3", "MESSAGE")],
)
def test_compressed_bags_of_another_writer_are_read(tmp_path, storage, mode):
    writer = Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin[storage.upper()])
    writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/robot_states", STATE, typestore=typestore())
        for number in range(20):
            writer.write(connection, number, state(number))
    assert numbers(tmp_path / "bag") == list(range(20))


def test_mcap_messages_outside_chunks_are_read(tmp_path):
    with Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        connection = writer.add_connection("/robot_states", STATE, typestore=typestore())
        for number, time_ns in enumerate([3, 1, 2]):
            writer.write(connection, time_ns, state(number))
    data = storage_file(tmp_path / "bag").read_bytes()
    chunk = 8 + 9 + int.from_bytes(data[9:17], "little")
    end = chunk + 9 + int.from_bytes(data[chunk + 1 : chunk + 9], "little")
    footer = b"\x02" + (20).to_bytes(8, "little") + bytes(20)
    loose = tmp_path / "loose.mcap"
    loose.write_bytes(data[:chunk] + data[chunk + 49 : end] + footer + data[:8])
    assert BagReader(loose).warnings == []
    assert numbers(loose) == [1, 2, 0]


@both_storages
def test_foreign_types_decode_and_another_version_of_ours_is_refused(tmp_path, storage):
    store = get_typestore(Stores.EMPTY)
    plugin = StoragePlugin[storage.upper()]
    with Writer(tmp_path / "bag", version=9, storage_plugin=plugin) as writer:
        for topic, name in (("/lift", "site/msg/Lift"), ("/robot_states", STATE)):
            store.register(get_types_from_msg("int32 level", name))
            connection = writer.add_connection(topic, name, typestore=store)
            writer.write(connection, 1, store.serialize_cdr(store.types[name](4), name))

    bag = BagReader(tmp_path / "bag")
    assert [message.level for _, _, message in bag.messages(["/lift"])] == [4]
    with pytest.raises(InputError, match=f"defines {STATE} with other fields"):
        bag.messages(["/robot_states"])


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
