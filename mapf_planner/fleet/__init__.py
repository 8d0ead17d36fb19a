"""The live fleet: requests, planning, traffic and robots. It is given the time, and does no I/O."""

from .following import is_stop, place_on
from .names import topic_token
from .stretches import safe_stretches

__all__ = ["is_stop", "place_on", "safe_stretches", "topic_token"]
