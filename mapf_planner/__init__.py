"""Collision-free, timed paths for fleets of robots."""

from pkgutil import extend_path

# A checkout on sys.path hides the installed package. This still finds its built parts there.
__path__ = extend_path(__path__, __name__)

from .model.errors import InputError, InvalidPlanError
from .model.graph import Graph, Grid
from .model.lanes.graph import Lane, LaneGraph, LaneZone
from .model.motion import Motion
from .model.problems.constraints import FOREVER, EdgeConstraint, Reservation, VertexConstraint, Zone
from .model.problems.lane_problem import LanePlan, LaneProblem
from .model.problems.lane_validator import validate_trajectories
from .model.problems.plan import Plan, Status
from .model.problems.problem import Problem
from .model.problems.validator import validate
from .solvers.continuous.run import solve_lanes
from .solvers.run import solve

__version__ = "1.0.0"
__all__ = [
    "FOREVER",
    "EdgeConstraint",
    "Graph",
    "Grid",
    "InputError",
    "InvalidPlanError",
    "Lane",
    "LaneGraph",
    "LanePlan",
    "LaneProblem",
    "LaneZone",
    "Motion",
    "Plan",
    "Problem",
    "Reservation",
    "Status",
    "VertexConstraint",
    "Zone",
    "solve",
    "solve_lanes",
    "validate",
    "validate_trajectories",
]
