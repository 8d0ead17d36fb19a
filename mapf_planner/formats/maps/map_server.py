"""map_server's YAML and image, read as nav2 Jazzy reads them."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...model.errors import InputError, unknown_name
from ...model.maps.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from ...model.units import Pose, degrees_warning
from ..text import PathLike, expand_home, is_number, located, quote
from ..yaml_tree import BOOLEANS, Node, load_yaml
from .images import read_image

MODES = ("trinary", "scale", "raw")

_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_UNEXPLORED = 205
"""The grey in which map savers draw unknown space."""


def read_map_server(path: PathLike, frame_id: str = "map") -> OccupancyMap:
    """Read a map. Its `warnings` name what map_server takes, but is probably a mistake."""
    warnings: list[str] = []
    fields = load_yaml(path).fields("a map_server file", _REQUIRED, ("mode",), warnings)
    mode = fields["mode"].text("mode").lower() if "mode" in fields else "trinary"
    if mode not in MODES:
        raise fields["mode"].error(unknown_name("mode", mode[:60], MODES))
    resolution = fields["resolution"].number("resolution")
    if resolution <= 0:
        raise fields["resolution"].error(f"resolution must be above 0, not {resolution:g}")
    origin = Pose(*fields["origin"].coordinates("origin", (3,)))
    warnings += degrees_warning(f"{path}, line {fields['origin'].line}: the origin", origin.yaw)
    free, occupied = (_threshold(fields[key], key) for key in ("free_thresh", "occupied_thresh"))
    if free > occupied and mode != "raw":
        warnings.append(
            f"{path}, line {fields['free_thresh'].line}: free_thresh {free:g} is above "
            f"occupied_thresh {occupied:g}, so they may be swapped; the greys between them load as "
            "free floor, as in map_server since Jazzy"
        )
    values = _values_by_grey(mode, _negate(fields["negate"]), free, occupied)
    image = _image_path(fields["image"], expand_home(path).parent)
    try:
        picture = read_image(image)
    except InputError as error:
        raise fields["image"].error(f"the image {image}: {error}") from None
    data = values[picture.grey]
    if picture.translucent is not None and mode != "raw":
        data[picture.translucent] = UNKNOWN
    if values[_UNEXPLORED] == FREE:
        count = np.count_nonzero((picture.grey == _UNEXPLORED) & (data == FREE))
        if count:
            warnings.append(
                f"{path}, line {fields['free_thresh'].line}: {count:,} pixels of grey "
                f"{_UNEXPLORED}, which map savers use for unexplored space, load as free floor; "
                "free_thresh 0.196 in trinary mode keeps robots off them"
            )
    with located(path):
        return OccupancyMap(data[::-1], resolution, origin, frame_id, tuple(warnings))


def image_of(path: PathLike) -> Path:
    """Return the image that a map names."""
    fields = load_yaml(path).fields("a map_server file", _REQUIRED, ("mode",), [])
    return _image_path(fields["image"], expand_home(path).parent)


def _threshold(node: Node, key: str) -> float:
    value = node.number(key)
    if not 0 <= value <= 1:
        raise node.error(f"{key} must be between 0 and 1, not {value:g}")
    return value


def _negate(node: Node) -> bool:
    text = node.text("negate")
    if text.lower() in BOOLEANS:
        return BOOLEANS[text.lower()]
    if not is_number(text) or not node.number("negate").is_integer():
        raise node.error(f"negate must be 0, 1, true or false, not {quote(text)}")
    return node.number("negate") != 0


def _image_path(node: Node, folder: Path) -> Path:
    name = node.text("image")
    if not name:
        raise node.error("image is empty")
    for spelling in (name, name.replace("\\", "/")):
        with suppress(OSError):
            if (folder / spelling).is_file():
                return folder / spelling
    # A map that has been copied often keeps the path, or the letter case, of where it was made.
    base = name.replace("\\", "/").rpartition("/")[2].lower()
    alike = sorted(entry.name for entry in folder.glob("*") if entry.name.lower() == base)
    hint = f"; did you mean {alike[0]!r}, beside this file?" if alike else ""
    raise node.error(f"there is no image file {str(folder / name[:1000])!r}{hint}")


def _values_by_grey(mode: str, negate: bool, free: float, occupied: float) -> NDArray[np.int8]:
    """Return the map value of each grey. As in nav2, darkness is a float32."""
    grey = np.arange(256)
    if mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    darkness = grey.astype(np.float32) / np.float32(255)
    if not negate:
        darkness = np.float32(1) - darkness
    values = np.full(256, UNKNOWN, np.int8)
    if mode == "scale" and free < occupied:
        values[:] = np.floor(100 * (darkness.clip(free, occupied) - free) / (occupied - free) + 0.5)
    values[darkness <= np.float32(free)] = FREE
    values[darkness >= np.float32(occupied)] = OCCUPIED
    if free > occupied:
        values[darkness <= np.float32(free)] = FREE
    return values
