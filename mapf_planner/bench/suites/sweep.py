"""Any variants on any maps."""

from ...model.limits import MAX_ROBOTS
from ..climbs import Climb
from ..tables import by_variant, markdown, reach_rows
from .suite import Suite

STEP = 10


class Sweep(Suite):
    """Every map and scenario of the folder, ten more agents at a time. Any valid plan counts."""

    parallel = True

    def _climbs(self) -> list[Climb]:
        choices, limit, climbs = self.choices, self._time_limit(5.0), []
        variants = self._variants(choices.peers)
        for name in choices.maps or self.catalogue.map_names:
            for scenario in self.catalogue.scenarios(name, choices.scenarios):
                step = STEP if len(scenario.trips) >= STEP else 1
                counts = choices.agents or range(step, MAX_ROBOTS + 1, step)
                counts = [count for count in counts if count <= len(scenario.trips)]
                parts = [[count] for count in counts] if choices.keep_going else [counts]
                climbs += [
                    Climb(v, scenario, part, limit, False) for part in parts for v in variants
                ]
        return climbs

    def summary(self) -> str:
        return (
            f"The most agents with a plan under a limit of {self.climbs[0].time_limit:g} s, "
            f"as a mean over scenarios.\n\n{markdown(reach_rows(by_variant(self.climbs)))}"
        )
