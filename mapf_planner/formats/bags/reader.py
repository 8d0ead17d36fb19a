"""Opens a rosbag2 and streams its messages."""

import shutil
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from ...model.errors import InputError, unknown_name
from .compression import expand_file, expand_message
from .layout import COMPRESSED, find_layout
from .mcap import McapFile
from .messages import typestore, typestore_for
from .sqlite import SqliteFile
from .storage import (
    COPY_AGAIN,
    DamageError,
    EmptyError,
    LimitError,
    Record,
    Storage,
    Topic,
    in_time_order,
)


class BagReader:
    """A rosbag2 folder, which may be split or compressed, or a lone .mcap or .db3 file.

    `topics` maps each topic to its type's name. `warnings` tells of a recording that was cut
    short. Damage is an InputError, raised on opening or when reading reaches it.
    """

    def __init__(self, path: str | Path) -> None:
        typestore()
        from rosbags.serde import SerdeError

        self._serde_error = SerdeError
        self._decoders: dict[str, Any] = {}
        self.path = Path(path)
        self.warnings: list[str] = []
        self._scratch = Path(mkdtemp(prefix="mapf_bag_"))
        weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        with _reading(self.path):
            self._layout = find_layout(self.path)
        self._files = {file: opened for file in self._layout.files if (opened := self._open(file))}
        if self._layout.finished is False and not self.warnings:
            self._warn(self.path, self._layout.sign)

        self._topics: dict[str, Topic] = {}
        self._mixed: set[str] = set()
        for storage in self._files.values():
            for topic in storage.topics:
                if self._topics.setdefault(topic.name, topic).type_name != topic.type_name:
                    self._mixed.add(topic.name)
        self.topics = {name: topic.type_name for name, topic in self._topics.items()}

    def messages(self, topics: Iterable[str] | None = None) -> Iterator[tuple[str, int, Any]]:
        """Yield (topic, time in nanoseconds, message) for the given topics, or for all.

        Messages come by time, and those of one time in the order in which they were written.
        """
        chosen = self._choose(topics)
        for topic in chosen.values():
            self._decoder(topic)
        records = self._records(chosen)
        return (
            (name, time_ns, self.decode(name, time_ns, data)) for time_ns, name, data in records
        )

    def decode(self, topic: str, time_ns: int, data: bytes) -> Any:
        """Decode one of `raw_messages`."""
        type_name, decoder = self.topics[topic], self._decoder(self._topics[topic])
        try:
            return decoder(data, type_name)
        except self._serde_error as error:
            raise InputError(
                f"{self.path}: the message on {topic} at {time_ns / 1e9:.3f} s is damaged, or "
                f"is of another version of {type_name} ({error}); {COPY_AGAIN}"
            ) from error

    def raw_messages(self, topics: Iterable[str] | None = None) -> Iterator[tuple[str, int, bytes]]:
        """Do as `messages`, but leave each message as CDR bytes, to be published or copied."""
        records = self._records(self._choose(topics))
        return ((topic, time_ns, data) for time_ns, topic, data in records)

    def _open(self, file: Path) -> Storage | None:
        """Open a storage file. Only the last of an unfinished recording may lack its end."""
        layout, is_last = self._layout, file == self._layout.files[-1]
        with _reading(file):
            plain = expand_file(file, self._scratch) if file.suffix == COMPRESSED else file
            is_mcap = layout.storage == "mcap"
            try:
                storage = McapFile(plain) if is_mcap else SqliteFile(plain, self._scratch)
            except EmptyError as error:
                if layout.finished is not False or not is_last:
                    raise
                self._warn(file, str(error))
                return None
        if storage.cut_short and is_mcap and (layout.finished or not is_last):
            raise InputError(
                f"{file} is truncated: {storage.cut_short}; {COPY_AGAIN}, "
                "or name this file instead of its folder to read what is left"
            )
        if storage.cut_short and not layout.finished:
            self._warn(file, storage.cut_short)
        return storage

    def _warn(self, path: Path, sign: str) -> None:
        self.warnings.append(
            f"{path}: the recording was cut short ({sign}); its last messages may be missing"
        )

    def _choose(self, names: Iterable[str] | None) -> dict[str, Topic]:
        chosen = {}
        for name in self._topics if names is None else names:
            if name not in self._topics:
                raise InputError(f"{self.path}: {unknown_name('topic', name, self._topics)}")
            topic = chosen[name] = self._topics[name]
            if name in self._mixed:
                raise InputError(f"{self.path}: {name} was recorded with more than one type")
            if topic.encoding != "cdr":
                raise InputError(f"{self.path}: {name} is encoded as {topic.encoding!r}, not CDR")
        return chosen

    def _records(self, topics: dict[str, Topic]) -> Iterator[Record]:
        return in_time_order(
            (storage.start_ns, self._records_of(file, topics))
            for file, storage in self._files.items()
        )

    def _records_of(self, file: Path, topics: dict[str, Topic]) -> Iterator[Record]:
        with _reading(file):
            for time_ns, topic, data in self._files[file].records(topics):
                yield time_ns, topic, expand_message(data)

    def _decoder(self, topic: Topic) -> Any:
        if topic.type_name not in self._decoders:
            try:
                store = typestore_for(topic.type_name, topic.definition)
            except InputError as error:
                raise InputError(f"{self.path}: {topic.name}: {error}") from error
            self._decoders[topic.type_name] = store.deserialize_cdr
        return self._decoders[topic.type_name]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        raise InputError(f"{path} is truncated or damaged: {error}; {COPY_AGAIN}") from error
    except LimitError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
