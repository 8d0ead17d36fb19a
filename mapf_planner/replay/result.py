"""What a replay found."""

from dataclasses import dataclass, field
from typing import NamedTuple

MOST_KEPT = 200
"""Findings of each kind past this are only counted, so that memory does not grow with the bag."""
_AFTER_DEPARTURE = (
    "From there on the recorded robot states describe other paths, so the robots were taken to "
    "follow the new paths without delay. Each request's first route, its cost and its final status "
    "are compared, and nothing else."
)


class Finding(NamedTuple):
    """`seconds` count from the start of the bag."""

    seconds: float
    robot_id: str
    message: str

    def __str__(self) -> str:
        robot = f"robot {self.robot_id!r}: " if self.robot_id else ""
        return f"at {self.seconds:.2f} s, {robot}{self.message}"


@dataclass
class ReplayResult:
    """`faults` fail a replay; `differences` do not.

    `departure` is where the replay first left the recording. The costs are the steps from request
    to planned arrival, summed over the requests that both planned.
    """

    faults: list[Finding] = field(default_factory=list)
    differences: list[Finding] = field(default_factory=list)
    fault_count: int = 0
    difference_count: int = 0
    departure: Finding | None = None
    requests: int = 0
    identical_paths: int = 0
    recorded_cost: float = 0.0
    replayed_cost: float = 0.0
    bag_seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    recorded_by: str = ""
    """The planner that made the recording, if that is another and the replay has left it."""

    @property
    def ok(self) -> bool:
        return self.fault_count == 0

    @property
    def identical(self) -> bool:
        """Whether every path and status was the recording's."""
        return self.departure is None and self.difference_count == 0

    def __str__(self) -> str:
        lines = [f"warning: {warning}" for warning in self.warnings]
        for label, kept, count in (
            ("differs", self.differences, self.difference_count),
            ("FAULT", self.faults, self.fault_count),
        ):
            lines += [f"{label}: {finding}" for finding in kept]
            lines += [f"{label}: and {count - len(kept):,} more"] * (count > len(kept))
        if self.departure is not None:
            lines += [
                f"The replay left the recording {self.departure}.",
                _AFTER_DEPARTURE,
            ]
        if self.recorded_by:
            lines.append(
                f"The planner has changed since mapf_planner {self.recorded_by} made this "
                "recording, so other paths are to be expected."
                + " That is the only difference."
                * self.ok
            )
        lines.append(
            f"{self.requests:,} requests in {self.bag_seconds:.1f} s; "
            f"{self.identical_paths:,} identical paths; cost {self.replayed_cost:,.1f} steps, "
            f"recorded {self.recorded_cost:,.1f}"
        )
        verdict = "identical to the recording" if self.identical else "no faults"
        lines.append(f"OK: {verdict}" if self.ok else f"FAILED: {self.fault_count:,} faults")
        return "\n".join(lines)


class Findings:
    """Adds to a result, turning bag time into seconds from the start."""

    def __init__(self, result: ReplayResult) -> None:
        self.result = result
        self.start = 0

    def at(self, time: int, robot_id: str, message: str) -> Finding:
        return Finding((time - self.start) / 1e9, robot_id, message)

    def fault(self, time: int, robot_id: str, message: str) -> None:
        self.result.fault_count += 1
        if len(self.result.faults) < MOST_KEPT:
            self.result.faults.append(self.at(time, robot_id, message))

    def difference(self, time: int, robot_id: str, message: str) -> None:
        self.result.difference_count += 1
        if len(self.result.differences) < MOST_KEPT:
            self.result.differences.append(self.at(time, robot_id, message))

    def warn(self, message: str) -> None:
        if len(self.result.warnings) < MOST_KEPT and message not in self.result.warnings:
            self.result.warnings.append(message)
