"""Opens a rosbag2 and streams its messages."""

import shutil
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, NamedTuple

import yaml

from ...model.errors import InputError, unknown_name
from .mcap import McapFile
from .messages import typestore, typestore_for
from .sqlite import SqliteFile
from .storage import UNFINISHED_KEY, DamageError, Record, Storage, Topic, in_time_order, zstd

_STORAGE_OF_SUFFIX = {".mcap": "mcap", ".db3": "sqlite3"}
_COPY_AGAIN = "copy the bag again from where it was recorded"


class _Layout(NamedTuple):
    """What metadata.yaml says, as far as the storage files do not say it themselves."""

    storage: str
    files: list[Path]
    compression: str = ""  # "file", "message" or empty
    finished: bool | None = None  # None where there is no metadata to tell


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
            self._layout = _layout(self.path)
        self._files = {file: self._open(file) for file in self._layout.files}
        if self._layout.finished is False and not self.warnings:
            self._warn(self.path, "it was never closed")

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
                f"is of another version of {type_name} ({error}); {_COPY_AGAIN}"
            ) from error

    def raw_messages(self, topics: Iterable[str] | None = None) -> Iterator[tuple[str, int, bytes]]:
        """Do as `messages`, but leave each message as CDR bytes, to be published or copied."""
        records = self._records(self._choose(topics))
        return ((topic, time_ns, data) for time_ns, topic, data in records)

    def _open(self, file: Path) -> Storage:
        with _reading(file):
            plain = _expanded(file, self._scratch) if self._layout.compression == "file" else file
            is_mcap = self._layout.storage == "mcap"
            storage = McapFile(plain) if is_mcap else SqliteFile(plain, self._scratch)
        if storage.cut_short and is_mcap:
            if self._layout.finished or file != self._layout.files[-1]:
                raise InputError(
                    f"{file} is truncated: {storage.cut_short}; {_COPY_AGAIN}, "
                    "or name this file instead of its folder to read what is left"
                )
            self._warn(file, storage.cut_short)
        elif storage.cut_short and not self._layout.finished:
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
            records = self._files[file].records(topics)
            if self._layout.compression == "message":
                expand = zstd().decompress
                records = ((time_ns, topic, expand(data)) for time_ns, topic, data in records)
            yield from records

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
    except (DamageError, EOFError, zstd().ZstdError) as error:
        raise InputError(f"{path} is truncated or damaged: {error}; {_COPY_AGAIN}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def _expanded(file: Path, scratch: Path) -> Path:
    plain = scratch / file.stem
    with zstd().open(file, "rb") as source, plain.open("wb") as target:
        shutil.copyfileobj(source, target)
    return plain


def _layout(path: Path) -> _Layout:
    if not path.exists():
        raise InputError(f"there is no bag at {path}")
    if path.is_dir():
        return _folder_layout(path)
    if path.suffix not in _STORAGE_OF_SUFFIX:
        raise InputError(f"{path} is no bag; name a rosbag2 folder, a .mcap file or a .db3 file")
    return _Layout(_STORAGE_OF_SUFFIX[path.suffix], [path])


def _folder_layout(folder: Path) -> _Layout:
    metadata = folder / "metadata.yaml"
    reindex = f"rebuild it with `ros2 bag reindex {folder}`"
    if not metadata.is_file():
        found = sorted(file for file in folder.iterdir() if file.suffix in _STORAGE_OF_SUFFIX)
        if not found:
            raise InputError(f"{folder} is no bag: it has no metadata.yaml, .mcap or .db3 file")
        raise InputError(
            f"{folder} has no metadata.yaml, as when `ros2 bag record` is killed; "
            f"{reindex}, or name the storage file itself: {found[0]}"
        )
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        info = yaml.load(metadata.read_bytes(), loader)["rosbag2_bagfile_information"]
        # Early versions put the folder's own name in front.
        files = [folder / Path(name).name for name in info["relative_file_paths"]]
        if not files:
            raise ValueError("it lists no storage file")
        layout = _Layout(
            # Humble's `ros2 bag reindex` leaves this empty.
            info["storage_identifier"] or _STORAGE_OF_SUFFIX.get(files[0].suffix, ""),
            files,
            (info.get("compression_mode") or "").lower(),
            UNFINISHED_KEY not in (info.get("custom_data") or {}),
        )
    except KeyError as error:
        raise InputError(f"{metadata} lacks the key {error}; {reindex}") from error
    except (yaml.YAMLError, TypeError, AttributeError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{metadata} is damaged ({cause}); {reindex}") from error
    if layout.storage not in _STORAGE_OF_SUFFIX.values():
        raise InputError(
            f"{folder} uses the storage {layout.storage!r}; "
            "convert it to mcap or sqlite3 with `ros2 bag convert`"
        )
    for file in layout.files:
        if not file.is_file():
            raise InputError(f"{file} is missing, though metadata.yaml lists it; {_COPY_AGAIN}")
    return layout
