"""Finds the files that ship beside the code: maps, launch files and message definitions."""

from pathlib import Path

from ..model.errors import InputError


def share_directory() -> Path:
    """Return the checkout that this code runs from, or else the installed share/mapf_planner."""
    # Not resolved: after `colcon build --symlink-install` the links' own place is the install.
    root = Path(__file__).absolute().parents[2]
    if (root / "package.xml").is_file() and (root / "msg").is_dir():
        return root
    for prefix in (root, *root.parents):
        if (share := prefix / "share" / "mapf_planner").is_dir():
            return share
    raise InputError(f"no share/mapf_planner above {root}; reinstall mapf_planner")
