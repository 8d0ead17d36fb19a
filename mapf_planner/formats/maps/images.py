"""Reads a map's image as grey values."""

import re
import warnings
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.errors import InputError
from ...model.limits import MAX_PIXELS
from ...model.maps.occupancy import check_size

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PGM_HEADER = re.compile(rb"P([25])" + (_GAP + rb"([0-9]{1,9})") * 3 + rb"(?:#[^\r\n]*)?\s")
_FORMATS = ("PNG", "BMP", "PPM", "JPEG", "TIFF", "GIF")
# nav2 reads with GraphicsMagick, which rounds luminance to 16 bits and then down to 8.
_LUMINANCE = (0.299, 0.587, 0.114, 0.5 / 257 - 0.5)


class Picture(NamedTuple):
    """Grey values from 0 to 255, top row first, and the pixels that are not fully opaque."""

    grey: NDArray[np.uint8]
    translucent: NDArray[np.bool_] | None = None


def read_image(path: Path) -> Picture:
    """Read a PGM, PNG, BMP, PPM, JPEG, TIFF or GIF. Its size is checked before its pixels."""
    try:
        with path.open("rb") as file:
            header = _PGM_HEADER.match(file.read(1 << 16))
            if header:
                return Picture(_read_pgm(file, header))
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    return _read_other(path)


def _read_pgm(file: BinaryIO, header: re.Match[bytes]) -> NDArray[np.uint8]:
    """Read either kind of PGM at any depth, which older versions of Pillow cannot."""
    kind, width, height, white = map(int, header.groups())
    check_size(width, height)
    if not 0 < white < 1 << 16:
        raise InputError(f"a PGM's white is between 1 and 65535, not {white}")
    count = width * height
    file.seek(header.end())
    if kind == 5:
        depth = 1 if white < 256 else 2
        raw = file.read(count * depth + 1)
        # A header whose lines end in CRLF leaves its last LF before the pixels.
        skip = int(header[0].endswith(b"\r") and raw[:1] == b"\n" and len(raw) > count * depth)
        values = np.frombuffer(raw, f">u{depth}", min(count, len(raw) // depth), skip)
    else:
        text = re.sub(rb"#[^\r\n]*", b"", file.read(count * 8 + (1 << 16))).strip()
        if re.search(rb"[^0-9\s]|[0-9]{6}", text):
            raise InputError("a plain PGM holds whole numbers up to 65535 only")
        values = np.fromstring(text.decode(), np.int32, sep=" ")[:count]
    if len(values) < count:
        raise InputError(f"it ends after {len(values):,} of its {width} x {height} pixels")
    if values.max() > white:
        raise InputError(f"it holds the value {values.max()}, above its white of {white}")
    return _to_bytes(values, white).reshape(height, width)


def _to_bytes(values: NDArray[np.integer], white: int) -> NDArray[np.uint8]:
    if white == 255:
        return values.astype(np.uint8, copy=False)
    return (np.arange(white + 1) * 255 // white).astype(np.uint8)[values]


def _read_other(path: Path) -> Picture:
    from PIL import Image, UnidentifiedImageError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image: Image.Image = Image.open(path, formats=_FORMATS)
        with image:
            check_size(*image.size)
            if image.mode.startswith("I"):
                values, key = np.asarray(image), image.info.get("transparency")
                grey = _to_bytes(values.clip(0, 65535), 65535)
                return Picture(grey, None if key is None else values == key)
            translucent = None
            if "A" in image.getbands() or "transparency" in image.info:
                image = image.convert("RGBA")
                translucent = np.asarray(image.getchannel("A")) < 255
            if image.mode != "L":
                image = image.convert("RGB").convert("L", _LUMINANCE)
            return Picture(np.asarray(image), translucent)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"it has more than the limit of {MAX_PIXELS:,} pixels") from None
    except UnidentifiedImageError:
        raise InputError(f"it is not an image of the kinds PGM, {', '.join(_FORMATS)}") from None
    except Exception as error:  # Pillow's decoders report a damaged file with many kinds of error.
        raise InputError(f"it is damaged: {error}") from None
