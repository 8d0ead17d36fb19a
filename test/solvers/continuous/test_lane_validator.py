"""One plan that breaks each rule of continuous time, beside one that just keeps to it."""

import math
from dataclasses import replace

import pytest
from slow_continuous import lane_graph

from mapf_planner import InvalidPlanError, LaneProblem, LaneZone, Motion, validate_trajectories

POINTS = [(-4, 0), (4, 0), (0, -4), (0, 4), (4, 4), (-2, 0)]
GRAPH = lane_graph(POINTS, [(0, 5), (5, 1), (2, 3), (1, 4, 0.5)], two_way=False)
ALONE = LaneProblem(GRAPH, [0], [4])
CROSSING = LaneProblem(GRAPH, [0, 2], [1, 3])
EAST = [(0, -4, 0), (8, 4, 0)]


def north(start, seconds=8):
    return [(0, 0, -4), (start, 0, -4), (start + seconds, 0, 4)]


def test_a_robot_may_pass_nodes_and_wait_anywhere():
    entries = [(0, -4, 0), (5, 1, 0), (6, 1, 0), (9, 4, 0), (17, 4, 4), (30, 4, 4)]
    assert validate_trajectories(ALONE, [entries]) == 17


@pytest.mark.parametrize(
    ("entries", "fault"),
    [
        ([], "no list of finite"),
        ([(0, -4, 0), (math.nan, 4, 4)], "no list of finite"),
        ([(1, -4, 0), (9, 4, 0), (17, 4, 4)], "do not rise from 0"),
        ([(0, -2, 0), (8, 4, 0), (16, 4, 4)], r"does not start at \(-4, 0\)"),
        (EAST, r"does not end at \(4, 4\)"),
        ([(0, -4, 0), (50, 4, 4)], "follows no lane in its direction at 0.000 s"),
        ([*EAST, (9, 3, 0), (10, 4, 0), (18, 4, 4)], "follows no lane in its direction at 8"),
        ([(0, -4, 0), (4, 0, 0), (8, 0, 4), (20, 4, 4)], "follows no lane in its direction at 4"),
        ([(0, -4, 0), (7.99, 4, 0), (16, 4, 4)], "but needs 8 s"),
        ([*EAST, (15.9, 4, 4)], "drives 4 m in 7.9 s"),
    ],
)
def test_a_drive_that_is_not_possible(entries, fault):
    with pytest.raises(InvalidPlanError, match=f"robot 0 .*{fault}"):
        validate_trajectories(ALONE, [entries])


def test_turns_take_time():
    problem = replace(ALONE, motion=Motion(1, 0, math.pi / 2), goal_headings=[-math.pi / 2])
    turned = [*EAST, (9, 4, 0), (17, 4, 4)]
    assert validate_trajectories(problem, [turned]) == pytest.approx(19)
    with pytest.raises(InvalidPlanError, match=r"has 0\.9 s to turn at 8\.000 s, but needs 1 s"):
        validate_trajectories(problem, [[*EAST, (8.9, 4, 0), (17, 4, 4)]])
    with pytest.raises(InvalidPlanError, match=r"has 0 s to turn at 0\.000 s"):
        validate_trajectories(replace(problem, start_headings=[0.1]), [turned])


def test_acceleration_takes_time_and_a_corner_a_stop():
    problem = replace(ALONE, motion=Motion(1, 0.5))
    rest = [(10, 4, 0), (10, 4, 0), (19, 4, 4)]
    assert validate_trajectories(problem, [[(0, -4, 0), (2, -3, 0), *rest]]) == 19
    for entries, fault in [
        ([(0, -4, 0), (9.9, 4, 0), *rest[1:]], "but needs 10 s"),
        ([(0, -4, 0), (2, -2.9, 0), *rest], "not where its acceleration puts it"),
        ([(0, -4, 0), *rest[1:]], "follows no lane"),
    ]:
        with pytest.raises(InvalidPlanError, match=fault):
            validate_trajectories(problem, [entries])


def test_robots_may_touch_but_not_overlap():
    gap = 0.6 * math.sqrt(2)
    assert validate_trajectories(CROSSING, [EAST, north(gap)]) == pytest.approx(16 + gap)
    with pytest.raises(InvalidPlanError, match=r"robots 0 and 1 are 0\.5999.* apart at 4\.424 s"):
        validate_trajectories(CROSSING, [EAST, north(gap - 1e-4)])


def test_a_collision_is_judged_by_where_an_accelerating_robot_really_is():
    problem = LaneProblem(GRAPH, [0, 5], [5, 1], motion=Motion(4, 1))
    ahead = [(0, -2, 0), (2 * math.sqrt(6), 4, 0)]
    assert validate_trajectories(problem, [[(0, -4, 0), (2 * math.sqrt(2), -2, 0)], ahead]) > 0
    # At even speeds this robot would be well clear, but it is slow to get away.
    late = [(0, -2, 0), (1.6, -2, 0), (1.6 + 2 * math.sqrt(6), 4, 0)]
    with pytest.raises(InvalidPlanError, match="robots 0 and 1 are"):
        validate_trajectories(problem, [[(0, -4, 0), (2 * math.sqrt(2), -2, 0)], late])


def test_a_robot_stays_on_its_goal():
    problem = LaneProblem(lane_graph([*POINTS[:4], (0, 0.5)], [(0, 1), (3, 4)]), [0, 3], [1, 4])
    with pytest.raises(InvalidPlanError, match=r"are 0\.5 m apart at 104\.000 s"):
        validate_trajectories(
            problem, [[(0, -4, 0), (100, -4, 0), (108, 4, 0)], [(0, 0, 4), (4, 0, 0.5)]]
        )


@pytest.mark.parametrize(("nodes", "lanes", "clear"), [((), (0, 2), 2), ((5,), (2,), 2.001)])
def test_a_zone_counts_its_lanes_and_its_nodes(nodes, lanes, clear):
    problem = replace(CROSSING, graph=replace(GRAPH, zones=(LaneZone("hall", nodes, lanes),)))
    assert validate_trajectories(problem, [EAST, north(clear)]) == pytest.approx(16 + clear)
    with pytest.raises(InvalidPlanError, match=r"zone 'hall' holds 1, but .* in it: 0, 1"):
        validate_trajectories(problem, [EAST, north(1.9)])
