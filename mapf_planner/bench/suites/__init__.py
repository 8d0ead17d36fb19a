"""The suites: which climbs each makes, and how it reports them."""

from .ladder import Ladder, Switches
from .scale import Scale
from .suite import Choices, Suite
from .sweep import Sweep
from .thesis import Thesis

SUITES: dict[str, type[Suite]] = {
    "sweep": Sweep,
    "ladder": Ladder,
    "switches": Switches,
    "scale": Scale,
    "thesis": Thesis,
}

__all__ = ["SUITES", "Choices", "Suite"]
