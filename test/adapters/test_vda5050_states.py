"""Errors, operating modes, lists of actions, odd states, and vehicles that stand for no reason."""

import math

import pytest
from vda_bench import Bench, check_schemas, driving, each_version, held, node_ids, row

from mapf_planner.adapters.health import Level
from mapf_planner.adapters.vda5050.outgoing import encode
from mapf_planner.adapters.vda5050.simulated import SimulatedVehicle
from mapf_planner.fleet.messages import Waypoint
from mapf_planner.model.units import Pose


def errors(kind, level="CRITICAL"):
    return [{"errorType": kind, "errorLevel": level}]


@pytest.mark.parametrize("kind", ["NODE_UNREACHABLE", "VENDORS_OWN"])
def test_a_critical_error_is_cleared_before_the_planner_gives_a_new_path(kind):
    bench = driving("3.0.0")
    bench.set(errors=errors(kind))
    bench.run(0.2)
    assert (bench.report.paused, bench.level, kind in bench.health) == (True, Level.ERROR, True)
    stop = Waypoint(100, *bench.vehicle.pose)
    bench.give([stop])
    bench.run(2)
    assert (bench.report.paused, node_ids(bench.orders[-1])) == (False, "s")
    assert kind in bench.health
    bench.give([stop, Waypoint(101, 1.5, 1.0, 0.0), Waypoint(102, 3.0, 1.0, 0.0)])
    bench.run(8)
    assert (bench.is_at(3, 1), bench.report.reached, bench.vehicle.refusals) == (True, 102, 0)
    check_schemas(bench)


def test_a_critical_error_is_cleared_in_a_vehicle_that_never_had_a_path():
    bench = Bench("3.0.0")
    bench.set(errors=errors("NODE_UNREACHABLE"))
    bench.run(2)
    assert (bench.report.paused, bench.health, bench.is_at(0)) == (False, "ready", True)


def test_a_critical_error_that_stays_gets_ever_fewer_orders_and_none_that_drives():
    bench = driving("3.0.0")
    bench.edit_state = lambda state: state.update(errors=errors("VENDORS_OWN"))
    bench.run(60)
    assert {node_ids(order) for order in bench.orders[1:]} == {"s"}
    assert (len(bench.orders) < 13, bench.report.paused) == (True, True)


@pytest.mark.parametrize(
    "listed",
    [errors("BLOCKED_ZONE_VIOLATION"), errors("OUTSIDE_OF_CORRIDOR"), errors("a", "FATAL")],
)
def test_an_error_that_no_order_clears_is_waited_out(listed):
    bench = driving("3.0.0")
    bench.set(errors=listed)
    bench.run(20)
    assert (bench.report.paused, len(bench.orders)) == (True, 1)
    bench.set(errors=[])
    bench.run(3)
    assert (bench.is_at(3), "cancelOrder" in bench.actions) == (True, False)


def test_an_urgent_error_shows_and_stops_nothing():
    bench = driving("3.0.0")
    bench.set(errors=errors("BATTERY_LOW", "URGENT"))
    bench.run(3)
    assert (bench.is_at(3), bench.level, "BATTERY_LOW" in bench.health) == (True, Level.WARN, True)


def test_the_pose_of_a_vehicle_with_a_localization_error_is_unknown():
    bench = driving("3.0.0")
    bench.set(errors=errors("LOCALIZATION_ERROR", "FATAL"))
    bench.run(1)
    assert (math.isnan(bench.report.pose.x), held(bench.report)) == (True, [10, 20, 30])


@pytest.mark.parametrize("edit", [lambda s: None, lambda s: s.pop("safetyState")])
def test_nothing_in_a_startup_state_is_believed(edit):
    bench = Bench("3.0.0")
    bench.edit_state = edit
    bench.set(mode="STARTUP", map_id="default", pose=Pose(9.0, 9.0))
    bench.run(3)
    assert all(math.isnan(report.pose.x) and report.paused for report in bench.reports)
    assert bench.health == "its operating mode is STARTUP"
    bench.edit_state = lambda state: None
    bench.set(mode="AUTOMATIC", map_id="floor", pose=Pose(0.0, 0.0))
    bench.give(row(0, 2))
    bench.run(3)
    assert bench.report.reached == 20


@pytest.mark.parametrize(
    ("version", "mode"),
    [
        *(("3.0.0", mode) for mode in ("MANUAL", "SERVICE", "TEACH_IN", "STARTUP", "INTERVENED")),
        *(("2.1.0", mode) for mode in ("MANUAL", "SERVICE", "TEACHIN")),
    ],
)
def test_no_instant_action_goes_out_in_a_mode_that_forbids_it(version, mode):
    bench = driving(version, state_interval=60)
    bench.set(
        mode=mode, _actions=[{"actionId": str(n), "actionStatus": "FAILED"} for n in range(20)]
    )
    bench.run(0.1)
    bench.sent.clear()
    bench.give([Waypoint(100, 1.8, 0.0, 0.0)])
    bench.run(5)
    bench.restart()
    bench.set()
    bench.run(70, tick=0.5)
    assert set(bench.actions) == ({"cancelOrder"} if mode == "INTERVENED" else set())
    bench.set(mode="AUTOMATIC")
    bench.run(3)
    assert bench.is_at(1.8)


def test_a_retained_state_in_manual_mode_is_not_answered():
    bench = Bench()
    bench.set(mode="MANUAL")
    address = bench.vehicle.address
    payload = encode(address, "2.1.0", 0, bench.vehicle.state())
    assert bench.master.on_message(0, address.topic("state"), payload, True).messages == []


class Deaf(SimulatedVehicle):
    """It fails every instant action."""

    def on_instant_actions(self, message):
        self._actions.append({"actionId": message["actions"][0]["actionId"]})
        self._actions[-1]["actionStatus"], self.has_news = "FAILED", True


@each_version
@pytest.mark.parametrize(
    ("change", "most"),
    [({"paused": True}, 1), ({"emergency_stop": "MANUAL"}, 1), ({"speed": 0}, 75)],
)
def test_instant_actions_do_not_pile_up_in_a_vehicle_that_stands(version, change, most):
    bench = driving(version, state_interval=30, kind=Deaf)
    bench.set(**change)
    bench.run(1200, tick=1)
    assert len(bench.actions) <= most


def test_a_cancel_that_keeps_failing_is_repeated_ever_more_rarely():
    bench = driving(kind=Deaf)
    bench.give([], 0)
    bench.run(600, tick=1)
    assert 10 < bench.actions.count("cancelOrder") < 25


@each_version
def test_the_list_of_actions_is_emptied_in_a_long_shift(version):
    bench, longest = Bench(version, state_interval=30), 0
    bench.set(speed=0.1)
    for x in range(30):
        bench.give(row(x, x + 1))
        bench.run(11, tick=0.25)
        longest = max(longest, len(bench.vehicle._actions))
    assert (bench.report.reached, bench.vehicle.refusals) == (300, 0)
    assert bench.actions.count("stateRequest") > 80
    assert 10 < longest < 25


def test_the_list_of_actions_is_emptied_in_an_idle_vehicle_that_reports_only_when_asked():
    bench = Bench(state_interval=math.inf, state_timeout=2)
    bench.run(1600, tick=0.5)
    assert bench.actions.count("stateRequest") > 500
    assert (len(bench.vehicle._actions) < 260, list(map(node_ids, bench.orders))) == (
        True,
        ["s"] * 2,
    )
    bench.give(row(0, 1))
    bench.run(2)
    assert (bench.report.reached, bench.vehicle.refusals) == (10, 0)


def test_the_simulated_vehicle_lists_its_actions_until_a_new_order():
    bench = Bench()
    for n in range(50):
        bench.vehicle.on_instant_actions({"actions": [{"actionType": "a", "actionId": str(n)}]})
    assert len(bench.vehicle.state()["actionStates"]) == 50
    bench.give(row(0, 1))
    assert bench.vehicle.state()["actionStates"] == []


@pytest.mark.parametrize("version", ["v2", "2", "2.0", "V2.1", "v2.0.0", "3.0", "v3"])
def test_a_short_version_will_do(version):
    bench = driving(version)
    bench.run(2)
    assert bench.report.reached == 30
    assert {message["version"] for _, message in bench.sent} == {version}


@each_version
@pytest.mark.parametrize("map_id", ["", "floor"])
def test_an_empty_map_id_stands_for_the_planners_map(version, map_id):
    bench = Bench(version, map_id=map_id)
    bench.set(map_id="")
    bench.give(row(0, 2))
    bench.run(3)
    assert (bench.is_at(2), bench.report.reached, bench.health) == (True, 20, "ready")


def keeps_passed_nodes(state):
    nodes = enumerate(["s", "10", "20"])
    state["nodeStates"] = [{"nodeId": i, "sequenceId": 2 * n, "released": True} for n, i in nodes]


@pytest.mark.parametrize(
    ("speed", "edit", "words"),
    [
        (1, keeps_passed_nodes, "has stood"),
        (1, lambda state: state.update(driving=True), "has stood"),
        (0, lambda state: None, "has stood"),
        (0, lambda state: state.update(driving=False, errors=errors("box", "WARNING")), "box"),
        (0, lambda state: state["batteryState"].update(charging=True), "no order while it is ch"),
    ],
)
def test_a_vehicle_that_stands_for_good_shows(speed, edit, words):
    bench = Bench()
    bench.give(row(0, 2))
    bench.edit_state, bench.vehicle.speed = edit, speed
    bench.run(9)
    assert bench.level == Level.OK
    bench.run(6)
    assert (bench.level, words in bench.health) == (Level.WARN, True)
    bench.edit_state, bench.vehicle.speed = lambda state: None, 1
    bench.run(4)
    assert bench.health == "ready"


def test_a_vehicle_that_waits_for_a_release_or_is_seldom_heard_is_in_no_trouble():
    bench = Bench(state_interval=30)
    bench.loses = lambda kind: kind == "instantActions"
    bench.set(speed=0.04)
    bench.give(row(0, 2), 10)
    for _ in range(60):
        bench.run(1, tick=0.5)
        assert bench.level == Level.OK
    assert bench.is_at(1)
