"""Who goes first: urgent requests, old ones, and those that others should not hold up."""

import pytest
from fleet_rig import SECOND, Rig, at, both_executions

from mapf_planner.fleet.messages import Call, State

HALL = ["........"] * 5


def first_to_arrive(rig, *requests):
    rig.run_until(lambda: State.ARRIVED in map(rig.state, requests))
    first = next(each for each in requests if rig.state(each) == State.ARRIVED)
    rig.finish(*requests)
    return first


@both_executions
@pytest.mark.parametrize("priority", [0, 1])
def test_an_urgent_robot_goes_first_at_a_station(execution, priority):
    rig = Rig(HALL, execution=execution)
    rig.join("a", at(1, 2))
    rig.join("b", at(0, 0))
    early = rig.send("a", at(7, 2), dwell=5.0)
    rig.run(0.25)
    late = rig.send("b", at(7, 2), dwell=5.0, priority=priority)
    assert first_to_arrive(rig, early, late) == (late if priority else early)


@both_executions
@pytest.mark.parametrize("waited", [30, 90])
def test_a_minute_of_waiting_counts_as_one_more_of_priority(execution, waited):
    rig = Rig(HALL, execution=execution, pinned_robots=("keeper",))
    for name, y in (("old", 0), ("keeper", 2), ("urgent", 4)):
        rig.join(name, at(7, y))
    old = rig.send("old", at(7, 2))
    rig.run(waited)
    urgent = rig.send("urgent", at(7, 2), priority=1)
    rig.send("keeper", at(0, 2))
    assert first_to_arrive(rig, old, urgent) == (old if waited > 60 else urgent)


@both_executions
def test_a_stream_of_urgent_requests_starves_nobody(execution):
    rig = Rig(HALL, execution=execution)
    for y in range(4):
        rig.join(f"urgent{y}", at(5, y))
    rig.join("patient", at(0, 2))
    request_id = None
    for _ in range(150):
        for name in rig.shuttles:
            if name != "patient" and not rig.fleet.is_busy(name) and rig.cell(name) != (7, 2):
                rig.send(name, at(7, 2), priority=1, dwell=2.0)
        request_id = request_id or rig.send("patient", at(7, 2))
        rig.run(1)
    assert rig.state(request_id) == State.ARRIVED
    assert sum(s[-1].state == State.ARRIVED for s in rig.statuses.values()) > 10


@both_executions
def test_others_are_replanned_around_an_urgent_robot(execution):
    rows, seconds = ["...@@@@@@...", "............", "...@@@@@@..."], []
    for priority in (0, 3):
        rig = Rig(rows, execution=execution)
        rig.join("plain", at(0, 0))
        rig.join("urgent", at(11, 0))
        plain = rig.send("plain", at(11, 2))
        began, urgent = rig.now, rig.send("urgent", at(0, 2), priority=priority)
        rig.finish(urgent)
        seconds.append((rig.now - began) / SECOND)
        rig.finish(plain)
    assert seconds[1] <= 14 < seconds[0]


def test_others_pass_a_junction_before_a_late_robot_that_was_to_be_first():
    rows = ["@@@@@@.@@"] * 4 + ["........."] + ["@@@@@@.@@"]
    rig = Rig(rows, execution="gated", stuck_timeout=1000.0)
    rig.join("late", at(6, 0))
    rig.join("other", at(0, 4))
    rig.shuttles["late"].halted_until = rig.now + 60 * SECOND
    late, other = rig.send("late", at(6, 5)), rig.send("other", at(8, 4))
    rig.finish(other, steps=15)
    rig.finish(late)


@both_executions
def test_a_superseded_request_does_not_discard_its_batchs_answer(execution):
    rig = Rig(HALL, execution=execution, batch_window=0.25)
    rig.solve_ticks = 3
    for y in (0, 2, 4):
        rig.join(f"robot{y}", at(0, y))
    first, *others = (rig.send(f"robot{y}", at(7, y)) for y in (0, 2, 4))
    rig.run_until(lambda: rig.job)
    solving = rig.job
    newer = rig.send("robot0", at(3, 0))
    rig.run_until(lambda: rig.job is not solving)
    assert [rig.state(each) for each in others] == [State.PLANNED] * 2
    assert rig.state(first) == State.SUPERSEDED
    rig.finish(newer, *others)


@both_executions
@pytest.mark.parametrize("batch_window", [0.0, 0.25])
def test_a_long_call_does_not_hold_up_single_requests(execution, batch_window):
    rig = Rig(HALL, execution=execution, batch_window=batch_window)
    rig.solve_ticks = 100
    for y in (0, 1, 3, 4):
        rig.join(f"robot{y}", at(0, y))
    call = Call([rig.request(f"robot{y}", at(7, 1 - y)) for y in (0, 1)], time_limit=30.0)
    rig.fleet.call(rig.now, call)
    rig.settle()
    rig.finish(rig.send("robot3", at(7, 3)), rig.send("robot4", at(7, 4)), steps=10)
    assert call not in rig.replies
    rig.finish(*(request.request_id for request in call.requests))
