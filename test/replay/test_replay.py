"""Replaying bags that the real node recorded, whole and altered."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from command_line import MAPS

from mapf_planner import Grid, InputError
from mapf_planner.cli.main import main
from mapf_planner.fleet.messages import Request, State, TimedPath, Waypoint
from mapf_planner.fleet.robots.adoption import StoredRobot
from mapf_planner.fleet.robots.robot import Dwell
from mapf_planner.fleet.settings import Settings
from mapf_planner.fleet.state import StoredState
from mapf_planner.formats.bags import BagReader, BagWriter, serialize
from mapf_planner.formats.fleet_bag import FleetBag
from mapf_planner.formats.recording import EventKind, RecordingFleet
from mapf_planner.model.maps.floor import FloorOptions, floor_from_grid
from mapf_planner.model.units import Pose
from mapf_planner.replay import ReplayResult, assert_replays, replay
from mapf_planner.replay.audit import Audit
from mapf_planner.replay.floors import BagSetup
from mapf_planner.replay.result import Findings
from mapf_planner.sim.shuttle import Behaviour, Shuttle
from mapf_planner.sim.world import World

pytest.importorskip("rosbags", reason="rosbags is not installed")

BAGS = Path(__file__).parents[1] / "data" / "bags"
TIMED, GATED = BAGS / "timed_sqlite3", BAGS / "gated_mcap"
AS_RECORDED = {"step_duration": 0.25, "batch_window": 0.25}


def altered(source, target, change, storage="mcap"):
    """Copy a bag. `change(topic, message)` may edit the message, and returns its topic or None."""
    reader = BagReader(source)
    with BagWriter(target, storage) as writer:
        for topic, time, message in reader.messages():
            if new_topic := change(topic, message):
                writer.write(new_topic, reader.topics[topic], time, serialize(message))
    return target


def topics_only(topic, message):
    """Keep what `ros2 bag record` would have of the requests that came by topic."""
    by_topic = getattr(message, "request_id", "1").endswith("1")
    return by_topic and not topic.endswith("events") and topic.replace("/fleet", "/site/one")


@pytest.mark.parametrize(("bag", "requests"), [(TIMED, 7), (GATED, 8)], ids=["sqlite3", "mcap"])
def test_recordings_replay_to_identical_paths(bag, requests):
    result = assert_replays(bag, identical=True)
    assert result.requests == requests
    assert result.identical_paths >= requests - 1
    assert result.replayed_cost == result.recorded_cost > 0


def test_a_replay_needs_no_ros_and_repeats_in_another_process():
    program = (
        "import sys; from mapf_planner.replay import replay; "
        f"print(replay({str(GATED)!r}, {{'seed': 5, 'robustness': 2}}, 9.0)); "
        "assert 'rclpy' not in sys.modules"
    )
    output = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert output.stdout.strip() == str(replay(GATED, {"seed": 5, "robustness": 2}, 9.0))


def test_a_collision_fails_with_the_robot_and_the_time(tmp_path, capsys):
    paths = {}

    def collide(topic, message):
        if topic.endswith("timed_path") and message.request_id in ("a1", "b1"):
            other = paths.setdefault("first", message)
            if other is not message:
                message.waypoints[-1].x, message.waypoints[-1].y = (
                    other.waypoints[-1].x,
                    other.waypoints[-1].y,
                )
        return topic

    bag = altered(TIMED, tmp_path / "bag", collide)
    (conflict,) = [fault for fault in replay(bag).faults if "conflicts with" in fault.message][:1]
    assert {conflict.robot_id, conflict.message.split("'")[1]} == {"a", "b"}
    assert 1 < conflict.seconds < 10
    assert main(["replay", str(bag)]) == 1
    assert f"FAULT: {conflict}" in capsys.readouterr().out


@pytest.mark.parametrize("dropped", [{State.ARRIVED}, set(State)], ids=["its end", "every status"])
@pytest.mark.parametrize("request_id", ["b1", "b3"])
def test_a_lost_request_fails_with_the_robot_and_the_time(tmp_path, dropped, request_id):
    def lose(topic, message):
        lost = (
            topic.endswith("status")
            and message.request_id == request_id
            and message.state in dropped
        )
        return not lost and topic

    with pytest.raises(
        AssertionError, match=rf"FAULT: at \d+\.\d\d s, robot 'b': request '{request_id}' is lost"
    ):
        assert_replays(altered(TIMED, tmp_path / "bag", lose, "sqlite3"))


def test_a_conflict_that_both_paths_raised_is_reported_once():
    findings = Findings(ReplayResult())
    audit = Audit(findings, "recorded")
    audit.configure(floor_from_grid(Grid.from_rows([".."]), FloorOptions()), 0)
    for number, name in enumerate("aba"):
        audit.add(0, TimedPath(name, "", [Waypoint(number, 0.5, 0.5, 0.0)], number))
    audit.confirm(0, final=True)
    assert findings.result.fault_count == 1


def test_the_parameters_of_ros_itself_are_passed_over():
    dumped = {"start_type_description_service": True, "qos_overrides./map.publisher.depth": 1}
    assert replay(TIMED, dumped).identical


def test_a_request_that_the_replay_cannot_serve_is_lost():
    result = replay(GATED, {"cell_size": 3.0, "robot_radius": 1.5, "snap_tolerance": 0.0})
    assert any(
        "arrived in the recording, but the replay" in fault.message for fault in result.faults
    )


@pytest.mark.parametrize("bag", [TIMED, GATED], ids=["timed", "gated"])
def test_a_worse_setting_departs_and_fails_only_past_the_tolerance(bag):
    slower = {"batch_window": 2.0, "step_duration": 0.5} if bag == TIMED else {"step_duration": 0.2}
    strict, lenient = replay(bag, slower), replay(bag, slower, tolerance=5.0)
    assert strict.departure is not None
    assert strict.differences
    assert "past the tolerance of 2.0%" in strict.faults[-1].message
    assert lenient.ok
    assert not lenient.identical
    assert "the recorded robot states describe other paths" in str(lenient)


def test_a_bag_of_topics_alone_is_found_by_type(tmp_path):
    bag = altered(TIMED, tmp_path / "bag", topics_only)
    result = assert_replays(bag, AS_RECORDED, tolerance=0.2)
    assert (result.requests, result.differences) == (3, [])


def test_topics_in_doubt_or_missing_are_named(tmp_path, capsys):
    def two_request_topics(topic, message):
        new = topics_only(topic, message)
        return new and new + (
            "_other" if topic.endswith("requests") and message.robot_id == "c" else ""
        )

    bag = altered(TIMED, tmp_path / "two", two_request_topics)
    with pytest.raises(InputError, match=r"several topics.*choose with --requests-topic"):
        replay(bag)
    assert replay(bag, AS_RECORDED, 0.2, {"requests": "site/one/path_requests"}).ok
    with pytest.raises(InputError, match="did you mean '/site/one/path_requests'"):
        replay(bag, topics={"requests": "/site/one/path_request"})

    no_map = altered(
        GATED, tmp_path / "no_map", lambda topic, _: not topic.endswith("/map") and topic
    )
    assert main(["replay", str(no_map)]) == 2
    assert "has no map topic" in capsys.readouterr().err
    assert main(["replay", str(no_map), "--map", str(MAPS / "warehouse.yaml"), "--identical"]) == 0
    with pytest.raises(InputError, match="no request topic"):
        replay(
            altered(
                TIMED, tmp_path / "no_requests", lambda topic, _: topic.endswith("/map") and topic
            )
        )


@pytest.mark.parametrize("source", [TIMED, GATED], ids=["sqlite3", "mcap"])
def test_a_damaged_bag_is_named(tmp_path, source):
    bag = shutil.copytree(source, tmp_path / "bag")
    (storage,) = [file for file in bag.iterdir() if file.name != "metadata.yaml"]
    storage.write_bytes(storage.read_bytes()[:-3000])
    with pytest.raises(InputError, match="truncated"):
        replay(bag)


def test_a_recording_of_a_newer_format_is_refused(tmp_path):
    def newer(topic, message):
        if topic.endswith("events"):
            message.text = message.text.replace('"format_version": 2', '"format_version": 3')
        return topic

    with pytest.raises(InputError, match="format version 3"):
        replay(altered(TIMED, tmp_path / "bag", newer))


@pytest.mark.parametrize(
    ("bag", "robot"), [(TIMED, '"b"'), (GATED, '"shuttle_4"')], ids=["timed", "gated"]
)
def test_a_bag_can_be_viewed(tmp_path, bag, robot):
    assert main(["view", str(bag), "-o", str(tmp_path / "bag.html")]) == 0
    assert robot in (tmp_path / "bag.html").read_text()


def test_a_graphs_limit_in_percent_is_of_the_recorded_top_speed():
    bag = FleetBag(TIMED, None)
    setup, floors = BagSetup(bag, {"graph_file": str(BAGS.parent / "half_speed.geojson")}), []
    for role, _, message in bag.messages():
        if role == "map":
            setup.on_map(role, message)
        elif role == "events" and message.kind in (EventKind.CONFIGURED, EventKind.FLOOR):
            floors.append(setup.on_event(message))
    graph = next(filter(None, floors)).graph
    assert graph.lanes[0].speed_limit == 0.5 / AS_RECORDED["step_duration"]


@pytest.mark.parametrize("execution", ["gated", "timed"])
def test_a_restored_dwell_and_removal_replay_to_identical_paths(tmp_path, execution):
    now, second, statuses = 10**12, 10**9, []
    settings = Settings.from_values({"execution": execution, "batch_window": 0.0})
    dwell = Dwell((2.5, 0.5), now - second, now + 30 * second, True)
    robots = {
        "a": StoredRobot([Waypoint(3, 2.5, 0.5, 0.0, now, now)], 4, dwell=dwell),
        "gone": StoredRobot([Waypoint(0, 4.5, 0.5, 0.0)], 0, [], False, is_leaving=True),
    }
    with BagWriter(tmp_path / "bag") as writer:
        fleet = RecordingFleet(settings, writer)
        fleet.restore(StoredState(robots))
        world = World(fleet, now, lambda output: statuses.extend(output.statuses))
        fleet.set_floor(now, floor_from_grid(Grid.from_rows(["......"]), settings.floor))
        world.add([Shuttle("a", Pose(2.5, 0.5), second, settings.gated, Behaviour(), 0)])
        fleet.submit(now, Request("a", Pose(5.5, 0.5), None, "r"))
        world.settle()
        world.run_until(now + 29 * second)
        assert world.shuttles["a"].position(world.now) == (2.5, 0.5)
        world.run_until(now + 40 * second)
    assert statuses[-1].state == State.ARRIVED
    assert assert_replays(tmp_path / "bag", identical=True).requests == 1
