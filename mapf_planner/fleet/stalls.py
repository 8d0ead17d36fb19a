"""Tells when robots have stood for too long, and why. Waiting out a dwell is no trouble."""

from collections.abc import Sequence

from ..model.units import nanoseconds
from .messages import Error
from .planning.blockages import Standoff
from .planning.planner import Planner
from .traffic.schedule import Condition

_STALL_TIMEOUTS = 3
"""The fleet has stalled once no robot has moved for this many times `stuck_timeout`."""
_CONDITIONS = {
    Condition.ARRIVAL: "has yet to report its arrival",
    Condition.HOLD: "waits for the solver",
    Condition.PASSING_ORDER: "waits for others to pass first",
    Condition.ZONE: "waits for room in a zone",
}


def lasting_standoffs(planner: Planner) -> list[Standoff]:
    robots, schedule = planner.robots, planner.schedule
    began_by = schedule.now - nanoseconds(schedule.settings.fleet.stuck_timeout)
    return [
        standoff
        for standoff in planner.blockages.standoffs()
        if standoff.since <= began_by and all(name in robots.known for name in standoff.robots)
        if not any(robots.dwell_of(n) or robots.known[n].is_paused for n in standoff.robots)
    ]


def stall_of(planner: Planner) -> str:
    robots, schedule = planner.robots, planner.schedule
    began_by = schedule.now - _STALL_TIMEOUTS * nanoseconds(schedule.settings.fleet.stuck_timeout)
    if robots.moved_at > began_by:
        return ""
    for entry in sorted(planner.queue.open.values(), key=lambda entry: entry.accepted_at):
        if entry.accepted_at <= began_by and (cause := _cause(planner, entry.robot_id, began_by)):
            return f"no robot has moved for a long time, though requests are open: {cause}"
    return ""


def _cause(planner: Planner, name: str, began_by: int) -> str:
    """Follow a robot to those that it waits for. Return nothing if one dwells, or just has."""
    chain, cause = [name], ""
    for each in chain:
        dwell = planner.robots.known[each].dwell
        if dwell is not None and dwell.until > began_by:
            return ""
        if (wait := _wait(planner, each)) is None:
            return ""
        if not wait[1] or not cause:
            cause = "; ".join(filter(None, [cause.partition("; ")[0], wait[0]]))
        chain += [n for n in wait[1] if n not in chain and n in planner.schedule.numbers]
    return cause


def _wait(planner: Planner, name: str) -> tuple[str, Sequence[str]] | None:
    """Say why a robot stands, and for whom. Return None if that ends by the clock."""
    schedule, entry = planner.schedule, planner.queue.open.get(name)
    if trouble := planner.robots.troubles.get(name):
        return f"robot {name!r} {trouble.cause}", ()
    if entry is not None and entry.status is not None and entry.status.error != Error.NONE:
        if entry.status.error == Error.GOAL_OCCUPIED and not planner.single.hindrance(entry):
            return entry.status.message, schedule.keepers(entry.goal.place, name)
        return entry.status.message, planner.blockages.robots_of(entry)
    if wait := schedule.waits_for(name):
        words = _CONDITIONS.get(wait[0])
        return (f"robot {name!r} {words}", wait[1]) if words else None
    if entry is None:
        return "", ()
    if not entry.is_planned:
        return f"robot {name!r} waits for its path", ()
    if schedule.is_moving(name):
        # One that may drive will soon have moved, or else be stuck.
        may_drive = not schedule.gated or schedule.progress(name).released > 0
        return None if may_drive else (f"nothing is released to robot {name!r}", ())
    return f"robot {name!r} has yet to report its arrival", ()
