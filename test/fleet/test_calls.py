"""What a call of the planning service is answered, and how long its robots wait."""

import pytest
from fleet_rig import SECOND, Rig, at

from mapf_planner.fleet.messages import Call, Error, Request, State, Verdict
from mapf_planner.fleet.planning.jobs import Answer
from mapf_planner.model.problems.plan import Status

HALL = [".........."] * 4
TWO_ROOMS = [".....", ".....", "@@@@@", "....."]


def test_a_call_that_fails_rejects_the_requests_that_would_have_waited():
    rig = Rig(["....."])
    trips = [("a", 4, 0), ("b", 0, 4), ("c", 4, 2)]
    reply = rig.call([rig.request(name, at(goal, 0), at(start, 0)) for name, goal, start in trips])
    assert reply.verdict == Verdict.INFEASIBLE
    assert [status.state for status in reply.statuses] == [State.REJECTED] * 3


def test_a_robot_that_cannot_be_moved_is_named():
    rig = Rig(["....."], pinned_robots=("pinned",))
    rig.join("pinned", at(2, 0))
    reply = rig.call([rig.request("a", at(4, 0), at(0, 0))])
    assert (reply.verdict, reply.statuses[0].state) == (Verdict.QUEUED, State.QUEUED)
    assert reply.statuses[0].message == "robot 'a': blocked by 'pinned' at (2.5, 0.5)"
    assert reply.message.endswith(reply.statuses[0].message)


def test_a_dry_run_gives_the_answer_of_the_real_call():
    rig = Rig(["....."])
    rig.join("a", at(0, 0))
    rig.set_map(["..@.."])
    request = rig.request("a", at(4, 0))
    dry, real = (rig.call([request], dry_run=dry_run) for dry_run in (True, False))
    assert (dry, dry.verdict) == (real, Verdict.QUEUED)


def test_a_repeat_of_an_ended_request_has_no_path():
    rig = Rig(HALL)
    request = rig.request("a", at(9, 0), at(0, 0))
    rig.call([request])
    rig.fleet.cancel(rig.now, request.request_id, "")
    reply = rig.call([request])
    assert (reply.verdict, reply.paths, reply.statuses[0].state) == (
        Verdict.ENDED,
        [],
        State.CANCELED,
    )


def test_an_id_that_comes_again_with_another_goal_is_refused():
    rig = Rig(HALL)
    rig.send("a", at(9, 0), at(0, 0), "r")
    reply = rig.call([Request("a", at(9, 3), None, "r")])
    assert (reply.verdict, reply.statuses[0].error) == (Verdict.INVALID, Error.INVALID_ID)
    rig.send("a", at(9, 3), None, "r")
    assert "'r' was used for another goal" in rig.warnings[0]
    rig.finish("r")
    assert [status.state for status in rig.statuses["r"]] == [
        State.QUEUED,
        State.PLANNED,
        State.ARRIVED,
    ]


def test_the_reply_at_shutdown_agrees_with_the_topic():
    rig = Rig(HALL)
    rig.solve_ticks = 8
    requests = [rig.request("a", at(5, 0), at(0, 0)), rig.request("b", at(5, 3), at(0, 3))]
    rig.fleet.call(rig.now, Call(requests))
    rig.settle()
    rig.send("a", at(6, 0))
    ((_, reply),) = rig.fleet.abandon("shutting down").replies
    assert [status.state for status in reply.statuses] == [State.SUPERSEDED, State.CANCELED]


def test_a_made_up_id_is_none_that_the_robot_has_had():
    rig = Rig(HALL)
    for request_id in [*(f"auto-{number}" for number in range(1, 2000)), ""]:
        rig.fleet.submit(rig.now, Request("a", at(1, 0), at(0, 0), request_id))
    assert rig.fleet.requests()[0].request_id == "auto-2000"


@pytest.mark.parametrize("order", [1, -1])
def test_a_start_on_a_released_cell_is_refused_in_any_order(order):
    rig = Rig(HALL, execution="gated")
    rig.join("b", at(0, 0))
    rig.send("b", at(9, 0))
    requests = [rig.request("a", at(2, 3), at(2, 0)), rig.request("b", at(9, 1), at(0, 0))]
    assert rig.call(requests[::order]).statuses[::order][0].error == Error.START_OCCUPIED


def test_an_idle_robot_does_not_wait_for_a_moving_one_of_its_batch():
    rig = Rig(["." * 30] * 4, execution="gated", commit_horizon=10.0)
    rig.join("idle", at(0, 3))
    rig.join("moving", at(0, 0))
    rig.send("moving", at(29, 0))
    reply = rig.call([rig.request("idle", at(3, 3)), rig.request("moving", at(28, 0))])
    assert reply.paths[0].waypoints[-1].arrival == rig.now + 3 * SECOND
    assert (reply.verdict, reply.cost, reply.lower_bound) == (Verdict.FEASIBLE, 20, 20)


@pytest.mark.parametrize("solver", ["cooperative", "anytime"])
def test_timed_robots_do_not_wait_long_for_a_slightly_better_plan(solver):
    rig = Rig(TWO_ROOMS)
    rig.send("far", at(4, 3), at(0, 3))
    swap = [rig.request("a", at(4, 0), at(0, 0)), rig.request("b", at(0, 0), at(4, 0))]
    reply = rig.call(swap, solver=solver, time_limit=60.0)
    assert min(path.waypoints[0].departure for path in reply.paths) <= rig.now + 3 * SECOND


def test_the_tries_of_a_call_among_moving_robots_add_up_to_its_time_limit():
    rig, tries = Rig(TWO_ROOMS), []
    rig.send("far", at(4, 3), at(0, 3))
    rig.fleet.call(rig.now, Call([rig.request("a", at(4, 0), at(0, 0))], time_limit=5.0))
    while (job := rig.fleet.advance(rig.now)[1]) is not None:
        tries.append(job.options.timeout)
        rig.fleet.finish(rig.now, Answer(status=Status.TIMEOUT, is_settled=False))
    assert tries == pytest.approx([0.1, 0.5, 4.4])
