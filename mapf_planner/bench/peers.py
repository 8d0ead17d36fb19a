"""Other people's solvers, as programs: how to call each, and how to read its answer."""

import hashlib
import os
import re
import shutil
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import ClassVar, NamedTuple

from ..model.errors import InputError, unknown_name
from ..model.graph import Cell
from ..model.problems.plan import Status
from .scenarios import Scenario

_PAIR = re.compile(r"\((\d+),(\d+)\)")


class Answer(NamedTuple):
    """What a program claims. `seconds` is None if it is timed as a whole process."""

    status: Status
    paths: list[list[Cell]]
    seconds: float | None = None


class Peer(ABC):
    """A program that minimises the sum of costs at robustness 0."""

    name: ClassVar[str]
    optimal: ClassVar[bool] = False
    whole_seconds: ClassVar[bool] = False
    grace_seconds: ClassVar[float] = 60.0
    """How long past its limit it may run. Some prepare, check and write outside their clock."""

    def __init__(self, program: Path) -> None:
        self.program = program

    @cached_property
    def build(self) -> str:
        return hashlib.sha256(self.program.read_bytes()).hexdigest()[:10]

    @abstractmethod
    def arguments(
        self, scenario: Scenario, agents: int, seconds: float, first_plan: bool, output: Path
    ) -> list[object]:
        """Return the command line after the program. With `first_plan`, it refines nothing."""

    @abstractmethod
    def answer(self, printed: str, written: str) -> Answer:
        """Read what the program printed, and what it wrote to `output`."""


class Cbsh2Rtc(Peer):
    """Li et al.'s optimal CBS, with its default heuristic and symmetry reasoning."""

    name = "cbsh2-rtc"
    optimal = True
    grace_seconds = 2.0

    def arguments(
        self, scenario: Scenario, agents: int, seconds: float, first_plan: bool, output: Path
    ) -> list[object]:
        return _instance_arguments(scenario, agents, seconds, output)

    def answer(self, printed: str, written: str) -> Answer:
        if "Optimal," in printed:
            return Answer(Status.OPTIMAL, _paths_by_agent(written))
        return Answer(Status.INFEASIBLE if "No solutions," in printed else Status.TIMEOUT, [])


class Chbp(Cbsh2Rtc):
    """Shen et al.'s CBSH2-RTC with the cluster heuristic and bypass."""

    name = "chbp"

    def arguments(
        self, scenario: Scenario, agents: int, seconds: float, first_plan: bool, output: Path
    ) -> list[object]:
        common = super().arguments(scenario, agents, seconds, first_plan, output)
        return [*common, "--cluster_heuristics=CHBP"]


class MapfLns2(Peer):
    """Li et al.'s large neighbourhood search. Its limit starts after its distance tables."""

    name = "mapf-lns2"

    def arguments(
        self, scenario: Scenario, agents: int, seconds: float, first_plan: bool, output: Path
    ) -> list[object]:
        # Its default is 0 iterations, which stops at the first plan.
        rounds = ["--maxIterations", 0 if first_plan else 1_000_000_000]
        return [*_instance_arguments(scenario, agents, seconds, output), *rounds]

    def answer(self, printed: str, written: str) -> Answer:
        paths = _paths_by_agent(written)
        return Answer(Status.FEASIBLE if paths else Status.TIMEOUT, paths)


class Lacam3(Peer):
    """Okumura's LaCAM*, on its own clock, which has its distance tables but not its checks."""

    name = "lacam3"
    whole_seconds = True

    def arguments(
        self, scenario: Scenario, agents: int, seconds: float, first_plan: bool, output: Path
    ) -> list[object]:
        # Its quickest way to a plan that keeps the swap, without which it fails in narrow aisles.
        hurry = ["--no-star", "--no-scatter", "--pibt-num", 1] if first_plan else []
        files = ["-m", scenario.map_path, "-i", scenario.path, "-o", output]
        return [*files, "-N", agents, "-t", int(seconds), *hurry]

    def answer(self, printed: str, written: str) -> Answer:
        head, _, body = written.partition("solution=\n")
        clock = re.search(r"^comp_time=(\S+)$", head, re.MULTILINE)
        steps = [[(int(x), int(y)) for x, y in _PAIR.findall(row)] for row in body.splitlines()]
        paths = [list(path) for path in zip(*steps, strict=False)]
        seconds = float(clock[1]) / 1000 if clock else None
        return Answer(Status.FEASIBLE if paths else Status.TIMEOUT, paths, seconds)


PEERS: dict[str, type[Peer]] = {peer.name: peer for peer in (Cbsh2Rtc, Chbp, Lacam3, MapfLns2)}


def parse_peer(text: str) -> Peer:
    """Read `NAME=PATH`."""
    name, equals, path = text.partition("=")
    if not equals:
        raise InputError(f"a peer is given as NAME=PATH, not {text!r}")
    if name not in PEERS:
        raise InputError(unknown_name("peer", name, PEERS))
    program = shutil.which(Path(path).expanduser()) or shutil.which(Path(path).absolute())
    if program is None or not os.access(program, os.R_OK):
        raise InputError(f"peer {name}: {path} is not a program that can be run")
    return PEERS[name](Path(program).absolute())


def _instance_arguments(
    scenario: Scenario, agents: int, seconds: float, output: Path
) -> list[object]:
    files = ["-m", scenario.map_path, "-a", scenario.path, "--outputPaths", output]
    return [*files, "-k", agents, "-t", seconds]


def _paths_by_agent(text: str) -> list[list[Cell]]:
    """Read lines of `Agent 0: (row,column)->...`."""
    return [[(int(x), int(y)) for y, x in _PAIR.findall(line)] for line in text.splitlines()]
