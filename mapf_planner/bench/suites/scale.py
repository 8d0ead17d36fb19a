"""Large fleets: how soon there is a plan, and how good it is after one and ten seconds."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .. import plots
from ..climbs import Climb
from ..tables import by_map, by_variant, markdown
from .suite import Suite


class Row(NamedTuple):
    map_name: str
    agents: int
    robustness: int = 0


ROWS = (
    Row("warehouse-10-20-10-2-1", 200),
    Row("warehouse-10-20-10-2-1", 500),
    Row("warehouse-10-20-10-2-1", 1000),
    Row("warehouse-20-40-10-2-2", 1000),
    Row("random-32-32-20", 200),
    Row("random-32-32-20", 400),
    Row("warehouse-10-20-10-2-2", 500, robustness=1),
)
OTHER_AGENTS = (200,)


class Scale(Suite):
    """The anytime solver and its peers on hundreds of agents."""

    def _rows(self) -> list[Row]:
        rows = []
        for name in self.choices.maps or dict.fromkeys(row.map_name for row in ROWS):
            known = [row for row in ROWS if row.map_name == name]
            if self.choices.agents or not known:
                known = [Row(name, agents) for agents in self.choices.agents or OTHER_AGENTS]
            rows += known
        return rows

    def _climbs(self) -> list[Climb]:
        choices, climbs = self.choices, []
        limits = sorted(choices.time_limits or (1.0, 10.0))
        stages = [(True, limits[-1]), *((False, limit) for limit in limits)]
        entrants = self._variants([peer for peer in choices.peers if not peer.optimal])
        for row in self._rows():
            variants = [
                v if v.peer else v.over(solver="anytime", robustness=row.robustness)
                for v in entrants
                if not (v.peer and row.robustness)
            ]
            climbs += [
                Climb(replace(variant, first_plan=first), scenario, [row.agents], limit, False)
                for scenario in self.catalogue.scenarios(row.map_name, choices.scenarios or ["1"])
                for first, limit in stages
                for variant in variants
            ]
        return climbs

    def summary(self) -> str:
        rows: dict[tuple[str, str], list[Climb]] = {}
        for climb in self.climbs:
            robustness = climb.variant["robustness"]
            instance = f"{climb.runs[0][0]}" + (f", robustness {robustness}" if robustness else "")
            rows.setdefault((instance, climb.variant.name), []).append(climb)
        stages = [f"{climb.time_limit:g} s" for climb in next(iter(rows.values()))[1:]]
        table = [["Instance", "Solver", "First plan", *stages, "Most overshoot", "Peak memory"]]
        for names, climbs in rows.items():
            outcomes = [climb.runs[0][1] for climb in climbs]
            late = max(o.seconds - c.time_limit for o, c in zip(outcomes, climbs, strict=True))
            peak_mb = max(outcome.peak_mb for outcome in outcomes)
            cells = map(_cell, climbs)
            table.append([*names, *cells, f"{max(late, 0):.3f} s", f"{peak_mb:.0f} MB"])
        return (
            'Cost over the sum of shortest paths; "-" is no plan. A plan that comes after the '
            f"limit counts, and shows as overshoot.\n\n{markdown(table)}"
        )

    def plot(self, folder: Path) -> None:
        first = by_map(by_variant([climb for climb in self.climbs if climb.variant.first_plan]))
        plots.plot(folder / "time.png", "Time to the first plan", first, [plots.TIME])


def _cell(climb: Climb) -> str:
    outcome = climb.runs[0][1]
    if outcome.cost is None:
        return "-" if outcome.status == "timeout" else outcome.status
    ratio = f"{outcome.cost / outcome.shortest_total if outcome.shortest_total else 1:.3f}"
    return f"{outcome.seconds:.3f} s, {ratio}" if climb.variant.first_plan else ratio
