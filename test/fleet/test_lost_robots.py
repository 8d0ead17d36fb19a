"""Robots whose poses, clocks or reports go wrong, and what the planner may still believe."""

import math

import pytest
from fleet_rig import SECOND, Rig, at, both_executions, tell

from mapf_planner.fleet.following import is_stop
from mapf_planner.fleet.messages import Activity, Error, State
from mapf_planner.model.errors import InputError
from mapf_planner.model.units import Pose

LOOP = ["..........", ".@@@@@@@@.", ".........."]
HALL = ["........"] * 4
HOUR = 3600 * SECOND
FALSE_POSES = {
    "jump": ({"pose": at(4, 2)}, Activity.LOST_OFF_PATH, "off its path"),
    "wall": ({"pose": at(4, 1)}, Activity.LOST_OFF_MAP, "(4.50, 1.50)"),
    "off the map": ({"pose": at(-20, 0)}, Activity.LOST_OFF_MAP, "outside"),
    "infinite": ({"pose": Pose(math.inf, 0, 0)}, Activity.LOST_OFF_MAP, "not a usable position"),
    "frame": ({"frame_id": "odom"}, Activity.LOST_WRONG_FRAME, "'odom'"),
    "nan": ({"pose": Pose(math.nan, math.nan, 0)}, Activity.LOST_NO_POSE, "NaN"),
}
each_false_pose = pytest.mark.parametrize("kind", FALSE_POSES)


def cells_visited(rig, name, steps):
    cells = set()
    for _ in range(4 * steps):
        rig.tick()
        cells.add(rig.cell(name))
    return cells


@both_executions
@each_false_pose
def test_a_lost_robot_keeps_its_cell_and_is_not_driven(kind, execution):
    fields, activity, words = FALSE_POSES[kind]
    rig = Rig(LOOP, execution=execution, relocalisation_time=1000.0)
    rig.join("lost", at(4, 0))
    rig.join("other", at(1, 0))
    rig.run(3)
    rig.garbled["lost"] = fields
    rig.run(1)
    assert rig.robot("lost").activity == activity
    assert words in rig.fleet.troubles()["lost"].cause
    assert len(rig.warnings) == 1
    own, _ = rig.send("lost", at(9, 2)), rig.send("other", at(7, 0))
    assert cells_visited(rig, "lost", 30) == {(4, 0)}
    assert rig.statuses[own][-1][2:4] == (State.QUEUED, Error.ROBOT_LOST)


@both_executions
@each_false_pose
def test_one_false_pose_moves_nobody(kind, execution):
    rig = Rig(LOOP, execution=execution)
    rig.join("a", at(4, 0))
    rig.join("b", at(4, 2))
    rig.finish(rig.send("a", at(5, 0)))
    rig.run(3)
    tell(rig, "a", **FALSE_POSES[kind][0])
    assert cells_visited(rig, "a", 10) == {(5, 0)}
    assert rig.cell("b") == (4, 2)
    assert rig.fleet.troubles() == {}
    rig.finish(rig.send("a", at(9, 0)), rig.send("b", at(0, 2)))


@each_false_pose
def test_a_robot_that_is_lost_under_way_gets_no_more_and_goes_on_when_found(kind):
    rig = Rig(LOOP, execution="gated", relocalisation_time=6.0)
    rig.join("a", at(1, 0))
    rig.join("behind", at(0, 0))
    requests = rig.send("a", at(9, 0)), rig.send("behind", at(8, 0))
    rig.run(2.5)
    released = rig.paths["a"].released
    rig.garbled["a"] = FALSE_POSES[kind][0]
    rig.run(5)
    rig.garbled.clear()
    rig.run(5)
    assert rig.paths["a"].released == released
    rig.finish(*requests)


@both_executions
def test_a_robot_that_gets_lost_under_way_is_not_counted_on_to_drive_on(execution):
    rig = Rig(LOOP, execution=execution, commit_horizon=2.0, stuck_timeout=1000.0)
    rig.join("a", at(4, 0))
    rig.join("behind", at(0, 0))
    rig.send("a", at(9, 0))
    rig.run_until(lambda: rig.shuttles["a"].position(rig.now)[0] > 4.5)
    rig.shuttles["a"].halted_until = rig.now + HOUR
    rig.garbled["a"] = FALSE_POSES["nan"][0]
    rig.run(1)
    request_id = rig.send("behind", at(5, 0))
    rig.run(20)
    assert rig.cell("a") == (5, 0)
    assert rig.state(request_id) == State.QUEUED


@both_executions
def test_a_carried_robot_is_found_once_its_reports_agree(execution):
    rig = Rig(LOOP, execution=execution, relocalisation_time=5.0)
    rig.join("a", at(0, 0))
    rig.finish(rig.send("a", at(2, 0)))
    rig.run(3)
    rig.reboot("a", at(7, 2))
    request_id = rig.send("a", at(9, 2))
    assert cells_visited(rig, "a", 4) == {(7, 2)}
    assert rig.robot("a").activity == Activity.LOST_OFF_PATH
    with rig.excusing("a"):
        rig.finish(request_id, steps=10)
    assert rig.cell("a") == (9, 2)
    rig.join("b", at(0, 0))
    rig.finish(rig.send("b", at(2, 0)), steps=5)


def test_a_pose_that_wanders_is_never_believed():
    rig = Rig(LOOP, execution="gated")
    rig.join("a", at(0, 0))
    request_id = None
    for second in range(20):
        rig.garbled["a"] = {"pose": at(3 + second % 5, 2)}
        rig.run(1)
        request_id = request_id or rig.send("a", at(9, 0))
        assert rig.robot("a").activity == Activity.LOST_OFF_PATH
    assert (rig.cell("a"), rig.state(request_id)) == ((0, 0), State.QUEUED)


def test_nobody_is_sent_to_where_a_lost_robot_says_that_it_is():
    rig = Rig(LOOP, execution="gated", relocalisation_time=1000.0)
    rig.join("a", at(9, 0))
    rig.join("b", at(1, 2))
    rig.reboot("a", at(4, 2))
    request_id = rig.send("b", at(7, 2))
    rig.run(30)
    assert rig.state(request_id) == State.QUEUED, "it may be in either aisle"
    rig.fleet.confirm_pose(rig.now, "a")
    rig.finish(request_id)


@both_executions
def test_an_operator_can_confirm_a_usable_pose_of_a_lost_robot(execution):
    rig = Rig(LOOP, execution=execution, relocalisation_time=1000.0)
    rig.join("a", at(0, 0))
    rig.run(3)
    for name, words in (("a", "is not lost"), ("b", "robot")):
        with pytest.raises(InputError, match=words):
            rig.fleet.confirm_pose(rig.now, name)
    tell(rig, "a", pose=at(4, 1))
    with pytest.raises(InputError, match="give it a usable pose first"):
        rig.fleet.confirm_pose(rig.now, "a")
    rig.reboot("a", at(7, 2))
    request_id = rig.send("a", at(9, 2))
    assert rig.fleet.confirm_pose(rig.now, "a") == "robot 'a' is found"
    rig.finish(request_id, steps=6)


def test_a_robot_off_its_path_is_told_to_stop_and_keeps_what_was_released_until_it_has():
    rig = Rig(LOOP, execution="gated", commit_horizon=4.0)
    rig.join("a", at(0, 0))
    rig.join("b", at(0, 1))
    request_id = rig.send("a", at(9, 0))
    rig.run(1)
    before, shuttle = rig.paths["a"], rig.shuttles.pop("a")
    report = shuttle.report(rig.now)._replace(pose=at(7, 2), stamp=0)
    with rig.excusing("a"):
        for _ in range(4):
            rig.fleet.report(rig.now, report)
            rig.run(1)
    stop = rig.paths["a"]
    assert is_stop(stop.waypoints, before.released)
    assert [w[1:3] for w in stop.waypoints] == [(7.5, 2.5)]
    other = rig.send("b", at(3, 0))
    for _ in range(8):
        rig.fleet.report(rig.now, report)
        rig.run(1)
    assert rig.state(other) == rig.state(request_id) == State.QUEUED
    rig.shuttles["a"] = shuttle
    rig.reboot("a", at(7, 2))
    rig.finish(other, request_id)


@both_executions
def test_a_controller_that_starts_elsewhere_does_not_drive_at_its_latched_path(execution):
    rig = Rig(LOOP, execution=execution, relocalisation_time=1000.0)
    rig.join("a", at(0, 0))
    rig.send("a", at(9, 0))
    rig.run(3)
    rig.reboot("a", at(4, 2))
    assert cells_visited(rig, "a", 10) == {(4, 2)}


def test_a_controller_that_restarts_after_a_lost_arrival_cuts_no_corner():
    rig = Rig(LOOP, execution="gated", commit_horizon=3.0)
    rig.join("a", at(7, 0))
    request_id = rig.send("a", at(9, 2))
    rig.silent.add("a")
    rig.run(2.5)
    rig.reboot("a")
    rig.silent.clear()
    for _ in range(20):
        rig.tick()
        assert rig.shuttles["a"].position(rig.now)[0] == 9.5
    assert rig.state(request_id) == State.ARRIVED


@both_executions
@pytest.mark.parametrize(
    ("before", "after"), [(HOUR, HOUR), (-900 * SECOND,) * 2, (0, -900 * SECOND), (0, 5 * HOUR)]
)
def test_a_robot_is_heard_though_its_clock_is_off_or_steps(execution, before, after):
    rig = Rig(LOOP, execution=execution)
    rig.join("a", at(0, 0))
    rig.run(1)
    request_id = rig.send("a", at(9, 2))
    for tick in range(100):
        rig.garbled["a"] = {"stamp": rig.now + SECOND // 4 + (before if tick < 12 else after)}
        rig.tick()
    assert rig.state(request_id) == State.ARRIVED
    assert rig.warnings == []
    assert rig.now - rig.robot("a").last_heard <= SECOND
    rig.paused.add("a")
    tell(rig, "a", stamp=rig.now + after + 1, paused=True)
    assert rig.robot("a").activity == Activity.PAUSED


@both_executions
def test_truly_old_reports_are_ignored(execution):
    rig, old = Rig(LOOP, execution=execution), []
    rig.join("a", at(0, 0))
    request_id = rig.send("a", at(9, 0))
    for _ in range(6):
        rig.run(1)
        old.append(rig.shuttles["a"].report(rig.now))
    rig.finish(request_id)
    for report in old:
        rig.fleet.report(rig.now, report._replace(paused=True))
        rig.tick()
        assert (rig.robot("a").activity, rig.robot("a").pose.x) == (Activity.IDLE, 9.5)
    assert rig.warnings == []


@both_executions
@pytest.mark.parametrize("activity", [Activity.SILENT, Activity.REFUSED])
def test_a_robot_that_is_not_heard_is_shown_and_not_asked_to_make_way(execution, activity):
    rig = Rig(LOOP, execution=execution, stuck_timeout=3.0, max_detour=0)
    rig.join("mute", at(4, 0))
    rig.join("other", at(2, 0))
    if activity == Activity.SILENT:
        rig.silent.add("mute")
    else:
        rig.garbled["mute"] = {"reached": 2**32 - 1}
    rig.run(6)
    assert rig.robot("mute").activity == activity
    assert rig.fleet.activities()[activity] == 1
    assert ("past the limit" in rig.fleet.troubles()["mute"].cause) == (not rig.silent)
    rig.finish(rig.send("other", at(6, 0)))
    assert "mute" not in rig.paths
    rig.silent.clear()
    rig.garbled.clear()
    rig.run(1)
    assert rig.robot("mute").activity == Activity.IDLE


@both_executions
@pytest.mark.parametrize("fault", ["stuck", "dead", "lost", "paused", "walled in"])
def test_a_robot_that_cannot_get_to_a_station_does_not_keep_others_from_it(fault, execution):
    rig = Rig(HALL, execution=execution, stuck_timeout=2.0, pinned_robots=("a",))
    rig.join("a", at(0, 0))
    rig.join("b", at(5, 3))
    rig.send("a", at(7, 3))
    rig.shuttles["a"].halted_until = rig.now + HOUR
    if fault == "dead":
        rig.silent.add("a")
    elif fault == "lost":
        rig.garbled["a"] = FALSE_POSES["nan"][0]
    elif fault == "paused":
        rig.paused.add("a")
    elif fault == "walled in":
        rig.excuse("a")
        rig.set_map(["...@....", "...@....", "...@....", "...@...."])
    request_id = rig.send("b", at(7, 3))
    for _ in range(100):
        if execution == "timed":
            rig.excuse("a")  # It is late again and again.
        rig.tick()
    # A timed robot that is merely silent may have driven all the way.
    may_be_there = (fault, execution) == ("dead", "timed")
    assert rig.state(request_id) == (State.QUEUED if may_be_there else State.ARRIVED)


def test_a_timed_robot_that_stays_late_is_stuck_and_goes_on_when_it_can():
    rig, seen = Rig(HALL, execution="timed", stuck_timeout=5.0), []
    rig.join("a", at(0, 0))
    rig.shuttles["a"].halted_until = rig.now + 30 * SECOND
    request_id = rig.send("a", at(7, 3))
    for _ in range(30):
        with rig.excusing("a"):
            rig.run(1)
        seen.append(rig.robot("a").activity)
    assert 5 <= seen.index(Activity.STUCK) <= 10
    with rig.excusing("a"):
        rig.finish(request_id, steps=25)
