import pytest

from mapf_planner import Grid, InputError
from mapf_planner.model.lanes.graph import Lane, LaneGraph
from mapf_planner.view.film import Film
from mapf_planner.view.scene import Leg, Scene, Trace

THERE_AND_BACK = [(0, 0), (1, 0), (2, 0), (2, 0), (1, 0), (0, 0), (0, 0)]


def test_a_leg_ends_on_arrival_and_steps_count_on_the_scene_s_clock():
    trace = Trace("a", THERE_AND_BACK, 10, [(10, (2, 0)), (13, (0, 0)), (16, None)])
    assert trace.legs() == [
        Leg(10, 12, (2, 0), True),
        Leg(13, 15, (0, 0), True),
        Leg(16, 16, None, False),
    ]


def test_passing_over_the_goal_does_not_end_the_leg():
    trace = Trace("a", THERE_AND_BACK[:5], goals=[(0, (1, 0))])
    assert trace.legs() == [Leg(0, 4, (1, 0), True)]


def test_a_superseded_leg_ends_where_the_next_begins():
    trace = Trace("a", THERE_AND_BACK, goals=[(0, (9, 0)), (2, (0, 0))])
    assert trace.legs()[0] == Leg(0, 2, (9, 0), False)


@pytest.mark.parametrize("positions", [[], [(0, 0, 0)], [(0, float("nan"))], [(0, 0), (1,)]])
def test_positions_that_cannot_be_drawn_are_refused(positions):
    with pytest.raises(InputError, match="robot 'a' needs one"):
        Trace("a", positions).legs()


def test_only_standing_short_of_a_goal_is_waiting():
    at = [(0, 0), (0, 0), (0, 0), (1, 0), (1, 0), (1, 0), (2, 0), (2, 0), (2, 0), (3, 0), (3, 0)]
    robot = Trace("r", at, first_step=5, goals=[(6, (2, 0)), (12, None)])
    assert Scene(Grid.from_rows(["...."]), [robot, robot]).waits() == [(0, 0, 2), (1, 0, 4)]


def test_a_film_on_lanes_needs_no_floor():
    film = Film(None, 0.5, LaneGraph(((5, 5), (9, 5)), ("a", "b"), (Lane(0, 1),)), 0.72)
    for x in (5, 7, 9):
        film.add({"r": (x, 5)}, {"r": (9, 5)})
    scene = film.scene("title", "")
    assert scene.robots[0].points()[[0, -1]] == pytest.approx(scene.lanes.points)
    assert scene.robot_radius * scene.lanes.lattice.cell_size == pytest.approx(0.72)
