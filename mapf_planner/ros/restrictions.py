"""The restrictions in force, for the fleet that takes over after a jump of the clock."""

import math
from collections.abc import Iterable

from ..fleet.fleet import Fleet
from ..model.errors import InputError
from ..model.roadmap import Restriction


class Restrictions:
    def __init__(self, stored: Iterable[Restriction]) -> None:
        self._in_force = {each.name: each for each in stored}

    def apply(self, fleet: Fleet, now: int, restriction: Restriction) -> str:
        """As `Fleet.restrict`."""
        message = fleet.restrict(now, restriction)
        if restriction.speed_limit == math.inf:
            self._in_force.pop(restriction.name, None)
        else:
            self._in_force[restriction.name] = restriction
        return message

    def renew(self, fleet: Fleet, now: int) -> list[str]:
        """Give them all to a new fleet that has a floor. Return why any was refused."""
        faults = []
        for each in list(self._in_force.values()):
            try:
                fleet.restrict(now, each)
            except InputError as error:
                del self._in_force[each.name]
                faults.append(f"a restriction has ended with the jump of the clock: {error}")
        return faults
