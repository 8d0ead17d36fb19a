"""Moves idle robots off the place that a robot without one waits for.

Such a robot has no path that could push them, as when it stands just past a waypoint of a one-way
lane and another has the next.
"""

from collections.abc import Iterator
from itertools import islice

from ..robots.placement import in_the_way, wanted_by
from ..robots.registry import Robots
from ..traffic.schedule import Schedule
from .goals import Goals
from .single import WORK

_PLACES_TRIED = 6


def vacate_places(robots: Robots, goals: Goals) -> None:
    schedule, router = robots.schedule, robots.schedule.router
    for name in robots.waiting_for_places():
        if (wanted := wanted_by(schedule, name)) is None:
            continue
        needed = {*schedule.profile.taken_on(wanted.place), *(wanted.beside or ())}
        needed = {r for r in needed if r < schedule.roadmap.body.first_zone}
        for other in list(in_the_way(schedule, wanted, name, is_there=True)):
            is_idle = not schedule.is_moving(other) and schedule.progress(other).goal < 0
            if is_idle and router.can_make_way(other) and not robots.dwell_of(other):
                _send_away(schedule, goals, other, needed)


def _send_away(schedule: Schedule, goals: Goals, name: str, needed: set[int]) -> None:
    router, around = schedule.router, _places_from(schedule, schedule.end(name).place)
    clear = (place for place in around if needed.isdisjoint(schedule.profile.taken_on(place)))
    with router.keeping_goals([name]):
        for place in islice(clear, _PLACES_TRIED):
            goals.set_place(name, place)
            if router.route([name], WORK // _PLACES_TRIED, from_end=True):
                schedule.end_goal(name, has_arrived=False)
                return


def _places_from(schedule: Schedule, start: int) -> Iterator[int]:
    """Yield the places that open lanes lead to, by the fewest moves first."""
    places = [start]
    for place in places:
        yield place
        for end, (lane, _) in schedule.roadmap.lanes_at(place).items():
            if lane is not None and schedule.profile.speeds[lane] and end not in places:
                places.append(end)
