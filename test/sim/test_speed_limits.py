"""Shuttles keep to speed limits, as their true motion shows, and to the range of the figures."""

import math
from itertools import pairwise

import pytest

from mapf_planner import Grid, InputError, Lane, LaneGraph, Motion
from mapf_planner.fleet.fleet import Fleet
from mapf_planner.fleet.messages import Request
from mapf_planner.fleet.settings import Settings
from mapf_planner.model.lanes.floor import LaneFloor
from mapf_planner.model.maps.floor import floor_from_grid
from mapf_planner.model.maps.site import Site
from mapf_planner.model.roadmaps.roadmap import Restriction
from mapf_planner.model.units import Pose
from mapf_planner.sim.placing import drive_of
from mapf_planner.sim.shuttle import Behaviour, Shuttle
from mapf_planner.sim.tasks import Shift, run_shift
from mapf_planner.sim.world import World

SECOND = 10**9
MOTIONS = [{}, {"max_speed": 1.0}, {"max_speed": 1.0, "acceleration": 0.5}]
each_motion = pytest.mark.parametrize("motion", MOTIONS, ids=len)
each_execution = pytest.mark.parametrize("execution", ["gated", "timed"])
AREA = ((4.1, 0.0), (7.9, 0.0), (7.9, 1.0), (4.1, 1.0))


def settings_of(execution, motion):
    return Settings.from_values({"execution": execution, "startup_grace": 0.0, **motion})


def aisle(settings, limit=math.inf):
    """Return three lanes in a row. The middle one has the limit, in the direction of x only."""
    lanes = [Lane(0, 1), Lane(1, 2, limit), Lane(2, 3), Lane(3, 2), Lane(2, 1), Lane(1, 0)]
    points = tuple((x, 0.5) for x in (0.5, 4.5, 7.5, 11.5))
    return LaneFloor(LaneGraph(points, tuple("abcd"), tuple(lanes)), settings.floor, Site())


def drive(settings, floor, start, goal, restrictions=()):
    """Return the top speed from x = 4.5 to 7.5, and the top speed elsewhere."""
    world = World(fleet := Fleet(settings), SECOND, lambda _: None)
    fleet.set_floor(SECOND, floor)
    how = drive_of(floor, settings)
    shuttle = Shuttle("a", Pose(start, 0.5), SECOND, settings.gated, Behaviour(), 0, how)
    world.add([shuttle])
    for restriction in restrictions:
        fleet.restrict(SECOND, restriction)
    fleet.submit(SECOND, Request("a", Pose(goal, 0.5), None, "r", use_goal_heading=False))
    world.settle()
    world.run_until(99 * SECOND)
    assert shuttle.position(world.now) == pytest.approx((goal, 0.5))
    speeds = {True: [], False: []}
    for (t0, x0, _), (t1, x1, _) in pairwise(shuttle.knots):
        speeds[4.5 < (x0 + x1) / 2 < 7.5].append(abs(x1 - x0) / max(t1 - t0, 1) * SECOND)
    return max(speeds[True]), max(speeds[False])


@each_motion
@each_execution
def test_a_lane_slows_a_shuttle_in_its_own_direction(execution, motion):
    floor = aisle(settings := settings_of(execution, motion), 0.25)
    within, elsewhere = drive(settings, floor, 0.5, 11.5)
    assert 0.2 < within < 0.25001
    assert min(elsewhere, drive(settings, floor, 11.5, 0.5)[0]) > 0.8


@each_motion
@pytest.mark.parametrize("on_lanes", [False, True])
def test_a_slowed_area_slows_a_gated_shuttle_until_it_ends(on_lanes, motion):
    settings = settings_of("gated", motion)
    floor = (
        aisle(settings) if on_lanes else floor_from_grid(Grid.from_rows(["." * 12]), settings.floor)
    )
    slow, end = Restriction("wet", 0.25, AREA), Restriction("wet", math.inf)
    within, elsewhere = drive(settings, floor, 0.5, 11.5, [slow])
    assert (within, elsewhere) == pytest.approx((0.25, 1.0), abs=1e-4)
    assert drive(settings, floor, 0.5, 11.5, [slow, end])[0] == pytest.approx(1.0)
    with pytest.raises(InputError, match="speed_limit must be at least"):
        drive(settings, floor, 0.5, 11.5, [slow._replace(speed_limit=1e-300)])


@each_motion
@pytest.mark.parametrize("seed", range(3))
def test_the_throughput_is_no_more_than_a_lone_robot_has(motion, seed):
    settings = settings_of("gated", motion | {"batch_window": 0.0})
    tally = run_shift(Fleet(settings), aisle(settings, 0.25), Shift(1, 4), Behaviour(), seed)
    assert 0.9 < tally.tasks_per_step / tally.alone_per_step < 1 + 1e-9


@pytest.mark.parametrize("name", ["max_speed", "acceleration", "turn_rate"])
def test_a_motion_figure_is_zero_or_one_that_a_robot_could_have(name):
    assert not Motion(**{name: 0}).is_set
    assert Motion(**{name: 0.001}).is_set
    with pytest.raises(InputError, match=rf"{name} must be 0, or between 0\.001 and"):
        Motion(**{name: 1e-300})
