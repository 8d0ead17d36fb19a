"""Stations that many robots head for, dwells, and zones that hold few robots."""

from itertools import pairwise

import pytest
from fleet_rig import SECOND, Rig, at, both_executions

from mapf_planner.fleet.messages import Error, State, Verdict
from mapf_planner.model.maps.site import Site, SiteZone
from mapf_planner.sim.shuttle import Behaviour

HALL = ["........"] * 5


def arrivals(rig, requests):
    """Run until all have arrived, and return the second at which each did."""
    times = {}

    def note():
        for each in requests:
            if rig.state(each) == State.ARRIVED:
                times.setdefault(each, rig.now / SECOND)
        return len(times) == len(requests)

    rig.run_until(note)
    return [times[each] for each in requests]


@both_executions
@pytest.mark.parametrize("dwell", [0.0, 3.0])
def test_many_robots_visit_one_station_in_the_order_that_they_asked(execution, dwell):
    rig, requests = Rig(HALL, execution=execution), []
    for n in range(8):
        rig.join(f"robot{n}", at(n // 5, n % 5))
    for name in rig.shuttles:
        requests.append(rig.send(name, at(7, 2), dwell=dwell))
        rig.run(1)
    times = arrivals(rig, requests)
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert dwell < min(gaps)
    if execution == "gated":
        assert max(gaps) <= dwell + 6, "the next waits nearby"


@both_executions
def test_a_robot_stays_for_its_dwell_whatever_it_is_asked_next(execution):
    rig = Rig(HALL, execution=execution)
    rig.join("a", at(0, 0))
    rig.finish(rig.send("a", at(2, 0), dwell=6.0))
    arrived, request_id = rig.now, rig.send("a", at(4, 0))
    rig.run_until(lambda: rig.shuttles["a"].position(rig.now) != (2.5, 0.5))
    assert 6 <= (rig.now - arrived) / SECOND <= 8
    rig.finish(request_id)


@pytest.mark.parametrize("dwell", [-1.0, float("nan"), float("inf")])
def test_a_bad_dwell_is_refused(dwell):
    rig = Rig(HALL)
    status = rig.statuses[rig.send("a", at(2, 0), at(0, 0), dwell=dwell)][-1]
    assert (status.state, status.error) == (State.REJECTED, Error.INVALID_DWELL)


@both_executions
@pytest.mark.parametrize("pinned", [(), ("a",)])
def test_a_robot_is_moved_on_after_its_dwell_unless_it_is_pinned(execution, pinned):
    rig = Rig(HALL, execution=execution, dwell_time=5.0, pinned_robots=pinned)
    rig.join("a", at(6, 2))
    rig.join("b", at(4, 2))
    rig.finish(rig.send("a", at(7, 2)))
    request_id = rig.send("b", at(7, 2))
    rig.run(4.75)
    assert rig.shuttles["a"].position(rig.now) == (7.5, 2.5)
    rig.run(10)
    assert (rig.cell("a") == (7, 2)) == bool(pinned)
    if pinned:
        assert rig.statuses[request_id][-1][2:4] == (State.QUEUED, Error.GOAL_OCCUPIED)
        rig.send("a", at(7, 4))
    rig.finish(request_id, steps=10)


@both_executions
def test_a_call_for_a_station_in_use_is_treated_as_a_request_on_the_topic_is(execution):
    times = []
    for is_call in (False, True):
        rig = Rig(HALL, execution=execution, dwell_time=5.0)
        rig.join("a", at(6, 2))
        rig.join("b", at(2, 2))
        rig.finish(rig.send("a", at(7, 2)))
        if is_call:
            reply = rig.call([rig.request("b", at(7, 2), request_id="next")])
            assert reply.verdict in (Verdict.OPTIMAL, Verdict.FEASIBLE, Verdict.QUEUED)
        else:
            rig.send("b", at(7, 2), request_id="next")
        times += arrivals(rig, ["next"])
    assert times[1] == pytest.approx(times[0], abs=2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("capacity", [1, 2])
@pytest.mark.parametrize("window", [0, 8])
def test_a_zone_never_holds_more_than_its_capacity_though_robots_are_late(seed, capacity, window):
    zone = SiteZone("bridge", ((3.0, 0.0), (6.0, 0.0), (6.0, 5.0), (3.0, 5.0)), capacity)
    late = Behaviour(delay_probability=0.3)
    rig = Rig(["........."] * 5, Site(zones=(zone,)), seed, late, execution="gated", window=window)
    for y in range(3):
        rig.join(f"west{y}", at(0, 2 * y))
        rig.join(f"east{y}", at(8, 2 * y))
    requests = [
        rig.send(name, at(7 if "west" in name else 1, rig.cell(name)[1])) for name in rig.shuttles
    ]
    counts = set()

    def count():
        counts.add(sum(3 < s.position(rig.now)[0] < 6 for s in rig.shuttles.values()))
        return all(rig.state(each) == State.ARRIVED for each in requests)

    rig.run_until(count)
    assert max(counts) == capacity
