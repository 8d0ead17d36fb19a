"""The planner node's parameters: the fleet's settings, and what only the node needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..fleet.settings import Settings
from ..formats.floors import FloorFiles
from ..model.schema import Spec, option


@dataclass(frozen=True)
class NodeOptions(FloorFiles):
    state_file: str = option("", "A file that keeps the robots and open requests across a restart.")
    record_to: str = option("", "A new folder in which to record a bag of all input and output.")
    record_storage: str = option("mcap", "The bag's storage format.", choices=("mcap", "sqlite3"))
    worker_memory_limit: int = option(
        4096, "Megabytes that the solver may take. 0: no limit.", 0, 2**30
    )


READ_ONLY = ("state_file", "record_to", "record_storage", "worker_memory_limit")


def specs() -> dict[str, Spec]:
    return NodeOptions.specs() | Settings.specs()


def split(values: Mapping[str, Any]) -> tuple[NodeOptions, Settings]:
    """Check a full set of parameter values, or raise `InputError`."""
    own = NodeOptions.specs()
    options = NodeOptions(**{name: value for name, value in values.items() if name in own})
    rest = {name: value for name, value in values.items() if name not in own}
    return options, Settings.from_values(rest, on_lanes=bool(options.graph_file))
