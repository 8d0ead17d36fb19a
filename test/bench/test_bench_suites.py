import pytest

from mapf_planner import InputError
from mapf_planner.bench.plots import success_rate
from mapf_planner.bench.scenarios import Catalogue
from mapf_planner.bench.suites import SUITES, Choices
from mapf_planner.bench.trial import Outcome
from mapf_planner.bench.variants import parse_variant
from mapf_planner.solvers.options import SPEED_UPS


def table_rows(text):
    lines = (line for line in text.splitlines() if line.startswith("|"))
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def test_the_sweep_records_each_run_and_stops_a_scenario_at_its_first_failure(bench, tmp_path):
    code, rows = bench("--variant", "_$x^$: solver=astar", plots=True)
    columns = "scenario", "agents", "status", "cost", "shortest_total"
    assert code == 0
    assert sorted(tuple(row[name] for name in columns) for row in rows) == [
        ("1", "1", "optimal", "4", "4"),
        ("1", "2", "optimal", "11", "8"),
        ("1", "3", "optimal", "13", "10"),
        ("2", "1", "optimal", "2", "2"),
        ("2", "2", "infeasible", "", ""),
    ]
    assert all(float(row["peak_mb"]) > 1 for row in rows)
    assert ["bay", "2"] in table_rows((tmp_path / "out" / "summary.md").read_text())
    for name in ("success.png", "time.png"):
        assert (tmp_path / "out" / name).read_bytes().startswith(b"\x89PNG")


def test_keep_going_tries_the_rungs_above_a_failure(bench):
    _, rows = bench("--scenarios", "2", "--keep-going")
    assert sorted(row["agents"] for row in rows) == ["1", "2", "3"]


def test_variants_take_turns_and_solve_their_own_problems(bench):
    variants = "--variant", "=1+1: objective=makespan", "--variant", "objective=fuel"
    _, rows = bench("--scenarios", "1", "--agents", "1-2", "--jobs", "1", *variants)
    assert [(row["variant"], row["cost"]) for row in rows] == [
        ("'=1+1", "4"),
        ("objective=fuel", "4"),
        ("'=1+1", "6"),
        ("objective=fuel", "10"),
    ]


def test_a_benchmark_resumes_after_a_cut_off_line(bench, tmp_path):
    words = "--scenarios", "1", "--variant", "@home: seed=1"
    _, before = bench(*words)
    journal = tmp_path / "out" / "runs.csv"
    journal.write_bytes(journal.read_bytes()[:-9])
    _, after = bench(*words)
    assert after[:2] == before[:2]
    assert [row["cost"] for row in after] == ["4", "11", "13"]
    assert len(bench(*words, "--time-limit", "6")[1]) == 6
    assert len(bench(*words, "--fresh")[1]) == 3


def test_a_foreign_table_is_not_overwritten(bench, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "runs.csv").write_text("name,laps\n")
    with pytest.raises(InputError, match="not a table of runs"):
        bench("--fresh")
    assert (tmp_path / "out" / "runs.csv").read_text() == "name,laps\n"


@pytest.mark.parametrize(
    ("soc", "code", "line"),
    [
        (11, 0, "0 faults. 1 plans were compared"),
        (10, 1, "claims that 11 is optimal, but the expected optimum is 10"),
        (12, 1, "found a plan of 11, below the expected 12"),
    ],
)
def test_the_ladder_holds_costs_against_expected_ones(bench, tmp_path, capsys, soc, code, line):
    (tmp_path / "optimal.csv").write_text(f"map,scenario,agents,soc\nbay,1,2,{soc}\n")
    words = "--suite", "ladder", "--scenarios", "1,2", "--agents", "1-3"
    assert bench(*words, "--expect", tmp_path / "optimal.csv")[0] == code
    printed = capsys.readouterr().out
    assert line in printed
    assert ["Total", "2"] in table_rows(printed)
    assert ["bay", "3 1"] in table_rows(printed)


def test_a_late_proof_is_a_failure_on_the_ladder(folder):
    choices = Choices(maps=["bay"], scenarios=["1"], agents=[1, 2, 3])
    (climb,) = SUITES["ladder"](Catalogue(folder), choices).climbs
    for seconds in (4.9, 5.1):
        climb.runs.append((climb.next_trial(), Outcome("optimal", seconds, 4)))
    assert (climb.reached, climb.next_trial()) == (1, None)
    assert success_rate([climb]) == {1: 100, 2: 0, 3: 0}


def test_the_switches_suite_turns_off_one_thing_at_a_time(bench):
    code, rows = bench("--suite", "switches", "--scenarios", "1", "--agents", "2")
    off = [f"{name}=false" for name in (*SPEED_UPS, "disjoint_splitting", "conflict_avoidance")]
    assert [row["settings"] for row in rows] == ["", *off, "plain_cbs=true"]
    assert (code, {row["cost"] for row in rows}) == (0, {"11"})


def test_the_scale_suite_has_a_first_plan_and_each_limit(bench, capsys):
    code, rows = bench("--suite", "scale", "--agents", "1", "--time-limit", "20,30")
    assert code == 0
    assert [(row["settings"], row["time_limit"]) for row in rows] == [
        ("solver=anytime suboptimality=inf", "30"),
        ("solver=anytime", "20"),
        ("solver=anytime", "30"),
    ]
    assert table_rows(capsys.readouterr().out)[2][3:5] == ["1.000", "1.000"]


def test_the_thesis_suite_draws_five_comparisons_of_plain_variants(bench, tmp_path):
    words = "--suite", "thesis", "--scenarios", "1", "--agents", "2", "--time-limit", "20"
    code, rows = bench(*words, plots=True)
    assert code == 0
    assert len({row["settings"] for row in rows}) == len(rows) == 29
    assert all("plain_cbs=true" in row["settings"] for row in rows)
    costs = {(row["objective"], row["cost"]) for row in rows}
    assert costs == {("soc", "11"), ("makespan", "6"), ("fuel", "10")}
    assert len(list((tmp_path / "out").glob("*.png"))) == 5


def test_a_variant_is_read_in_its_options_types():
    variant = parse_variant("joint: solver=id group-solver=astar enhanced_id=False robustness=1")
    assert variant.name == "joint"
    assert variant.settings == "solver=id group_solver=astar enhanced_id=false robustness=1"
    assert variant.options(2.0)["fallback"] is False


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--variant", "a: bypas=false"], "variant 'a': .*did you mean 'bypass'"),
        (["--variant", "a: bypass=maybe"], "must be true or false"),
        (["--variant", "a: timeout=1"], "--time-limit"),
        (["--variant", "cbs"], "write 'NAME: OPTION=VALUE"),
        (["--variant", "a:", "--variant", "a: seed=1"], "two variants are named 'a'"),
        (["--maps", "bey"], "did you mean 'bay'"),
        (["--scenarios", "1-3"], "no scenario 3; it has 1, 2"),
        (["--agents", "4"], "no scenario has that many agents"),
        (["--agents", "few"], "takes whole numbers"),
        (["--time-limit", "nan"], "above 0"),
        (["--cores", "9999"], "no core 9999"),
        (["--jobs", "9999"], "needs 9999 cores"),
        (["--peer", "lacam3=missing"], "not a program"),
        (["--suite", "ladder", "--variant", "a: fallback=true"], "without fallback"),
    ],
)
def test_bad_arguments_are_named(bench, words, complaint):
    with pytest.raises(InputError, match=complaint):
        bench(*words)
