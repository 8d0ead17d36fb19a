"""One planner's claim on a state file, under whatever name, and the checks that it is all there.

SQLite keeps a file's latest writes in a log, which it finds by the file's name. Where the log is
elsewhere or cut short, it goes on without those writes and says nothing.
"""

import fcntl
import os
import sqlite3
import struct
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from ..model.errors import InputError

_LOGS = ("-wal", "-journal")
_WAL_MODE = slice(18, 20), b"\2\2"
"""In the database's header (https://sqlite.org/fileformat.html)."""
_WAL_INDEX = struct.Struct("=16xI76xI")
"""The frames in the log, and those also in the database (https://sqlite.org/walformat.html)."""


class Claim:
    """Locks the file at `path`, and creates it if it is missing. `real` is where links lead."""

    def __init__(self, path: Path) -> None:
        self._name, self._path = f"state_file {path}", path.absolute()
        self.real = Path(os.path.realpath(path))
        self.warnings: list[str] = []
        with ExitStack() as opened:
            with suppress(FileNotFoundError):
                if self.real.stat() and not self.real.is_file():
                    raise OSError("it is not an ordinary file")
            self._check_links()
            # One lock holds the file, under any name. Closing it drops SQLite's own locks too, so
            # it outlasts the database. The other holds the name, though the file be deleted.
            is_new, lock = not self.real.exists(), Path(f"{self.real}.lock")
            if not is_new:
                self._file = self._locked(opened.enter_context(self.real.open("r+b", 0)))
                self._check_hard_links(lock)
            self._lock = self._locked(opened.enter_context(lock.open("ab", 0)))
            if is_new:
                self._lock.truncate(0)
                self._file = self._locked(opened.enter_context(self.real.open("a+b", 0)))
            self._check_empty(is_new)
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def logs(self) -> list[str]:
        """Return the suffixes of the logs that hold anything."""
        return _logs_beside(self.real)

    def note_filled(self) -> None:
        """Note that the file has its tables, so that it is not taken for new if it loses them."""
        if not self._was_filled():
            self._lock.write(b"\n")

    def check_whole(self, database: sqlite3.Connection) -> None:
        """Check for cuts that SQLite overlooks. `database` is the file as it was found."""
        frames = 0
        if self.logs():
            frames = max(database.execute("PRAGMA wal_checkpoint").fetchone()[1], 0)
        size = os.fstat(self._file.fileno()).st_size
        if not frames and size % database.execute("PRAGMA page_size").fetchone()[0]:
            raise sqlite3.DatabaseError("it ends in the middle of a page")
        with suppress(FileNotFoundError, struct.error):
            written, folded = _WAL_INDEX.unpack_from(Path(f"{self.real}-shm").read_bytes())
            if size and written > max(frames, folded):
                self.warnings.append(
                    f"{self._name} has lost its last changes, as {self.real.name}-wal is missing "
                    "or cut short; send the open requests again, and check the restrictions"
                )

    def check_in_place(self) -> None:
        """Raise `OSError` unless a restart would find what is written now."""
        with suppress(FileNotFoundError):
            found = self._path.stat()
            if found.st_size and os.path.samestat(found, os.fstat(self._file.fileno())):
                return
        raise OSError("it was moved, deleted or emptied; put it back, or restart the planner")

    def _locked(self, file: BinaryIO) -> BinaryIO:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{self._name} is in use by another planner") from None
        return file

    def _was_filled(self) -> bool:
        return bool(os.fstat(self._lock.fileno()).st_size)

    def _check_links(self) -> None:
        """Refuse a file that was moved without its log, and has a link in its place."""
        link = self._path
        while link.is_symlink():
            for suffix in _logs_beside(link):
                if os.path.realpath(f"{link}{suffix}") != f"{self.real}{suffix}":
                    raise InputError(
                        f"{self._name} is a link, and its last changes were left behind; move "
                        f"{link}{suffix} to {self.real}{suffix}"
                    )
            link = link.parent / link.readlink()

    def _check_hard_links(self, lock: Path) -> None:
        """Refuse a file that a kill may have left with its log beside another of its names."""
        place, wal_mode = _WAL_MODE
        if os.fstat(self._file.fileno()).st_nlink < 2 or Path(f"{self.real}-wal").exists():
            return
        # Earlier releases leave the lock empty, and the file in WAL mode even when they close it.
        is_from_earlier_release = lock.exists() and not lock.stat().st_size
        if os.pread(self._file.fileno(), 100, 0)[place] == wal_mode and not is_from_earlier_release:
            raise InputError(
                f"{self._name} has hard links, and its last changes may be in a -wal file beside "
                "another of its names; use that name, or if there is no such file, a copy"
            )

    def _check_empty(self, is_new: bool) -> None:
        is_empty = not os.fstat(self._file.fileno()).st_size
        if is_new and self.logs():
            self.warnings.append(f"{self._name} is missing, but its log is not; it starts afresh")
        elif is_empty and (self._was_filled() or "-wal" in self.logs()):
            raise InputError(
                f"{self._name} is damaged, and was left untouched; move it away to start afresh: "
                "it has been cut to nothing"
            )
        elif is_empty and not is_new:
            self.warnings.append(f"{self._name} is empty, so no robot or request is remembered")


def _logs_beside(path: Path) -> list[str]:
    logs = {suffix: Path(f"{path}{suffix}") for suffix in _LOGS}
    return [suffix for suffix, log in logs.items() if log.is_file() and log.stat().st_size]
