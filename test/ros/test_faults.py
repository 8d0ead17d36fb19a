"""The real node under faults: a lost solver, signals, late maps and a jumping clock."""

import os
import signal
import socket
import subprocess
import sys

import pytest
from command_line import MAPS
from fleet_rig import SECOND, Rig, at
from ros_rig import children, is_alive

from mapf_planner.fleet.messages import Call, Error, Report, State, Verdict
from mapf_planner.ros import worker

HALL = ["........"] * 3
WIDER = [row + "..." for row in HALL]


def hard_batch(ros):
    """Start a call that the solver cannot finish, and return its future."""
    ros.publish_map(["." * 8] * 8)
    ros.await_floor()
    cells = [(x, y) for x in range(8) for y in range(7)]
    requests = [ros.request(f"r{x}{y}", at(7 - x, 7 - y), at(x, y), f"q{x}{y}") for x, y in cells]
    future = ros.begin_call("plan_paths", requests=requests, time_limit=3000.0)
    ros.until(lambda: ros.state("q00") == State.QUEUED)
    return future


def test_a_killed_worker_is_replaced_and_its_call_answered(ros):
    planner = ros.start_planner()
    future, killed = hard_batch(ros), []
    assert len(ros.call("get_fleet_state").requests) == 56, "the node answers while it solves"

    def kill_each_worker():
        for pid in set(children(planner.pid)) - set(killed):
            os.kill(pid, signal.SIGKILL)
            killed.append(pid)
        return future.done()

    ros.until(kill_each_worker)
    assert future.result().statuses[0].error == Error.UNKNOWN
    assert "killed by signal 9" in future.result().message
    assert ros.plan(("r06", at(0, 7), None, "after")).cost == 1


def test_a_solver_past_its_memory_limit_costs_one_call(ros):
    ros.start_planner(solver="astar", fallback=False, worker_memory_limit=300)
    future = hard_batch(ros)
    ros.until(future.done)
    assert "worker_memory_limit" in future.result().message
    assert ros.plan(("r06", at(0, 7), None, "after")).cost == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_in_mid_solve_leaves_no_process(ros, number):
    planner = ros.start_planner()
    hard_batch(ros)
    (worker,) = children(planner.pid)
    planner.send_signal(number)
    assert planner.wait(120) == (-9 if number == signal.SIGKILL else 0)
    ros.until(lambda: not is_alive(worker))


def test_a_worker_whose_parent_died_before_it_started_ends():
    ours, theirs = socket.socketpair()
    not_its_parent = os.getppid()
    command = [
        sys.executable,
        "-m",
        "mapf_planner.ros.worker",
        str(theirs.fileno()),
        "0",
        str(not_its_parent),
    ]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with ours, theirs:
        assert (
            subprocess.run(
                command, pass_fds=[theirs.fileno()], env=environment, timeout=120, check=False
            ).returncode
            == 0
        )


def test_a_hung_worker_is_replaced_even_if_the_job_is_large(monkeypatch):
    monkeypatch.setattr(worker, "_SLACK_SECONDS", 1)
    rig = Rig(["." * 500] * 500)
    rig.solve_ticks = 1
    rig.fleet.call(rig.now, Call([rig.request("a", at(9, 0), at(0, 0))]))
    rig.settle()
    solver = worker.Worker(0)
    try:
        os.kill(solver._process.pid, signal.SIGSTOP)
        assert "did not answer in time" in solver.submit(rig.job[0]).result(120)
    finally:
        solver.close()


def test_a_waiting_call_is_answered_at_shutdown(ros):
    planner = ros.start_planner()
    future = hard_batch(ros)
    planner.send_signal(signal.SIGINT)
    ros.until(future.done)
    assert future.result().status == Verdict.ENDED
    assert {status.state for status in future.result().statuses} == {State.CANCELED}


def test_a_garbage_stamp_does_not_end_a_recording_node(ros, tmp_path):
    pytest.importorskip("rosbags")
    ros.start_planner(record_to=str(tmp_path / "bag"), map_file=str(MAPS / "warehouse.yaml"))
    state = ros.encode.report(Report("a", at(1, 1)))
    state.header.stamp.sec, state.header.stamp.nanosec = 2**31 - 1, 2**32 - 1
    ros.states.publish(state)
    assert [robot.robot_id for robot in ros.until(ros.robots)] == ["a"]


class TestWhileTheFleetStopsForANewGrid:
    @pytest.fixture
    def set_clock(self, ros):
        """Leave a robot under way on a paused clock, with a floor for smaller robots waiting."""
        clock = pytest.importorskip("rosgraph_msgs.msg").Clock
        publisher = ros.node.create_publisher(clock, "clock", 10)

        def set_clock(seconds, until):
            message = clock(clock=ros.encode.time(seconds * SECOND))
            ros.until(lambda: publisher.publish(message) or until())

        ros.publish_map(HALL)
        ros.start_planner("-r", "/clock:=clock", use_sim_time=True, commit_horizon=5.0)
        future = ros.begin_call("plan_paths", requests=[ros.request("a", at(7, 0), at(0, 0), "a1")])
        set_clock(100, future.done)
        set_clock(107, lambda: ros.robots()[0].reached > 0)
        ros.publish_map(WIDER)
        ros.await_floor(33)
        assert ros.set("robot_radius", 0.25).successful
        ros.until(lambda: "stopping for a new planning grid" in ros.logged())
        return set_clock

    def test_a_request_waits_for_that_grid_and_a_cancel_for_the_request(self, ros, set_clock):
        ros.call("cancel_request", request_id="connects the client")
        ros.requests.publish(ros.request("b", at(10, 2), at(0, 2), "b1"))
        ros.requests.wait_for_all_acked()
        cancel = ros.begin_call("cancel_request", request_id="b1")
        ros.robots()
        set_clock(120, cancel.done)
        assert cancel.result().success
        ros.until(lambda: ros.state("b1") == State.CANCELED)

    def test_a_start_on_the_way_does_not_put_the_robot_back(self, ros, set_clock):
        paths = ros.follow("a")
        ros.requests.publish(ros.request("a", at(0, 2), at(1, 0), "a2"))
        ros.requests.wait_for_all_acked()
        stop = ros.robots()[0].destination.position.x
        set_clock(120, lambda: ros.robots()[0].request_id == "a2")
        set_clock(121, lambda: paths and paths[-1].request_id == "a2")
        assert paths[-1].waypoints[0].x == stop > 1.5

    def test_a_removal_waits_for_no_request_of_another_robot(self, ros, set_clock):
        ros.requests.publish(ros.request("b", at(10, 2), at(0, 2), "b1"))
        ros.requests.wait_for_all_acked()
        assert ros.call("remove_robot", robot_id="a").success
        assert ros.until(lambda: ros.state("b1") == State.QUEUED)

    def test_a_jump_of_the_clock_keeps_that_grid(self, ros, set_clock):
        set_clock(10, lambda: ros.state("a1") == State.CANCELED)
        assert ros.plan(("b", at(10, 2), at(0, 2))).cost == 10
