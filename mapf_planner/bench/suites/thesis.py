"""The comparisons of chapter 7 of Mahy and Mans' thesis (UCLouvain, 2023), at a small size.

Every variant has `plain_cbs`, since the thesis lacks the later speed-ups. Its names are kept: OD
is operator decomposition, SID and EID are simple and enhanced independence detection, CAT is the
conflict avoidance table and DS is disjoint splitting.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...model.errors import InputError
from ...model.problems.problem import OBJECTIVES
from .. import plots
from ..climbs import Climb
from ..tables import Curves, by_map, by_variant, reach_by_curve
from ..variants import Variant
from .suite import Suite

MAP_TYPES = {
    "empty-32-32": "empty",
    "random-32-32-20": "random",
    "room-32-32-4": "room",
    "maze-32-32-2": "maze",
    "warehouse-10-20-10-2-1": "warehouse",
    "den312d": "video game",
    "Paris_1_256": "city",
}
SCENARIOS = ("1", "2", "3")
AGENTS = (2, 4, 6, 8, 12, 16, 20, 25, 30, 40, 50, 60, 80, 100)
TIME_LIMIT = 0.4


class Comparison(NamedTuple):
    """Each curve is the mean of some variants."""

    name: str
    title: str
    curves: Mapping[str, Sequence[Variant]]
    paired: bool = False
    per_map: bool = False


def _plain(name: str, **values: Any) -> Variant:
    return Variant(name, {"plain_cbs": True, **values})


def _astar(decomposed: bool) -> Variant:
    return _plain("A*" + "+OD" * decomposed, solver="astar", operator_decomposition=decomposed)


def _id(enhanced: bool, group_solver: str, table: bool) -> Variant:
    inner = {"astar": "A*", "cbs": "CBS"}[group_solver]
    return _plain(
        f"{'EID' if enhanced else 'SID'}({inner})" + "+CAT" * table,
        solver="id",
        enhanced_id=enhanced,
        group_solver=group_solver,
        conflict_avoidance=table,
    )


def _cbs(disjoint: bool, table: bool) -> Variant:
    name = "CBS" + "+DS" * disjoint + "+CAT" * table
    return _plain(name, disjoint_splitting=disjoint, conflict_avoidance=table)


def _best_of_each(objective: str, heuristic: str) -> list[Variant]:
    best = [_astar(True), _id(True, "astar", True), _cbs(True, True)]
    if (objective, heuristic) == ("soc", "exact"):
        return best
    changes = {"objective": objective, "heuristic": heuristic}
    return [Variant(f"{v.name}, {objective}, {heuristic}", {**v.values, **changes}) for v in best]


def _alone(*variants: Variant) -> dict[str, list[Variant]]:
    return {variant.name: [variant] for variant in variants}


_BOTH = (True, False)
COMPARISONS = (
    Comparison(
        "objectives",
        "Objectives and heuristics, as a mean of A*+OD, EID(A*)+CAT and CBS+DS+CAT",
        {f"{o}, {h}": _best_of_each(o, h) for o in OBJECTIVES for h in ("exact", "manhattan")},
        paired=True,
    ),
    Comparison("decomposition", "Operator decomposition", _alone(*map(_astar, _BOTH))),
    Comparison(
        "id",
        "Variants of independence detection",
        _alone(*(_id(e, g, t) for g in ("astar", "cbs") for t in _BOTH for e in _BOTH)),
        paired=True,
    ),
    Comparison(
        "cbs", "Variants of CBS", _alone(*(_cbs(d, t) for t in _BOTH for d in _BOTH)), paired=True
    ),
    Comparison(
        "map_types",
        "Independence detection against CBS, by type of map",
        _alone(_cbs(True, True), _id(True, "astar", True), _id(False, "astar", True)),
        per_map=True,
    ),
)


class Thesis(Suite):
    """The five comparisons of the thesis' chapter 7, at a size that takes minutes."""

    parallel = True

    def _climbs(self) -> list[Climb]:
        choices, limit = self.choices, self._time_limit(TIME_LIMIT)
        if choices.variants or "objective" in choices.common:
            raise InputError("the thesis suite chooses its own variants and objectives")
        variants = {
            variant.name: variant.over(**choices.common)
            for comparison in COMPARISONS
            for curve in comparison.curves.values()
            for variant in curve
        }
        return [
            Climb(variant, scenario, choices.agents or AGENTS, limit, needs_proof=True)
            for name in choices.maps or MAP_TYPES
            for scenario in self.catalogue.scenarios(name, choices.scenarios or SCENARIOS)
            for variant in variants.values()
        ]

    def _curves(self, comparison: Comparison) -> Curves:
        climbs = by_variant(self.climbs)
        return {
            label: [climb for variant in variants for climb in climbs[variant.name]]
            for label, variants in comparison.curves.items()
        }

    def summary(self) -> str:
        caption = (
            f"The most agents proven optimal in {self.climbs[0].time_limit:g} s, "
            "as a mean over scenarios."
        )
        tables = (f"## {c.title}\n\n{reach_by_curve(self._curves(c))}" for c in COMPARISONS)
        return "\n\n".join([caption, *tables])

    def plot(self, folder: Path) -> None:
        for comparison in COMPARISONS:
            curves = self._curves(comparison)
            panels, metrics = {"": curves}, [plots.SUCCESS, plots.TIME]
            if comparison.per_map:
                panels = {_with_type(name): on_map for name, on_map in by_map(curves).items()}
                metrics = [plots.SUCCESS]
            path = folder / f"{comparison.name}.png"
            plots.plot(path, comparison.title, panels, metrics, comparison.paired)


def _with_type(map_name: str) -> str:
    return f"{MAP_TYPES[map_name]}: {map_name}" if map_name in MAP_TYPES else map_name
