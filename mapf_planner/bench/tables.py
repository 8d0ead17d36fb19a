"""Tables in Markdown, aligned so that they also read well in a terminal."""

from collections.abc import Mapping, Sequence

from .climbs import Climb, mean_reached

Curves = Mapping[str, Sequence[Climb]]
"""Climbs under the name by which a table or a plot shows them."""


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """Lay out rows under the first. All columns but the first are aligned to the right."""
    cells = [[cell.replace("|", "\\|").replace("<", "&lt;") for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def by_variant(climbs: Sequence[Climb]) -> Curves:
    curves: dict[str, list[Climb]] = {}
    for climb in climbs:
        curves.setdefault(climb.variant.name, []).append(climb)
    return curves


def by_map(curves: Curves) -> dict[str, Curves]:
    maps: dict[str, dict[str, list[Climb]]] = {}
    for name, climbs in curves.items():
        for climb in climbs:
            maps.setdefault(climb.scenario.map_name, {}).setdefault(name, []).append(climb)
    return dict(maps)


def reach_rows(curves: Curves) -> list[list[str]]:
    """Tabulate the mean number of agents reached: a row per map, a column per curve, and totals."""
    means = {
        map_name: [mean_reached(on_map[name]) for name in curves]
        for map_name, on_map in by_map(curves).items()
    }
    totals = [sum(column) for column in zip(*means.values(), strict=True)]
    rows = (
        [name, *(f"{round(n, 2):g}" for n in row)]
        for name, row in [*means.items(), ("Total", totals)]
    )
    return [["Map", *curves], *rows]


def reach_by_curve(curves: Curves) -> str:
    """Turn `reach_rows` on its side, for many curves, and add their times on equal work."""
    rows = [list(column) for column in zip(*reach_rows(curves), strict=True)]
    rows[0] = ["Variant", *rows[0][1:], "Mean ms where all succeed"]
    times = [
        {
            (c.scenario, agents, part): outcome.seconds
            for part, variant in enumerate(by_variant(climbs).values())
            for c in variant
            for agents, outcome in c.solved.items()
        }
        for climbs in curves.values()
    ]
    shared = set(times[0]).intersection(*times)
    for row, own in zip(rows[1:], times, strict=True):
        row.append(f"{1000 * sum(own[key] for key in shared) / len(shared):.1f}" if shared else "-")
    return markdown(rows)
