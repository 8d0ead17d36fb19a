"""The CSV file of runs. It grows by a line per run, and is what a benchmark resumes from."""

import csv
import io
import json
from pathlib import Path

from ..model.errors import InputError
from .trial import Outcome, Trial

FORMAT_VERSION = 1
_KEY = (
    "variant", "settings", "build", "map", "scenario", "agents", "time_limit", "memory_limit_mb",
    "cores",
)  # fmt: skip
_COLUMNS = (
    "format_version", *_KEY, "objective", "robustness", "status", "seconds", "overshoot", "cost",
    "lower_bound", "shortest_total", "peak_mb", "message", "stats",
)  # fmt: skip


class Journal:
    """Outcomes by trial. One is reused only under the same settings, code and limits."""

    def __init__(self, path: Path, memory_mb: float, cores_per_run: int, fresh: bool) -> None:
        self.path = path
        self._limits = f"{memory_mb:g}", str(cores_per_run)
        self._known: dict[tuple[str, ...], Outcome] = {}
        data = path.read_bytes() if path.exists() else b""
        header = _line(_COLUMNS).encode()
        if not data.startswith(header) and not header.startswith(data):
            raise InputError(
                f"{path} is not a table of runs of format version {FORMAT_VERSION}; "
                "choose another --output"
            )
        # A line without its end was cut off by the interruption.
        whole = b"" if fresh else data[: data.rfind(b"\n") + 1]
        self._read(whole.decode(errors="replace"))
        if whole != data or not whole:
            path.write_bytes(whole or header)

    def get(self, trial: Trial) -> Outcome | None:
        return self._known.get(self._key(trial))

    def add(self, trial: Trial, outcome: Outcome) -> None:
        row = (
            FORMAT_VERSION,
            *self._key(trial),
            trial.variant["objective"],
            trial.variant["robustness"],
            outcome.status,
            f"{outcome.seconds:.6f}",
            f"{max(outcome.seconds - trial.time_limit, 0):.6f}",
            outcome.cost,
            outcome.lower_bound,
            outcome.shortest_total,
            f"{outcome.peak_mb:.1f}",
            _as_text(outcome.message),
            json.dumps(dict(outcome.stats), default=int),
        )
        with self.path.open("a", encoding="utf-8", errors="replace", newline="") as file:
            file.write(_line(row))

    def _key(self, trial: Trial) -> tuple[str, ...]:
        variant, scenario = trial.variant, trial.scenario
        texts = variant.name, variant.settings, f"b{variant.build}", scenario.map_name
        numbers = str(trial.agents), f"{trial.time_limit:g}", *self._limits
        return (*map(_as_text, (*texts, scenario.label)), *numbers)

    def _read(self, text: str) -> None:
        reader = csv.DictReader(io.StringIO(text))
        try:
            for row in reader:
                cost, bound, shortest = (
                    int(row[name]) if row[name] else None
                    for name in ("cost", "lower_bound", "shortest_total")
                )
                self._known[tuple(row[name] for name in _KEY)] = Outcome(
                    row["status"],
                    float(row["seconds"]),
                    cost,
                    bound,
                    shortest,
                    float(row["peak_mb"]),
                    row["message"].removeprefix("'"),
                    json.loads(row["stats"]),
                )
        except (csv.Error, TypeError, ValueError):
            raise InputError(
                f"{self.path}, line {reader.line_num} is damaged; delete it, or use --fresh"
            ) from None


def _line(row: tuple[object, ...]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(row)
    return text.getvalue()


def _as_text(text: str) -> str:
    """Keep text on one line, and keep a spreadsheet from taking it for a formula."""
    text = " ".join(text.split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "'")) else text
