"""Shows plans and fleet runs as self-contained web pages."""

from .page import write_page
from .scene import Scene, Trace
from .stage import Stage

__all__ = ["Scene", "Stage", "Trace", "write_page"]
