"""Replays a bag through the fleet logic, and compares the result with the recording."""

from .result import Finding, ReplayResult
from .run import assert_replays, replay

__all__ = ["Finding", "ReplayResult", "assert_replays", "replay"]
