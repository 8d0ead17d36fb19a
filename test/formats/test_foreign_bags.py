"""Bags as other programs write them."""

import sqlite3
from contextlib import closing

import pytest
import yaml
from sample_bags import STATE, both_storages, numbers, state, storage_file

from mapf_planner import InputError
from mapf_planner.formats.bags import BagReader

pytest.importorskip("rosbags", reason="bags need the extra `bags`")

from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mapf_planner.formats.bags.messages import typestore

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
