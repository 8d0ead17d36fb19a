"""Keeps a command from writing over a file that it reads."""

import argparse
from contextlib import suppress
from pathlib import Path

from ..formats.text import expand_home
from ..model.errors import InputError

_INPUTS = ("source", "map", "requests", "site", "keepout", "params_file", "graph_file")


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
