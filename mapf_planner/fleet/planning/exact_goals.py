"""Decides for a goal beside a place how it is entered, and whether the centre must do instead.

The searches never give up the exact point. It is given up here, once for the request, and only if
robots stay on it for good and a centre is within `snap_tolerance`.
"""

import math

from ...model.roadmaps import legs
from ..requests.queue import OpenRequest, RequestQueue
from ..traffic.schedule import NOWHERE, Location, Schedule

_SHORTFALL = "the path ends on the centre of the goal's cell, for lack of room"


class ExactGoals:
    def __init__(self, schedule: Schedule, queue: RequestQueue) -> None:
        self._schedule, self._queue = schedule, queue

    def find_entry(self, entry: OpenRequest) -> bool:
        """Choose the goal's legs afresh if one has closed. Tell whether it can be driven to."""
        roadmap, goal = self._schedule.roadmap, entry.goal
        if goal.beside is None:
            return True
        onward = goal.place if goal.exit == NOWHERE else goal.exit
        is_open = legs.limit_to(roadmap, goal.place, goal.point) > 0
        if is_open and legs.exit_for(roadmap, onward, goal.point) == onward:
            return True
        self._queue.move_goal(entry, goal := Location.as_goal(roadmap, goal.place, goal.point))
        return legs.limit_to(roadmap, goal.place, goal.point) > 0

    def keepers(self, entry: OpenRequest, in_zones: bool = True) -> list[str]:
        """Return the robots whose paths end where they leave no room on the goal's legs."""
        schedule, body = self._schedule, self._schedule.roadmap.body
        names: list[str] = []
        for resource in entry.goal.beside or ():
            if in_zones or resource < body.first_zone:
                keepers = schedule.keepers(resource, entry.robot_id)
                names += keepers * (len(keepers) >= int(body.capacities[resource]))
        return list(dict.fromkeys(names))

    def staying(self, entry: OpenRequest) -> list[str]:
        """Return those of the keepers that are near the point, and on no way to a goal."""
        return [n for n in self.keepers(entry, False) if self._schedule.progress(n).goal < 0]

    def give_up(self, entry: OpenRequest) -> bool:
        """Move a goal to the nearest centre, if that is near enough and nobody keeps it."""
        schedule, roadmap, goal = self._schedule, self._schedule.roadmap, entry.goal
        ends = (Location.on(roadmap, end) for end in (goal.place, goal.exit) if end != NOWHERE)
        centre = min(ends, key=lambda end: math.dist(end.point, goal.point))
        keepers = schedule.keepers(centre.place, entry.robot_id)
        is_near = math.dist(centre.point, goal.point) <= roadmap.options.snap_tolerance
        if not (is_near and all(map(schedule.router.can_make_way, keepers))):
            return False
        self._queue.move_goal(entry, centre, _SHORTFALL)
        return True
