"""The state file: what it keeps, and the files that it must leave alone."""

import os
import random
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest
from damage import ROUNDS, damaged

from mapf_planner.fleet.fleet import Fleet
from mapf_planner.fleet.messages import Error, Output, Request, State, StatusUpdate, Waypoint
from mapf_planner.fleet.robots.adoption import StoredRobot
from mapf_planner.fleet.robots.robot import Dwell, Stretch
from mapf_planner.fleet.settings import Settings
from mapf_planner.fleet.state import EndedRequest, StoredRequest, StoredState
from mapf_planner.formats import state_file
from mapf_planner.formats.state_file import StateFile
from mapf_planner.model.errors import InputError
from mapf_planner.model.roadmaps.roadmap import Restriction
from mapf_planner.model.units import Pose
from mapf_planner.ros.keeping import StateKeeper

FIXTURE = Path(__file__).parents[1] / "data/v2/state_format_1.sqlite3"


def example_2():
    """Return what the fixture of format 2 holds."""
    state, dwell = example(), Dwell((0.5, 0.5), 10**12, 2 * 10**12, True)
    state.robots["a"] = state.robots["a"]._replace(dwell=dwell, is_leaving=True)
    state.requests["a"] = state.requests["a"]._replace(is_exact=True)
    return state


def example():
    """Return what the fixture holds."""
    waypoints = [
        Waypoint(7, 0.5, 0.5, 0.0, 10**12, 10**12),
        Waypoint(8, 1.5, 0.5, 1.5, 2**60, 2**60),
    ]
    floor = [Stretch((3.5, 0.5), (4.5, 0.5), 0.25)]
    return StoredState(
        {
            "a": StoredRobot(waypoints, 12, floor),
            "Förderer 2": StoredRobot([Waypoint(0, 2.5, 2.5, 0.0)], 0, [], False, False),
        },
        {
            "a": StoredRequest(
                Request("a", Pose(5.5, 0.5, 1.0), None, "r3", "map", True, 2, 4.0), 5
            ),
            "Förderer 2": StoredRequest(
                Request("Förderer 2", "dock", None, "auto-1", "", False), 6
            ),
        },
        [
            EndedRequest(StatusUpdate("r1", "a", State.ARRIVED), (0.5, 0.5), True),
            EndedRequest(StatusUpdate("r2", "a", State.CANCELED, Error.NONE, "why"), "dock", False),
        ],
        [Restriction("spill", 0.5, ((0.0, 0.0), (1.0, 0.0), (1.0, 1.0)), ("A->B",))],
        made_up_ids=1,
        epoch=10**12,
    )


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copyfile(FIXTURE, tmp_path / "state"))


def read(path):
    with closing(StateFile(path)) as file:
        return file.state


def change(path, statement):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(statement)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.suffix != ".lock"}


def test_a_file_of_format_1_opens_whole(path):
    assert read(path) == example()


def test_a_file_of_format_2_opens_whole(tmp_path):
    fixture = FIXTURE.parents[1] / "state_format_2.sqlite3"
    assert read(shutil.copyfile(fixture, tmp_path / "state")) == example_2()


def test_a_file_of_format_1_becomes_format_2_when_it_is_written(path):
    with closing(StateFile(path)) as file:
        file.write(StoredState(example_2().robots, example_2().requests, made_up_ids=1))
    assert read(path) == example_2()
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)


@pytest.mark.parametrize("is_empty_file", [False, True])
def test_a_new_file_keeps_what_is_written(tmp_path, is_empty_file):
    state = example()
    if is_empty_file:
        (tmp_path / "state").touch()
    with closing(StateFile(tmp_path / "state")) as file:
        assert not file.state
        assert ["is empty" in text for text in file.warnings] == [True] * is_empty_file
        file.write(state)
    assert read(tmp_path / "state") == state


def test_only_the_statuses_that_were_published_count_as_told(path):
    new = EndedRequest(StatusUpdate("r3", "a", State.ARRIVED), "dock")
    with closing(StateFile(path)) as file:
        file.write(StoredState(ended=[new]))
        file.note_told([new.status])
    assert [each.is_told for each in read(path).ended] == [True, False, True]


def test_changes_leave_the_rest_as_it_is(path):
    with closing(StateFile(path)) as file:
        file.write(StoredState({"a": None}, {"a": None}, made_up_ids=1))
    expected = example()
    del expected.robots["a"], expected.requests["a"]
    assert read(path) == expected


def test_the_files_that_a_kill_leaves_hold_every_write(path, tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    with closing(StateFile(path)) as file:
        file.write(StoredState({"a": None}, made_up_ids=9))
        shutil.copytree(path.parent, folder, dirs_exist_ok=True)
    assert read(folder / "state") == read(path) != example()


def test_only_the_latest_ended_requests_are_kept(path, monkeypatch):
    monkeypatch.setattr(state_file, "MAX_REMEMBERED_REQUESTS", 3)
    ended = [EndedRequest(StatusUpdate(f"n{n}", "a", State.ARRIVED), "dock") for n in range(5)]
    with closing(StateFile(path)) as file:
        file.write(StoredState(ended=ended))
    assert read(path).ended == ended[2:]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_text("not a database\n" * 100), "is damaged"),
        (lambda path: path.write_text("x"), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:4096].ljust(40960, b"x")), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-1]), "is damaged"),
        ("UPDATE robots SET value = '{'", "is damaged"),
        ("UPDATE robots SET value = replace(value, '0.5', 'NaN')", "is damaged"),
        ("UPDATE robots SET name = NULL WHERE name = 'a'", "is damaged"),
        ("UPDATE requests SET value = '[]'", "is damaged"),
        ("UPDATE requests SET value = replace(value, ': 2,', ': Infinity,')", "is damaged"),
        ("UPDATE facts SET value = '\"x\"' WHERE name = 'epoch'", "is damaged"),
        ("DROP TABLE ended", "is damaged"),
        ("PRAGMA application_id = 7", "is another program's"),
        ("PRAGMA user_version = 3", "has format version 3"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_named_and_left_untouched(path, spoil, words):
    change(path, spoil) if isinstance(spoil, str) else spoil(path)
    before = contents(path.parent)
    with pytest.raises(InputError, match="left untouched") as error:
        StateFile(path)
    assert f"state_file {path} {words}" in str(error.value)
    assert contents(path.parent) == before


def test_random_damage_is_an_input_error_or_harmless(path):
    rng, original, refused = random.Random(0), path.read_bytes(), 0
    used = [index for index, byte in enumerate(original) if byte]
    for _ in range(ROUNDS):
        start = rng.choice(used)
        piece = damaged(rng, original[start : start + 8])[:8].ljust(8)
        path.write_bytes(content := original[:start] + piece + original[start + 8 :])
        with suppress(InputError):
            read(path)
            continue
        refused += 1
        assert path.read_bytes() == content
    assert refused


def test_two_planners_cannot_share_a_file(path):
    with closing(StateFile(path)), pytest.raises(InputError, match="in use by another planner"):
        StateFile(path)
    assert read(path) == example()


@pytest.mark.parametrize("name", ["missing/state", "folder"])
def test_a_path_that_can_hold_no_file_is_named(tmp_path, name):
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match=f"state_file .*{name} cannot be used"):
        StateFile(tmp_path / name)


KILLED = """
import os, sys
from mapf_planner.fleet.state import StoredState
from mapf_planner.formats.state_file import StateFile
file = StateFile(sys.argv[1])
for count in (40, 41):
    file.write(StoredState(made_up_ids=count))
os._exit(0)
"""


def write_and_die(path):
    subprocess.run([sys.executable, "-c", KILLED, str(path)], check=True)


def link(kind, path):
    (folder := path.parent / "other").mkdir()
    if kind == "hard":
        os.link(path, folder / "name")
    elif kind == "chain":
        (folder / "up").symlink_to("..")
        (folder / "step").symlink_to("up/state")
        (folder / "name").symlink_to("step")
    else:
        (folder / "name").symlink_to("../state" if kind == "relative" else path)
    if kind == "dangling":
        path.unlink()
    return folder / "name"


@pytest.mark.parametrize("kind", ["absolute", "relative", "chain", "dangling", "hard"])
def test_a_link_keeps_every_write_and_admits_one_planner(path, kind):
    read(path)
    write_and_die(name := link(kind, path))
    with closing(StateFile(name)) as file:
        assert (file.state.made_up_ids, file.warnings) == (41, [])
        with pytest.raises(InputError, match="in use by another planner"):
            StateFile(path)
    assert read(path).made_up_ids == 41


def test_a_hard_link_that_hides_the_log_is_refused(path):
    write_and_die(path)
    with pytest.raises(InputError, match="has hard links"):
        StateFile(name := link("hard", path))
    assert read(path).made_up_ids == read(name).made_up_ids == 41


def test_a_file_of_an_earlier_release_opens_though_a_backup_has_linked_it(path):
    Path(f"{path}.lock").touch()
    link("hard", path)
    assert read(path) == example()


def test_a_file_that_a_link_replaces_needs_its_log(path):
    write_and_die(path)
    path.symlink_to(moved := path.rename(path.with_name("moved")))
    with pytest.raises(InputError, match=f"move {path}-wal to {moved}-wal"):
        StateFile(path)
    Path(f"{path}-wal").rename(f"{moved}-wal")
    assert read(path).made_up_ids == 41


def test_a_deleted_lock_admits_no_second_planner(path):
    with closing(StateFile(path)):
        Path(f"{path}.lock").unlink()
        with pytest.raises(InputError, match="in use by another planner"):
            StateFile(path)


@pytest.mark.parametrize("use", [read, write_and_die])
def test_a_file_cut_to_nothing_is_refused_until_it_is_moved_away(path, use):
    use(path)
    path.write_bytes(b"")
    before = contents(path.parent)
    with pytest.raises(InputError, match="cut to nothing"):
        StateFile(path)
    assert contents(path.parent) == before
    path.unlink()
    assert not read(path)


@pytest.mark.parametrize(("size", "kept"), [(-1, 40), (40, 1), (0, 1), (None, 1)])
def test_a_log_that_is_cut_short_or_gone_is_told_of_once(path, size, kept):
    write_and_die(path)
    log = Path(f"{path}-wal")
    log.unlink() if size is None else log.write_bytes(log.read_bytes()[:size])
    outputs = []
    with closing(StateFile(path)) as file:
        assert file.state.made_up_ids == kept
        keeper, fleet = StateKeeper(file), Fleet(Settings())
        fleet.restore(file.state)
        for _ in range(2):
            keeper.publish(fleet, Output(), outputs.append)
    assert "has lost its last changes" in outputs[0].warnings[0]
    assert outputs[1].warnings == []


def test_writes_fail_while_a_restart_would_not_find_them(path):
    with closing(StateFile(path)) as file:
        moved = path.rename(path.with_name("moved"))
        with pytest.raises(InputError, match="cannot be written: it was moved"):
            file.write(StoredState(made_up_ids=7))
        moved.rename(path)
        file.write(StoredState(made_up_ids=7))
    assert read(path).made_up_ids == 7


@pytest.mark.parametrize(
    ("use", "words", "kept"),
    [(read, "cannot be written", 1), (write_and_die, "room for a copy", 41)],
)
def test_a_full_disk_is_not_called_damage(path, use, words, kept):
    use(path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8192, limits[1]))
    try:
        with pytest.raises(InputError, match=words):
            StateFile(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert read(path).made_up_ids == kept
