"""Bags that are truncated, overwritten or incomplete."""

import pytest
from sample_bags import STATE, both_storages, numbers, record, state, storage_file

from mapf_planner import InputError
from mapf_planner.formats.bags import BagReader, BagWriter

pytest.importorskip("rosbags", reason="bags need the extra `bags`")

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # Begins the data of each MCAP chunk that we write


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
