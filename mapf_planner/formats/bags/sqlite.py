"""Reads a rosbag2 SQLite file, whether or not it was closed, and never changes it.

The rosbags library ignores the journal that a killed recorder leaves, and so would see half of a
transaction or miss a whole one.
"""

import shutil
import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp

from ...model.limits import MAX_BAG_RECORD_BYTES
from .storage import DamageError, EmptyError, Record, Topic, check_record_size

_MAGIC = b"SQLite format 3\0"
_HEADER = struct.Struct(">16sH10xI")  # Magic, bytes per page, pages


class SqliteFile:
    """A `Storage` in SQLite format. `scratch` is a folder that lasts as long as it does."""

    def __init__(self, path: Path, scratch: Path) -> None:
        path = path.resolve()  # SQLite keeps its journals beside the file, not beside a link.
        journals = [path.with_name(path.name + suffix) for suffix in ("-journal", "-wal")]
        journals = [file for file in journals if file.is_file() and file.stat().st_size]
        self.cut_short = f"{journals[0].name} was left beside it" if journals else ""
        self._path = _recovered(path, journals, scratch) if journals else path
        _check_length(self._path)
        with self._connect() as database:
            definitions = {}
            # A view in a table's place could compute rows without end.
            listed = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            tables = {name for (name,) in listed}
            if not {"topics", "messages"} <= tables:
                raise EmptyError("it lacks the tables of a bag")
            if "message_definitions" in tables:  # Humble has none
                definitions = dict(
                    database.execute(
                        "SELECT topic_type, encoded_message_definition FROM message_definitions "
                        "WHERE encoding = 'ros2msg'"
                    )
                )
            rows = database.execute(
                "SELECT id, name, type, serialization_format FROM topics"
            ).fetchall()
            (start_ns,) = database.execute("SELECT min(timestamp) FROM messages").fetchone()
        if any(tuple(map(type, row)) != (int, str, str, str) for row in rows):
            raise DamageError("its table of topics is malformed")
        self._names: dict[int, str] = {row[0]: row[1] for row in rows}
        self.topics = [
            Topic(name, kind, encoding, str(definitions.get(kind, "")))
            for _, name, kind, encoding in rows
        ]
        self.start_ns = start_ns if isinstance(start_ns, int) else 0

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        names = self._names
        # Rows that belong to no topic are selected too, so that damage does not pass unseen.
        others = ", ".join(str(key) for key, name in names.items() if name not in topics)
        with self._connect() as database:
            for time_ns, key, size, data in database.execute(
                "SELECT timestamp, topic_id, coalesce(length(data), 0), "
                f"CASE WHEN length(data) <= {MAX_BAG_RECORD_BYTES} THEN data END FROM messages "
                f"WHERE topic_id NOT IN ({others}) ORDER BY timestamp, id"
            ):
                check_record_size("a message", size)
                if key not in names or type(time_ns) is not int or type(data) is not bytes:
                    raise DamageError("a row of its table of messages is malformed")
                yield time_ns, names[key], data

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        address = f"{self._path.absolute().as_uri()}?immutable=1"
        try:
            with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
                yield database
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise DamageError(str(error)) from error


def _recovered(path: Path, journals: list[Path], scratch: Path) -> Path:
    """Let SQLite apply the journals to a copy."""
    copy = Path(mkdtemp(dir=scratch), path.name)
    try:
        if not _copy_at_rest([path, *journals], copy.parent):
            # It is still being recorded, so only SQLite can copy it as it is at one instant.
            copy = Path(mkdtemp(dir=scratch), path.name)
            with (
                closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as live,
                closing(sqlite3.connect(copy)) as database,
            ):
                live.backup(database)
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise DamageError(str(error)) from error
    return copy


def _copy_at_rest(files: list[Path], folder: Path) -> bool:
    """Copy files, unless one of them changes meanwhile."""
    with suppress(FileNotFoundError):
        stamps = [file.stat().st_mtime_ns for file in files]
        for file in files:
            shutil.copyfile(file, folder / file.name)
        if stamps == [file.stat().st_mtime_ns for file in files]:
            return True
    shutil.rmtree(folder)
    return False


def _check_length(path: Path) -> None:
    """Refuse a truncated file, since SQLite would fill a partial page with zeros."""
    with path.open("rb") as file:
        magic, page_bytes, pages = _HEADER.unpack(
            file.read(_HEADER.size).ljust(_HEADER.size, b"\0")
        )
    if not any(magic):
        raise EmptyError("it is empty")
    if magic != _MAGIC:
        raise DamageError("it does not begin as an SQLite file does")
    size, expected = path.stat().st_size, pages * (65536 if page_bytes == 1 else page_bytes)
    if size < expected:
        raise DamageError(f"it has {size} of its {expected} bytes")
