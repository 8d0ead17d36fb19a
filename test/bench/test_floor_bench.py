from mapf_planner.bench.floor import run


def test_every_figure_is_measured():
    figures = run(side=300, repeats=1)
    assert figures["pixels"] == 90_000
    assert len(figures) == 8
    assert min(figures.values()) > 0
