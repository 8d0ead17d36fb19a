"""Reads a map of either kind, by its file's extension."""

from pathlib import Path

from ...model.maps.occupancy import OccupancyMap
from ..text import PathLike, error_at, located
from .movingai import read_map

_IMAGES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")


def is_movingai(path: PathLike) -> bool:
    """Tell a MovingAI `.map` from a map_server `.yaml`, and refuse anything else."""
    suffixes = [suffix.lower() for suffix in Path(path).suffixes]
    # Some editors add .txt to whatever they save.
    suffix = next((suffix for suffix in reversed(suffixes) if suffix != ".txt"), "")
    if suffix not in (".map", ".yaml", ".yml"):
        hint = "; give the .yaml that describes this image" if suffix in _IMAGES else ""
        raise error_at(path, None, f"a map is a MovingAI .map or a map_server .yaml{hint}")
    return suffix == ".map"


def read_occupancy(path: PathLike, cell_size: float = 1.0, frame_id: str = "map") -> OccupancyMap:
    """Read a map as pixels. Cell (x, y) of a `.map` becomes pixel (x, y), of side `cell_size`."""
    if is_movingai(path):
        grid = read_map(path)
        with located(path):
            return OccupancyMap.from_grid(grid, cell_size, frame_id)
    from .map_server import read_map_server

    return read_map_server(path, frame_id)
