"""Records a rosbag2 that survives the death of its writer.

The rosbags library encodes the storage files. Its own Writer cannot flush, and writes
metadata.yaml only on closing, so this drives its storage classes directly.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from ...model.errors import InputError, unknown_name
from .compression import zstd
from .messages import known_type, typestore
from .storage import UNFINISHED_KEY

STORAGES = ("mcap", "sqlite3")

_METADATA_VERSION = 8  # The last to state QoS as Humble does; later distributions read it too.
_FOREVER = {"sec": 9223372036, "nsec": 854775807}
_LATCHED = yaml.safe_dump(
    [
        {
            "history": 1,  # Keep last
            "depth": 1,
            "reliability": 1,  # Reliable
            "durability": 1,  # Transient local
            "deadline": dict(_FOREVER),
            "lifespan": dict(_FOREVER),
            "liveliness": 1,  # Automatic
            "liveliness_lease_duration": dict(_FOREVER),
            "avoid_ros_namespace_conventions": False,
        }
    ]
)


@dataclass
class _Topic:
    connection: Any
    qos: str
    count: int = 0
    in_file: bool = False


@dataclass
class _File:
    name: str
    count: int = 0
    first_ns: int = 2**63 - 1
    last_ns: int = 0


def next_free_folder(path: Path) -> Path:
    """Return the first of NAME, NAME_2, NAME_3, ... that does not exist.

    A recorder that starts again, as after a crash, goes on there and overwrites nothing.
    """
    if path.name in ("", ".."):
        raise InputError(f"{path} is no name for a bag; name a new folder")
    folders = (path.with_name(f"{path.name}_{run}") if run > 1 else path for run in count(1))
    return next(folder for folder in folders if not os.path.lexists(folder))


class BagWriter:
    """A new rosbag2 folder at `path`, with embedded message definitions. Use it from one thread.

    If the process is killed, `BagReader` still gives everything up to the last `flush`. MCAP keeps
    an index entry in memory for each flush and each megabyte, so the bag goes on in a new file
    after `chunks_per_file` of them.
    """

    def __init__(
        self, path: str | Path, storage: str = "mcap", *, chunks_per_file: int = 4096
    ) -> None:
        typestore()
        if storage not in STORAGES:
            raise InputError(unknown_name("bag storage", storage, STORAGES))
        self.path = Path(path).absolute()
        if storage == "sqlite3" and set("?#%") & set(str(self.path)):
            raise InputError(f"{path}: the path of an sqlite3 bag cannot hold ?, # or %")
        self._storage = storage
        self._chunks_per_file = chunks_per_file
        self._topics: dict[str, _Topic] = {}
        self._files: list[_File] = []
        self._types_in_file: set[str] = set()
        self._writer: Any = None
        with self._writing():
            if self.path.exists():
                raise InputError(
                    f"{path} exists, and a bag is never overwritten; name a new folder"
                )
            self.path.mkdir(parents=True)
            self._start_file()

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(
        self, topic: str, type_name: str, time_ns: int, cdr_bytes: bytes, latched: bool = False
    ) -> None:
        """Add one serialised message. A topic's first message settles its type and its QoS."""
        if self._writer is None:
            raise InputError(f"the bag {self.path} is closed")
        if not 0 <= time_ns < 2**63:
            raise InputError(f"{topic}: a bag cannot hold the time {time_ns} ns")
        entry = self._topics.get(topic) or self._add_topic(topic, type_name, latched)
        if entry.connection.msgtype != type_name:
            raise InputError(f"{topic} has the type {entry.connection.msgtype}, not {type_name}")
        time_ns = int(time_ns)  # SQLite would store a numpy integer as a blob.
        with self._writing():
            if self._storage == "mcap" and len(self._writer.chunks) >= self._chunks_per_file:
                self._close_file()
                self._start_file()
            if not entry.in_file:
                self._declare(entry)
            self._writer.write(entry.connection, time_ns, cdr_bytes)
        entry.count += 1
        file = self._files[-1]
        file.count += 1
        file.first_ns = min(file.first_ns, time_ns)
        file.last_ns = max(file.last_ns, time_ns)

    def flush(self) -> None:
        """Hand all that was written to the operating system, without waiting for the disk."""
        if self._writer is None:
            return
        with self._writing():
            if self._storage == "sqlite3":
                self._writer.conn.commit()
                # This waits for no reader, and serves the tools that do not look at the log.
                with suppress(sqlite3.OperationalError):  # The log still has it all.
                    self._writer.conn.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
                return
            if self._writer.chunk.msgs:
                self._writer.close_chunk()
            self._writer.bio.flush()

    def close(self) -> None:
        """Write the index and the final metadata. Closing again does nothing."""
        if self._writer is not None:
            with self._writing():
                self._close_file()
                self._write_metadata(finished=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """End the recording at the first failure, so that it reads as cut short, not damaged."""
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            writer, self._writer = self._writer, None
            if writer is not None:
                with suppress(OSError, sqlite3.Error):
                    writer.abort()
            raise InputError(f"cannot write the bag {self.path}: {error}") from error

    def _add_topic(self, topic: str, type_name: str, latched: bool) -> _Topic:
        from rosbags import interfaces

        text, _ = typestore().generate_msgdef(known_type(type_name), ros_version=2)
        connection = interfaces.Connection(
            id=len(self._topics) + 1,
            topic=topic,
            msgtype=type_name,
            msgdef=interfaces.MessageDefinition(interfaces.MessageDefinitionFormat.MSG, text),
            digest=typestore().hash_rihs01(type_name),
            msgcount=0,
            ext=interfaces.ConnectionExtRosbag2("cdr", []),
            owner=None,
        )
        self._topics[topic] = _Topic(connection, _LATCHED if latched else "")
        return self._topics[topic]

    def _declare(self, topic: _Topic) -> None:
        if topic.connection.msgtype not in self._types_in_file:
            self._writer.add_msgtype(topic.connection)
            self._types_in_file.add(topic.connection.msgtype)
        self._writer.add_connection(topic.connection, topic.qos)
        topic.in_file = True

    def _start_file(self) -> None:
        from rosbags.rosbag2 import CompressionMode, StoragePlugin, Writer

        plugin = Writer.STORAGE_PLUGINS[StoragePlugin[self._storage.upper()]]
        if self._storage == "mcap":
            self._writer = plugin(self.path, CompressionMode.STORAGE)
            # rosbags leaves out MCAP's own checksum, so Zstandard's has to reveal damage.
            checked = {zstd().CompressionParameter.checksum_flag: 1}
            self._writer.compressor = partial(zstd().compress, options=checked)
            file = self._number(self._writer.path)
        else:
            self._writer = plugin(self.path, CompressionMode.NONE)
            # SQLite refuses to write to a database that was renamed while it was open.
            self._writer.conn.close()
            file = self._number(self._writer.path)
            self._writer.conn = sqlite3.connect(file)
            # Only with a write-ahead log does a reader never hold up the writer.
            self._writer.cursor = self._writer.conn.executescript(
                "PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL;"
            )
        self._files.append(_File(file.name))
        self._types_in_file.clear()
        for topic in self._topics.values():
            topic.in_file = False
        self.flush()
        self._write_metadata(finished=False)

    def _number(self, file: Path) -> Path:
        """Rename a file to NAME_0, NAME_1, ..., since `ros2 bag reindex` sees no others."""
        return file.rename(file.with_stem(f"{file.stem}_{len(self._files)}"))

    def _close_file(self) -> None:
        self._writer.close(_METADATA_VERSION, _dump(self._metadata(finished=True)))
        self._writer = None
        if self._storage == "sqlite3":
            _fold_log(self.path / self._files[-1].name)

    def _write_metadata(self, finished: bool) -> None:
        draft = self.path / "metadata.yaml.new"
        text = _dump({"rosbag2_bagfile_information": self._metadata(finished)})
        draft.write_text(text, encoding="utf-8")
        draft.replace(self.path / "metadata.yaml")

    def _metadata(self, finished: bool) -> dict[str, Any]:
        return {
            "version": _METADATA_VERSION,
            "storage_identifier": self._storage,
            **_extent(self._files),
            "topics_with_message_count": [
                {
                    "topic_metadata": {
                        "name": name,
                        "type": topic.connection.msgtype,
                        "serialization_format": "cdr",
                        "offered_qos_profiles": topic.qos,
                        "type_description_hash": topic.connection.digest,
                    },
                    "message_count": topic.count,
                }
                for name, topic in self._topics.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [file.name for file in self._files],
            "files": [{"path": file.name, **_extent([file])} for file in self._files],
            "custom_data": {} if finished else {UNFINISHED_KEY: "true"},
            "ros_distro": "rosbags",
        }


def _fold_log(file: Path) -> None:
    """Make an SQLite file whole without its write-ahead log, and wait for no reader."""
    draft = file.with_name(f"{file.name}.new")
    with closing(sqlite3.connect(file, timeout=0)) as database:
        database.execute("PRAGMA synchronous = OFF")
        with suppress(sqlite3.OperationalError):
            database.execute("PRAGMA journal_mode = DELETE").fetchall()
        if not database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            return
        # A reader is in the middle of a query. It keeps the old file, and a copy takes the name.
        try:
            with closing(sqlite3.connect(draft)) as copy:
                copy.execute("PRAGMA synchronous = OFF")
                database.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE").fetchall()
        except sqlite3.Error:
            draft.unlink(missing_ok=True)
            raise
    draft.replace(file)
    for suffix in ("-wal", "-shm"):
        Path(f"{file}{suffix}").unlink(missing_ok=True)


def _extent(files: list[_File]) -> dict[str, Any]:
    first_ns = min((file.first_ns for file in files if file.count), default=0)
    return {
        "starting_time": {"nanoseconds_since_epoch": first_ns},
        "duration": {"nanoseconds": max(file.last_ns for file in files) - first_ns},
        "message_count": sum(file.count for file in files),
    }


def _dump(document: dict[str, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(document, Dumper=dumper, sort_keys=False)
