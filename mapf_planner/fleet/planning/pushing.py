"""Takes robots to their goals one move at a time, pushing others aside, on any roadmap.

It follows the push of Push and Swap (Luna and Bekris, 2011), with resources in place of vertices.
A robot's whole way is cleared first. Where that fails, it backs off until others can get past it.
"""

import heapq
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise

from .jobs import Layout

Moves = list[tuple[int, int]]
_DEEPEST = 100
"""The most robots that push each other in a chain."""
_MOST_TRIES = 20
_WORK_PER_PLACE = 12
"""What looking at one place costs, in search nodes of the kernels."""
_LEAST_SHARE = 50_000
"""The work that a try for one robot gets at least."""
_BLOCKED_COST = 6
"""A move onto another robot counts as this many."""


class _OutOfWorkError(Exception):
    """The work limit is reached."""


def push_through(
    layout: Layout,
    ends: Mapping[int, int],
    goals: Mapping[int, int],
    kept: Sequence[int],
    work: int,
    seed: int,
) -> tuple[Moves | None, int]:
    """Return the moves, or None, and the work done. `kept` are the resources of other robots.

    The robots may not fit on all their goals at once. So if half of the work does not serve them
    all, the rest goes to serving any one, after which the others can be tried again.
    """
    pusher, rng, left = _Pusher(layout, ends, kept, work, seed), random.Random(seed), work
    wanted, share = dict(goals), work // 2
    moves: Moves | None = None
    while left > 0:
        pusher.work_left = share = min(share, left)
        try:
            cut_off = next((r for r, goal in wanted.items() if not pusher.has_way(r, goal)), None)
            if cut_off is None:
                while not pusher.serve(wanted):
                    pusher.undo(0)
                moves = [(robot, place) for robot, _, place in pusher.moves]
            else:
                goals = {robot: goal for robot, goal in goals.items() if robot != cut_off}
        except _OutOfWorkError:
            pusher.undo(0)
        left -= share - pusher.work_left
        if moves is not None or not goals:
            break
        wanted, share = dict([rng.choice(list(goals.items()))]), max(work // 16, _LEAST_SHARE)
    return moves, min(work - left, work)


class _Pusher:
    def __init__(
        self, layout: Layout, ends: Mapping[int, int], kept: Sequence[int], work: int, seed: int
    ) -> None:
        self.work_left, self._random = work, random.Random(seed)
        self._takes: defaultdict[int, set[int]] = defaultdict(set)
        for place, resource in layout.takes.tolist():
            self._takes[place].add(resource)
        passes: defaultdict[int, set[int]] = defaultdict(set)
        for lane, resource in layout.passes.tolist():
            passes[lane].add(resource)
        is_open = layout.graph.has_edges(*layout.ends.T).tolist()
        self._lanes: defaultdict[int, dict[int, set[int]]] = defaultdict(dict)
        """For each lane, the resources that a robot takes anew by driving it."""
        for lane, (source, target) in enumerate(layout.ends.tolist()):
            if is_open[lane]:
                self._lanes[source][target] = (passes[lane] | self._takes[target]) - self._takes[
                    source
                ]
        self._room = layout.capacities.tolist()
        for resource, count in Counter(kept).items():
            self._room[resource] -= count
        self._at = dict(ends)
        self._on: defaultdict[int, list[int]] = defaultdict(list)
        for robot, place in ends.items():
            for resource in self._takes[place]:
                self._on[resource].append(robot)
        self.moves: list[tuple[int, int, int]] = []

    def has_way(self, robot: int, goal: int) -> bool:
        """Tell whether a robot could get to its goal if all that can be pushed were gone."""
        return self._way(robot, goal.__eq__, frozenset()) is not None

    def serve(self, goals: Mapping[int, int]) -> bool:
        """Take each robot to its goal in a random order, with those before it staying on theirs."""
        done: set[int] = set()
        for robot in self._random.sample(list(goals), len(goals)):
            if not self._take_to(robot, goals[robot], frozenset(done)):
                return False
            done.add(robot)
        return True

    def undo(self, count: int) -> None:
        while len(self.moves) > count:
            robot, source, _ = self.moves.pop()
            self._put(robot, source)

    def _take_to(self, robot: int, goal: int, locked: frozenset[int]) -> bool:
        """Clear a robot's way and drive it there. While that fails, back it off and try again."""
        for attempt in range(_MOST_TRIES):
            way, mark = self._way(robot, goal.__eq__, locked), len(self.moves)
            if way is None:
                return False
            needed = self._resources(way)
            if attempt:
                self._back_off(robot, needed, locked)
                way = self._way(robot, goal.__eq__, locked) or []
            is_clear = self._clear(robot, way, locked)
            if not (is_clear or attempt):
                self.undo(mark)
            # Pushing others ahead move by move is dear, and in a dead end it is in vain.
            if (is_clear or attempt % 3 == 2) and self._drive(
                robot, goal.__eq__, locked, frozenset(), 0
            ):
                return True
        return False

    def _clear(self, robot: int, way: Sequence[int], locked: frozenset[int]) -> bool:
        """Take all others off a robot's way before it can shut them in.

        Each goes to a vacant place, once none of the rest is in its way. So a dead end is emptied
        from its mouth, however many stand in it.
        """
        needed = self._resources(way)
        left = list(
            dict.fromkeys(o for step in pairwise(way) for o in self._blockers(robot, *step))
        )

        def is_vacant(place: int) -> bool:
            has_room = all(len(self._on[r]) < self._room[r] for r in self._takes[place])
            return has_room and self._is_clear_of(place, needed)

        while left:
            count = len(left)
            for other in list(left):
                rest = locked.union([robot], left) - {other}
                if self._drive(other, is_vacant, rest, self._full(needed), 1):
                    left.remove(other)
            if len(left) == count:
                return False
        return not any(self._blockers(robot, *step) for step in pairwise(way))

    def _back_off(self, robot: int, needed: frozenset[int], locked: frozenset[int]) -> None:
        """Take a robot to one of the nearest places off its way, so that others can get past it."""
        skipped = self._random.choice((0, 0, 1, 2, 4, 8, 16, 32))

        def is_aside(place: int) -> bool:
            nonlocal skipped
            skipped -= self._is_clear_of(place, needed)
            return skipped < 0

        self._drive(robot, is_aside, locked, frozenset(), 0)

    def _drive(
        self,
        robot: int,
        is_end: Callable[[int], bool],
        locked: frozenset[int],
        barred: frozenset[int],
        depth: int,
    ) -> bool:
        """Drive a robot to the nearest end, pushing those in its way. If that fails, undo it."""
        way, mark = self._way(robot, is_end, locked), len(self.moves)
        for index, (source, target) in enumerate(pairwise(way or ())):
            for _ in range(8):
                blockers = self._blockers(robot, source, target)
                if not blockers or depth == _DEEPEST:
                    break
                # Best off the whole way, or else off its next move.
                ahead = self._resources((way or [])[index:]) | barred
                for needed in (ahead, self._resources([source, target])):
                    if self._move_aside(blockers[0], needed, locked | {robot}, depth + 1):
                        break
                else:
                    break
            if self._blockers(robot, source, target):
                self.undo(mark)
                return False
            self.moves.append((robot, source, target))
            self._put(robot, target)
        return way is not None

    def _move_aside(
        self, robot: int, needed: frozenset[int], locked: frozenset[int], depth: int
    ) -> bool:
        full = self._full(needed)
        return robot not in locked and self._drive(
            robot, lambda place: full.isdisjoint(self._takes[place]), locked, full, depth
        )

    def _way(
        self, robot: int, is_end: Callable[[int], bool], locked: frozenset[int]
    ) -> list[int] | None:
        """Return the cheapest places to an end, around the locked robots."""
        start = self._at[robot]
        frontier, before = [(0.0, start, start)], dict[int, int]()
        while frontier:
            cost, place, source = heapq.heappop(frontier)
            if place in before:
                continue
            before[place] = source
            self.work_left -= _WORK_PER_PLACE
            if self.work_left < 0:
                raise _OutOfWorkError
            if is_end(place):
                way = [place]
                while way[-1] != start:
                    way.append(before[way[-1]])
                return way[::-1]
            for target, entered in self._lanes[place].items():
                if target not in before and self._has_room(entered, locked):
                    toll = _BLOCKED_COST * bool(self._blockers(robot, place, target))
                    heapq.heappush(
                        frontier, (cost + 1 + toll + self._random.random() / 2, target, place)
                    )
        return None

    def _full(self, resources: Iterable[int]) -> frozenset[int]:
        """Return those of some resources that have no room to spare for a robot that is pushed."""
        return frozenset(
            r for r in resources if self._room[r] == 1 or len(self._on[r]) >= self._room[r]
        )

    def _has_room(self, resources: Iterable[int], locked: frozenset[int]) -> bool:
        return all(len(locked.intersection(self._on[r])) < self._room[r] for r in resources)

    def _blockers(self, robot: int, source: int, target: int) -> list[int]:
        found = []
        for resource in sorted(self._lanes[source][target]):
            others = [other for other in self._on[resource] if other != robot]
            if len(others) >= self._room[resource]:
                found += others
        return found

    def _resources(self, way: Sequence[int]) -> frozenset[int]:
        entered = (self._lanes[source][target] for source, target in pairwise(way))
        return frozenset(self._takes[way[0]] if way else ()).union(*entered)

    def _is_clear_of(self, place: int, resources: frozenset[int]) -> bool:
        return not any(r in resources and self._room[r] == 1 for r in self._takes[place])

    def _put(self, robot: int, place: int) -> None:
        for resource in self._takes[self._at[robot]]:
            self._on[resource].remove(robot)
        self._at[robot] = place
        for resource in self._takes[place]:
            self._on[resource].append(robot)
