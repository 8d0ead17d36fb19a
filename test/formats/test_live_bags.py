"""An sqlite3 bag that is read while it is recorded."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from mapf_planner.formats.bags import BagReader, BagWriter, make_message, serialize

pytest.importorskip("rosbags", reason="bags need the extra `bags`")


def record(writer, stamps):
    data = serialize(make_message("std_msgs/msg/String", data="x" * 500))
    for stamp in stamps:
        writer.write("/text", "std_msgs/msg/String", stamp, data)
    writer.flush()


def stamps_of(reader):
    return [stamp for _, stamp, _ in reader.raw_messages()]


@pytest.mark.parametrize("mode", ["ro", "rw"])
@pytest.mark.parametrize("at_close", ["gone", "idle", "reading"])
def test_a_reader_holds_nothing_up_and_nothing_is_lost(tmp_path, mode, at_close):
    """A writer that waited for this reader, which is in its own thread, would fail."""
    writer, file = BagWriter(tmp_path / "bag", "sqlite3"), tmp_path / "bag" / "bag_0.db3"
    record(writer, range(100))
    with closing(sqlite3.connect(f"{file.as_uri()}?mode={mode}", uri=True)) as reader:
        rows = reader.execute("SELECT * FROM messages")
        rows.fetchone()
        record(writer, range(100, 200))
        assert stamps_of(BagReader(writer.path)) == list(range(200))
        if at_close != "reading":
            assert len(rows.fetchall()) == 99
        if at_close == "gone":
            reader.close()
        writer.close()
        alone = BagReader(shutil.copy(file, tmp_path))
        assert at_close != "reading" or len(rows.fetchall()) == 99
    for bag in (alone, BagReader(writer.path), BagReader(file)):
        assert (stamps_of(bag), bag.warnings) == (list(range(200)), [])
    if at_close != "idle":
        assert sorted(each.name for each in writer.path.iterdir()) == [file.name, "metadata.yaml"]


def test_a_bag_that_grows_while_it_is_opened_is_whole(tmp_path, monkeypatch):
    def copy_and_record(source, target):
        copy(source, target)
        record(writer, [next(stamps) for _ in range(500)])

    copy, stamps = shutil.copyfile, iter(range(1, 10**6))
    with BagWriter(tmp_path / "bag", "sqlite3") as writer:
        record(writer, [0])
        monkeypatch.setattr(shutil, "copyfile", copy_and_record)
        assert stamps_of(BagReader(writer.path)) == list(range(1001))
