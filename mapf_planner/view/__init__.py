"""Shows plans and fleet runs as self-contained web pages."""

from .page import write_page
from .scene import Scene, Trace

__all__ = ["Scene", "Trace", "write_page"]
