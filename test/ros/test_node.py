"""The planner's interface, on the real node over DDS."""

import math

import numpy as np
import pytest
from command_line import MAPS, SITES
from fleet_rig import at
from pixel_check import path_clearance, wall_squares

from mapf_planner import Grid
from mapf_planner.fleet.floors import roadmap_of
from mapf_planner.fleet.messages import Error, State, Verdict
from mapf_planner.formats.maps import read_occupancy
from mapf_planner.formats.wire import decode_path, decode_time
from mapf_planner.model.maps.floor import Floor, FloorOptions
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.model.units import Pose
from mapf_planner.ros.parameters import specs
from mapf_planner.sim.judge import Judge
from mapf_planner.sim.placing import main_region
from mapf_planner.sim.shuttle import Behaviour, Shuttle

SIDING = [".....", "@@.@@"]
HALL = ["........"] * 3
QUICK = {"step_duration": 0.05, "commit_horizon": 0.1}
SWAP = ("a", at(4, 0), at(0, 0), "ra"), ("b", at(0, 0), at(4, 0), "rb")


def assert_drivable(messages, step_seconds=1.0, radius=0.3):
    """Drive shuttles along the paths, and have the judge look for collisions."""
    paths, step = list(map(decode_path, messages)), round(step_seconds * 1e9)
    start, end = (
        min(p.waypoints[0].departure for p in paths),
        max(p.waypoints[-1].arrival for p in paths),
    )
    shuttles, judge = [], Judge(radius, start)
    for path in paths:
        shuttles.append(
            Shuttle(path.robot_id, Pose(*path.waypoints[0][1:4]), step, False, Behaviour(), 0)
        )
        shuttles[-1].receive(start, path)
    for now in range(start, end + step, step):
        for shuttle in shuttles:
            shuttle.advance(now)
        judge.check(shuttles, now)
    assert judge.collisions == []
    assert [s.reached for s in shuttles] == [path.released for path in paths]


def test_the_service_plans_publishes_and_reports(ros):
    from diagnostic_msgs.msg import DiagnosticArray
    from nav_msgs.msg import Path
    from visualization_msgs.msg import MarkerArray

    ros.publish_map(SIDING)
    ros.start_planner(**QUICK)
    ros.await_floor()
    reply = ros.plan(*SWAP)
    assert (reply.status, reply.cost, reply.lower_bound) == (Verdict.OPTIMAL, 11, 11)
    assert_drivable(reply.paths, 0.05)

    # These subscribe only now, and still get the paths.
    timed, plain = ros.follow("a"), ros.listen(Path, "a/path")
    assert ros.until(lambda: timed)[0].waypoints == reply.paths[0].waypoints
    poses = ros.until(lambda: plain)[0].poses
    assert [(p.pose.position.x, p.header.stamp) for p in poses] == [
        (w.x, w.arrival) for w in timed[0].waypoints
    ]
    ros.until(lambda: ros.state("ra") == ros.state("rb") == State.ARRIVED)
    assert [s.state for s in ros.statuses["ra"]] == [State.QUEUED, State.PLANNED, State.ARRIVED]

    markers = ros.listen(MarkerArray, "mapf_planner/markers")
    assert {m.text for m in ros.until(lambda: markers)[0].markers if m.ns == "names"} == {"a", "b"}
    reports = ros.listen(DiagnosticArray, "/diagnostics", 10)
    status = ros.until(lambda: [r for r in reports if ros.namespace in r.status[0].hardware_id])[
        0
    ].status[0]
    assert {v.key: v.value for v in status.values}["robots_idle"] == "2"


def test_a_volatile_map_after_the_first_request_and_a_bad_request_in_a_batch(ros):
    from mapf_planner.ros.common import LATEST

    ros.start_planner(batch_window=0.3, **QUICK)
    assert ros.plan(*SWAP).statuses[0].error == Error.NO_MAP
    malformed = ros.map_message(SIDING)
    malformed.info.width = 7
    ros.publish_map(malformed, qos=LATEST)
    ros.until(lambda: "its data has 10" in ros.plan(*SWAP).message)
    ros.publish_map(HALL, qos=LATEST)
    ros.await_floor()
    for request in [
        ("AGV-01", at(7, 0), at(0, 0), "r1"),
        ("7", Pose(math.nan, 0.0), at(3, 1), "r2"),
        ("b", at(0, 0), at(7, 0), "r3"),
    ]:
        ros.requests.publish(ros.request(*request))
    paths = ros.follow("AGV-01")
    ros.until(lambda: ros.state("r1") == ros.state("r3") == State.ARRIVED and paths)
    assert [(s.state, s.error) for s in ros.statuses["r2"]] == [
        (State.REJECTED, Error.INVALID_POSE)
    ]
    assert paths[0].robot_id == "AGV-01"


def test_a_non_square_map_with_a_shifted_and_rotated_origin(ros):
    rows = ["......", ".@@@@.", "...@.."]
    origin = Pose(-3.0, 7.5, 0.7)
    pixels = np.kron(
        OccupancyMap.from_grid(Grid.from_rows(rows), 1.0).data, np.ones((20, 20), np.int8)
    )
    occupancy = OccupancyMap(pixels, 0.05, origin, "floor")
    ros.publish_map(occupancy)
    ros.start_planner()
    ros.await_floor(13)
    start, goal = Pose(*origin.to_world(2.5, 2.5)), Pose(*origin.to_world(4.5, 2.5), -1.0)
    reply = ros.plan(("a", goal, start, "r", "floor"))
    waypoints = reply.paths[0].waypoints
    assert (reply.cost, reply.paths[0].header.frame_id) == (12, "floor")
    assert (waypoints[-1].x, waypoints[-1].y, waypoints[-1].yaw) == pytest.approx(goal)
    assert math.cos(waypoints[0].yaw - 0.7 - math.pi) == pytest.approx(1)
    assert path_clearance(wall_squares(occupancy), [(w.x, w.y) for w in waypoints]) > 0.3
    assert ros.plan(("b", goal, start, "other", "map")).statuses[0].error == Error.TF_ERROR


@pytest.mark.parametrize(
    "map_file",
    [MAPS / "warehouse.yaml", *(SITES / "nav2" / f"{n}.yaml" for n in ("warehouse", "depot"))],
    ids=str,
)
def test_twenty_robots_get_valid_paths_on_a_site(ros, map_file):
    if not map_file.exists():
        pytest.skip("the real site maps are not in shared/data beside the checkout")
    ros.start_planner(map_file=str(map_file))
    occupancy = read_occupancy(map_file)
    floor, rng = Floor(occupancy, FloorOptions()), np.random.default_rng(1)
    centres = floor.lattice.centres(np.asarray(main_region(roadmap_of(floor))))
    # Off-centre goals in neighbouring cells may need the same cell, and are then served in turn.
    apart = centres[(np.round(centres - centres[0]) % 3 == 0).all(axis=1)]
    starts, goals = rng.choice(centres, 20, False), rng.choice(apart, 20, False)
    starts, goals = (
        starts + rng.uniform(-0.19, 0.19, (20, 2)),
        goals + rng.uniform(-0.4, 0.4, (20, 2)),
    )
    ros.await_floor()
    reply = ros.plan(
        *((f"r{n}", Pose(*goals[n]), Pose(*starts[n])) for n in range(20)), time_limit=60.0
    )
    assert (reply.status, len(reply.paths)) == (Verdict.OPTIMAL, 20), reply.message
    assert_drivable(reply.paths)
    walls, ends = wall_squares(occupancy), 0
    for path, start, goal in zip(reply.paths, starts, goals, strict=True):
        points = [(w.x, w.y) for w in path.waypoints]
        assert path_clearance(walls, points) > 0.3 - 1e-5
        assert math.dist(points[-1], goal) < 0.6
        ends += (points[0] == tuple(start)) + (points[-1] == tuple(goal))
    assert ends >= 30


def test_parameters_change_while_it_runs_and_bad_values_are_refused(ros):
    ros.publish_map(SIDING)
    ros.start_planner(time_limit=30, robustnes=1)
    ros.await_floor()
    assert "unknown parameter 'robustnes'; did you mean 'robustness'?" in ros.logged()
    for name, value, reason in [
        ("solver", "cbz", "did you mean 'cbs'"),
        ("robot_radius", 0.8, "wider than a cell"),
        ("step_duration", -1.0, "step_duration"),
        ("search_space", "space", "use auto"),
        ("fallback", 3, "true or false"),
        ("grid_offset", [1.0], "2 entries"),
        ("map_file", "/no/such/map.yaml", "/no/such/map.yaml"),
        ("record_to", "bag", "read-only"),
    ]:
        result = ros.set(name, value)
        assert not result.successful
        assert reason in result.reason
    assert ros.plan(*SWAP, dry_run=True).cost == 11
    assert ros.set("robot_radius", 0.45).successful
    assert ros.plan(*SWAP, dry_run=True).cost == 14
    assert "robustness is raised to 1" in ros.logged()
    assert ros.set("objective", "makespan").successful
    assert ros.set("step_duration", 100).successful
    assert ros.plan(*SWAP).cost == 8
    assert "while robots are moving" in ros.set("execution", "gated").reason
    assert all(spec.description for spec in specs().values())


def test_sat_answers_a_call_and_what_it_cannot_minimise_is_refused(ros):
    pytest.importorskip("pysolvers", reason="the extra sat is not installed")
    ros.publish_map(SIDING)
    ros.start_planner(time_limit=30, solver="sat", fallback=False)
    ros.await_floor()
    assert "not fuel" in ros.set("objective", "fuel").reason
    assert "not fuel" in ros.plan(*SWAP, objective="fuel", dry_run=True).message
    reply = ros.plan(*SWAP)
    assert (reply.status, reply.cost) == (reply.OPTIMAL, 11)


def test_a_bad_parameter_at_start_up_is_named(ros):
    process = ros.start("node", cell_size=-1.0)
    assert process.wait(120) == 2
    assert "cell_size must be between" in ros.logged()


def test_what_holds_up_the_fleet_is_logged(ros):
    ros.start_planner(execution="gated", expected_robots=2)
    ros.until(lambda: "there is no map yet" in ros.logged())
    ros.publish_map(HALL)
    assert ros.until(lambda: "0 of 2 expected_robots" in ros.logged())


def test_help_starts_no_node(ros):
    assert ros.start("node", "--", "--help").wait(120) == 0
    assert "--ros-args -p NAME:=VALUE" in ros.logged()


def test_a_keepout_mask_on_the_topic_reroutes_a_robot(ros):
    ros.publish_map(HALL)
    ros.start_planner(step_duration=100.0)
    ros.await_floor()
    paths = ros.follow("a")
    assert ros.plan(("a", at(7, 0), at(0, 0), "r")).cost == 7
    mask = OccupancyMap(np.full((4, 2), 100, np.int8), 0.5, Pose(5.0, 0.0))
    ros.publish_map(mask, "keepout_filter_mask")
    ros.until(lambda: paths and (5.5, 2.5) in [(w.x, w.y) for w in paths[-1].waypoints])
    assert paths[-1].request_id == "r"


def test_the_allocators_services(ros):
    ros.start_planner(
        map_file=str(MAPS / "warehouse.yaml"),
        site_file=str(MAPS / "warehouse.site.yaml"),
        step_duration=50.0,
    )
    ros.await_floor()
    points = [ros.encode.point(*xy) for xy in [(1.5, 1.5), (4.5, 1.5), (-9.0, 0.0)]]
    times = ros.call("get_travel_times", starts=points[:2], goals=points[1:])
    assert (times.success, list(times.seconds)) == (True, [150.0, math.inf, 0.0, math.inf])
    assert "goal 1" in times.message
    times = ros.call("get_travel_times", starts=points[:1], goal_stations=["charger", "chargr"])
    assert (list(times.seconds), "did you mean 'charger'" in times.message) == (
        [2100.0, math.inf],
        True,
    )

    end = ros.plan(("a", "charger", at(1, 1), "r")).paths[0].waypoints[-1]
    (robot,), (request,) = (state := ros.call("get_fleet_state")).robots, state.requests
    assert (robot.activity, robot.path_topic, request.state) == (
        robot.MOVING,
        "a/timed_path",
        State.PLANNED,
    )
    assert (robot.destination.position.x, decode_time(robot.arrival)) == (
        20.5,
        decode_time(end.arrival),
    )
    assert ros.call("cancel_request", request_id="r").success
    assert "no open request" in ros.call("cancel_request", request_id="r").message
    assert "as CANCELED" in ros.call("cancel_request", request_id="r", robot_id="a").message
    ros.until(lambda: ros.state("r") == State.CANCELED)
    assert ros.call("remove_robot", robot_id="a").success
    assert not ros.call("remove_robot", robot_id="a").success
    assert ros.call("get_fleet_state").robots == []


def test_the_names_of_the_topics_and_services(ros):
    ros.start_planner()
    expected = {
        "subscriber": {"map", "keepout_filter_mask", "path_requests", "robot_states"},
        "publisher": {
            "request_status",
            "mapf_planner/markers",
            "mapf_planner/planning_grid",
            "/diagnostics",
        },
        "service": {
            f"mapf_planner/{name}"
            for name in (
                "plan_paths",
                "cancel_request",
                "remove_robot",
                "get_travel_times",
                "get_fleet_state",
            )
        },
    }
    ros.until(lambda: ("mapf_planner", ros.namespace) in ros.node.get_node_names_and_namespaces())
    for kind, names in expected.items():
        query = getattr(ros.node, f"get_{kind}_names_and_types_by_node")
        assert ros.until(
            lambda query=query, names=names: (
                names
                <= {
                    name.removeprefix(f"{ros.namespace}/")
                    for name, _ in query("mapf_planner", ros.namespace)
                }
            )
        )


@pytest.mark.parametrize(
    ("module", "own"),
    [
        ("shuttles", "step_duration execution delay_probability max_delay turn_time page"),
        ("allocator", "tasks"),
    ],
)
def test_the_names_of_the_simulated_nodes_and_their_parameters(ros, module, own):
    from rcl_interfaces.srv import ListParameters

    ros.start(module, map_file=str(MAPS / "warehouse.yaml"), robots=1)
    client = ros.node.create_client(ListParameters, f"mapf_{module}/list_parameters")
    ros.until(client.service_is_ready)
    future = client.call_async(ListParameters.Request())
    ros.until(future.done)
    shared = "map_file site_file seed robots cell_size robot_radius grid_offset snap_tolerance"
    shared += " map_kind occupied_threshold"
    assert {*shared.split(), *own.split()} <= set(future.result().result.names)


def test_a_qos_override_changes_one_topic_alone(ros):
    from rclpy.qos import ReliabilityPolicy

    ros.start_planner(
        **{f"qos_overrides.{ros.namespace}/path_requests.subscription.reliability": "best_effort"}
    )
    for topic, policy in (
        ("path_requests", ReliabilityPolicy.BEST_EFFORT),
        ("robot_states", ReliabilityPolicy.RELIABLE),
    ):
        name = f"{ros.namespace}/{topic}"
        (info,) = ros.until(lambda name=name: ros.node.get_subscriptions_info_by_topic(name))
        assert info.qos_profile.reliability == policy
