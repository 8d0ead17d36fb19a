"""What the bridge does when a vehicle stops or strays, a message is lost, or it restarts."""

import math
import random

import pytest
from vda_bench import Bench, driving, each_version, held, node_ids, row

from mapf_planner.adapters.vda5050.simulated import SimulatedVehicle
from mapf_planner.adapters.vda5050.simulator import VERSIONS
from mapf_planner.fleet.messages import Waypoint
from mapf_planner.model.units import Pose


def test_a_lost_update_is_repeated_unchanged_before_the_next_is_sent():
    bench = driving()
    bench.loses = lambda kind: kind == "order"
    bench.give(row(1, 6), 40)
    bench.give(row(1, 6), 60)
    bench.run(2.5)
    assert "does not confirm" in bench.health
    bench.loses = lambda kind: False
    bench.run(5)
    assert list(map(node_ids, bench.orders[1:])) == ["30 40 (50) (60)"] * 4 + ["40 50 60"]
    assert [order["orderUpdateId"] for order in bench.orders] == [0, 1, 1, 1, 1, 2]
    assert bench.is_at(6)


@each_version
@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("paused", True, "paused"), ("emergency_stop", "REMOTE", "emergency stop: REMOTE")],
)
def test_a_stopped_vehicle_is_paused_and_keeps_its_order(version, name, value, words):
    bench = driving(version)
    before = getattr(bench.vehicle, name)
    setattr(bench.vehicle, name, value)
    bench.run(1)
    bench.give(row(1, 6))
    bench.run(3)
    assert (bench.report.paused, len(bench.orders)) == (True, 1)
    assert words in bench.health
    setattr(bench.vehicle, name, before)
    bench.run(7)
    assert (bench.report.paused, bench.report.reached) == (False, 60)
    assert "cancelOrder" not in bench.actions


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"errors": [{"errorType": "motor", "errorLevel": "FATAL"}]}, "the error motor"),
        ({"batteryState": {"charging": True}}, "charging"),
        ({"operatingMode": "SERVICE"}, "SERVICE"),
    ],
)
def test_a_vehicle_that_cannot_drive_gets_no_order(change, words):
    bench = Bench()
    bench.edit_state = lambda state: state.update(change)
    bench.give(row(0, 2))
    bench.run(2)
    assert (bench.report.paused, bench.orders) == (True, [])
    assert words in bench.health


@pytest.mark.parametrize(("y", "end"), [(0.3, (6, 0)), (2.0, (2.2, 2))])
def test_after_manual_mode_a_vehicle_goes_on_only_from_its_path(y, end):
    bench = driving("3.0.0")
    bench.vehicle.mode, bench.vehicle.pose = "MANUAL", Pose(2.2, y)
    bench.vehicle.clear_order()
    bench.run(1)
    assert bench.report.paused
    bench.vehicle.mode = "AUTOMATIC"
    bench.give(row(1, 6))
    bench.run(8)
    assert bench.is_at(*end)
    assert (bench.report.reached, bool(bench.report.held)) == ((60, True) if y < 1 else (0, False))
    assert ("not on its path" in bench.health) == (y > 1)


def test_a_vehicle_that_was_pushed_off_its_last_node_is_not_driven_back():
    bench = Bench()
    bench.give(row(0, 1))
    bench.run(2)
    bench.vehicle.pose = Pose(1.0, 3.0)
    bench.run(1.1)
    bench.give(row(1, 4))
    bench.run(3)
    assert bench.is_at(1, 3)


@each_version
def test_a_stop_cancels_and_what_was_held_is_kept_until_the_vehicle_stands(version):
    bench = driving(version)
    bench.loses = lambda kind: kind == "instantActions"
    bench.give([Waypoint(100, 2.5, 0.2, 0.0)])
    bench.run(0.8)
    assert held(bench.report)[-1] == 30
    bench.loses = lambda kind: False
    bench.run(3)
    assert bench.is_at(2.5, 0.2)
    assert (bench.report.reached, held(bench.report)) == (100, [100])
    assert bench.orders[0]["orderId"] != bench.orders[1]["orderId"]
    assert bench.vehicle.refusals == 0


@each_version
@pytest.mark.parametrize("sign", ["driving", "RUNNING", "nodeStates"])
def test_a_cancel_is_not_done_while_the_vehicle_may_still_roll(version, sign):
    def rolls(state):
        state["driving"] |= sign == "driving"
        if sign == "nodeStates":
            state["nodeStates"] = [{"nodeId": "20", "sequenceId": 4, "released": True}]
        for key in ("actionStates", "instantActionStates") if sign == "RUNNING" else ():
            state[key] = [each | {"actionStatus": sign} for each in state.get(key, [])]

    bench = driving(version)
    bench.edit_state = rolls
    bench.give([Waypoint(100, 1.8, 0.0, 0.0)])
    bench.run(8)
    assert (held(bench.report), len(bench.orders)) == ([10, 20, 30], 1)
    assert bench.health == "its order is being cancelled"
    bench.edit_state = lambda state: None
    bench.run(3)
    assert (bench.is_at(1.8), held(bench.report)) == (True, [100])


def test_a_vehicle_that_rolls_on_after_somebody_elses_cancel_keeps_what_it_held():
    bench = driving()
    bench.edit_state = lambda state: state.update(driving=True)
    bench.vehicle.clear_order()
    bench.run(0.1)
    bench.give([Waypoint(100, 1.8, 0.0, 0.0)])
    bench.run(8)
    assert (held(bench.report), len(bench.orders)) == ([10, 20, 30], 1)


@pytest.mark.parametrize("more", [[], [Waypoint(101, 1.5, -1.0, 0.0)]])
def test_a_stop_that_is_far_away_is_not_driven_to(more):
    bench = driving()
    bench.give([Waypoint(100, 1.5, 1.0, 0.0), *more])
    bench.run(5)
    assert bench.vehicle.pose.x < 1.7
    assert (bench.report.pose, bench.report.reached) == (bench.vehicle.pose, 10)
    assert (held(bench.report), len(bench.orders)) == ([], 1)


def test_a_stop_also_cancels_an_order_that_no_state_has_shown():
    bench = Bench()
    bench.run(1)
    idle = bench.vehicle.state()
    bench.loses = lambda kind: kind == "state"
    bench.give(row(0, 6))
    bench.give([Waypoint(100, 0.0, 0.0, 0.0)])
    bench.say("state", idle | {"actionStates": []})  # It was sent before the order came.
    bench.run(3)
    assert bench.vehicle.pose.x < 0.2
    assert bench.report.reached < 100


def test_a_removed_robot_stops():
    bench = driving()
    bench.give([], 0)
    bench.run(3)
    assert bench.vehicle.pose.x < 1.7
    assert (bench.report.reached, held(bench.report)) == (0, [])


@each_version
@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("localized", False, "not initialised"), ("map_id", "cellar", "on the map 'cellar'")],
)
def test_a_vehicle_that_is_lost_says_so_and_is_stopped(version, name, value, words):
    bench = driving(version)
    before = getattr(bench.vehicle, name)
    setattr(bench.vehicle, name, value)
    bench.vehicle.has_news = True
    bench.run(3)
    assert math.isnan(bench.report.pose.x)
    assert (held(bench.report), bench.vehicle.pose.x < 1.7) == ([10, 20, 30], True)
    assert words in bench.health
    setattr(bench.vehicle, name, before)
    bench.run(4)
    assert bench.is_at(3)


@each_version
def test_a_rejected_order_shows_and_is_tried_ever_more_rarely(version):
    bench = Bench(version)
    bench.vehicle._refusal = lambda *_: "too far"
    bench.give(row(0, 2))
    bench.run(40)
    assert "rejected an order" in bench.health or "does not confirm" in bench.health
    assert 4 <= len({order["orderId"] for order in bench.orders}) <= 9
    del bench.vehicle._refusal
    bench.run(20)
    assert (bench.is_at(2), bench.health) == (True, "ready")


@each_version
def test_an_order_that_somebody_else_cancels_is_sent_anew(version):
    bench = driving(version)
    bench.vehicle.clear_order()
    bench.run(4)
    assert "cancelled or lost" in bench.health
    assert (node_ids(bench.orders[-1]), bench.is_at(3)) == ("s 20 30 (40) (50) (60)", True)


@each_version
def test_a_vehicle_that_restarts_goes_on_from_the_leg_that_it_is_on(version):
    bench = driving(version)
    bench.vehicle = SimulatedVehicle("agv", bench.vehicle.pose, version)
    bench.run(4)
    assert (bench.is_at(3), bench.report.reached, bench.vehicle.refusals) == (True, 30, 0)


@each_version
def test_a_restarted_bridge_extends_the_running_order(version):
    bench = driving(version, state_interval=30)
    bench.restart()
    bench.say("connection", {"connectionState": "ONLINE"})
    bench.give(row(1, 6))
    bench.run(5)
    assert list(map(node_ids, bench.orders[1:])) == ["30 40 50 60"]
    assert (bench.report.reached, bench.vehicle.stops) == (60, 0)
    assert "cancelOrder" not in bench.actions


@pytest.mark.parametrize("path", [None, row(0, 2)])
def test_a_restarted_bridge_cancels_a_base_that_is_not_released(path):
    bench = Bench()
    bench.give(row(0, 9))
    bench.run(1)
    bench.path = path and bench.path._replace(waypoints=path, released=20)
    bench.restart()
    bench.run(10)
    assert bench.is_at(2) if path else bench.vehicle.pose.x < 6


@pytest.mark.parametrize("absence", ["OFFLINE", "CONNECTIONBROKEN", "HIBERNATING", "silence"])
def test_a_rare_state_is_repeated_but_not_that_of_an_absent_vehicle(absence):
    bench = Bench(state_interval=30)
    bench.run(20)
    assert 18 <= len(bench.reports) <= 21
    bench.loses = lambda kind: True
    if absence == "silence":
        bench.run(16)
    else:
        bench.say("connection", {"connectionState": absence})
    bench.reports.clear()
    bench.give(row(0, 2))
    bench.run(5)
    assert (bench.reports, bench.orders) == ([], [])
    assert bench.health != "ready"
    bench.loses = lambda kind: False
    bench.run(35)
    assert bench.report.reached == 20


def test_a_restarted_bridge_cancels_an_order_with_the_same_ids_in_other_places():
    bench = driving()
    bench.restart()
    bench.give([w._replace(y=5.0) for w in row(1, 6)], 30)
    bench.run(3)
    assert bench.vehicle.pose.x < 2.1


@pytest.mark.parametrize("seed", range(30))
def test_no_mix_of_faults_takes_a_vehicle_past_its_release_or_keeps_it_from_its_goal(seed):
    chance = random.Random(seed)
    bench = Bench(VERSIONS[seed % 3], state_interval=chance.choice([1, 30]))
    bench.loses = lambda kind: chance.random() < 0.3
    reached, released = 0, 1
    for step in range(1500):
        fault = chance.randrange(60) if step < 200 else None
        if step == 200:
            bench.loses = lambda kind: False
        if fault == 0:
            bench.restart()
        elif fault == 1:
            bench.vehicle = SimulatedVehicle("agv", bench.vehicle.pose, bench.vehicle.version)
        elif fault == 2:
            bench.vehicle.clear_order()
        elif fault == 3:
            bench.master.on_broker_lost()
        if chance.random() < 0.3:
            released = min(released + 1, reached + 3, 25)
        bench.give(row(reached, 25), 10 * released)
        bench.run(0.15)
        reached = max([reached, *(report.reached // 10 for report in bench.reports)])
        bench.reports.clear()
        assert reached - 0.1 <= bench.vehicle.pose.x <= released + 1e-9
        if reached == 25:
            return
    pytest.fail(f"the vehicle came only to {reached}: {bench.health}")
