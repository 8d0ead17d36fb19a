"""What commands write beside their results, and the files that they must not write over."""

import argparse
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..formats.text import expand_home
from ..model.errors import InputError

_INPUTS = ("source", "map", "requests", "site", "keepout", "params_file", "graph_file")


def note(message: str) -> None:
    """Tell the user something beside the result."""
    print(f"mapf: {message}", file=sys.stderr)


def warn(*warnings: str) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


def note_unused(names: Iterable[str], reason: str) -> None:
    for name in names:
        note(f"--{name.replace('_', '-')} plays no part{reason}")


def spare_inputs(args: argparse.Namespace, output: str | Path | None) -> None:
    """Raise `InputError` if the output is one of the command's inputs, or a map's image."""
    if not output or not Path(output).is_file():
        return
    from ..formats.maps.map_server import image_of

    inputs = [expand_home(given) for name in _INPUTS if (given := getattr(args, name, None))]
    for file in [file for file in inputs if file.suffix.lower() in (".yaml", ".yml")]:
        with suppress(InputError):
            inputs.append(image_of(file))
    for file in inputs:
        if file.is_file() and file.samefile(output):
            raise InputError(f"the output would overwrite {file}; choose another name")
