"""Compare solver variants and peers on a folder of MovingAI maps and scenarios."""

import argparse
import math
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from ..bench.climbs import climb_all
from ..bench.faults import Expected, expected_cost, find_faults, read_expected
from ..bench.journal import Journal
from ..bench.peers import PEERS, parse_peer
from ..bench.pool import Pool, core_sets
from ..bench.progress import progress_bar
from ..bench.scenarios import Catalogue
from ..bench.suites import SUITES, Choices, Suite
from ..bench.trial import CRASHED
from ..bench.variants import parse_variant
from ..model.errors import InputError
from ..model.limits import MAX_ROBOTS
from ..model.problems.problem import OBJECTIVES

_INTERRUPTED = 130


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A LIST is separated by commas or spaces; 1-4 is a range, and 10-50/20 is 10, 30, 50. "
        "The exit code is 1 if a plan is invalid, this package crashes, or two claims contradict."
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="holds NAME.map and NAME-random-N.scen files")
    add(
        "--suite",
        choices=[*SUITES, "lifelong"],
        default="sweep",
        help=" ".join(f"{name}: {suite.__doc__}" for name, suite in SUITES.items())
        + " lifelong: Goals a step of a simulated fleet, on the workloads in FOLDER.",
    )
    add(
        "--variant",
        action="append",
        default=[],
        metavar="'NAME: OPTION=VALUE ...'",
        help="a way to solve: any solver option, objective or robustness; fallback is off unless "
        "given. Repeat it to compare",
    )
    add(
        "--peer",
        action="append",
        default=[],
        metavar="NAME=PATH",
        help=f"another solver's program: {', '.join(PEERS)}",
    )
    for flag, meaning in {
        "--maps": "map names, without .map",
        "--scenarios": "such as 1-4 for random-1 to random-4, or even-1",
        "--agents": "the numbers of agents to try",
        "--time-limit": "seconds per run; the scale suite takes several",
    }.items():
        add(flag, nargs="+", default=[], metavar="LIST", help=f"{meaning} (default: the suite's)")
    add("--objective", choices=OBJECTIVES, help="for variants that give none (default: soc)")
    add("--robustness", type=int, metavar="K", help="for variants that give none (default: 0)")
    add(
        "--steps", type=int, default=1000, metavar="N", help="lifelong: of each run (default: 1000)"
    )
    add("--keep-going", action="store_true", help="sweep: try more agents even after a failure")
    add("--memory-limit", type=float, default=4096, metavar="MB", help="per run (default: 4096)")
    add("--jobs", type=int, metavar="N", help="runs at once (default: 1; sweep, thesis: all cores)")
    add("--cores", nargs="+", metavar="LIST", help="the cores to pin runs to (default: any)")
    add("--cores-per-run", type=int, default=1, metavar="N", help="(default: 1)")
    add("--expect", type=Path, metavar="CSV", help="optimal costs: map,scenario,agents,soc")
    add("-o", "--output", type=Path, metavar="DIR", help="(default: bench-results/SUITE)")
    add("--fresh", action="store_true", help="discard the runs in DIR instead of resuming")


def run(args: argparse.Namespace) -> int:
    for flag in ("memory_limit", "jobs", "cores_per_run"):
        if (value := getattr(args, flag)) is not None and not value > 0:
            raise InputError(f"--{flag.replace('_', '-')} must be above 0, not {value:g}")
    if args.keep_going and args.suite != "sweep":
        raise InputError("--keep-going is for the sweep; the other suites have a fixed method")
    if args.suite == "lifelong":
        return _run_lifelong(args)
    choices = _choices(args)
    expected = read_expected(args.expect) if args.expect else {}
    suite = SUITES[args.suite](Catalogue(args.folder), choices)
    cores = _numbers("--cores", args.cores) if args.cores else None
    slots = core_sets(cores, args.cores_per_run, args.jobs or (None if suite.parallel else 1))
    for peer in choices.peers:
        if not any(climb.variant.peer is peer for climb in suite.climbs):
            _note(f"{peer.name} is left out: it does not solve what this suite asks")

    output = args.output or Path("bench-results", args.suite)
    output.mkdir(parents=True, exist_ok=True)
    journal = Journal(output / "runs.csv", args.memory_limit, args.cores_per_run, args.fresh)
    try:
        with (
            _interrupted_by_sigterm(),
            Pool(slots, args.memory_limit) as pool,
            progress_bar(len(suite.climbs)) as progress,
        ):
            climb_all(suite.climbs, pool, journal, progress)
    except KeyboardInterrupt:
        _note(f"interrupted; the same command without --fresh resumes from {journal.path}")
        return _INTERRUPTED
    return _report(suite, expected, output)


def _run_lifelong(args: argparse.Namespace) -> int:
    from ..bench.lifelong import run_suite

    unused = "peer", "scenarios", "time_limit", "expect", "objective", "robustness", "jobs", "cores"
    if any(getattr(args, flag) for flag in unused):
        raise InputError("the lifelong suite takes --maps, --agents, --variant, --steps and -o")
    output = args.output or Path("bench-results", "lifelong")
    robots = _numbers("--agents", args.agents) if args.agents else [100]
    return run_suite(args.folder, _words(args.maps), robots, args.variant, args.steps, output)


def _report(suite: Suite, expected: Expected, output: Path) -> int:
    runs = [run for climb in suite.climbs for run in climb.runs]
    faults = find_faults(runs, expected)
    plans = [trial for trial, outcome in runs if outcome.cost is not None]
    checks = f"{len(runs)} runs, {len(plans)} valid plans, {len(faults)} faults."
    if expected:
        compared = sum(expected_cost(trial, expected) is not None for trial in plans)
        checks += f" {compared} plans were compared with an expected cost."
    lines = [suite.summary(), "", checks, *(f"- FAULT: {fault}" for fault in faults)]
    lines += [
        f"- {trial}: {trial.variant.name} crashed: {outcome.message}"
        for trial, outcome in runs
        if outcome.status == CRASHED and trial.variant.peer
    ]
    print(*lines, sep="\n")
    (output / "summary.md").write_text("\n".join([*lines, ""]), encoding="utf-8")
    if find_spec("matplotlib"):
        suite.plot(output)
    else:
        _note("no plots: install matplotlib and repeat the command without --fresh")
    _note(f"results are in {output}")
    return 1 if faults else 0


def _choices(args: argparse.Namespace) -> Choices:
    agents = sorted(_numbers("--agents", args.agents))
    if agents and agents[0] < 1:
        raise InputError("--agents must be at least 1")
    common = {"objective": args.objective, "robustness": args.robustness}
    return Choices(
        maps=_words(args.maps),
        scenarios=_expanded("--scenarios", args.scenarios),
        agents=agents,
        time_limits=[_seconds(word) for word in _words(args.time_limit)],
        variants=[parse_variant(text) for text in args.variant],
        peers=[parse_peer(text) for text in args.peer],
        common={name: value for name, value in common.items() if value is not None},
        keep_going=args.keep_going,
    )


def _words(values: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(word for value in values for word in value.split(",") if word))


def _expanded(flag: str, values: Sequence[str]) -> list[str]:
    """Return a list's words, with its ranges written out."""
    words: list[str] = []
    for word in _words(values):
        span = re.fullmatch(r"(\d{1,9})-(\d{1,9})(?:/(\d{1,9}))?", word)
        if not span:
            words.append(word)
            continue
        first, last, step = map(int, span.groups("1"))
        if not (first <= last <= MAX_ROBOTS and step):
            raise InputError(f"{flag}: {word} must rise, to at most {MAX_ROBOTS}")
        words += map(str, range(first, last + 1, step))
    return _words(words)


def _numbers(flag: str, values: Sequence[str]) -> list[int]:
    try:
        return list(dict.fromkeys(int(word) for word in _expanded(flag, values)))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{flag} takes whole numbers, not {' '.join(values)!r}") from None


def _seconds(word: str) -> float:
    try:
        seconds = float(word)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(f"--time-limit must be a number of seconds above 0, not {word!r}")
    return seconds


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    """Unwind on SIGTERM as on Ctrl-C, so that no run outlives the command."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _note(text: str) -> None:
    print(f"mapf bench: {text}", file=sys.stderr)
