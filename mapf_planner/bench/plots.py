"""Plots of success rate and run time against the number of agents. They need matplotlib."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from .climbs import Climb
from .tables import Curves

_COLOURS = ("#2f6fed", "#ee6a1f", "#12a068", "#dc3550", "#8b5cf6", "#0ca2c0", "#a9642f", "#555555")
_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titlesize": 10,
    "grid.color": "#e6e9ee",
    "font.size": 9,
}


def success_rate(climbs: Sequence[Climb]) -> dict[int, float]:
    """Return the percentage solved by agents. The rungs above a failure count as failures."""
    tries: dict[int, list[bool]] = {}
    for climb in climbs:
        solved = climb.solved
        for agents in climb.counts:
            tries.setdefault(agents, []).append(agents in solved)
    return {agents: 100 * fmean(tries[agents]) for agents in sorted(tries)}


def run_time(climbs: Sequence[Climb]) -> dict[int, float]:
    """Return the mean seconds of the successes, by agents."""
    times: dict[int, list[float]] = {}
    for climb in climbs:
        for agents, outcome in climb.solved.items():
            times.setdefault(agents, []).append(outcome.seconds)
    return {agents: fmean(times[agents]) for agents in sorted(times)}


class Metric(NamedTuple):
    label: str
    points: Callable[[Sequence[Climb]], dict[int, float]]


SUCCESS = Metric("Solved (%)", success_rate)
TIME = Metric("Mean time of successes (s)", run_time)


def plot(
    path: Path,
    title: str,
    panels: Mapping[str, Curves],
    metrics: Sequence[Metric],
    paired: bool = False,
) -> None:
    """Draw each metric for each panel. With `paired`, curves share colours two by two."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    cells = [(name, curves, metric) for name, curves in panels.items() for metric in metrics]
    labels = list(dict.fromkeys(label for curves in panels.values() for label in curves))
    rows = math.ceil(len(cells) / 4)
    columns = math.ceil(len(cells) / rows)
    across = min(math.ceil(len(labels) / 2), 4) if paired else min(len(labels), 4)
    legend_inches = 0.2 * math.ceil(len(labels) / across) + 0.15
    with rc_context(_STYLE):
        size = max(3.1 * columns, 9), 2.7 * rows + 0.6 + legend_inches
        figure = Figure(figsize=size)
        lines = {}
        for number, (name, curves, metric) in enumerate(cells, 1):
            axes = figure.add_subplot(rows, columns, number)
            for label, climbs in curves.items():
                points = metric.points(climbs)
                style = _line_style(labels.index(label), paired)
                (lines[label],) = axes.plot(list(points), list(points.values()), **style)
            _dress(axes, name, curves, metric)
        figure.suptitle(title, fontweight="bold")
        handles = [lines[label] for label in labels]
        legend = figure.legend(
            handles, ["-"] * len(labels), loc="lower center", ncol=across, frameon=False
        )
        # Set afterwards, since matplotlib drops a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(_literal(label))
        figure.tight_layout(rect=(0, legend_inches / size[1], 1, 1))
        figure.savefig(path, dpi=100)


def _literal(text: str) -> str:
    """Keep matplotlib from reading a name as a formula."""
    return text.replace("$", r"\$")


def _line_style(index: int, paired: bool) -> dict[str, Any]:
    dashes, colour = (index % 2, index // 2) if paired else divmod(index, len(_COLOURS))
    return {
        "color": _COLOURS[colour % len(_COLOURS)],
        "linestyle": ("-", "--", ":")[dashes % 3],
        "marker": "osD^v"[colour % 5],
        "markersize": 3,
        "linewidth": 1.4,
    }


def _dress(axes: Any, name: str, curves: Curves, metric: Metric) -> None:
    tried = [t.agents for climbs in curves.values() for climb in climbs for t, _ in climb.runs]
    axes.set(title=_literal(name), xlabel="Agents", ylabel=metric.label)
    axes.set_xlim(0, 1.04 * max(tried, default=1))
    axes.xaxis.get_major_locator().set_params(integer=True)
    if metric is SUCCESS:
        axes.set_ylim(-3, 103)
    elif any(climb.solved for climbs in curves.values() for climb in climbs):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        low, high = axes.get_ylim()
        axes.yaxis.set_minor_formatter("{x:g}" if high < 10 * low else "")
