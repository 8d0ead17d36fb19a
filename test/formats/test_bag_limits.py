"""Bags that were killed, that hold records of other programs, or that ask for too much."""

import random
import sqlite3
import struct
import tracemalloc
import zlib
from contextlib import closing, contextmanager
from importlib import import_module

import pytest
from command_line import FILES
from damage import ROUNDS, damaged

from mapf_planner import InputError
from mapf_planner.formats.bags import BagReader, BagWriter, make_message
from mapf_planner.formats.bags.compression import zstd

pytest.importorskip("rosbags", reason="bags need the extra `bags`")

BOOL = "std_msgs/msg/Bool"
TRUE = b"\0\1\0\0\1"
MAGIC = b"\x89MCAP0\r\n"


def entry(opcode, *parts):
    body = b"".join(parts)
    return struct.pack("<BQ", opcode, len(body)) + body


def text(value):
    return struct.pack("<I", len(value)) + value.encode()


def channel(definition="bool data", type_name=BOOL):
    schema = entry(3, b"\1\0", text(type_name), text("ros2msg"), text(definition))
    return schema + entry(4, b"\1\0\1\0", text("/t"), text("cdr"), bytes(4))


def message(time, data=TRUE):
    return entry(5, struct.pack("<HIQQ", 1, 0, time, time), data)


def chunk(data, size, compression="", checksum=0):
    head = struct.pack("<QQQI", 0, 99, size, checksum)
    return entry(6, head, text(compression), struct.pack("<Q", len(data)), data)


def mcap(folder, *records):
    path = folder / "made.mcap"
    path.write_bytes(MAGIC + b"".join(records) + entry(2, bytes(20)) + MAGIC)
    return path


def compress(compression, data):
    return (zstd() if compression == "zstd" else import_module("lz4.frame")).compress(data)


def zeros(compression, mebibytes):
    return compress(compression, bytes(1 << 20)) * mebibytes


def times(path):
    return [time for _, time, _ in BagReader(path).messages()]


@contextmanager
def refused(cause, mebibytes=8):
    make_message(BOOL)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            yield
        assert tracemalloc.get_traced_memory()[1] < mebibytes << 20
    finally:
        tracemalloc.stop()


def split(folder, storage, count):
    """Leave NAME_0, NAME_1, ... with a message each and no metadata.yaml, as a kill does."""
    bag = folder / "shift"
    bag.mkdir()
    for number in range(count):
        with BagWriter(folder / str(number), storage) as writer:
            writer.write("/t", BOOL, number, TRUE)
        (file,) = writer.path.glob("*_0.*")
        file.rename(bag / f"shift_{number}{file.suffix}")
    return bag, file.suffix


def test_a_recording_killed_in_its_second_file_gives_its_first():
    bag = BagReader(FILES / "killed_split")
    first = list(BagReader(FILES / "killed_split" / "killed_split_0.mcap").raw_messages())
    assert list(bag.raw_messages()) == first != []
    (warning,) = bag.warnings
    assert "killed_split_1.mcap: the recording was cut short" in warning


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("content", [b"", bytes(4096)], ids=["empty", "zeros"])
def test_only_the_last_file_may_be_empty(tmp_path, storage, content):
    bag, suffix = split(tmp_path, storage, 12)
    (bag / f"shift_11{suffix}").write_bytes(content)
    assert times(bag) == list(range(11))
    assert f"shift_11{suffix}: the recording was cut short" in BagReader(bag).warnings[0]
    (bag / f"shift_9{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"shift_9{suffix} is truncated"):
        BagReader(bag)


def test_a_recording_killed_while_it_compressed_a_file_is_read_once(tmp_path):
    bag, _ = split(tmp_path, "mcap", 3)
    packed = compress("zstd", (bag / "shift_0.mcap").read_bytes())
    (bag / "shift_0.mcap").unlink()
    (bag / "shift_0.mcap.zstd").write_bytes(packed)
    (bag / "shift_1.mcap.zstd").write_bytes(packed[:50])
    assert times(bag) == [0, 1, 2]


def test_files_that_are_not_one_whole_recording_are_refused(tmp_path):
    bag, _ = split(tmp_path, "mcap", 3)
    other = (bag / "shift_1.mcap").rename(bag / "night_1.mcap")
    with pytest.raises(InputError, match=r"not NAME_0, NAME_1 .* name one of them"):
        BagReader(bag)
    other.unlink()
    with pytest.raises(InputError, match=r"shift_1\.mcap is missing"):
        BagReader(bag)


def test_a_private_record_in_a_chunk_is_skipped():
    ((topic, time, read),) = BagReader(FILES / "private_record.mcap").messages()
    assert (topic, time, read.data) == ("/t", 5, True)


@pytest.mark.parametrize("opcode", [0x10, 0x7F, 0x80, 0xFF])
def test_unknown_records_are_skipped_wherever_they_stand(tmp_path, opcode):
    strange = entry(opcode, message(9))
    inner = strange + channel() + message(1) + strange + message(2) + strange
    path = mcap(tmp_path, strange, chunk(inner, len(inner)), message(3), strange, message(4))
    assert times(path) == [1, 2, 3, 4]


@pytest.mark.parametrize("compression", ["zstd", "lz4"])
def test_a_chunk_of_several_frames_is_read_to_its_end(tmp_path, compression):
    frames = [channel() + message(1), message(2)]
    data, size = b"".join(compress(compression, frame) for frame in frames), len(b"".join(frames))
    assert times(mcap(tmp_path, chunk(data, size, compression))) == [1, 2]
    with pytest.raises(InputError, match="ends too soon"):
        times(mcap(tmp_path, chunk(data[:-1], size, compression)))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("bag_alias", "limit of 500,000 values"), ("oversized_chunk.mcap", "fails its size")],
)
def test_small_files_that_stand_for_gigabytes_are_refused_in_little_memory(name, cause):
    with refused(f"{name}.*{cause}"):
        times(FILES / name)


@pytest.mark.parametrize("compression", ["zstd", "lz4"])
@pytest.mark.parametrize(("size", "cause"), [(100, "fails its size"), (300 << 20, "limit of 128")])
def test_a_chunk_is_expanded_no_further_than_it_may_be(tmp_path, compression, size, cause):
    path = mcap(tmp_path, chunk(zeros(compression, 300), size, compression))
    with refused(cause):
        times(path)


def test_compressed_messages_and_files_have_limits_too(tmp_path, monkeypatch):
    for module in ("storage", "compression", "sqlite"):
        monkeypatch.setattr(f"mapf_planner.formats.bags.{module}.MAX_BAG_RECORD_BYTES", 1 << 20)
    for number, data in enumerate([zeros("zstd", 1000), bytes(10 << 20)]):
        for storage in ("mcap", "sqlite3"):
            with BagWriter(tmp_path / f"{storage}{number}", storage) as writer:
                writer.write("/t", BOOL, 1, data)
            with refused("is larger than the limit of 1 MiB"):
                times(writer.path)
    (tmp_path / "a.mcap.zstd").write_bytes(zeros("zstd", 100))
    with refused("expands to more than 2,000 times its size"):
        times(tmp_path / "a.mcap.zstd")


@pytest.mark.parametrize("key", ["storage_identifier", "topics_with_message_count"])
def test_deeply_nested_metadata_is_refused(tmp_path, key):
    nested = "[" * 100 + "]" * 100
    (tmp_path / "metadata.yaml").write_text(f"rosbag2_bagfile_information: {{{key}: {nested}}}")
    with pytest.raises(InputError, match="nested deeper than the limit"):
        BagReader(tmp_path)


def test_the_topics_of_a_large_fleet_do_not_count_against_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("mapf_planner.formats.yaml_tree.MAX_YAML_VALUES", 100)
    with BagWriter(tmp_path / "bag") as writer:
        for number in range(50):
            writer.write(f"/t{number}", BOOL, number, TRUE)
    assert times(tmp_path / "bag") == list(range(50))


@pytest.mark.parametrize(
    ("type_name", "definition", "cause"),
    [
        ("site/msg/Lift", "site/Lift inner", "nested too deeply"),
        ("site/msg/Lift", "bool a\n" * 20_000, "longer than the limit"),
        ("nav_msgs/msg/OccupancyGrid", "bool data", "with other fields"),
    ],
    ids=["recursive", "long", "another map"],
)
def test_a_definition_that_cannot_be_used_is_named(tmp_path, type_name, definition, cause):
    with pytest.raises(InputError, match=cause):
        times(mcap(tmp_path, channel(definition, type_name), message(1)))


def test_a_view_that_computes_messages_without_end_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db3")) as database:
        database.executescript(
            "CREATE TABLE topics(id, name, type, serialization_format);"
            "CREATE VIEW messages AS WITH RECURSIVE t(timestamp) AS "
            "(SELECT 1 UNION ALL SELECT timestamp + 1 FROM t) SELECT * FROM t"
        )
    with pytest.raises(InputError, match="lacks the tables of a bag"):
        BagReader(tmp_path / "a.db3")


@pytest.mark.parametrize("name", ["made.mcap", "shift_0.db3", "metadata.yaml"])
def test_damage_gives_clean_errors_only(tmp_path, name):
    with BagWriter(tmp_path / "shift", "sqlite3") as writer:
        writer.write("/t", BOOL, 1, TRUE)
    inner = channel() + message(2)
    packed = chunk(compress("lz4", inner), len(inner), "lz4", zlib.crc32(inner))
    mcap(writer.path, chunk(inner, len(inner)), packed, channel(), message(3))
    file, rng, refusals = writer.path / name, random.Random(name), []
    content = file.read_bytes()
    used = [at for at, byte in enumerate(content) if byte or name != "shift_0.db3"]
    for _ in range(ROUNDS):
        changed = bytearray(content)
        for at in rng.sample(used, 3):
            changed[at] = rng.choice([0, 255, rng.randrange(256)])
        file.write_bytes(rng.choice([changed, damaged(rng, content)]))
        try:
            times(writer.path if name == "metadata.yaml" else file)
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > ROUNDS / 4
    assert [cause for cause in refusals if "shift" not in cause or len(cause) > 1500] == []
