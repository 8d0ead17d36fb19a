"""The live fleet: requests, commitments and release. Time is passed in, and nothing does I/O."""

from .messages import Waypoint
from .stretches import safe_stretches

__all__ = ["Waypoint", "safe_stretches"]
