"""The nav2 adapter's decisions, with the server's answers and the robot's pose made by hand."""

import math
from itertools import pairwise

import pytest
from vda_bench import row

from mapf_planner import InputError
from mapf_planner.adapters.nav2.driver import Driver
from mapf_planner.adapters.nav2.frames import Frames, Link
from mapf_planner.adapters.nav2.goals import next_stretch
from mapf_planner.adapters.nav2.options import Nav2Options
from mapf_planner.fleet.messages import TimedPath, Waypoint
from mapf_planner.model.units import Pose


class Bench:
    def __init__(self, pose=(0.0, 0.0)):
        self.driver = Driver(Nav2Options(robot_id="r"), self)
        self.goals, self.cancels, self.ready, self.now, self.pose = [], 0, True, 0.0, Pose(*pose)
        self.step()
        self.driver.on_cancelled()

    def is_ready(self):
        return self.ready

    def send(self, goal):
        self.goals.append(goal)

    def cancel_all(self):
        self.cancels += 1

    def step(self, seconds=0.01, accept=True):
        self.now, count = self.now + seconds, len(self.goals)
        self.report = self.driver.step(self.now, self.pose) or self.report
        if len(self.goals) > count and accept is not None:
            self.driver.on_answer(self.now, self.goals[-1], accept)

    def give(self, waypoints, released=None, accept=True):
        self.driver.on_path(TimedPath("r", "", waypoints, released or waypoints[-1].sequence))
        self.step(accept=accept)

    def move(self, *pose):
        self.pose = Pose(*pose)
        self.step()

    def end(self, failure="", goal=-1):
        self.driver.on_result(self.now, self.goals[goal], failure)
        self.step()

    @property
    def health(self):
        return self.driver.health(self.now).message


def test_a_goal_ends_at_the_release_and_is_extended_on_the_move():
    bench = Bench()
    bench.give(row(0, 5), 20)
    poses = bench.goals[0].poses
    assert (poses[0], poses[-1]) == ((0, 0, 0), (2, 0, 0))
    assert max(math.dist(a, b) for a, b in pairwise(poses)) < 0.051
    bench.move(0.9, 0.1)
    assert bench.report.reached == 0
    bench.move(1.1, 0.1)
    assert (bench.report.reached, len(bench.goals)) == (10, 1)
    bench.give(row(1, 5), 30)
    bench.end("was aborted", goal=0)
    assert (bench.goals[1].poses[0], bench.goals[1].poses[-1]) == ((1.1, 0, 0), (3, 0, 0))
    assert (len(bench.goals), bench.cancels, bench.health) == (2, 1, "driving")


def test_a_robot_that_stands_with_a_running_goal_shows():
    bench = Bench()
    bench.give(row(0, 5))
    for _ in range(11):
        assert bench.health == "driving"
        bench.driver.on_feedback(bench.now)
        bench.step(0.95)
    assert "has stood for over 10 s" in bench.health
    bench.move(0.2, 0.0)
    assert bench.health == "driving"


def test_the_last_waypoint_is_reached_only_when_the_robot_stands_in_its_heading():
    bench = Bench()
    bench.give([*row(0, 1), Waypoint(11, 1.0, 0.0, 2.0)])
    bench.move(0.9, 0.0)
    assert (bench.report.reached, bench.goals[-1].poses[-1]) == (10, (1, 0, 2))
    bench.end("was aborted")
    assert bench.report.reached == 10
    bench.step(1.0)
    bench.move(0.9, 0.0, 1.9)
    assert bench.report.reached == 10
    bench.end()
    assert bench.report.reached == 11


def test_a_path_that_begins_with_the_next_waypoint_continues_the_one_before():
    bench = Bench()
    bench.give(row(0, 3), 10)
    bench.move(0.25, 0.0)
    bench.give(row(1, 3))
    assert (bench.cancels, bench.goals[1].poses[0]) == (1, (0.25, 0, 0))


def test_a_yaw_binds_only_at_the_end():
    bench = Bench()
    bench.give([*row(0, 0), Waypoint(10, 1.0, 0.0, 3.0), Waypoint(20, 1.0, 1.0, 0.0)], 10)
    assert bench.goals[0].poses[-1] == (1, 0, math.pi / 2)


@pytest.mark.parametrize(
    ("points", "last"),
    [
        ([(0, 0), (3, 0), (1, 0)], 1),
        ([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], 3),
        ([(0, 0), (1, 0), (1, 0), (1, 1)], 3),
        ([(2 * math.sin(n / 20), 2 * math.cos(n / 20)) for n in range(30)], 29),
    ],
)
def test_a_stretch_ends_before_the_path_comes_back_but_not_at_a_wait_or_in_a_curve(points, last):
    held = [Waypoint(n, x, y, 0.0, n, n + 5) for n, (x, y) in enumerate(points)]
    assert next_stretch(held, 0, 0.25)[-1].sequence == last


@pytest.mark.parametrize("failure", ["was aborted with error 105", "was cancelled"])
def test_a_failed_goal_shows_and_is_sent_again_after_a_pause(failure):
    bench = Bench()
    bench.give(row(0, 3))
    bench.end(failure)
    assert (len(bench.goals), bench.health) == (1, f"the goal {failure}")
    bench.step(1.0)
    assert len(bench.goals) == 2


def test_a_success_far_from_the_end_is_no_arrival():
    bench = Bench()
    bench.give(row(0, 3))
    bench.end()
    assert (bench.report.reached, "far from its end" in bench.health) == (0, True)


def test_a_silent_server_gets_the_goal_again_and_an_absent_one_pauses_the_robot():
    bench = Bench()
    bench.give(row(0, 3))
    bench.ready = False
    bench.step(4.0)
    assert bench.report.paused
    bench.ready = True
    bench.step()
    bench.driver.on_cancelled()
    bench.step()
    assert (bench.report.paused, len(bench.goals)) == (False, 2)


@pytest.mark.parametrize(("y", "reached"), [(0.4, 100), (0.6, 0)])
def test_a_stop_halts_the_robot_which_goes_onto_it_only_if_it_is_near(y, reached):
    bench = Bench()
    bench.give(row(0, 3))
    bench.give([Waypoint(100, 0.0, y, 0.0)])
    bench.driver.on_cancelled()
    bench.step(1.1)
    assert (bench.cancels, len(bench.goals), len(bench.report.held)) == (2, 1, 4)
    bench.end("was cancelled")
    assert len(bench.goals) == (2 if reached else 1)
    bench.move(0.0, 0.0 if y > 0.5 else y)
    bench.end()
    bench.step(1.1)
    assert (bench.report.reached, len(bench.report.held)) == (reached, bool(reached))


def test_a_cancel_waits_for_the_goal_that_it_has_to_cancel():
    bench = Bench()
    bench.give(row(0, 3), accept=None)
    bench.give([Waypoint(100, 0.0, 0.0, 0.0)])
    assert bench.cancels == 1
    bench.driver.on_answer(bench.now, bench.goals[0], True)
    bench.step()
    assert bench.cancels == 2


@pytest.mark.parametrize("pose", [None, Pose(1.0, 0.8)])
def test_a_robot_that_is_lost_or_off_its_path_is_stopped(pose):
    bench = Bench()
    bench.give(row(0, 3))
    bench.pose = pose
    bench.step()
    bench.driver.on_cancelled()
    bench.end("was cancelled")
    bench.step(2.0)
    assert (bench.cancels, len(bench.goals)) == (2, 1)
    assert math.isnan(bench.report.pose.x) == bool(bench.report.held) == (pose is None)
    bench.move(1.2, 0.1)
    assert (bench.report.reached, len(bench.goals)) == (10, 2)


@pytest.mark.parametrize(("pose", "reached"), [((2.5, 0.2), 20), ((4.0, 0.0), 0), ((2, 2), 0)])
def test_a_new_adapter_follows_a_latched_path_only_from_its_released_part(pose, reached):
    bench = Bench(pose)
    bench.give(row(1, 5), 30)
    assert bench.report.reached == reached
    assert [goal.poses[0] for goal in bench.goals] == ([(2.5, 0, 0)] if reached else [])


def test_transforms_are_composed_in_space_and_grow_old():
    frames, half = Frames(), math.sqrt(0.5)
    frames.add("odom", Link("/map", (1, 2, 0), (0, 0, half, half), 5.0))
    frames.add("upside_down", Link("odom", (3, 0, 0), (1, 0, 0, 0), 9.0))
    frames.add("base_link", Link("upside_down", (0, 1, 0), (1, 0, 0, 0)))
    assert frames.pose("base_link", "map", 4.0) == pytest.approx((2, 5, math.pi / 2))
    with pytest.raises(InputError, match="'odom' is older"):
        frames.pose("base_link", "map", 6.0)
    with pytest.raises(InputError, match="nothing places the frame 'map' in 'world'"):
        frames.pose("base_link", "world", 0.0)
    frames.add("odom", Link("base_link", (0, 0, 0), (0, 0, 0, 1)))
    with pytest.raises(InputError, match="loop"):
        frames.pose("base_link", "map", 0.0)
    frames.add("odom", Link("map", (math.nan, 0, 0), (0, 0, 0, 1)))
    with pytest.raises(InputError, match="not usable"):
        frames.pose("base_link", "map", 0.0)
