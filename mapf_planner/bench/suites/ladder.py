"""How many agents each solver plans optimally, and what each switch adds to that."""

from collections.abc import Sequence

from ...model.errors import InputError
from ...model.limits import MAX_ROBOTS
from ...solvers.options import SPEED_UPS
from ..climbs import Climb
from ..peers import Peer
from ..tables import by_variant, markdown, reach_by_curve, reach_rows
from ..variants import Variant
from .suite import Suite

STEPS = {
    "random-32-32-20": 10,
    "room-32-32-4": 5,
    "maze-32-32-2": 5,
    "empty-32-32": 20,
    "den312d": 10,
    "warehouse-10-20-10-2-1": 20,
    "warehouse-10-20-10-2-2": 20,
}
OTHER_STEP = 10
SCENARIOS = ("1", "2", "3", "4")


class Ladder(Suite):
    """Raise the agents by a map's step until a run is not proven optimal within 5 s."""

    def _climbs(self) -> list[Climb]:
        choices, limit = self.choices, self._time_limit(5.0)
        variants = self._variants([peer for peer in choices.peers if peer.optimal])
        if any(variant["fallback"] for variant in variants):
            raise InputError("the ladder runs without fallback; use the sweep for that variant")
        return [
            Climb(variant, scenario, self._counts(name), limit, needs_proof=True)
            for name in choices.maps or STEPS
            for scenario in self.catalogue.scenarios(name, choices.scenarios or SCENARIOS)
            for variant in variants
        ]

    def _counts(self, map_name: str) -> Sequence[int]:
        step = STEPS.get(map_name, OTHER_STEP)
        return self.choices.agents or range(step, MAX_ROBOTS + 1, step)

    def _caption(self) -> str:
        first = self.climbs[0]
        labels = ", ".join(dict.fromkeys(climb.scenario.label for climb in self.climbs))
        return (
            f"The most agents proven optimal in {first.time_limit:g} s, as a mean over scenarios "
            f"{labels}. Objective {first.variant['objective']}, "
            f"robustness {first.variant['robustness']}."
        )

    def summary(self) -> str:
        curves = by_variant(self.climbs)
        each: dict[str, dict[str, list[str]]] = {}
        for climb in self.climbs:
            on_map = each.setdefault(climb.scenario.map_name, {})
            on_map.setdefault(climb.variant.name, []).append(str(climb.reached))
        detail = [[name, *(" ".join(row[v]) for v in curves)] for name, row in each.items()]
        tables = markdown(reach_rows(curves)), markdown([["By scenario", *curves], *detail])
        return "\n\n".join([self._caption(), *tables])


class Switches(Ladder):
    """The ladder for the default, for it with each switch off, and for plain CBS."""

    def _variants(self, peers: Sequence[Peer] = ()) -> list[Variant]:
        base, *others = super()._variants()
        if others:
            raise InputError("the switches suite takes one variant: the one to start from")
        switches = (*SPEED_UPS, "disjoint_splitting", "conflict_avoidance")
        changes = {f"no {name}": {name: False} for name in switches} | {
            "plain": {"plain_cbs": True}
        }
        changed = (Variant(name, {**base.values, **change}) for name, change in changes.items())
        return [base, *changed]

    def summary(self) -> str:
        return f"{self._caption()}\n\n{reach_by_curve(by_variant(self.climbs))}"
