"""Maps and parameters that move the cells under a fleet."""

from dataclasses import replace

import numpy as np
import pytest
from fleet_rig import SECOND, Rig, at, both_executions

from mapf_planner import Grid
from mapf_planner.fleet.messages import Activity, Call, State, Verdict
from mapf_planner.model.maps.floor import Floor, keeping_cells
from mapf_planner.model.maps.occupancy import OccupancyMap
from mapf_planner.model.units import Pose

LOOP = ["..........", ".@@@@@@@@.", ".........."]
HALL = [".........."] * 4
WIDER = [row + "." for row in HALL]


def shifted(rig, rows):
    """Return a floor whose cells lie a little off those of the last."""
    pixels = OccupancyMap.from_grid(Grid.from_rows(rows), 1.0)
    return Floor(pixels, replace(rig.settings.floor, grid_offset=(0.1, 0.0)))


@both_executions
def test_a_plan_made_on_the_old_map_is_dropped(execution):
    rig, visited = Rig(LOOP, execution=execution), set()
    rig.join("a", at(0, 0))
    rig.join("b", at(0, 2))
    rig.send("b", at(9, 2))
    rig.run(2)
    rig.solve_ticks = 1
    request_id = "call"
    rig.fleet.call(rig.now, Call([rig.request("a", at(9, 0), None, request_id)]))
    rig.settle()
    assert rig.job is not None
    rig.solve_ticks = 0
    rig.set_map([".......@...", ".@@@@@@@@..", "..........."])
    rig.run_until(lambda: visited.add(rig.cell("a")) or rig.state(request_id) == State.ARRIVED)
    assert (7, 0) not in visited


def test_a_stuck_robot_holds_up_no_new_map_and_keeps_what_was_released():
    rig = Rig(HALL, execution="gated")
    rig.join("stuck", at(0, 0))
    rig.join("b", at(2, 3))
    rig.shuttles["stuck"].halted_until = rig.now + 100 * SECOND
    first = rig.send("stuck", at(2, 0))
    rig.excuse("stuck")
    rig.set_floor(shifted(rig, WIDER))
    assert "new planning grid" in rig.fleet.holdup
    rig.run_until(lambda: not rig.fleet.holdup, steps=15)
    rig.finish(rig.send("b", at(10, 3)), steps=15)
    assert (rig.robot("stuck").activity, rig.state(first)) == (Activity.LOST_OFF_PATH, State.QUEUED)
    into_its_way = rig.send("b", at(1, 0))
    rig.run(30)
    assert rig.state(into_its_way) == State.QUEUED
    rig.finish(first, into_its_way)


@pytest.mark.parametrize("answer", ["killed", None])
def test_a_dry_run_is_answered_when_the_map_shrinks_under_it(answer):
    rig = Rig(HALL)
    call = Call([rig.request("new", at(9, 3), at(5, 3))], dry_run=True)
    rig.solve_ticks = 1
    rig.fleet.call(rig.now, call)
    rig.settle()
    rig.set_map(["....", "...."])
    if answer:
        rig.job = None
        rig.fleet.finish(rig.now, answer)
    rig.run(1)
    assert rig.replies[call][:2] == (Verdict.TIMEOUT, "the planning grid has changed")
    rig.finish(rig.send("a", at(3, 1), at(0, 0)))


@pytest.mark.parametrize("uncovered", [HALL, WIDER])
def test_a_timed_robot_without_states_outlives_a_map_that_covered_it(uncovered):
    rig = Rig(HALL)
    rig.finish(rig.send("a", at(5, 0), at(0, 0)))
    rig.set_map([".....@.....", *WIDER[1:]])
    rig.set_map(uncovered)
    rig.finish(rig.send("a", at(9, 3)))


def test_a_shifted_grid_sends_no_robot_to_where_another_stands():
    rig = Rig([".....", ".@.@.", "....."], execution="gated", robot_radius=0.49)
    rig.join("a", at(2, 1))
    rig.join("b", at(2, 0))
    options = replace(rig.settings.floor, grid_offset=(0.15, 0.15))
    rig.set_floor(Floor(rig.floor.occupancy, options))
    rig.run(10)
    assert rig.judge.count == 0
    assert rig.shuttles["b"].position(rig.now) == (2.5, 0.5)


@both_executions
@pytest.mark.parametrize("columns", [8, 28])
def test_a_map_that_grows_keeps_its_cells_and_routes(execution, columns):
    rows = ["@" * 12, *(f"@{row}@" for row in LOOP), "@" * 12]
    pixels = np.kron(OccupancyMap.from_grid(Grid.from_rows(rows), 1.0).data, np.ones((20, 20), "b"))
    rig = Rig(rows, execution=execution)
    options = rig.settings.floor
    old = Floor(OccupancyMap(pixels, 0.05, Pose(0, 0, 0)), options)
    rig.set_floor(old)
    rig.join("a", at(4, 1))
    request_id = rig.send("a", at(3, 3))
    rig.run(1.5)
    route = {w.sequence: w[1:3] for w in rig.paths["a"].waypoints}
    more = np.pad(pixels, ((0, 0), (columns, 0)), constant_values=-1)
    grown = OccupancyMap(more, 0.05, Pose(-columns / 20, 0, 0))
    rig.set_floor(Floor(grown, keeping_cells(old, grown, options)))
    assert rig.fleet.next_floor is None
    for waypoint in rig.paths["a"].waypoints:
        assert waypoint[1:3] == pytest.approx(route[waypoint.sequence])
    rig.finish(request_id, steps=8)
    assert [s.state for s in rig.statuses[request_id]].count(State.PLANNED) == 1
