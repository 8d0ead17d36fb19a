"""Frees robots that block each other, or proves that nothing can.

The plan starts from where every path ends, and is a list of single moves. Each is added after all
that is already due on its resources, so time plays no part and the answer cannot come too late.

It is enough to bring one member to its goal, as the others can be tried again. All other robots may
end anywhere. The searches of `jams.py` take turns until one has moves for a member, or each member
is proven stuck. One of them tries every move, so enough work always gives one answer or the other.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count

from ..._kernels import Budget, OutOfBudgetError
from ...model.problems.plan import Status
from ...solvers.options import Options
from ..traffic.schedule import NOWHERE
from .jams import Jam, Moves, passages_of, renumbered
from .jobs import Answer, Layout, UntangleTask
from .mirror import MirroredPath

_FIRST_PUSHES = 4
"""Random tries before every move is tried."""
_FEW = 16
"""In a standoff of up to so many robots, each is tested for whether it plays a part."""
_ORDERS = 3
"""Orders of the members that are tried in the hope of serving them all."""
_WORK_PER_MEMBER = 150_000
"""The most that is spent on each further member while the first waits for its moves."""


def untangle(
    layout: Layout, paths: Mapping[int, MirroredPath], task: UntangleTask, options: Options
) -> Answer:
    legs = dict(enumerate((each for each in task.members if each.leg), layout.graph.size))
    goals = {member.number: member.goal for member in task.members}
    goals |= {member.number: end for end, member in legs.items()}
    fixed = set(task.fixed) - goals.keys()
    ends = {
        n: path.end for n, path in sorted(paths.items()) if n not in fixed and path.end != NOWHERE
    }
    sharing = Counter(ends.values())
    places = {number: end for number, end in ends.items() if sharing[end] == 1}
    kept = {
        number: renumbered(path.kept(), layout, len(legs)).tolist()
        for number, path in sorted(paths.items())
        if number not in places
    }
    jam = Jam(passages_of(layout, [*legs.values()]), places, kept)
    search = _Untangling(jam, {n: goal for n, goal in goals.items() if n in places}, task, options)
    moves = search.run()
    answer = Answer(Status.TIMEOUT, is_settled=False, work=min(search.work, task.work))
    standoff = set().union(*search.standoffs.values())
    if moves is not None:
        # A robot that could drive a leg stops before it. The router adds the leg.
        answer.moves = [(n, legs[place].goal if place in legs else place) for n, place in moves]
        answer.status = Status.FEASIBLE
    # Robots beside one place were left standing, but could move. So they prove nothing.
    elif goals and goals.keys() == search.standoffs.keys() and standoff & ends.keys() <= {*places}:
        answer.status, answer.standoff, answer.is_settled = (
            Status.INFEASIBLE,
            sorted(standoff),
            True,
        )
    return answer


class _Untangling:
    def __init__(
        self, jam: Jam, goals: Mapping[int, int], task: UntangleTask, options: Options
    ) -> None:
        self._jam, self._keep_clear = jam, task.keep_clear
        # One that is on its goal comes last, since it may have to make way first.
        self._goals = dict(sorted(goals.items(), key=lambda each: jam.places[each[0]] == each[1]))
        self._limit, self._clock = task.work, Budget(options.timeout)
        self._seeds = count(options.seed)
        self.work = 0
        self.standoffs: dict[int, list[int]] = {}
        """For each member that is proven stuck, the robots that the proof rests on."""

    def run(self) -> Moves | None:
        for search, share in self._stages():
            members = self._hopeful()
            for index, member in enumerate(members):
                moves = None
                with self._budget(share / (len(members) - share * index)) as budget:
                    moves = search(member, budget)
                if moves is not None:
                    return self._serve_most(member, moves)
            if not (self._hopeful() and self._has_work()):
                break
        return None

    def _stages(self) -> Iterator[tuple[Callable[[int, Budget], Moves | None], float]]:
        """Yield each search, and the share of the work left that it gets for all members."""
        push = partial(self._push, self._jam, is_careful=False)
        yield partial(self._push, self._jam, is_careful=True), 1 / 6
        yield self._count, 3 / 4
        yield push, 1 / 3
        yield push, 1 / 3
        for _ in range(_FIRST_PUSHES):
            yield push, 1 / 16
        yield self._try_every_move, 2 / 3
        while True:
            yield push, 1 / 2

    def _push(self, jam: Jam, member: int, budget: Budget, is_careful: bool) -> Moves | None:
        goals = {robot: self._goals[robot] for robot in self._hopeful()}
        seed = next(self._seeds)
        return jam.push_through(member, goals, self._keep_clear, budget, seed, is_careful)

    def _count(self, member: int, budget: Budget) -> None:
        def is_stuck(jam: Jam) -> bool:
            budget.spend(_posing(jam))
            return not jam.counts_allow(member, self._goals[member], budget)

        if is_stuck(self._jam):
            self._record(member, self._jam, is_stuck, budget)

    def _try_every_move(self, member: int, budget: Budget) -> Moves | None:
        """Search among ever more of the nearest robots, since a few may be proof enough."""
        goal, whole = self._goals[member], self._jam

        def is_stuck(jam: Jam) -> bool:
            budget.spend(_posing(jam))
            return jam.try_every_move(member, goal, budget) is None

        movable, _ = whole.around(member, goal, budget)
        for nearest in (*_beginnings(movable), movable):
            jam = whole.only([member, *nearest, *whole.fixed])
            if len(jam.places) < len(whole.places) and is_stuck(jam):
                self._record(member, jam, is_stuck, budget)
                return None
        moves = whole.try_every_move(member, goal, budget)
        if moves is None:
            self._record(member, whole, is_stuck, budget)
        return moves

    def _record(
        self, member: int, jam: Jam, is_stuck: Callable[[Jam], bool], budget: Budget
    ) -> None:
        """Note that a member is stuck. With the work left, find few robots that suffice."""
        self.standoffs[member] = [*jam.places, *jam.fixed]
        movable, fixed = jam.around(member, self._goals[member], budget)
        for wanted, near in ((jam.places, movable), (jam.fixed, fixed)):
            rest = [r for r in self.standoffs[member] if r == member or r not in wanted]
            for nearest in (*_beginnings(near), near):
                fewer = [*rest, *nearest]
                if len(fewer) < len(self.standoffs[member]) and is_stuck(jam.only(fewer)):
                    self.standoffs[member] = fewer
                    break

        for other in self.standoffs[member]:
            fewer = [robot for robot in self.standoffs[member] if robot != other]
            if other != member and len(fewer) < _FEW and is_stuck(jam.only(fewer)):
                self.standoffs[member] = fewer

    def _serve_most(self, first: int, moves: Moves) -> Moves:
        """Go on to the other members. If some are left over, start again with those."""
        order = [member for member in self._hopeful() if member != first]
        self._limit = min(self._limit, self.work + _WORK_PER_MEMBER * len(order))
        best, left = self._serve(self._jam.after(moves, first), order)
        best, failed, order = moves + best, left, [first, *order]
        for _ in range(_ORDERS - 1):
            if not failed:
                break
            order = failed + [member for member in order if member not in failed]
            moves, failed = self._serve(self._jam, order)
            if len(failed) < len(left):
                best, left = moves, failed
        return best

    def _serve(self, jam: Jam, order: Sequence[int]) -> tuple[Moves, list[int]]:
        """Take members to their goals in turn, to stay. Return the moves, and who is left over."""
        moves, failed = [], []
        for index, member in enumerate(order):
            found = None
            for is_careful in (True, False):
                if found is None and self._has_work():
                    with self._budget(1 / (len(order) - index + 3)) as budget:
                        found = self._push(jam, member, budget, is_careful)
            if found is None:
                failed.append(member)
            else:
                moves += found
                jam = jam.after(found, member)
        return moves, failed

    def _hopeful(self) -> list[int]:
        return [member for member in self._goals if member not in self.standoffs]

    def _has_work(self) -> bool:
        return self.work < self._limit and self._clock.seconds_left > 0

    @contextmanager
    def _budget(self, share: float) -> Iterator[Budget]:
        """Give a share of the work left to a block, which ends quietly if that runs out."""
        self.work += _posing(self._jam)
        budget = Budget(self._clock.seconds_left, max(int((self._limit - self.work) * share), 1))
        with suppress(OutOfBudgetError):
            yield budget
        self.work += budget.work


def _posing(jam: Jam) -> int:
    """Return the work that it takes to hand a jam to a kernel."""
    return 300 + 4 * (len(jam.places) + len(jam.fixed))


def _beginnings(robots: Sequence[int]) -> Iterator[Sequence[int]]:
    """Yield the first 0, 1, 2, 3, 5, 8 and so on of some robots, but never all."""
    size = 0
    while size < len(robots):
        yield robots[:size]
        size += max((size + 1) // 2, 1)
