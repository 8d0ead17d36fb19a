"""Plans one request now, by SIPP around the schedule, or says what it must wait for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ...model.roadmaps import legs
from ...model.roadmaps.profile import STEP
from ..messages import Error
from ..requests.queue import OpenRequest, RequestQueue
from ..robots.registry import Robots
from ..traffic.schedule import SAME_POINT, Location
from .exact_goals import ExactGoals
from .goals import Goals

WORK = 60_000
"""Search nodes for a first try, about 10 ms. A request that has failed gets more."""
_MOST_DOUBLINGS = 4
_MOST_REPLANNED = 8
"""No more robots than this are replanned for one that is urgent."""
_WAITING_DISTANCE = 5 * STEP
"""How near its goal the first timed robot in line waits. Each after it may be a step further."""


class Wait(NamedTuple):
    """Why a request has no path. If it `is_blocked`, other robots could be moved to make one."""

    error: Error
    cause: str
    is_blocked: bool = False
    may_pass: bool = False
    """The cause may go without an event that tells of it, so the request is tried now and then."""


class SinglePlanner:
    def __init__(self, robots: Robots, queue: RequestQueue, goals: Goals) -> None:
        self._robots, self._queue, self._goals = robots, queue, goals
        self._schedule, self._router = robots.schedule, robots.schedule.router
        self._exact = ExactGoals(robots.schedule, queue)

    def hindrance(self, entry: OpenRequest) -> Wait | None:
        """Say why no search is worth making, once the legs at both ends suit the floor as it is."""
        schedule, name, roadmap = self._schedule, entry.robot_id, self._schedule.roadmap
        if hindrance := self._robots.hindrance(name):
            return Wait(*hindrance)
        schedule.turn_to_open_exit(name)
        here = schedule.location(name, schedule.committed(name))
        if math.dist(here.point, entry.goal.point) < SAME_POINT and roadmap.is_open(
            entry.goal.place
        ):
            return None
        closed = Wait(Error.NO_VALID_PATH, "no route; waiting for the map to reopen")
        if here.beside is not None and not legs.limit_from(roadmap, here.point, here.place):
            return closed._replace(may_pass=True)
        if not self._exact.find_entry(entry):
            return closed
        if not all(map(self._router.can_make_way, self._exact.staying(entry))):
            self._exact.give_up(entry)
        place = entry.goal.place
        is_open = roadmap.is_open(place) and not roadmap.is_shut_in(place)
        if not (is_open and self._goals.leads_to(here.place, place)):
            # The leg of a robot under way may yet be turned round, once it is at rest.
            return closed._replace(may_pass=here.beside is not None)
        return None

    def plan(self, entry: OpenRequest) -> Wait | list[OpenRequest]:
        """Give a request a path. Return the requests that got one, or else the reason for none."""
        if wait := self.hindrance(entry):
            return wait
        if self._must_let_go_first(entry):
            return self._wait_for_turn(entry)
        self._goals.set(entry)
        work = WORK << min(entry.failures, _MOST_DOUBLINGS)
        if self._router.route([entry.robot_id], work):
            self._go_first(entry)
            return [entry]
        if group := self._plan_together(entry, work):
            return group
        if self.holders(entry):
            return self._wait_for_turn(entry)
        if self._has_no_room(entry, work) and self._exact.give_up(entry):
            return self.plan(entry)
        return Wait(Error.NO_VALID_PATH, self.blockage(entry), is_blocked=True, may_pass=True)

    def settle_for_centre(self, entry: OpenRequest) -> bool:
        """Give up an exact goal that no moves can clear, if a centre will do instead."""
        return bool(self._exact.staying(entry)) and self._exact.give_up(entry)

    def _has_no_room(self, entry: OpenRequest, work: int) -> bool:
        """Tell whether those that stay on an exact goal, and nothing else, keep a robot from it."""
        if not self._exact.staying(entry):
            return False
        goal, reached = entry.goal, []

        def try_centre() -> bool:
            reached.append(self._router.route([entry.robot_id], work))
            return False

        self._goals.set(replace(entry, goal=Location.on(self._schedule.roadmap, goal.place)))
        self._schedule.attempt(try_centre)
        self._goals.set(entry)
        return reached[0] or entry.failures >= _MOST_DOUBLINGS

    def stop(self, name: str) -> None:
        """Bring a robot that has no goal to rest as soon as it is in nobody's way."""
        schedule = self._schedule
        self._goals.clear(name)
        schedule.end_goal(name, has_arrived=False)
        if schedule.is_moving(name):
            # If no quicker way is found, it keeps the path that it has, which is safe.
            self._router.route([name], WORK)
        if schedule.has_had_a_path(name):
            schedule.publish_again(name)

    def holders(self, entry: OpenRequest) -> list[str]:
        """Return the robots that keep a request's goal, and cannot be made to leave it."""
        keepers = self._schedule.keepers(entry.goal.place, entry.robot_id)
        keepers += [name for name in self._exact.keepers(entry) if name not in keepers]
        return [name for name in keepers if not self._router.can_make_way(name)]

    def blockage(self, entry: OpenRequest) -> str:
        """Name the robots that stay on a request's way, and where the first is."""
        schedule = self._schedule
        self._goals.set(entry)
        staying = self._router.in_the_way(entry.robot_id, 50, True)
        names = ([name for name in staying if not self._router.can_make_way(name)] or staying)[:5]
        if not names:
            return "no path was found around the other robots' paths"
        x, y, _ = schedule.pose(names[0], schedule.progress(names[0]).last)
        return f"blocked by {', '.join(map(repr, names))} at ({x:g}, {y:g})"

    def _must_let_go_first(self, entry: OpenRequest) -> bool:
        """Tell whether a request of higher rank waits for its turn at the same goal."""
        schedule = self._schedule
        if (
            schedule.location(entry.robot_id, schedule.committed(entry.robot_id)).place
            == entry.goal.place
        ):
            return False
        return any(
            other.rank > entry.rank and other.status and other.status.error == Error.GOAL_OCCUPIED
            for other in self._queue.heading_for(entry.goal.place)
        )

    def _wait_for_turn(self, entry: OpenRequest) -> Wait:
        """Have a robot wait near its goal, if that is kept only by one that is on its way."""
        schedule, name, holders = self._schedule, entry.robot_id, self.holders(entry)
        ahead = [
            other for other in self._queue.heading_for(entry.goal.place) if other.rank > entry.rank
        ]
        is_passing = all(schedule.progress(holder).goal >= 0 for holder in holders)
        is_new = entry.status is None or entry.status.error != Error.GOAL_OCCUPIED
        if is_passing and is_new and not self._robots.is_pinned(name):
            self._goals.set(entry, wait_within=_WAITING_DISTANCE + len(ahead) * STEP)
            schedule.end_goal(name, has_arrived=False)
            if not self._router.route([name], WORK):
                self.stop(name)
        elif is_new:
            self.stop(name)
        kept = "" if is_passing else f", which robot {holders[0]!r} keeps"
        return Wait(Error.GOAL_OCCUPIED, f"waiting for its turn at the goal{kept}", may_pass=True)

    def _plan_together(self, entry: OpenRequest, work: int) -> list[OpenRequest]:
        """Plan a request with those of the robots in its way that wait for a path too."""
        in_the_way = self._router.in_the_way(entry.robot_id, _MOST_REPLANNED, True)
        theirs = map(self._queue.open.get, in_the_way)
        others = [
            other
            for other in theirs
            if other and not (other.is_planned or other.is_held or self.hindrance(other))
        ]
        if not others or not self._queue.is_open(entry):
            return []
        for other in others:
            self._goals.set(other)
        for group in ([entry, *others], [*others, entry]):
            if self._router.route([each.robot_id for each in group], work):
                return group
        return []

    def _go_first(self, entry: OpenRequest) -> None:
        """Replan the less urgent robots in an urgent one's way, if it then arrives sooner."""
        schedule, name = self._schedule, entry.robot_id
        priority = entry.request.priority
        if self._router.delay(name) < STEP or not self._queue.has_lower_priority(priority):
            return
        met = self._router.in_the_way(name, _MOST_REPLANNED, False)
        rivals = map(self._queue.open.get, met)
        lower = [
            other
            for other in dict.fromkeys([*self._queue.heading_for(entry.goal.place), *rivals])
            if other and other.is_planned and other.rank < entry.rank
            if other.request.priority < priority
            and schedule.progress(other.robot_id).goal > schedule.committed(other.robot_id)
        ]
        lower.sort(key=lambda other: -other.rank)
        for group in (lower, [other for other in lower if other.goal.place == entry.goal.place]):
            if group and self.hasten(name, [other.robot_id for other in group]):
                return

    def hasten(self, name: str, after: Sequence[str] = ()) -> bool:
        """Replan a robot, and some others after it, if it then arrives sooner."""
        schedule, names = self._schedule, [name, *after]
        schedule.retime()
        before = schedule.goal_arrival(name)
        return schedule.attempt(
            lambda: (
                self._router.route(names, WORK * len(names))
                and schedule.goal_arrival(name) < before
            )
        )
