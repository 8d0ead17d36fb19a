"""Late, lost and silent robots, changing maps, and restarts."""

import pytest
from fleet_rig import SECOND, Rig, at, both_executions

from mapf_planner.fleet import safe_stretches, topic_token
from mapf_planner.fleet.messages import Activity, Error, Report, State, Waypoint
from mapf_planner.model.units import Pose

CROSS = ["@@@.@@@", "@@@.@@@", ".......", "@@@.@@@", "@@@.@@@"]
LOOP = ["..........", ".@@@@@@@@.", ".........."]


def test_nobody_is_released_into_a_junction_by_the_clock():
    rig = Rig(CROSS, execution="gated")
    rig.join("late", at(3, 1))
    rig.join("other", at(0, 2))
    rig.shuttles["late"].halted_until = rig.now + 40 * SECOND
    requests = rig.send("late", at(3, 4)), rig.send("other", at(6, 2))
    rig.run(35)
    assert rig.cell("other") == (2, 2)
    assert rig.fleet.robots()[0].activity == Activity.STUCK
    rig.finish(*requests)


def test_a_late_robot_holds_up_only_those_who_need_its_cells():
    rig = Rig(LOOP, execution="gated")
    rig.join("late", at(0, 0))
    rig.join("free", at(0, 2))
    rig.shuttles["late"].halted_until = rig.now + 1000 * SECOND
    rig.send("late", at(9, 0))
    rig.finish(rig.send("free", at(9, 2)), steps=10)


@pytest.mark.parametrize("silent", [False, True])
def test_others_are_rerouted_round_a_stuck_robot_and_do_not_dither(silent):
    rig = Rig(LOOP, execution="gated", stuck_timeout=3.0)
    rig.join("stuck", at(4, 0))
    rig.join("behind", at(1, 0))
    rig.shuttles["stuck"].halted_until = rig.now + 10_000 * SECOND
    rig.silent |= {"stuck"} if silent else set()
    rig.send("stuck", at(9, 0))
    request_id, visited = rig.send("behind", at(8, 0)), []
    rig.run_until(lambda: visited.append(rig.cell("behind")) or rig.state(request_id).is_final, 60)
    assert "has been stuck" in rig.warnings[0]
    steps = [cell for cell, before in zip(visited[1:], visited, strict=False) if cell != before]
    assert sum(a == c for a, c in zip(steps, steps[2:], strict=False)) == 1
    assert not {(5, 0), (6, 0)} & set(visited)


def test_a_planner_that_stalls_takes_no_robot_for_stuck():
    rig = Rig(LOOP, execution="gated", stuck_timeout=3.0)
    rig.join("a", at(0, 0))
    request_id = rig.send("a", at(9, 0))
    rig.now += 20 * SECOND
    rig.settle()  # Its timer fires before it reads the states that have queued up.
    rig.finish(request_id)
    assert rig.warnings == []


@pytest.mark.parametrize("steps", [1.5, 4, 30])
def test_a_restarted_controller_does_not_drive_its_path_again(steps):
    rig, visited = Rig(LOOP, execution="gated"), []
    rig.join("a", at(0, 0))
    request_id = rig.send("a", at(9, 0))
    rig.run(steps)
    last_reached = rig.fleet.robots()[0].pose.x
    rig.reboot("a")
    for _ in range(60):
        rig.tick()
        visited.append(rig.shuttles["a"].position(rig.now)[0])
    assert (min(visited) >= last_reached, visited[-1], rig.state(request_id)) == (
        True,
        9.5,
        State.ARRIVED,
    )


@both_executions
def test_a_paused_robot_is_not_moved_and_goes_on_afterwards(execution):
    rig = Rig(LOOP, execution=execution, stuck_timeout=1000.0)
    rig.join("paused", at(4, 0))
    rig.join("behind", at(1, 0))
    own = rig.send("paused", at(9, 0))
    other = rig.send("behind", at(8, 0))
    rig.paused.add("paused")
    rig.finish(other, steps=40)
    robot = rig.fleet.robots()[0]
    assert (robot.activity, robot.last_heard > rig.now - SECOND) == (Activity.PAUSED, True)
    assert rig.statuses[own][-1].error == Error.ROBOT_PAUSED
    assert rig.cell("paused")[0] < 8
    rig.paused.clear()
    rig.finish(own)


def test_a_late_timed_robot_is_replanned_with_a_warning():
    rig = Rig(CROSS)
    rig.join("late", at(0, 2))
    rig.join("other", at(3, 0))
    rig.shuttles["late"].halted_until = rig.now + 3 * SECOND
    rig.excuse("late")
    requests = rig.send("late", at(6, 2)), rig.send("other", at(3, 4))
    rig.finish(*requests)
    assert "robot 'late' is late at (0.50, 2.50)" in rig.warnings[0]
    assert rig.cell("late") == (6, 2)


@both_executions
def test_a_robot_off_its_path_is_replanned_from_where_it_is(execution):
    rig = Rig(LOOP, execution=execution)
    rig.join("a", at(0, 0))
    request_id = rig.send("a", at(9, 0))
    rig.run(3)
    rig.excuse("a")
    rig.reboot("a", elsewhere=at(5, 2))
    rig.finish(request_id)
    assert "robot 'a' is lost: it is off its path at (5.50, 2.50)" in rig.warnings[0]
    assert "robot 'a' is found at (5.50, 2.50)" in rig.warnings[1]
    assert rig.cell("a") == (9, 0)


def test_a_bad_report_is_ignored_with_a_warning():
    rig = Rig(LOOP)
    for report in (
        Report("", at(0, 0)),
        Report("a", Pose(float("nan"), 0.0)),
        Report("a", at(0, 0), frame_id="odom"),
        Report("a", Pose(1e308, 0.0)),
        Report("a", at(0, 0), 2**32 - 1),
        Report("a", at(0, 0), held=[Waypoint(1, float("inf"), 0.0, 0.0)]),
    ):
        rig.fleet.report(rig.now, report)
    rig.settle()
    assert (len(rig.warnings), rig.fleet.knows("a"), rig.paths) == (6, False, {})


@both_executions
def test_a_closed_aisle_reroutes_or_holds_a_request(execution):
    rig = Rig(LOOP, execution=execution)
    rig.join("a", at(1, 0))
    rig.join("b", at(0, 2))
    request_id = rig.send("a", at(9, 0))
    rig.set_map([".......@..", *LOOP[1:]])
    assert (7.5, 0.5) not in [w[1:3] for w in rig.paths["a"].waypoints]
    rig.set_map([".......@..", LOOP[1], ".......@.."])
    later = rig.send("b", at(9, 2))
    rig.run(30)
    for each in (request_id, later):
        status = rig.statuses[each][-1]
        assert (status.state, status.error) == (State.QUEUED, Error.NO_VALID_PATH)
        assert "waiting for the map to reopen" in status.message
    rig.set_map(LOOP)
    rig.finish(request_id, later)


@both_executions
def test_a_map_of_another_size_stops_everyone_and_goes_on(execution):
    rig = Rig(LOOP, execution=execution)
    rig.join("a", at(0, 0))
    request_id = rig.send("a", at(9, 0))
    rig.run(2)
    rig.set_map([row + ".." for row in LOOP])
    rig.finish(request_id)
    rig.finish(rig.send("a", at(11, 2)))


@pytest.mark.parametrize("reports_held", [True, False])
def test_after_a_restart_nothing_is_released_into_what_robots_hold(reports_held):
    rig = Rig(CROSS, execution="gated", startup_grace=1.5)
    rig.join("holder", at(0, 2))
    rig.join("other", at(3, 0))
    rig.send("holder", at(6, 2))
    holder = rig.shuttles["holder"]
    rig.run_until(lambda: holder.reached == 1)
    holder.halted_until = rig.now + 20 * SECOND
    rig.run(2)
    if not reports_held:
        report = holder.report
        holder.report = lambda now: report(now)._replace(held=())
        rig.excuse("holder")
    rig.restart()
    rig.run(1)
    crossing = rig.send("other", at(3, 4))
    rig.run(10)
    # Without `held` the holder is told to stop, and keeps all in reach until it confirms that.
    assert (rig.cell("other")[1] < 2, rig.cell("holder")) == (True, (2, 2))
    rig.finish(crossing)
    rig.finish(rig.send("holder", at(6, 2)))
    assert holder.reached > 6


def test_nothing_is_released_until_the_expected_robots_have_reported():
    rig = Rig(LOOP, execution="gated", expected_robots=2)
    rig.join("a", at(0, 0))
    request_id = rig.send("a", at(9, 0))
    rig.run(20)
    assert rig.cell("a") == (0, 0)
    assert "1 of 2 expected_robots" in rig.fleet.holdup
    rig.join("b", at(0, 2))
    rig.finish(request_id)


def test_stretches_end_at_waits_and_before_a_path_returns():
    points = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 0), (3, 0), (4, 0), (5, 0)]
    path = [Waypoint(2 * n, x, y, 0.0, n, n + (n == 1)) for n, (x, y) in enumerate(points)]

    def cut(reached, released):
        return [[w.sequence for w in part] for part in safe_stretches(path, reached, released)]

    assert cut(0, 12) == [[0, 2], [2, 4, 6], [6, 8, 10, 12]]
    assert cut(8, 10) == [[8, 10]]
    assert cut(14, 14) == cut(4, 4) == safe_stretches([], 0, 0) == []


def test_topic_tokens_are_legal_and_distinct():
    ids = ["AGV_01", "AGV-01", "AGV 01", "7", "a/b", "_x", "a__b", "é", "ü", "<b>"]
    tokens = list(map(topic_token, ids))
    assert (tokens[0], tokens[3]) == ("AGV_01", "robot_7_902ba3cd")
    assert len(set(tokens)) == len(ids)
    assert list(map(topic_token, tokens)) == tokens


@pytest.mark.parametrize("missed_step", [3, 4, 9, 10, 11])
def test_a_timed_robot_of_a_large_dense_fleet_may_miss_the_paths_of_one_step(missed_step):
    rig = Rig(["." * 20, "@" * 20, *["." * 20] * 20], window=8, commit_horizon=0.0)
    for n in range(400):
        rig.join(f"idle{n}", at(n % 20, 2 + n // 20))
    rig.join("first", at(1, 0))
    rig.join("second", at(0, 0))
    rig.run(1)
    requests = rig.send("first", at(12, 0)), rig.send("second", at(11, 0))
    rig.run(missed_step)
    rig.shuttles["first"].receive = lambda now, path: None
    rig.run(1)
    del rig.shuttles["first"].receive
    rig.finish(*requests)
    assert not [warning for warning in rig.warnings if "late" in warning]
