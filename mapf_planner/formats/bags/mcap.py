"""Reads an MCAP file (https://mcap.dev/spec), whether or not it was closed.

This walks the records from the start, since a killed recorder never writes the index at the end.
No library does the job. rosbags, and the mcap library's seeking reader, need that index. The mcap
library's streaming reader (tried at 1.6) gives the messages before a cut, but only in the file's
order: asked for the order of time, it holds them all in memory and gives none from a cut file. It
also reports a cut as it does damage, and takes as much memory as a chunk asks for.
"""

import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple

from .compression import expand_chunk
from .storage import DamageError, EmptyError, Record, Topic, check_record_size, in_time_order

_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _STATISTICS = 2, 3, 4, 5, 6, 11
_LAST_OPCODE = 15
"""The specification tells readers to skip higher ones, which are private or yet to be defined."""
_RECORD = struct.Struct("<BQ")  # Opcode, length of the rest
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # Channel, log time
_CHUNK_HEAD = struct.Struct("<QQQI")  # First and last log time, plain size, checksum
_CHUNK_COUNT = struct.Struct("<22xI")  # In the statistics
_BLOCK_BYTES = 1 << 20


class _Block(NamedTuple):
    """A stretch of the file that is read in one piece: a chunk, or messages outside any chunk."""

    start_ns: int
    offset: int
    end: int
    is_chunk: bool


class McapFile:
    """A `Storage` in MCAP format."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._schemas: dict[int, tuple[str, str]] = {0: ("", "")}
        self._channels: dict[int, tuple[int, str, str]] = {}
        self._blocks: list[_Block] = []
        with path.open("rb") as file, _malformed():
            self.cut_short = self._walk(file, path.stat().st_size)
            # A closed file normally repeats its channels and schemas outside the chunks.
            schemas = {schema for schema, _, _ in self._channels.values()}
            if self.cut_short or not schemas or not schemas <= self._schemas.keys():
                for block in self._blocks:
                    data = self._read(block)
                    for opcode, start, end in _split(data):
                        if opcode in (_SCHEMA, _CHANNEL):
                            self._define(opcode, data[start:end])
        if any(schema not in self._schemas for schema, _, _ in self._channels.values()):
            raise DamageError("a channel has no schema")
        self.topics = [
            Topic(name, self._schemas[schema][0], encoding, self._schemas[schema][1])
            for schema, name, encoding in self._channels.values()
        ]
        self.start_ns = min((block.start_ns for block in self._blocks), default=0)

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {key: name * (name in topics) for key, (_, name, _) in self._channels.items()}
        yield from in_time_order((b.start_ns, self._records(b, wanted)) for b in self._blocks)

    def _walk(self, file: BinaryIO, size: int) -> str:
        """Note the blocks and definitions. Say what is amiss if the file lacks its end."""
        magic = file.read(len(_MAGIC))
        if magic == bytes(len(_MAGIC)):
            raise EmptyError("it begins with zeros")
        if not _MAGIC.startswith(magic):
            raise DamageError("it does not begin as an MCAP file does")
        file.seek(max(0, size - len(_MAGIC)))
        closed = size > len(_MAGIC) and file.read() == _MAGIC
        offset = len(_MAGIC)
        while offset + _RECORD.size <= size:
            file.seek(offset)
            opcode, length = _RECORD.unpack(file.read(_RECORD.size))
            end = offset + _RECORD.size + length
            if opcode == 0 or end > size:
                break
            if opcode == _FOOTER and closed and end + len(_MAGIC) == size:
                return ""
            if opcode == _CHUNK:
                start_ns = _CHUNK_HEAD.unpack(file.read(_CHUNK_HEAD.size))[0]
                self._blocks.append(_Block(start_ns, offset + _RECORD.size, end, True))
            elif opcode == _MESSAGE:
                self._add_loose(_MESSAGE_HEAD.unpack(file.read(_MESSAGE_HEAD.size))[1], offset, end)
            elif opcode in (_SCHEMA, _CHANNEL):
                check_record_size("a definition", length)
                self._define(opcode, file.read(length))
            elif opcode == _STATISTICS:
                (count,) = _CHUNK_COUNT.unpack(file.read(_CHUNK_COUNT.size))
                if count != sum(block.is_chunk for block in self._blocks):
                    raise DamageError(f"it does not hold the {count} chunks that it lists")
            offset = end
        if closed:
            raise DamageError(f"there is no valid record at byte {offset}")
        return f"it has no footer, and is whole up to byte {min(offset, size)} of {size}"

    def _add_loose(self, time_ns: int, offset: int, end: int) -> None:
        last = self._blocks[-1] if self._blocks else None
        if last and not last.is_chunk and last.end == offset and end - last.offset < _BLOCK_BYTES:
            self._blocks[-1] = _Block(min(last.start_ns, time_ns), last.offset, end, False)
        else:
            self._blocks.append(_Block(time_ns, offset, end, False))

    def _define(self, opcode: int, body: bytes) -> None:
        if opcode == _SCHEMA:
            (key,) = struct.unpack_from("<H", body)
            name, encoding, text = _strings(body, 2, 3)
            self._schemas[key] = (name.decode(), text.decode() if encoding == b"ros2msg" else "")
        else:
            key, schema = struct.unpack_from("<HH", body)
            name, encoding = _strings(body, 4, 2)
            self._channels[key] = (schema, name.decode(), encoding.decode())

    def _read(self, block: _Block) -> bytes:
        """Give the records of a block, decompressed and checked."""
        check_record_size(f"the record at byte {block.offset}", block.end - block.offset)
        with self._path.open("rb") as file:
            file.seek(block.offset)
            data = file.read(block.end - block.offset)
        if not block.is_chunk:
            return data
        _, _, size, checksum = _CHUNK_HEAD.unpack_from(data)
        (compression,) = _strings(data, _CHUNK_HEAD.size, 1)
        start = _CHUNK_HEAD.size + 4 + len(compression) + 8
        (length,) = struct.unpack_from("<Q", data, start - 8)
        data = expand_chunk(compression, data[start : start + length], size)
        if len(data) != size or (checksum and zlib.crc32(data) != checksum):
            raise DamageError(f"the chunk at byte {block.offset} fails its size or checksum")
        return data

    def _records(self, block: _Block, wanted: dict[int, str]) -> Iterator[Record]:
        """Read a block when its first record is asked for, and keep only the wanted messages."""
        yield from sorted(self._messages(block, wanted), key=itemgetter(0))

    def _messages(self, block: _Block, wanted: dict[int, str]) -> Iterator[Record]:
        with _malformed():
            data = self._read(block)
            for opcode, start, end in _split(data):
                if opcode == _MESSAGE:
                    channel, time_ns = _MESSAGE_HEAD.unpack_from(data, start)
                    topic, body = wanted.get(channel), start + _MESSAGE_HEAD.size
                    if topic is None or time_ns < block.start_ns or body > end:
                        raise DamageError(f"a message after byte {block.offset} has a bad header")
                    if topic:
                        yield time_ns, topic, data[body:end]


@contextmanager
def _malformed() -> Iterator[None]:
    try:
        yield
    except (struct.error, UnicodeDecodeError) as error:
        raise DamageError(f"a record is malformed: {error}") from error


def _split(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield the opcode of each record, and where its body starts and ends."""
    end, size = 0, len(data)
    while end < size:
        opcode, length = _RECORD.unpack_from(data, end)
        start = end + _RECORD.size
        end = start + length
        if end > size or (opcode <= _LAST_OPCODE and opcode not in (_MESSAGE, _CHANNEL, _SCHEMA)):
            raise DamageError("a chunk holds an invalid record")
        yield opcode, start, end


def _strings(data: bytes, offset: int, count: int) -> Iterator[bytes]:
    for _ in range(count):
        (length,) = struct.unpack_from("<I", data, offset)
        offset += 4 + length
        if offset > len(data):
            raise DamageError("a string runs past the end of its record")
        yield data[offset - length : offset]
