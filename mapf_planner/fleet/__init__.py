"""The live fleet: requests, commitments and release. Time is passed in, and nothing does I/O."""

from .names import topic_token
from .stretches import safe_stretches

__all__ = ["safe_stretches", "topic_token"]
