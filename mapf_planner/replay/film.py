"""Makes a scene of what a bag recorded."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..fleet.inputs import EventKind
from ..fleet.messages import TimedPath, Waypoint
from ..formats.fleet_bag import FleetBag
from ..formats.wire import OURS
from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor, LaneFloor
from ..model.limits import MAX_METRES
from ..model.units import Point, nanoseconds
from ..view.film import Film
from ..view.scene import Scene
from .floors import BagSetup


def bag_scene(
    path: str | Path, parameters: Mapping[str, Any], title: str
) -> tuple[Scene, list[str]]:
    """Return the scene, on the bag's first floor, and any warnings.

    A gated robot is shown where it last reported, and a timed one where its stamps put it.
    """
    bag = FleetBag(path)
    setup = BagSetup(bag, parameters)
    if not bag.has("paths") and not bag.has("states"):
        raise bag.missing("path or state", OURS + "TimedPath", "there is nothing to show")
    floor, film = setup.first_floor(), None
    paths: dict[str, TimedPath] = {}
    reported: dict[str, Point] = {}
    unusable: Counter[str] = Counter()
    gated, step, frame = False, 0, 0

    def shoot(film: Film, time: int) -> None:
        planned = {name: _position(each.waypoints, time) for name, each in paths.items()}
        goals = {name: each.waypoints[-1][1:3] for name, each in paths.items() if each.request_id}
        shown = planned | reported if gated else reported | planned
        # What came before the map could not be held against it then.
        film.add({name: at for name, at in shown.items() if _is_near(floor, *at)}, goals)

    for role, time, message in bag.messages():
        while film is not None and frame < time and not film.is_cut:
            shoot(film, frame)
            frame += step
        if role in ("map", "keepout"):
            floor = setup.on_map(role, message) or floor if film is None else floor
        elif role == "events" and message.kind in (EventKind.CONFIGURED, EventKind.FLOOR):
            floor = setup.on_event(message) or floor if film is None else floor
        elif role == "states":
            x, y = message.pose[:2]
            if _is_near(floor, x, y):
                reported[message.robot_id] = x, y
            else:
                unusable[message.robot_id] += 1
        elif role == "paths" and not all(_is_near(floor, w.x, w.y) for w in message.waypoints):
            unusable[message.robot_id] += 1
        elif role == "paths" and not message.waypoints:
            paths.pop(message.robot_id, None)
        elif role == "paths":
            paths[message.robot_id], waypoints = message, message.waypoints
            gated |= message.released < waypoints[-1].sequence
            if film is None and floor is not None and len(waypoints) > 1:
                step = max(waypoints[1].arrival - waypoints[0].departure, nanoseconds(0.001))
                if isinstance(floor, LaneFloor) or setup.settings.motion.is_set:
                    step = nanoseconds(setup.settings.fleet.step_duration / 2)
                frame = (
                    waypoints[0].departure - max((waypoints[0].departure - time) // step, 0) * step
                )
                film = Film.of(floor, step / 1e9)
    if film is None:
        raise InputError(
            f"in {path} no robot is given a path with a move, so there is nothing to show"
        )
    end = (
        frame
        if gated
        else max((each.waypoints[-1].arrival for each in paths.values()), default=frame)
    )
    while frame <= end and not film.is_cut:
        shoot(film, frame)
        frame += step
    warnings = bag.warnings + [
        f"robot {name!r}: {count:,} of its states and paths are left out, as a position in them "
        "is not a number or is far from the map"
        for name, count in unusable.most_common(20)
    ]
    return film.scene(title, f"{len(paths | reported):,} robots · a recording"), warnings


def _is_near(floor: AnyFloor | None, x: float, y: float) -> bool:
    """Tell whether a position can be drawn, as one on the map or beside it can."""
    if floor is None:
        return math.isfinite(x + y)
    if isinstance(floor, LaneFloor):
        return abs(x) + abs(y) <= MAX_METRES
    lattice = floor.lattice
    reach = 3 * max(lattice.width, lattice.height) * lattice.cell_size
    return math.dist((x, y), lattice.origin[:2]) <= reach


def _position(waypoints: Sequence[Waypoint], time: int) -> Point:
    index = max(bisect_right(waypoints, time, key=lambda waypoint: waypoint.arrival) - 1, 0)
    here, there = waypoints[index], waypoints[min(index + 1, len(waypoints) - 1)]
    share = min(max((time - here.departure) / max(there.arrival - here.departure, 1), 0.0), 1.0)
    return here.x + (there.x - here.x) * share, here.y + (there.y - here.y) * share
