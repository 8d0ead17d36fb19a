import numpy as np
import pytest

from mapf_planner import Graph, Grid, InputError


def test_a_graph_drops_loops_and_repeats_and_keeps_direction():
    graph = Graph(3, [(1, 2), (0, 1), (1, 1), (0, 1)])
    assert graph.edges.tolist() == [[0, 1], [1, 2]]
    assert graph.has_edges(np.array([0, 1, 2]), np.array([1, 0, 2])).tolist() == [1, 0, 0]


def test_a_graph_may_have_no_edges():
    assert Graph(2, []).has_edges(np.array([0]), np.array([1])).tolist() == [False]


def test_cells_are_x_then_y():
    grid = Grid.from_rows(["..@", "@.."])
    assert (grid.width, grid.height, grid.open_count) == (3, 2, 4)
    assert (grid.vertex((2, 1)), grid.location(5)) == (5, (2, 1))
    assert [grid.is_open(v) for v in range(-1, 7)] == [0, 1, 1, 0, 0, 1, 1, 0]
    assert sorted(grid.edges.tolist()) == [[0, 1], [1, 0], [1, 4], [4, 1], [4, 5], [5, 4]]


def test_no_edge_wraps_round_a_row():
    grid = Grid.from_rows(["..", ".."])
    assert grid.has_edges(np.array([1, 2, 0]), np.array([2, 1, 2])).tolist() == [0, 0, 1]


def test_moves_make_an_edge_one_way():
    moves = np.ones((1, 2, 4), bool)
    moves[0, 1, 2] = False
    assert Grid([[1, 1]], moves).edges.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Graph(0, []), "a graph has 1 to"),
        (lambda: Graph(2, [(0, 2)]), r"edge \(0, 2\) leaves"),
        (lambda: Graph(2, [(0, 0.5)]), "pairs of vertex numbers"),
        (lambda: Grid.from_rows(["..", "."]), "row 1 has 1 cells"),
        (lambda: Grid.from_rows([".x"]), "row 0 holds 'x'"),
        (lambda: Grid.from_rows(".."), "list of strings"),
        (lambda: Grid([[1]], np.ones((1, 2, 4))), "moves has shape"),
        (lambda: Grid([[1]]).vertex((1, 0)), "outside the 1 x 1 grid"),
        (lambda: Grid([[1]]).vertex((0.5, 0)), "two whole numbers"),
    ],
)
def test_malformed_graphs_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
