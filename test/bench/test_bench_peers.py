"""Peers, limits and interruptions, with small scripts in the peers' place."""

import os
import resource
import signal
import time
from pathlib import Path

import pytest

from mapf_planner import InputError
from mapf_planner.bench import trial
from mapf_planner.bench.peers import Cbsh2Rtc

ONE = "--scenarios", "1", "--agents", "1"
STRAIGHT = "(0,0)->(0,1)->(0,2)->(0,3)->(0,4)->"
HANG = "import signal\nopen(sys.argv[0] + '.pid', 'w').write(str(os.getpid()))\n{}\nsignal.pause()"


def claiming(path):
    return f"print('CBS: Optimal,')\nopen(flag('--outputPaths'), 'w').write('Agent 0: {path}')"


def wait_until_dead(pid):
    deadline = time.monotonic() + 10
    while time.monotonic() < deadline:
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z"):
                return
        except OSError:
            return
        time.sleep(0.01)
    pytest.fail(f"process {pid} outlived its run")


def test_each_peer_s_answer_is_read_and_validated(bench, program):
    steps = "".join(f"{x}:({x},0),\\n" for x in range(5))
    lacam = f"open(flag('-o'), 'w').write('solved=1\\ncomp_time=250\\nsolution=\\n{steps}')"
    lns = "assert int(flag('--maxIterations')) > 1e6\n" + claiming("(0,0)->" + STRAIGHT)
    sources = {"cbsh2-rtc": claiming(STRAIGHT), "lacam3": lacam, "mapf-lns2": lns}
    peers = (f"--peer={name}={program(source, name)}" for name, source in sources.items())
    code, rows = bench(*ONE, "--jobs", "1", *peers)
    assert code == 0
    assert [(row["variant"], row["status"], row["cost"]) for row in rows[1:]] == [
        ("cbsh2-rtc", "optimal", "4"),
        ("lacam3", "feasible", "4"),
        ("mapf-lns2", "feasible", "5"),
    ]
    assert float(rows[2]["seconds"]) == 0.25


@pytest.mark.parametrize(
    ("path", "fault"),
    [
        ("(0,0)->(0,4)->", "cbsh2-rtc: invalid: agent 0 goes from (0, 0) to (4, 0)"),
        ("(0,0)->" + STRAIGHT, "cbsh2-rtc claims that 5 is optimal, but mapf_planner found 4"),
    ],
)
def test_a_wrong_answer_is_a_fault(bench, program, capsys, path, fault):
    assert bench(*ONE, f"--peer=cbsh2-rtc={program(claiming(path))}")[0] == 1
    assert fault in capsys.readouterr().out


def test_a_peer_runs_on_the_chosen_core_and_its_crash_is_recorded(bench, program):
    core = max(os.sched_getaffinity(0))
    peer = program("sys.exit(str(os.sched_getaffinity(0)))")
    code, rows = bench(*ONE, "--cores", core, f"--peer=cbsh2-rtc={peer}")
    assert (code, rows[1]["status"]) == (0, "crashed")
    assert rows[1]["message"] == f"exit code 1: {{{core}}}"


def test_our_own_crash_costs_one_run_and_is_a_fault(bench, monkeypatch):
    monkeypatch.setattr(trial, "_run_own", lambda _: os.kill(os.getpid(), signal.SIGKILL))
    code, (row,) = bench(*ONE)
    assert (code, row["status"], row["message"]) == (1, "crashed", "Killed")


def test_a_run_past_its_time_is_killed(bench, program, monkeypatch):
    monkeypatch.setattr(Cbsh2Rtc, "grace_seconds", 0.0)
    peer = program(HANG.format(""))
    _, rows = bench(*ONE, "--jobs", "1", "--time-limit", "0.2", f"--peer=cbsh2-rtc={peer}")
    assert rows[1]["status"] == "killed"
    assert float(rows[1]["overshoot"]) > 0


def test_a_run_past_its_memory_is_killed(bench, program):
    # A run starts as a fork of this process, so the limit must leave room for that.
    limit = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024 + 50
    peer = program(HANG.format(f"ballast = b'x' * ({limit} << 20)"))
    words = "--jobs", "1", "--time-limit", "60", "--memory-limit", limit
    _, rows = bench(*ONE, *words, f"--peer=cbsh2-rtc={peer}")
    assert (rows[1]["status"], rows[1]["message"]) == ("memory", f"it took more than {limit} MB")
    wait_until_dead(int(Path(f"{peer}.pid").read_text()))


def test_an_interruption_keeps_the_finished_runs_and_leaves_no_process(bench, program):
    peer = program(HANG.format(f"os.kill({os.getpid()}, signal.SIGTERM)"))
    code, rows = bench(*ONE, "--jobs", "1", f"--peer=cbsh2-rtc={peer}")
    assert (code, [row["variant"] for row in rows]) == (130, ["mapf_planner"])
    wait_until_dead(int(Path(f"{peer}.pid").read_text()))


def test_a_peer_is_left_out_of_a_problem_that_it_does_not_solve(bench, program, capsys):
    _, rows = bench(*ONE, "--robustness", "1", f"--peer=cbsh2-rtc={program('')}")
    assert [row["variant"] for row in rows] == ["mapf_planner"]
    assert "cbsh2-rtc is left out" in capsys.readouterr().err


def test_a_limit_that_a_peer_would_round_is_refused(bench, program):
    with pytest.raises(InputError, match="lacam3 takes whole seconds"):
        bench(*ONE, "--time-limit", "0.5", f"--peer=lacam3={program('')}")
