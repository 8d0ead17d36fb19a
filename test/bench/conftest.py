import argparse
import csv
import sys
from pathlib import Path

import pytest

from mapf_planner.cli import bench as command

# The first two agents swap ends by way of the bay, for 11. The third stands apart.
ROWS = [".....", "@@.@@", "@@@@@", "...@."]
TRIPS = [(0, 0, 4, 0), (4, 0, 0, 0), (0, 3, 2, 3)]


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "instances"
    (folder / "scen").mkdir(parents=True)
    (folder / "bay.map").write_text("type octile\nheight 4\nwidth 5\nmap\n" + "\n".join(ROWS))
    for number, trips in ((1, TRIPS), (2, [TRIPS[2], (4, 3, 0, 0), (0, 0, 1, 0)])):
        lines = ["\t".join(map(str, (0, "bay.map", 5, 4, *trip, 1))) for trip in trips]
        (folder / "scen" / f"bay-random-{number}.scen").write_text("\n".join(["version 1", *lines]))
    return folder


@pytest.fixture
def bench(folder, tmp_path, monkeypatch):
    """Run `mapf bench`, and return its exit code and the rows of its CSV file."""

    def bench(*words, plots=False):
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        words = folder, "-o", tmp_path / "out", "--maps", "bay", *words
        with monkeypatch.context() as patch:
            if plots:
                pytest.importorskip("matplotlib")
            else:
                patch.setattr(command, "find_spec", lambda name: None)
            code = command.run(parser.parse_args(map(str, words)))
        with (tmp_path / "out" / "runs.csv").open() as file:
            return code, list(csv.DictReader(file))

    return bench


@pytest.fixture
def program(tmp_path):
    """Make a stand-in for a peer from Python source, in which `flag(name)` reads an argument."""

    def program(source, name="peer"):
        path = Path(tmp_path, name)
        prelude = "import os, sys\nflag = lambda name: sys.argv[sys.argv.index(name) + 1]\n"
        path.write_text(f"#!{sys.executable} -S\n{prelude}{source}\n")
        path.chmod(0o755)
        return path

    return program
