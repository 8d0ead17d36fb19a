"""The state file: an SQLite database of the robots, the open requests and the latest ended ones.

Each change is written before anything that follows from it is published. The write goes to the
operating system and does not wait for the disk, so it survives a kill, and costs little latency.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from shutil import copyfile
from tempfile import TemporaryDirectory
from typing import Any

from ..fleet.messages import State, StatusUpdate
from ..fleet.state import StoredState
from ..model.errors import InputError
from ..model.limits import MAX_REMEMBERED_REQUESTS
from . import fleet_json
from .state_claim import Claim
from .text import PathLike, expand_home

FORMAT_VERSION = 2
"""Version 1 had no dwells and no removals, and did not say whether a goal was exact."""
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
_DISK_FAULTS = ("disk I/O error", "database or disk is full", "unable to open database file")
"""SQLite's words for what is no fault of the file. Python gives its codes only from 3.11."""


class StateFile:
    """`state` is what the file held, and `warnings` tells of anything that it may have lost.

    Every method raises `InputError` if the file fails it.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = expand_home(path)
        self._untold: dict[tuple[str, str, State], int] = {}
        """The row of each final status that has yet to be published."""
        self._facts: dict[str, Any] = {}
        with ExitStack() as opened:
            with self._reporting("cannot be used"):
                self._claim = opened.enter_context(closing(Claim(self.path)))
            self.warnings = self._claim.warnings
            state = self._read_untouched()
            with self._reporting("cannot be written"):
                self._database = sqlite3.connect(self._claim.real, isolation_level=None)
                opened.callback(self._database.close)
                if state is None:
                    self._database.executescript(_SCHEMA)
                self._database.executescript(
                    "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; "
                    "SELECT count(*) FROM facts; PRAGMA busy_timeout = 100;"
                )
                self._claim.note_filled()
            self._opened = opened.pop_all()
        self.state = StoredState() if state is None else state

    def _read_untouched(self) -> StoredState | None:
        """Return None if the file is empty."""
        try:
            with self._untouched() as database:
                state = self._read(database)
                self._claim.check_whole(database)
                return state
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            fault = "is damaged, and was left untouched; move it away to start afresh"
            if isinstance(error, OSError) or str(error).startswith(_DISK_FAULTS):
                fault = (
                    "could not be checked, and was left untouched; see that it can be read, and "
                    "that the folder for temporary files has room for a copy"
                )
            raise InputError(f"state_file {self.path} {fault}: {error}") from None

    @contextmanager
    def _untouched(self) -> Iterator[sqlite3.Connection]:
        """Open a file that has a log as a copy, since SQLite repairs what it opens."""
        with ExitStack() as stack:
            address = f"{self._claim.real.as_uri()}?immutable=1"
            if logs := self._claim.logs():
                copy = Path(stack.enter_context(TemporaryDirectory()), "state").absolute()
                for suffix in ("", *logs):
                    copyfile(f"{self._claim.real}{suffix}", f"{copy}{suffix}")
                address = copy.as_uri()
            yield stack.enter_context(closing(sqlite3.connect(address, uri=True)))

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
            if not self._facts:
                # An earlier planner must refuse the file from now on, as it would drop the dwells.
                run(f"PRAGMA user_version = {FORMAT_VERSION}")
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
        # Leaving WAL mode shows that no log belongs to the file, under any of its names.
        with self._opened, suppress(sqlite3.Error):
            self._database.execute("PRAGMA journal_mode = DELETE")

    @contextmanager
    def _transaction(self) -> Iterator[Any]:
        with self._reporting("cannot be written"):
            self._claim.check_in_place()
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
