"""Decodes text files as people save them, and reads the numbers and names in them."""

import codecs
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..model.errors import InputError
from ..model.limits import MAX_ID_LENGTH, MAX_TEXT_BYTES

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_ALIKES = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def expand_home(path: PathLike) -> Path:
    """Expand a leading `~/`, which no shell does in a launch argument or a parameter file."""
    text = os.fspath(path)
    return Path(os.path.expanduser(text) if text.startswith("~/") else text)  # noqa: PTH111


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """Return a file's text, as `decode` does. A file of more than `limit` bytes is refused."""
    try:
        with expand_home(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            raw = b""
            # In pieces, since one read would take memory for the whole limit. A pipe has no size.
            while not too_large and (piece := file.read(1 << 20)):
                raw += piece
                too_large = len(raw) > limit
    except (OSError, ValueError) as error:
        raise error_at(path, None, getattr(error, "strerror", None) or str(error)) from None
    if too_large:
        raise error_at(path, None, f"the file is larger than the limit of {limit >> 20} MiB")
    return decode(raw, path)


def decode(raw: bytes, source: PathLike) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with every line ending in a newline alone.

    Bytes of another encoding become U+FFFD. They do no harm in a comment or a title, and
    `check_legible` refuses them in a value.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = raw.decode(encoding, "replace").rstrip("\x1a\0")
    if "\0" in text:
        raise error_at(source, None, "this is not a text file")
    for strange, plain in _LOOK_ALIKES.items():
        text = text.replace(strange, plain)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _CODE_FENCE.sub("", text) if text.lstrip().startswith("```") else text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, trimmed, with its number."""
    number, position = 1, 0
    for match in re.finditer(r"\S[^\n]*", text):
        number += text.count("\n", position, match.start())
        position = match.start()
        yield number, match.group().rstrip()


def error_at(path: PathLike, line: int | None, cause: str) -> InputError:
    """Make the error for a place in a file."""
    return InputError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


@contextmanager
def located(path: PathLike, line: int | None = None) -> Iterator[None]:
    """Put a place in a file before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise error_at(path, line, str(error)) from None


def quote(text: str) -> str:
    """Show users' text in a message: short, and with control characters spelt out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def may_be_thousands(text: str) -> bool:
    """Tell whether the mark in a number such as 1,250 could be a thousands separator."""
    return bool(_GROUPED.fullmatch(text))


def parse_number(text: str, what: str) -> float:
    """Read a finite number with a decimal point or a decimal comma."""
    value = float(text.replace(",", ".")) if is_number(text) else math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{what} must be a number, not {quote(text)}" if text else f"{what} is empty"
        )
    return value


def parse_whole(text: str, what: str) -> int:
    """Read a whole number, which a spreadsheet may have saved as 3.0."""
    value = parse_number(text, what)
    if not value.is_integer() or abs(value) > 2**53 or may_be_thousands(text):
        raise InputError(f"{what} must be a plain whole number, not {quote(text)}")
    return int(value)


def check_legible(text: str, what: str) -> str:
    """Return `text`, unless some of its bytes could not be decoded."""
    if "\ufffd" in text:
        raise InputError(f"{what} {quote(text)} is in an unknown encoding; save the file as UTF-8")
    return text


def parse_name(text: str, what: str) -> str:
    """Read the name of a robot or a station."""
    name = check_legible(text.strip(), what)
    if not name:
        raise InputError(f"{what} is empty")
    if len(name) > MAX_ID_LENGTH:
        raise InputError(f"{what} has {len(name):,} characters; the limit is {MAX_ID_LENGTH}")
    # Joiners are part of the spelling in some scripts.
    if not re.sub("[\u200c\u200d]", "", name).isprintable():
        raise InputError(f"{what} {quote(name)} holds a control character")
    return name


def fold(key: str) -> str:
    """Reduce a key so that `robot_id`, `Robot ID` and `robotId` are one."""
    return re.sub(r"[\s_-]+", "", key.lower())
