"""Robots that block each other: what the planner spends on them, and what it says."""

from dataclasses import replace

import pytest
from fleet_rig import Rig, at, both_executions
from promise_runs import pixels

from mapf_planner.fleet.messages import Error, State, Verdict
from mapf_planner.fleet.planning.jobs import Answer, UntangleTask
from mapf_planner.model.lanes.floor import make_floor
from mapf_planner.model.lanes.graph import Lane, LaneGraph
from mapf_planner.model.maps.site import Site
from mapf_planner.model.problems.plan import Status
from mapf_planner.model.units import Pose

AISLE = ["......", "@@@@@@", "......"]
FLOORS = {
    "grid": {},
    "motion": {"max_speed": 1.0},
    "lane": {"max_speed": 1.0},
    "window": {"window": 4},
}
every_floor = pytest.mark.parametrize("floor", FLOORS)


def head_to_head(floor="grid", answer=None, **parameters):
    """Return a rig with two robots at the ends of an aisle, and a list of its untangling jobs."""
    rig, jobs = Rig(AISLE, **FLOORS[floor], **parameters), []
    if floor == "lane":
        lane = LaneGraph(((0.5, 0.5), (5.5, 0.5)), ("a", "b"), (Lane(0, 1), Lane(1, 0)))
        rig.set_map(make_floor(pixels(AISLE), rig.settings.floor, Site(), None, lane))
    solve = rig.solver.answer

    def counted(job):
        found = solve(job)
        if isinstance(job.task, UntangleTask):
            jobs.append((rig.now / 1e9, job.task.members[0].name))
            return answer or found
        return found

    rig.solver.answer = counted
    rig.join("a", at(0, 0))
    rig.join("b", at(5, 0))
    return rig, jobs


def swap(rig):
    return rig.send("a", at(5, 0)), rig.send("b", at(0, 0))


@both_executions
@every_floor
def test_a_standoff_is_named_and_not_tried_again_until_one_of_its_robots_changes(floor, execution):
    rig, jobs = head_to_head(floor, execution=execution)
    first, second = swap(rig)
    rig.run(100)
    for request_id in (first, second):
        status = rig.statuses[request_id][-1]
        assert (status.state, status.error) == (State.QUEUED, Error.NO_VALID_PATH)
        assert "a standoff of robots 'a', 'b' at (" in status.message
    assert [each.robots for each in rig.fleet.standoffs()] == [("a", "b")]
    tries, router = len(jobs), rig.fleet._running.schedule.router
    work = router.work
    rig.run(100)
    assert len(jobs) == tries <= 6
    assert floor == "window" or router.work == work
    rig.remove("b")
    rig.finish(first, steps=25)
    assert rig.fleet.standoffs() == []


def test_a_robot_elsewhere_has_no_standoff_tried_again():
    rig, jobs = head_to_head(execution="gated")
    swap(rig)
    rig.run(10)
    tries = len(jobs)
    rig.join("c", at(0, 2))
    rig.finish(rig.send("c", at(5, 2)))
    assert len(jobs) == tries


@pytest.mark.parametrize("change", ["map", "settings", "request"])
def test_a_standoff_ends_with_what_it_rests_on(change):
    rig, _ = head_to_head(execution="gated", pinned_robots=("b",))
    rig.finish(rig.send("b", at(3, 0)))
    request_id = rig.send("a", at(4, 0))
    rig.run(40)
    assert rig.fleet.standoffs()
    if change == "map":
        rig.set_map(["......"] * 3)
    elif change == "settings":
        free = replace(rig.settings.fleet, pinned_robots=())
        rig.fleet.configure(rig.now, replace(rig.settings, fleet=free))
    else:
        rig.send("b", at(5, 0))
    rig.finish(request_id, steps=10)


def test_without_a_proof_the_pauses_grow_and_a_change_nearby_ends_one():
    rig, jobs = head_to_head(answer=Answer(Status.TIMEOUT), execution="gated")
    rig.send("a", at(5, 0))
    rig.run(300)
    times = [time for time, _ in jobs]
    assert len(times) <= 11
    assert times[-1] - times[-2] > 1.9 * (times[-2] - times[-3]) > 100
    assert rig.fleet.standoffs() == []
    assert "'a': blocked by 'b'" in rig.fleet.stall()
    rig.send("b", at(4, 0))
    rig.run(2)
    assert len(jobs) > len(times)


def test_a_proof_is_dropped_if_its_robots_have_changed_meanwhile():
    rig, _ = head_to_head(execution="gated", pinned_robots=("b",))
    rig.finish(rig.send("b", at(3, 0)))
    rig.solve_ticks = 20
    request_id = rig.send("a", at(4, 0))
    rig.send("b", at(5, 0))
    rig.finish(request_id, steps=20)


@both_executions
@every_floor
@pytest.mark.parametrize("dry_run", [False, True])
def test_a_call_whose_robots_cannot_pass_is_infeasible(dry_run, floor, execution):
    rig, _ = head_to_head(floor, execution=execution, time_limit=0.01)
    reply = rig.call([rig.request("a", at(5, 0)), rig.request("b", at(0, 0))], dry_run=dry_run)
    assert reply.verdict == Verdict.INFEASIBLE
    assert [status.state for status in reply.statuses] == [State.REJECTED] * 2


@pytest.mark.parametrize("floor", ["grid", "motion", "lane"])
def test_a_call_that_another_robot_blocks_waits(floor):
    rig, _ = head_to_head(floor, execution="gated", time_limit=0.01)
    assert rig.call([rig.request("a", at(5, 0))]).verdict == Verdict.QUEUED


@both_executions
def test_a_fleet_that_stands_with_requests_open_says_why(execution):
    rig = Rig(["......"], execution=execution, stuck_timeout=2.0)
    rig.join("a", at(0, 0))
    rig.run(20)
    assert rig.fleet.stall() == ""
    request_id = rig.send("a", at(5, 0))
    with rig.excusing("a"):
        rig.set_map(["...@.."])
    rig.run(3)
    assert rig.fleet.stall() == ""
    rig.run(10)
    assert "no robot has moved" in rig.fleet.stall()
    assert "'a': no route" in rig.fleet.stall()
    rig.set_map(["......"])
    while rig.state(request_id) != State.ARRIVED:
        rig.run(2)
        assert rig.fleet.stall() == ""


@both_executions
@pytest.mark.parametrize("pinned", [(), ("a",)])
def test_waiting_for_a_long_dwell_is_no_trouble(pinned, execution):
    rig = Rig(["......"] * 3, execution=execution, stuck_timeout=3.0, pinned_robots=pinned)
    for row, name in enumerate("abc"):
        rig.join(name, at(0, row))
    rig.finish(rig.send("a", Pose(3.5, 0.5), dwell=60.0))
    rig.send("b", at(3, 0))
    rig.send("c", at(3, 0))
    for _ in range(65):
        rig.run(1)
        assert (rig.fleet.stall(), rig.fleet.standoffs()) == ("", [])
    rig.run(15)
    assert ("which robot 'a' keeps" in rig.fleet.stall()) == bool(pinned)
