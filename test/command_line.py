"""Runs one `mapf` command in this process."""

import argparse
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MAPS = ROOT / "maps"
FILES = ROOT / "test" / "data" / "files"
SITES = ROOT.parent / "shared" / "data" / "sites"


def run_command(module, *words):
    """Return the exit code. Bad input raises `InputError`, as the command's `run` does."""
    parser = argparse.ArgumentParser()
    module.add_arguments(parser)
    return module.run(parser.parse_args(list(map(str, words))))
