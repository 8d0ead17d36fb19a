"""The planner node's parameters: the fleet's settings, and what only the node needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..fleet.settings import Settings
from ..model.schema import Checked, Spec, option


@dataclass(frozen=True)
class NodeOptions(Checked):
    map_file: str = option(
        "", "A map_server .yaml or a MovingAI .map, used instead of the map topic."
    )
    frame_id: str = option("map", "The frame of map_file.")
    site_file: str = option("", "One-way aisles, stations and parking places.")
    keepout_file: str = option("", "A keepout mask, used instead of the keepout_filter_mask topic.")
    record_to: str = option("", "A new folder in which to record a bag of all input and output.")
    record_storage: str = option("mcap", "The bag's storage format.", choices=("mcap", "sqlite3"))
    worker_memory_limit: int = option(
        4096, "Megabytes that the solver may take. 0: no limit.", 0, 2**30
    )


READ_ONLY = ("record_to", "record_storage", "worker_memory_limit")


def specs() -> dict[str, Spec]:
    return NodeOptions.specs() | Settings.specs()


def split(values: Mapping[str, Any]) -> tuple[NodeOptions, Settings]:
    """Check a full set of parameter values, or raise `InputError`."""
    own = NodeOptions.specs()
    options = NodeOptions(**{name: value for name, value in values.items() if name in own})
    return options, Settings.from_values({n: value for n, value in values.items() if n not in own})
