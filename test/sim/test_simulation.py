"""The simulator, and the judge that the fleet's other tests rely on."""

import json

import pytest
from command_line import MAPS

from mapf_planner import Grid
from mapf_planner.cli.main import main
from mapf_planner.fleet.fleet import Fleet
from mapf_planner.fleet.settings import Settings
from mapf_planner.model.maps.floor import floor_from_grid
from mapf_planner.model.units import Pose
from mapf_planner.sim.judge import Judge
from mapf_planner.sim.shuttle import Behaviour, Shuttle
from mapf_planner.sim.tasks import Shift, run_shift


def judged(radius, *motions):
    shuttles = [Shuttle(str(n), Pose(0, 0), 100, True, Behaviour(), 0) for n in range(len(motions))]
    for shuttle, knots in zip(shuttles, motions, strict=True):
        shuttle.knots = list(knots)
    judge = Judge(radius, 0)
    judge.check(shuttles, 100)
    return judge.collisions


def test_the_judge_sees_what_happens_between_steps():
    (swap,) = judged(0.3, [(0, 0, 0), (100, 1, 0)], [(0, 1, 0), (100, 0, 0)])
    assert (swap.time, swap.distance) == (50, 0)
    corner = [(0, 0, 0), (100, 1, 0)], [(0, 0, 1), (100, 0, 0)]
    assert judged(0.35, *corner) == []
    assert judged(0.36, *corner)[0].distance == pytest.approx(0.5**0.5)
    assert judged(0.3, [(0, 0, 0), (100, 1, 0)], [(0, 9, 9)], [(0, 1.5, 0)])[0][1:3] == ("0", "2")


def test_the_judge_counts_a_lasting_contact_once():
    shuttles = [Shuttle(name, Pose(0, 0), 100, True, Behaviour(), 0) for name in "ab"]
    judge = Judge(0.3, 0)
    for until in (100, 200, 300):
        judge.check(shuttles, until)
    assert judge.count == 1


def simulate(capsys, *words):
    code = main(["simulate", *map(str, words), "--time-limit", "0.1", "--json"])
    figures = json.loads(capsys.readouterr().out)
    return code, {key: value for key, value in figures.items() if key not in ("seconds", "peak_mb")}


@pytest.mark.parametrize(
    "words",
    [
        [
            MAPS / "warehouse.yaml",
            "--site",
            MAPS / "warehouse.site.yaml",
            "--delay-probability",
            0.1,
            "--turn-time",
            0.3,
        ],
        [
            MAPS / "narrow_aisles.map",
            "--delay-probability",
            0.1,
            "--stations",
            3,
            "--robot-radius",
            0.5,
        ],
        [MAPS / "narrow_aisles.map", "--execution", "timed"],
    ],
    ids=["delays and one-way aisles", "three stations", "timed"],
)
def test_a_shift_finishes_without_collisions_and_repeats(capsys, words):
    code, figures = simulate(capsys, *words, "--robots", 30, "--tasks", 100)
    assert (code, figures["finished"], figures["collisions"], figures["deadlocked"]) == (
        0,
        100,
        0,
        False,
    )
    assert 0 < figures["tasks_per_step"] < figures["alone_per_step"]
    assert simulate(capsys, *words, "--robots", 30, "--tasks", 100)[1] == figures


def test_a_shift_feeds_the_viewer_and_the_replay(capsys, tmp_path):
    pytest.importorskip("rosbags", reason="rosbags is not installed")
    page, bag = tmp_path / "run.html", tmp_path / "bag"
    words = (
        MAPS / "warehouse.map",
        "--tasks",
        40,
        "--delay-probability",
        0.2,
        "--page",
        page,
        "--record",
        bag,
    )
    assert simulate(capsys, *words)[0] == 0
    assert "shuttle_20" in page.read_text()
    assert main(["replay", str(bag), "--identical"]) == 0


def test_too_many_shuttles_are_refused(capsys):
    assert main(["simulate", str(MAPS / "warehouse.map"), "--robots", "5000"]) == 2
    assert "5000 shuttles do not fit" in capsys.readouterr().err


def test_a_shift_ends_on_a_floor_whose_cells_are_all_within_a_tenth_of_a_metre():
    settings = Settings.from_values({"cell_size": 0.04, "robot_radius": 0.01})
    floor = floor_from_grid(Grid.from_rows(["..", ".."]), settings.floor)
    assert run_shift(Fleet(settings), floor, Shift(1, 2), Behaviour(), 0).finished == 2


def test_robots_that_cannot_pass_end_the_run_with_that_verdict(tmp_path, capsys):
    graph = tmp_path / "lane.yaml"
    graph.write_text(
        "building_name: site\nlevels:\n  L1:\n"
        "    vertices: [[0, 0, {}], [10, 0, {}], [10, 10, {}]]\n"
        "    lanes: [[0, 1, {}], [1, 0, {}], [1, 2, {}], [2, 1, {}]]\n"
    )
    words = ["simulate", str(graph), "--robots", "2", "--tasks", "200", "--max-speed", "1"]
    assert main(words) == 1
    assert "verdict     a standoff of robots" in capsys.readouterr().out
    assert main([*words, "--json"]) == 1
    figures = json.loads(capsys.readouterr().out)
    assert (figures["deadlocked"], len(figures["standoffs"])) == (True, 1)
    assert figures["steps"] < 2000
