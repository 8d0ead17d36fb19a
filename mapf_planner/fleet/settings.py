"""Everything about a fleet that users can set. The node's parameters are made from these."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ..model.errors import InputError, unknown_name
from ..model.limits import MAX_ROBOTS, MAX_ROBUSTNESS
from ..model.maps.floor import FloorOptions, LaneFloorOptions
from ..model.motion import Motion
from ..model.problems.problem import OBJECTIVES
from ..model.schema import Checked, Spec, option
from ..solvers.options import Options

MAX_TIME_LIMIT = 3600.0


@dataclass(frozen=True)
class FleetOptions(Checked):
    """How requests are planned and paths are driven."""

    objective: str = option("soc", "What a batch's plan minimises.", choices=OBJECTIVES)
    time_limit: float = option(5.0, "Seconds that one solve may take.", 0.001, MAX_TIME_LIMIT)
    quick_time_limit: float = option(
        0.1, "Seconds for the first try at a solve while robots are moving.", 0.001, MAX_TIME_LIMIT
    )
    robustness: int = option(
        0, "No robot is on a cell within this many steps of another.", 0, MAX_ROBUSTNESS
    )
    step_duration: float = option(1.0, "Seconds that a move of one cell takes.", 0.01, 600.0)
    batch_window: float = option(
        0.1, "Seconds within which requests on the topic are planned together.", 0.0, 60.0
    )
    commit_horizon: float = option(
        1.0, "Seconds of each path that are fixed (timed), or released ahead (gated).", 0.0, 600.0
    )
    execution: str = option(
        "timed",
        "timed: robots follow the stamps. gated: they drive up to `released` and report back.",
        choices=("timed", "gated"),
    )
    max_detour: int = option(
        10, "Steps of detour past which the robots in the way are replanned too.", 0, 1_000_000
    )
    window: int = option(
        0, "Settle paths only this many steps ahead, for a crowded floor. 0: whole paths.", 0, 1000
    )
    improvement_work: int = option(
        30_000, "Search nodes a step that go to improving the paths in force.", 0, 10**9
    )
    lane_costs: float = option(
        1.0, "How firmly opposing streams of a crowd are kept apart. 0: not at all.", 0.0, 10.0
    )
    move_idle_robots: bool = option(True, "Move robots without a goal out of the way.")
    pinned_robots: tuple[str, ...] = option((), "Robots that move only for their own requests.")
    dwell_time: float = option(
        0.0, "Seconds after its arrival in which a robot is not moved aside.", 0.0, 86_400.0
    )
    path_tolerance: float = option(
        0.5, "Metres that a robot may be from its path before it is replanned.", 0.001, 100.0
    )
    late_tolerance: float = option(
        0.5, "timed: seconds that a robot may lag before it is replanned.", 0.0, 3600.0
    )
    stuck_timeout: float = option(
        10.0,
        "Seconds without a report, or gated progress, before others go around.",
        0.01,
        86_400.0,
    )
    relocalisation_time: float = option(
        2.0, "Seconds for which a lost robot's reports must agree before it is found.", 0.0, 3600.0
    )
    startup_grace: float = option(
        2.0, "gated: seconds after start-up for robots to report before any release.", 0.0, 3600.0
    )
    expected_robots: int = option(
        0, "gated: release nothing after start-up until this many have reported.", 0, MAX_ROBOTS
    )

    def is_pinned(self, robot_id: str) -> bool:
        """Tell whether a robot moves only for its own requests."""
        return not self.move_idle_robots or robot_id in self.pinned_robots


@dataclass(frozen=True)
class Settings:
    fleet: FleetOptions = field(default_factory=FleetOptions)
    floor: FloorOptions = field(default_factory=FloorOptions)
    solver: Options = field(default_factory=Options)
    motion: Motion = field(default_factory=Motion)

    def __post_init__(self) -> None:
        if self.solver.search_space == "space":
            raise InputError(
                "search_space cannot be space in a fleet, whose robots go around each other's "
                "timed paths; use auto"
            )
        self.solver.check_objective(self.fleet.objective)

    @staticmethod
    def specs() -> dict[str, Spec]:
        """Return every setting by name. `time_limit` stands in for the solver's `timeout`."""
        specs = FleetOptions.specs() | FloorOptions.specs() | Motion.specs() | Options.specs()
        del specs["timeout"]
        return specs

    @classmethod
    def from_values(cls, values: Mapping[str, Any], on_lanes: bool = False) -> "Settings":
        """`on_lanes` says that there is a lane graph, so a robot need not fit in a cell."""
        known = cls.specs()
        for name in values:
            if name not in known:
                raise InputError(unknown_name("parameter", name, known))

        def part(kind: type[Any]) -> Any:
            return kind(**{name: values[name] for name in kind.specs() if name in values})

        floor = part(LaneFloorOptions if on_lanes else FloorOptions)
        return cls(part(FleetOptions), floor, part(Options), part(Motion))

    def values(self) -> dict[str, Any]:
        values = asdict(self.fleet) | asdict(self.floor) | asdict(self.motion) | asdict(self.solver)
        del values["timeout"]
        return values

    @property
    def gated(self) -> bool:
        return self.fleet.execution == "gated"

    @property
    def speed(self) -> float:
        """`max_speed`, or without that a cell in each step."""
        return self.motion.max_speed or self.floor.cell_size / self.fleet.step_duration

    @property
    def robustness(self) -> int:
        """The robustness in use. Gated execution and wide robots forbid following."""
        return max(self.fleet.robustness, int(self.gated or self.floor.needs_robustness))
