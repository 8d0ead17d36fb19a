"""What all suites share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from ...model.errors import InputError
from .. import plots
from ..climbs import Climb
from ..peers import Peer
from ..scenarios import Catalogue
from ..tables import by_map, by_variant
from ..variants import Variant

OWN_NAME = "mapf_planner"


@dataclass(frozen=True)
class Choices:
    """What the user asked for. A suite fills in whatever is empty. `common` is for all variants."""

    maps: Sequence[str] = ()
    scenarios: Sequence[str] = ()
    agents: Sequence[int] = ()
    time_limits: Sequence[float] = ()
    variants: Sequence[Variant] = ()
    peers: Sequence[Peer] = ()
    common: Mapping[str, Any] = field(default_factory=dict)
    keep_going: bool = False


class Suite(ABC):
    """A set of climbs and their report."""

    parallel: ClassVar[bool] = False
    """Whether it takes all cores unless told otherwise. Those that set records take one."""

    def __init__(self, catalogue: Catalogue, choices: Choices) -> None:
        self.catalogue, self.choices = catalogue, choices
        self.climbs = [climb for climb in self._climbs() if climb.counts]
        if not self.climbs:
            raise InputError("there is nothing to run: no scenario has that many agents")
        for climb in self.climbs:
            peer = climb.variant.peer
            if peer and peer.whole_seconds and climb.time_limit % 1:
                raise InputError(f"{peer.name} takes whole seconds, not {climb.time_limit:g}")

    @abstractmethod
    def _climbs(self) -> list[Climb]: ...

    @abstractmethod
    def summary(self) -> str:
        """Report the finished climbs in Markdown."""

    def plot(self, folder: Path) -> None:
        """Write the plots of the finished climbs."""
        panels = by_map(by_variant(self.climbs))
        plots.plot(folder / "success.png", "Success rate", panels, [plots.SUCCESS])
        plots.plot(folder / "time.png", "Run time", panels, [plots.TIME])

    def _time_limit(self, default: float) -> float:
        if len(self.choices.time_limits) > 1:
            raise InputError("only the scale suite takes several time limits")
        return (self.choices.time_limits or [default])[0]

    def _variants(self, peers: Sequence[Peer] = ()) -> list[Variant]:
        """Return the user's variants or the default one, and the peers if they solve the same."""
        own = [v.over(**self.choices.common) for v in self.choices.variants or [Variant(OWN_NAME)]]
        comparable = any((v["objective"], v["robustness"]) == ("soc", 0) for v in own)
        variants = own + [Variant(peer.name, peer=peer) for peer in peers if comparable]
        names = [variant.name for variant in variants]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two variants are named {name!r}")
        return variants
