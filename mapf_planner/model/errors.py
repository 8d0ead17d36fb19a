"""The errors that reach users."""

import difflib
from collections.abc import Iterable

_SYNONYMS = {"timeout": "time_limit", "time_limit": "timeout"}
"""A solve has a `timeout`, and the node a `time_limit`."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the remedy."""


class InvalidPlanError(ValueError):
    """A plan breaks a rule of its problem. The message names the first fault."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest right one."""
    names = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    if _SYNONYMS.get(str(name)) in names:
        nearest = [_SYNONYMS[str(name)]]
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?"
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"unknown {kind} {name!r}; " + (f"choose from {listed}" if names else "there are none")
