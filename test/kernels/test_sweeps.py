import numpy as np
import pytest

from mapf_planner import Grid
from mapf_planner._kernels import Distances
from mapf_planner.solvers.distances import kernel_graph


def assert_as_by_breadth_first_search(grid, goals, vertices):
    graph = kernel_graph(grid)
    for goal, table in zip(goals, Distances.to_each(graph, goals), strict=True):
        alone = Distances.exact(graph, [goal])
        assert [table.at(v) for v in vertices] == [alone.at(v) for v in vertices]


@pytest.mark.parametrize("shape", [(1, 30), (30, 1), (2, 9), (9, 14), (25, 13)])
@pytest.mark.parametrize("blocked", [0, 0.1, 0.3])
def test_tables_made_together_equal_those_made_alone(shape, blocked):
    rng = np.random.default_rng(0)
    grid = Grid(rng.random(shape) >= blocked, rng.random((*shape, 4)) >= blocked / 2)
    goals = rng.integers(grid.size, size=43).tolist()
    assert_as_by_breadth_first_search(grid, goals, range(grid.size))


def test_a_distance_too_long_for_the_sweeps_is_still_exact():
    grid = Grid(np.ones((1, 40_000), bool))
    assert_as_by_breadth_first_search(grid, list(range(16)), [0, 32_765, 32_766, 39_999])


@pytest.mark.parametrize("shape", [(64, 128), (45, 193), (520, 16), (3, 2800)])
@pytest.mark.parametrize("blocked", [0, 0.03, 0.2])
def test_tables_of_detours_are_exact(shape, blocked):
    rng = np.random.default_rng(0)
    grid = Grid(rng.random(shape) >= blocked, rng.random((*shape, 4)) >= blocked / 2)
    edges = [0, 63, 64, shape[1] - 1, grid.size - 1]
    goals = edges + rng.integers(grid.size, size=11).tolist()
    assert_as_by_breadth_first_search(grid, goals, range(grid.size))


@pytest.mark.parametrize("wall", [13, 14, 15, 16])
def test_a_detour_too_long_for_four_bits_is_still_exact(wall):
    free = np.ones((90, 100), bool)
    free[40, :wall] = False
    grid = Grid(free)
    assert_as_by_breadth_first_search(grid, [99, *range(15)], range(grid.size))
