"""Taking requests, refusing bad ones, and their lives until a final status."""

import math

import pytest
from fleet_rig import SECOND, Rig, at, both_executions

from mapf_planner import InputError
from mapf_planner.fleet.fleet import Fleet
from mapf_planner.fleet.messages import Activity, Call, Error, Request, State, Verdict
from mapf_planner.fleet.settings import Settings
from mapf_planner.model.limits import MAX_WAITING_CALLS
from mapf_planner.model.maps.site import Site
from mapf_planner.model.units import Pose

HALL = ["........", "........", "...@@@@@", "...@...."]
SIDING = [".....", "@@.@@"]


def cells(path):
    return [(int(w.x), int(w.y)) for w in path.waypoints]


def test_a_batch_gets_optimal_timed_paths_with_headings():
    rig = Rig(SIDING)
    reply = rig.call(
        [rig.request("a", at(4, 0, 1.0), at(0, 0)), rig.request("b", at(0, 0), at(4, 0))]
    )
    assert (reply.verdict, reply.cost, reply.lower_bound) == (Verdict.OPTIMAL, 11, 11)
    assert [path.robot_id for path in reply.paths] == ["a", "b"]
    a = reply.paths[0].waypoints
    assert (a[0].yaw, a[-1].yaw) == (0.0, 1.0)
    assert a[0].departure == rig.now + SECOND
    for path in reply.paths:
        for before, after in zip(path.waypoints, path.waypoints[1:], strict=False):
            assert after.arrival - before.departure == SECOND
            assert math.dist(before[1:3], after[1:3]) == 1
    rig.finish("r1", "r2")
    assert [s.state for s in rig.statuses["r1"]] == [State.QUEUED, State.PLANNED, State.ARRIVED]


@pytest.mark.parametrize(
    ("request_", "error", "words"),
    [
        (Request("x", at(1, 1), at(-3, 0)), Error.START_OUTSIDE_MAP, "outside the map"),
        (Request("x", at(1, 9), at(1, 1)), Error.GOAL_OUTSIDE_MAP, "outside the map"),
        (Request("x", at(1, 1), at(3, 2)), Error.START_OCCUPIED, "obstacle"),
        (Request("x", at(5, 2), at(1, 1)), Error.GOAL_OCCUPIED, "obstacle"),
        (Request("x", at(1, 1), at(0, 0)), Error.START_OCCUPIED, "robot 'first'"),
        (Request("x", at(1, 1), Pose(1.05, 0.5)), Error.START_OCCUPIED, "robot 'first'"),
        (Request("x", at(6, 3), at(1, 1)), Error.NO_VALID_PATH, "no route"),
        (Request("x", Pose(math.nan, 1.0), at(1, 1)), Error.INVALID_POSE, "NaN"),
        (Request("x", at(1, 1), Pose(1.0, 1.0, math.inf)), Error.INVALID_POSE, "infinity"),
        (Request("x", at(2, 1), at(1, 1), frame_id="odom"), Error.TF_ERROR, "'odom'"),
        (Request("x", at(2, 1)), Error.UNKNOWN_ROBOT, "use_start"),
        (Request("x", "dokc", at(1, 1)), Error.UNKNOWN_STATION, "did you mean 'dock'"),
        (Request(" ", at(2, 1), at(1, 1)), Error.INVALID_ID, "empty"),
        (Request("x" * 129, at(2, 1), at(1, 1)), Error.INVALID_ID, "limit is 128"),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(request_, error, words):
    rig = Rig(HALL, Site(stations={"dock": at(7, 0)}), batch_window=0.5)
    rig.join("first", at(0, 0))
    before = rig.fleet.robots()
    reply = rig.call([rig.request("first", at(7, 1)), request_._replace(request_id="bad")])
    assert reply.verdict == Verdict.INVALID
    assert [status.error for status in reply.statuses] == [Error.BATCH_INVALID, error]
    assert words in reply.message
    assert repr(request_.robot_id[:128]) in reply.message
    assert (rig.fleet.robots(), rig.paths) == (before, {})

    # On the topic, the others of its batch go ahead.
    good = rig.send("first", "dock")
    rig.fleet.submit(rig.now, request_._replace(request_id="bad"))
    rig.finish(good)
    assert (rig.state("bad"), rig.statuses["bad"][-1].error) == (State.REJECTED, error)


@pytest.mark.parametrize(
    ("second", "options", "error"),
    [
        (Request("a", at(3, 0), at(2, 0)), {}, Error.DUPLICATE_ROBOT),
        (Request("b", at(3, 0), at(0, 0)), {}, Error.START_OCCUPIED),
        (Request("b", at(3, 0), at(2, 0)), {"solver": "cbz"}, Error.INVALID_PLANNER),
        (Request("b", at(3, 0), at(2, 0)), {"objective": "time"}, Error.INVALID_PLANNER),
        (Request("b", at(3, 0), at(2, 0)), {"time_limit": math.nan}, Error.INVALID_PLANNER),
    ],
)
def test_a_bad_call_is_refused(second, options, error):
    rig = Rig(HALL)
    reply = rig.call([Request("a", at(1, 1), at(0, 0)), second], **options)
    assert (reply.verdict, reply.statuses[1].error) == (Verdict.INVALID, error)
    assert rig.fleet.robots() == []


def test_without_a_map_a_request_is_refused():
    fleet = Fleet(Settings())
    fleet.submit(1, Request("a", at(1, 1), at(0, 0), "r"))
    assert fleet.advance(1)[0].statuses[0].error == Error.NO_MAP


def test_limits_are_clear_refusals(monkeypatch):
    rig = Rig(HALL)
    calls = [
        Call([Request("a", at(1, 1), at(0, 0))], dry_run=True) for _ in range(MAX_WAITING_CALLS + 1)
    ]
    for call in calls:
        rig.fleet.call(rig.now, call)
    rig.settle()
    assert [rig.replies[call].verdict for call in calls[-2:]] == [Verdict.OPTIMAL, Verdict.INVALID]
    assert rig.replies[calls[-1]].statuses[0].error == Error.LIMIT_EXCEEDED
    monkeypatch.setattr("mapf_planner.fleet.robots.registry.MAX_ROBOTS", 1)
    rig.send("a", at(1, 1), at(0, 0))
    assert rig.statuses[rig.send("b", at(2, 1), at(5, 0))][-1].error == Error.LIMIT_EXCEEDED


def test_robots_that_cannot_pass_are_proven_so():
    rig = Rig(["..."])
    reply = rig.call([rig.request("a", at(2, 0), at(0, 0)), rig.request("b", at(0, 0), at(2, 0))])
    assert (reply.verdict, reply.paths) == (Verdict.INFEASIBLE, [])
    assert {(s.state, s.error) for s in reply.statuses} == {(State.REJECTED, Error.NO_VALID_PATH)}


def test_a_dry_run_changes_nothing():
    rig = Rig(SIDING)
    requests = [rig.request("a", at(4, 0), at(0, 0)), rig.request("b", at(0, 0), at(4, 0))]
    trial = rig.call(requests, dry_run=True)
    assert (trial.verdict, trial.cost, len(trial.paths)) == (Verdict.OPTIMAL, 11, 2)
    assert (rig.paths, rig.fleet.robots(), dict(rig.statuses)) == ({}, [], {})
    assert list(map(cells, rig.call(requests).paths)) == list(map(cells, trial.paths))


def test_a_later_request_goes_around_the_paths_in_force():
    rig = Rig(HALL)
    rig.join("a", at(0, 0))
    rig.join("b", at(7, 1))
    first = rig.send("a", at(7, 0))
    rig.run(2)
    path = rig.paths["a"]
    rig.finish(rig.send("b", at(0, 0)), first)
    assert rig.paths["a"] is path


def test_a_newcomer_on_a_path_in_force_leaves_in_time_or_is_driven_around():
    rig = Rig(HALL)
    rig.join("a", at(0, 0))
    first = rig.send("a", at(7, 0))
    path = rig.paths["a"]
    rig.finish(rig.send("b", at(6, 1), at(6, 0)), first)
    assert rig.paths["a"] is path
    back = rig.send("a", at(0, 0))
    rig.join("c", at(2, 0))
    rig.finish(back)


def test_a_repeated_request_is_not_planned_twice():
    rig = Rig(HALL)
    rig.send("a", at(7, 0), at(0, 0), "once")
    path = rig.paths["a"]
    reply = rig.call([Request("a", at(7, 0), at(0, 0), "once")])
    assert (reply.statuses[0].state, reply.paths) == (State.PLANNED, [path])
    rig.finish("once")
    rig.send("a", at(0, 0), at(7, 0), "once")
    assert (len(rig.statuses["once"]), rig.paths["a"]) == (3, path)


def test_a_new_goal_supersedes_the_old_from_the_commit_point():
    rig = Rig(HALL)
    rig.join("a", at(0, 0))
    old = rig.send("a", at(7, 0))
    rig.run(3)
    rig.finish(rig.send("a", at(0, 1)))
    assert (rig.state(old), rig.cell("a")) == (State.SUPERSEDED, (0, 1))


@both_executions
def test_a_canceled_robot_stops_soon_and_out_of_the_way(execution):
    rig = Rig(["." * 20, "." * 20], execution=execution)
    rig.join("a", at(3, 0))
    rig.join("b", at(0, 0))
    leader = rig.send("a", at(19, 0))
    follower = rig.send("b", at(18, 0))
    rig.run(2)
    rig.fleet.cancel(rig.now, leader, "")
    rig.finish(follower)
    assert rig.state(leader) == State.CANCELED
    assert rig.cell("a")[0] < 10
    with pytest.raises(InputError, match="no open request"):
        rig.fleet.cancel(rig.now, leader, "")


def test_a_removed_robot_frees_its_cells():
    rig = Rig(["....."], pinned_robots=["b"])
    rig.join("a", at(0, 0))
    rig.join("b", at(2, 0))
    blocked = rig.send("a", at(4, 0))
    rig.run(5)
    assert (rig.state(blocked), rig.cell("b")) == (State.QUEUED, (2, 0))
    assert [robot.activity for robot in rig.fleet.robots()] == [Activity.WAITING, Activity.IDLE]
    with pytest.raises(InputError, match="did you mean 'b'"):
        rig.fleet.remove(rig.now, "B")
    rig.remove("b")
    rig.finish(blocked)
    assert rig.paths["b"].waypoints == ()


@both_executions
def test_idle_robots_leave_a_dead_end_for_one_that_needs_it(execution):
    rig = Rig(["......", "@@@.@@", "@@@.@@", "@@@.@@"], execution=execution)
    for name, cell in {"a": (0, 0), "idle1": (3, 2), "idle2": (3, 3)}.items():
        rig.join(name, at(*cell))
    rig.finish(rig.send("a", at(3, 3)))
    assert rig.paths["idle1"].request_id == ""


def test_an_idle_robot_moves_to_spare_a_long_detour_and_goes_to_a_parking_place():
    rows = ["." * 12, *[".@@@@@@@@@@."] * 6, "." * 12, "@@@@@.@@@@@@"]
    rig = Rig(rows, Site(parking=(at(5, 8),)), max_detour=4)
    rig.join("a", at(0, 7))
    rig.join("idle", at(6, 7))
    rig.finish(rig.send("a", at(11, 7)))
    assert (len(rig.paths["a"].waypoints), rig.cell("idle")) == (12, (5, 8))


def test_robots_take_turns_at_a_station_in_the_order_that_they_asked():
    rig = Rig(HALL, dwell_time=3.0)
    names = ["far", "near", "middle"]
    for name, x in zip(names, (0, 6, 3), strict=True):
        rig.join(name, at(x, 1))
    requests = [rig.send(name, at(7, 0)) for name in names]
    assert rig.statuses[requests[1]][-1][2:4] == (State.QUEUED, Error.GOAL_OCCUPIED)
    for name, request_id in zip(names, requests, strict=True):
        rig.finish(request_id)
        rig.run(2.5)
        assert rig.cell(name) == (7, 0)


def test_a_call_for_a_taken_goal_is_answered_and_waits():
    rig = Rig(HALL)
    reply = rig.call([rig.request("a", at(7, 0), at(0, 0)), rig.request("b", at(7, 0), at(0, 1))])
    assert (reply.verdict, len(reply.paths)) == (Verdict.FEASIBLE, 1)
    assert rig.call([rig.request("c", at(7, 0), at(0, 3))]).verdict == Verdict.QUEUED
    rig.finish("r1", "r2", "r3")


@both_executions
def test_pinned_robots_that_ask_for_each_others_place_swap(execution):
    rig = Rig(HALL, execution=execution, pinned_robots=("a", "b"))
    rig.join("a", at(0, 0))
    rig.join("b", at(7, 1))
    first = rig.send("a", at(7, 1))
    rig.run(5)
    rig.finish(first, rig.send("b", at(0, 0)), steps=20)


def test_sequences_keep_rising_when_a_removed_robot_comes_back():
    rig = Rig(HALL)
    rig.finish(rig.send("a", at(5, 0), at(0, 0)))
    rig.fleet.remove(rig.now, "a")
    rig.settle()
    rig.send("a", at(7, 1), at(0, 1))
    assert rig.paths["a"].waypoints[0].sequence == 6


def test_a_path_runs_from_the_real_pose_to_the_real_goal():
    rig = Rig(HALL)
    rig.join("a", Pose(0.9, 0.8))
    rig.finish(rig.send("a", Pose(6.1, 0.95, 2.0)))
    first, *middle, last = rig.paths["a"].waypoints
    assert (first[1:3], last[1:4]) == ((0.9, 0.8), (6.1, 0.95, 2.0))
    assert (middle[0][1:3], middle[-1][1:3]) == ((0.5, 0.5), (6.5, 0.5))
    # It now reaches into four cells, and another robot passes only once it has drawn back.
    rig.join("b", at(0, 1))
    rig.finish(rig.send("b", at(7, 1)))


def test_a_plan_that_came_too_late_is_made_again():
    rig = Rig(HALL, quick_time_limit=0.01)
    rig.join("a", at(0, 0))
    rig.send("a", at(7, 0))
    rig.solve_ticks = 12
    rig.fleet.call(rig.now, call := Call([rig.request("a", at(0, 1), None, "turn")]))
    rig.run(2)
    assert (rig.state("turn"), rig.paths["a"].request_id) == (State.QUEUED, "r1")
    rig.finish("turn")
    assert rig.replies[call].verdict == Verdict.FEASIBLE


def test_a_batch_is_retried_once_when_the_solver_is_lost():
    rig = Rig(HALL, batch_window=0.25)
    rig.solve_ticks = 1000
    requests = rig.send("a", at(7, 0), at(0, 0)), rig.send("b", at(7, 1), at(0, 1))
    rig.run(1)
    for state in (State.QUEUED, State.REJECTED):
        rig.job = None
        rig.fleet.finish(rig.now, "killed")
        rig.settle()
        assert [rig.state(each) for each in requests] == [state, state]
    assert rig.statuses[requests[0]][-1].error == Error.UNKNOWN


def test_settings_that_paths_rest_on_change_only_at_rest():
    rig = Rig(HALL)
    request_id = rig.send("a", at(7, 0), at(0, 0))
    slower = Settings.from_values(rig.settings.values() | {"step_duration": 2.0})
    with pytest.raises(InputError, match="step_duration cannot change while robots are moving"):
        rig.fleet.configure(rig.now, slower)
    rig.finish(request_id)
    rig.fleet.configure(rig.now, slower)
    rig.send("a", at(6, 0))
    start, end = rig.paths["a"].waypoints
    assert end.arrival - start.departure == 2 * SECOND


def test_a_fleet_goes_on_after_a_very_long_rest():
    rig = Rig(HALL)
    rig.finish(rig.send("a", at(7, 0), at(0, 0)))
    rig.now += 10**9 * SECOND
    rig.finish(rig.send("a", at(0, 0)))


def test_travel_times():
    travel_times = Rig(HALL, step_duration=0.5).fleet.travel_times().between
    seconds, faults = travel_times([(0.5, 0.5), (3.5, 2.5)], [(7.5, 1.5), (5.5, 3.5)])
    assert seconds == [4.0, math.inf, math.inf, math.inf]
    assert faults[0].startswith("start 1: (3.5, 2.5) is inside an obstacle")
    with pytest.raises(InputError, match="limits"):
        travel_times([(0.5, 0.5)] * 2000, [(0.5, 0.5)] * 2000)


def test_a_cancel_that_comes_with_the_shutdown_still_stops_its_robot():
    rig = Rig(["." * 10], execution="timed")
    rig.join("a", at(0, 0))
    rig.fleet.cancel(rig.now, rig.send("a", at(9, 0)), "")
    (path,) = rig.fleet.abandon("the planner is shutting down").paths
    assert path.waypoints[-1].x < 3


def test_two_ids_cannot_share_a_topic():
    rig = Rig(["........"] * 4, execution="gated")
    rig.join("7", at(0, 0))
    rig.join("robot_7_902ba3cd", at(0, 3))
    assert [robot.robot_id for robot in rig.fleet.robots()] == ["7"]
    assert "topic robot_7_902ba3cd/timed_path of robot '7'" in rig.warnings[0]
    refused = rig.statuses[rig.send("robot_7_902ba3cd", at(3, 3), at(0, 3))][-1]
    assert (refused.state, refused.error) == (State.REJECTED, Error.INVALID_ID)
    rig.remove("7")
    rig.run(13)
    rig.finish(rig.send("robot_7_902ba3cd", at(3, 3)))
