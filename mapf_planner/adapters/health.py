"""What an adapter tells the operator."""

from enum import IntEnum
from typing import NamedTuple


class Level(IntEnum):
    """As in DiagnosticStatus.msg."""

    OK = 0
    WARN = 1
    ERROR = 2


class Health(NamedTuple):
    level: Level
    message: str


def warning(message: str) -> Health:
    return Health(Level.WARN, message)


def error(message: str) -> Health:
    return Health(Level.ERROR, message)


def printable(text: object, most: int = 200) -> str:
    """Return a robot's own words in a form that is safe in a log and in a message."""
    return "".join(c if c.isprintable() else "?" for c in str(text)[:most])
