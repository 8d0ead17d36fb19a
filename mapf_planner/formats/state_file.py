"""The state file: an SQLite database of the robots, the open requests and the latest ended ones.

Each change is written before anything that follows from it is published. The write goes to the
operating system and does not wait for the disk, so it survives a kill, and costs little latency.
"""

import fcntl
import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from shutil import copyfile
from tempfile import TemporaryDirectory
from typing import Any

from ..fleet.messages import State, StatusUpdate
from ..fleet.state import StoredState
from ..model.errors import InputError
from ..model.limits import MAX_REMEMBERED_REQUESTS
from . import fleet_json
from .text import PathLike, expand_home

FORMAT_VERSION = 1
_APPLICATION_ID = 0x4D415046
"""MAPF in ASCII."""
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE robots (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE requests (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE ended (number INTEGER PRIMARY KEY, value TEXT NOT NULL, is_told INTEGER NOT NULL);
COMMIT;
"""


class StateFile:
    """`state` is what the file held. Every method raises `InputError` if the file fails it."""

    def __init__(self, path: PathLike) -> None:
        self.path = expand_home(path)
        with self._reporting("cannot be used"):
            if self.path.exists():
                self.path.open("rb").close()
            # The lock has a file of its own, as closing the database's would drop SQLite's locks.
            self._lock = self.path.with_name(self.path.name + ".lock").open("ab")
        self._untold: dict[tuple[str, str, State], int] = {}
        """The row of each final status that has yet to be published."""
        try:
            self._open()
        except InputError:
            self._lock.close()
            raise

    def _open(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise InputError(f"state_file {self.path} is in use by another planner") from None
        with self._reporting("is damaged, and was left untouched; move it away to start afresh"):
            state = self._read_copy() if self.path.exists() else None
        with self._reporting("cannot be written"):
            self._database = sqlite3.connect(self.path, isolation_level=None, timeout=0.1)
            if state is None:
                self._database.executescript(_SCHEMA)
            self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        self.state = StoredState() if state is None else state
        self._facts: dict[str, Any] = {}

    def _read_copy(self) -> StoredState | None:
        """Read a copy, since SQLite repairs what it opens. Return None if the file is empty."""
        if self.path.stat().st_size == 1:
            raise sqlite3.DatabaseError("file is not a database")  # SQLite would take it for empty.
        with TemporaryDirectory() as folder:
            for suffix in ("", "-wal", "-journal"):
                if (part := self.path.with_name(self.path.name + suffix)).exists():
                    copyfile(part, Path(folder, "state" + suffix))
            with closing(sqlite3.connect(Path(folder, "state"))) as database:
                return self._read(database)

    def _read(self, database: sqlite3.Connection) -> StoredState | None:
        def one(query: str) -> Any:
            return database.execute(query).fetchone()[0]

        if not (one("SELECT count(*) FROM sqlite_master") or one("PRAGMA application_id")):
            return None
        if one("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"state_file {self.path} is another program's, and was left untouched")
        if (version := one("PRAGMA user_version")) > FORMAT_VERSION:
            raise InputError(
                f"state_file {self.path} has format version {version}, and this mapf_planner reads "
                f"up to {FORMAT_VERSION}; upgrade it. The file was left untouched"
            )
        if (verdict := one("PRAGMA integrity_check(1)")) != "ok":
            raise sqlite3.DatabaseError(verdict)

        def table(name: str) -> dict[Any, Any]:
            rows = database.execute(f"SELECT name, value FROM {name} ORDER BY rowid")
            return {key: json.loads(value) for key, value in rows}

        try:
            facts: dict[str, Any] = {
                "made_up_ids": 0,
                "epoch": None,
                "restrictions": [],
            } | table("facts")
            rows = database.execute("SELECT * FROM ended ORDER BY number").fetchall()
            rest = {
                "robots": table("robots"),
                "requests": table("requests").values(),
                "ended": [[json.loads(value), bool(is_told)] for _, value, is_told in rows],
            }
            state = fleet_json.read_state(facts | rest)
        except fleet_json.MALFORMED as error:
            raise sqlite3.DatabaseError(f"an entry is malformed: {error}") from None
        numbered = zip(state.ended, rows, strict=True)
        self._untold = {each.status[:3]: row[0] for each, row in numbered if not each.is_told}
        return state

    def write(self, changes: StoredState) -> None:
        """Store all of some changes, or none."""
        facts: dict[str, Any] = {"made_up_ids": changes.made_up_ids}
        if changes.epoch is not None:
            facts["epoch"] = changes.epoch
        if changes.restrictions is not None:
            facts["restrictions"] = changes.restrictions
        robots = {n: each and fleet_json.robot_values(each) for n, each in changes.robots.items()}
        requests = {
            n: each and fleet_json.request_values(each) for n, each in changes.requests.items()
        }
        news = {name: value for name, value in facts.items() if self._facts.get(name, ()) != value}
        untold = {}
        with self._transaction() as run:
            for table, rows in (("facts", news), ("robots", robots), ("requests", requests)):
                for name, value in rows.items():
                    if value is None:
                        run(f"DELETE FROM {table} WHERE name = ?", (name,))
                    else:
                        run(
                            f"INSERT OR REPLACE INTO {table} VALUES (?, ?)",
                            (name, json.dumps(value)),
                        )
            for ended in changes.ended:
                text = json.dumps(fleet_json.ended_values(ended))
                number = run(
                    "INSERT INTO ended VALUES (NULL, ?, ?)", (text, ended.is_told)
                ).lastrowid
                if not ended.is_told:
                    untold[ended.status[:3]] = number
                run("DELETE FROM ended WHERE number <= ?", (number - MAX_REMEMBERED_REQUESTS,))
        self._facts |= facts
        self._untold |= untold

    def note_told(self, statuses: Iterable[StatusUpdate]) -> None:
        """Note that some statuses have been published. Any that the file lacks are skipped."""
        if told := {status[:3] for status in statuses} & self._untold.keys():
            with self._transaction() as run:
                for key in told:
                    run("UPDATE ended SET is_told = 1 WHERE number = ?", (self._untold[key],))
            for key in told:
                del self._untold[key]

    def close(self) -> None:
        self._database.close()
        self._lock.close()

    @contextmanager
    def _transaction(self) -> Iterator[Any]:
        with self._reporting("cannot be written"):
            self._database.execute("BEGIN")
            try:
                yield self._database.execute
                self._database.execute("COMMIT")
            finally:
                if self._database.in_transaction:
                    self._database.execute("ROLLBACK")

    @contextmanager
    def _reporting(self, fault: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            raise InputError(f"state_file {self.path} {fault}: {error}") from None
