"""Command-line flags made from the fields of a `Checked` class."""

import argparse
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from ..model.schema import Checked, Spec

_C = TypeVar("_C", bound=Checked)


def add_flags(
    parser: argparse.ArgumentParser,
    options: type[Checked],
    title: str,
    omit: Collection[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> None:
    """Add `--cell-size` for a field `cell_size`, and `--x` with `--no-x` for a boolean.

    `defaults` are those that the command has in place of the fields' own, for the help.
    """
    group = parser.add_argument_group(title)
    for name, spec in options.specs().items():
        if name not in omit:
            flag = "--" + name.replace("_", "-")
            shown = spec._replace(default=(defaults or {}).get(name, spec.default))
            group.add_argument(flag, default=argparse.SUPPRESS, help=_help(shown), **_kind(spec))


def given_values(args: argparse.Namespace, *options: type[Checked]) -> dict[str, Any]:
    """Return the fields whose flags were given."""
    return {n: getattr(args, n) for each in options for n in each.specs() if hasattr(args, n)}


def options_from(args: argparse.Namespace, options: type[_C]) -> _C:
    """Build the options, or raise `InputError` for a value that they refuse."""
    return options.from_values(given_values(args, options))


def _kind(spec: Spec) -> dict[str, Any]:
    default = spec.default
    if isinstance(default, bool):
        return {"action": argparse.BooleanOptionalAction}
    if isinstance(default, tuple):
        item = default[0] if default else ""
        return {**_kind(spec._replace(default=item)), "nargs": len(default) or "*"}
    if spec.choices:
        # The options check the choice themselves, and name the nearest.
        return {"type": str.lower, "metavar": "{" + ",".join(spec.choices) + "}"}
    return {"type": type(default), "metavar": {int: "N", float: "X"}.get(type(default), "TEXT")}


def _help(spec: Spec) -> str:
    default = spec.default
    if isinstance(default, bool):
        shown = "on" if default else "off"
    else:
        shown = " ".join(map(str, default)) if isinstance(default, tuple) else str(default)
    return f"{spec.description} Default: {shown or 'none'}.".replace("%", "%%")
