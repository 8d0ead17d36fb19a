"""Finds a bag's storage files, with or without its metadata.yaml."""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ...model.errors import InputError
from ...model.limits import MAX_TEXT_BYTES
from ..text import quote, read_text
from ..yaml_tree import Node, parse_yaml
from .storage import COPY_AGAIN, UNFINISHED_KEY

COMPRESSED = ".zstd"

_STORAGE_OF_SUFFIX = {".mcap": "mcap", ".db3": "sqlite3"}
_ROOT_KEY = "rosbag2_bagfile_information"
_NUMBERED = re.compile(r"(.*)_([0-9]+)(\.\w+)", re.DOTALL)


class Layout(NamedTuple):
    """The storage files in the order of their recording."""

    storage: str
    files: list[Path]
    finished: bool | None = None  # None for a lone file, where nothing but the file can tell
    sign: str = "it was never closed"  # What shows that the recording is not finished


def find_layout(path: Path) -> Layout:
    if not path.exists():
        raise InputError(f"there is no bag at {path}")
    if not path.is_dir():
        if not _storage_of(path) or not path.is_file():
            raise InputError(
                f"{path} is no bag; name a rosbag2 folder, a .mcap file or a .db3 file"
            )
        return Layout(_storage_of(path), [path])
    if not (path / "metadata.yaml").is_file():
        return _from_names(path)
    try:
        layout = _from_metadata(path)
    except InputError as error:
        raise InputError(f"{error}; rebuild it with `ros2 bag reindex {path}`") from None
    if layout.storage not in _STORAGE_OF_SUFFIX.values():
        raise InputError(
            f"{path} uses the storage {quote(layout.storage)}; "
            "convert it to mcap or sqlite3 with `ros2 bag convert`"
        )
    present = {file for file in path.iterdir() if file.is_file()}
    for file in layout.files:
        if file not in present:
            raise InputError(f"{file} is missing, though metadata.yaml lists it; {COPY_AGAIN}")
    return layout


def _plain_name(file: Path) -> str:
    return file.name.removesuffix(COMPRESSED)


def _storage_of(file: Path) -> str:
    return _STORAGE_OF_SUFFIX.get(Path(_plain_name(file)).suffix, "")


def _from_metadata(folder: Path) -> Layout:
    file = folder / "metadata.yaml"
    # The storage files name their own topics, of which a large fleet has too many for a tree.
    root = parse_yaml(read_text(file, MAX_TEXT_BYTES), file, ("topics_with_message_count", "files"))
    info = _entry(root, _ROOT_KEY)
    listed = _entry(info, "relative_file_paths")
    # Early versions put the folder's own name in front.
    names = (Path(item.text("a file's name")).name[:300] for item in listed.items("the files"))
    files = [folder / name for name in dict.fromkeys(names)]
    if not files:
        raise listed.error("it lists no storage file")
    identifier = _entry(info, "storage_identifier")
    # Humble's `ros2 bag reindex` leaves the identifier empty.
    storage = identifier.text("the storage") if identifier.value else _storage_of(files[0])
    custom = info.entries(_ROOT_KEY).get("custom_data")
    return Layout(storage, files, not custom or UNFINISHED_KEY not in custom.entries("custom_data"))


def _entry(parent: Node, key: str) -> Node:
    entries = parent.entries("a bag's metadata")
    if key not in entries:
        raise parent.error(f"there is no key {key}")
    return entries[key]


def _from_names(folder: Path) -> Layout:
    """Order NAME_0, NAME_1, ... `ros2 bag record` writes metadata.yaml only when it ends."""
    found = (file for file in folder.iterdir() if _storage_of(file) and file.is_file())
    # Where a file is there in both forms, its compression was under way.
    files = {_plain_name(file): file for file in sorted(found, reverse=True)}
    if not files:
        raise InputError(f"{folder} is no bag: it has no metadata.yaml, .mcap or .db3 file")
    order = list(files.values())
    if len(files) > 1:
        parts = [match for name in files if (match := _NUMBERED.fullmatch(name))]
        if len(parts) < len(files) or len({part.group(1, 3) for part in parts}) > 1:
            raise InputError(
                f"{folder} has no metadata.yaml, and its files are not NAME_0, NAME_1 and so on "
                f"of one recording; name one of them, such as {order[-1]}"
            )
        parts.sort(key=lambda part: int(part[2]))
        for part, following in pairwise(parts):
            if int(following[2]) != int(part[2]) + 1:
                missing = folder / f"{part[1]}_{int(part[2]) + 1}{part[3]}"
                raise InputError(f"{missing} is missing; {COPY_AGAIN}")
        order = [files[part[0]] for part in parts]
    return Layout(_storage_of(order[0]), order, False, "it has no metadata.yaml")
