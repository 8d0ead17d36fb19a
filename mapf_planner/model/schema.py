"""Dataclass fields that carry a description and a range, and check themselves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeVar

from .errors import InputError, unknown_name

_T = TypeVar("_T")
_C = TypeVar("_C", bound="Checked")


class Spec(NamedTuple):
    """One option. Its type is that of its default."""

    default: Any
    description: str
    least: float
    most: float
    choices: Sequence[str]
    least_above_zero: float = 0.0
    """For an option in which 0 has a meaning of its own."""

    def checked(self, name: str, value: Any) -> Any:
        """Return `value` in the option's type, or raise `InputError`."""
        kind = type(self.default)
        if kind is tuple:
            return self._checked_items(name, value)
        if kind in (int, float):
            if isinstance(value, bool) or not isinstance(value, Integral if kind is int else Real):
                wanted = "a whole number" if kind is int else "a number"
                raise InputError(f"{name} must be {wanted}, not {value!r}")
            number = _as_float(value)
            if not self.least <= number <= self.most or 0 < number < self.least_above_zero:
                raise InputError(f"{name} must be {self.range()}, not {value}")
            return kind(value if kind is int else number)
        if not isinstance(value, kind):
            wanted = "true or false" if kind is bool else "text"
            raise InputError(f"{name} must be {wanted}, not {value!r}")
        if self.choices and value not in self.choices:
            raise InputError(unknown_name(name, value, self.choices))
        return value

    def _checked_items(self, name: str, value: Any) -> tuple[Any, ...]:
        """Check a list: as many numbers as the default has, or any number of texts."""
        if isinstance(value, str) or not isinstance(value, Sequence):
            raise InputError(f"{name} must be a list, not {value!r}")
        if self.default and len(value) != len(self.default):
            raise InputError(f"{name} must have {len(self.default)} entries, not {len(value)}")
        item = self._replace(default=self.default[0] if self.default else "")
        # ROS has no empty list of a known type, so [""] stands for one.
        return tuple(
            item.checked(f"each entry of {name}", entry)
            for entry in value
            if self.default or entry != ""
        )

    def range(self) -> str:
        """Word the allowed values, or return "" if the type says it all."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.least_above_zero:
            return f"0, or between {self.least_above_zero:,} and {self.most:,}"
        if self.least == -math.inf:
            return ""
        if self.most == math.inf:
            return f"at least {self.least:,}"
        return f"between {self.least:,} and {self.most:,}"


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def option(
    default: _T,
    description: str,
    least: float = -math.inf,
    most: float = math.inf,
    *,
    choices: Sequence[str] = (),
    least_above_zero: float = 0.0,
) -> _T:
    """Declare a field of a `Checked` dataclass."""
    spec = Spec(default, description, least, most, choices, least_above_zero)
    return field(default=default, metadata={"spec": spec})


@dataclass(frozen=True)
class Checked:
    """A frozen dataclass of `option` fields, refused with `InputError` if one is out of range."""

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            value = getattr(self, name)
            if value is not spec.default:
                object.__setattr__(self, name, spec.checked(name, value))

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {f.name: f.metadata["spec"] for f in fields(cls) if "spec" in f.metadata}

    @classmethod
    def from_values(cls: type[_C], values: Mapping[str, Any]) -> _C:
        """Build from names and values, naming the nearest right name for a misspelt one."""
        known = cls.specs()
        for name in values:
            if name not in known:
                raise InputError(unknown_name("option", name, known))
        return cls(**values)
