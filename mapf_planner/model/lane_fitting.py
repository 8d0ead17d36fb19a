"""`join` under the name that users import it by."""

from .lanes.fitting import join
from .lanes.joining import JoinError

__all__ = ["JoinError", "join"]
