"""Expands the compressed chunks, messages and files of a bag, within limits."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from ...model.limits import MAX_BAG_EXPANSION, MAX_BAG_RECORD_BYTES
from .storage import DamageError, LimitError, check_record_size

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_PIECE_BYTES = 1 << 20


def zstd() -> Any:
    """Import the Zstandard module, which the rosbags library brings where Python lacks it."""
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def expand_chunk(compression: bytes, data: bytes, size: int) -> bytes:
    """Expand a chunk that states its `size`. Stop one byte past that, for the caller to notice."""
    check_record_size("a chunk", size)
    if compression == b"zstd":
        return _expand(zstd().ZstdDecompressor, data, size + 1)
    if compression == b"lz4":
        return _expand(import_module("lz4.frame").LZ4FrameDecompressor, data, size + 1)
    if compression:
        raise DamageError(f"a chunk has the unknown compression {compression[:20]!r}")
    return data


def expand_message(data: bytes) -> bytes:
    """Expand a message if it is compressed. CDR never begins as Zstandard does."""
    if data[:4] != _ZSTD_MAGIC:
        return data
    plain = _expand(zstd().ZstdDecompressor, data, MAX_BAG_RECORD_BYTES + 1)
    check_record_size("a message", len(plain))
    return plain


def expand_file(file: Path, folder: Path) -> Path:
    """Expand NAME.zstd to NAME in `folder`."""
    plain = folder / file.stem
    limit = max(MAX_BAG_RECORD_BYTES, MAX_BAG_EXPANSION * file.stat().st_size)
    try:
        with zstd().open(file, "rb") as source, plain.open("wb") as target:
            while piece := source.read(_PIECE_BYTES):
                if target.tell() + len(piece) > limit:
                    raise LimitError(
                        f"it expands to more than {MAX_BAG_EXPANSION:,} times its size; "
                        "if that is right, expand it with `zstd -d` and name the result"
                    )
                target.write(piece)
    except (EOFError, zstd().ZstdError) as error:
        raise DamageError(f"it does not decompress: {error}") from error
    return plain


def _expand(decompressor: Any, data: bytes, most: int) -> bytes:
    """Return at most the first `most` bytes of a run of frames."""
    pieces = []
    while data and most:
        frame = decompressor()
        try:
            pieces.append(frame.decompress(data, most))
        except (RuntimeError, zstd().ZstdError) as error:
            raise DamageError(f"a record does not decompress: {error}") from error
        most -= len(pieces[-1])
        if most and not frame.eof:
            raise DamageError("a compressed record ends too soon")
        data = frame.unused_data
    return b"".join(pieces)
