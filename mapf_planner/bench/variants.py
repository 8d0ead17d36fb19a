"""A variant is a named way to solve: this package with some options, or a peer."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..model.errors import InputError, unknown_name
from ..model.limits import MAX_ROBUSTNESS
from ..model.problems.problem import OBJECTIVES
from ..model.schema import Checked, option
from ..solvers.options import Options
from .peers import Peer


@dataclass(frozen=True)
class _Goal(Checked):
    objective: str = option("soc", "What a plan's cost is.", choices=OBJECTIVES)
    robustness: int = option(0, "Steps between agents on one vertex.", 0, MAX_ROBUSTNESS)


_SPECS = Options.specs() | _Goal.specs()
_DEFAULTS = {name: spec.default for name, spec in _SPECS.items()} | {"fallback": False}


@dataclass(frozen=True)
class Variant:
    """`values` holds `Options` fields, `objective` and `robustness`.

    `fallback` is off unless it is given, so that a failure shows as one. A variant with
    `first_plan` stops at the first plan that it finds.
    """

    name: str
    values: Mapping[str, Any] = field(default_factory=dict)
    peer: Peer | None = None
    first_plan: bool = False

    def __post_init__(self) -> None:
        try:
            checked = {name: _checked(name, value) for name, value in self.values.items()}
        except InputError as error:
            raise InputError(f"variant {self.name!r}: {error}") from None
        object.__setattr__(self, "values", checked)

    def __getitem__(self, name: str) -> Any:
        if name == "suboptimality" and self.first_plan and self.peer is None:
            return float("inf")
        return self.values.get(name, _DEFAULTS[name])

    def over(self, **defaults: Any) -> "Variant":
        """Return the variant with these values wherever it gives none."""
        return replace(self, values={**defaults, **self.values})

    def options(self, seconds: float) -> dict[str, Any]:
        """Return the keyword arguments of `solve`."""
        return {name: self[name] for name in Options.specs()} | {"timeout": seconds}

    @property
    def settings(self) -> str:
        """Spell out what differs from the defaults."""
        words = [f"{name}={self[name]}".lower() for name in _SPECS if self[name] != _DEFAULTS[name]]
        if self.peer:
            words += [f"peer={self.peer.name}"] + ["first_plan=true"] * self.first_plan
        return " ".join(words)

    @property
    def build(self) -> str:
        """A digest of the code that runs, so that a resumed benchmark mixes no two versions."""
        return self.peer.build if self.peer else _own_build()


def parse_variant(text: str) -> Variant:
    name, values = split_variant(text)
    return Variant(name, {key: _typed(key, value) for key, value in values.items()})


def split_variant(text: str) -> tuple[str, dict[str, str]]:
    """Read `NAME: OPTION=VALUE ...`. Without a name, the values are the name."""
    name, colon, words = text.rpartition(":")
    values = {}
    for word in words.split():
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"variant {text!r}: write 'NAME: OPTION=VALUE ...', not {word!r}")
        values[key.replace("-", "_")] = value
    return " ".join((name if colon else words).split()) or "default", values


def _typed(name: str, text: str) -> Any:
    """Convert text to the option's type. What does not convert is left for the check to refuse."""
    kind = type(_DEFAULTS.get(name, ""))
    try:
        return {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        return text


def _checked(name: str, value: Any) -> Any:
    if name == "timeout":
        raise InputError("the time limit is the same for all variants; give it as --time-limit")
    if name not in _SPECS:
        raise InputError(unknown_name("option", name, _SPECS))
    return _SPECS[name].checked(name, value)


@cache
def _own_build() -> str:
    package = Path(__file__).parents[1]
    files = sorted(path for part in ("model", "solvers") for path in (package / part).rglob("*.py"))
    kernels = find_spec("mapf_planner._kernels")
    if kernels and kernels.origin:
        files.append(Path(kernels.origin))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:10]
