import json
from contextlib import suppress

import pytest
from slow_continuous import lane_graph

from mapf_planner.bench import lane_ladder
from mapf_planner.formats.roadmaps import write_geojson


def test_the_ladder_ends_before_the_first_run_that_is_not_proven(tmp_path, capsys):
    graph, requests = tmp_path / "lanes.geojson", tmp_path / "requests.csv"
    write_geojson(lane_graph([(0, 0), (4, 0), (0, 2), (4, 2)], [(0, 1), (2, 3)]), graph)
    rows = ["robot_id,start_x,start_y,goal_x,goal_y", "a,0,0,4,0", "b,0,2,4,2", "head_on,4,2,0,2"]
    requests.write_text("\n".join(rows))
    lane_ladder.main([str(graph), str(requests), "--seconds", "0.5"])
    figures = json.loads(capsys.readouterr().out)
    assert figures["robots"] == [2]
    assert figures["runs"][0]["2"][0] == pytest.approx(8)


def test_the_limit_holds_though_its_first_exception_is_swallowed():
    def work():
        for _ in range(10**9):
            pass

    with lane_ladder._processor_limit(0.01):
        with suppress(lane_ladder._TimeIsUpError):
            work()
        with pytest.raises(lane_ladder._TimeIsUpError):
            work()
