"""Keeps each open request and its robot's path in step, and decides what is planned next."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from ...model.roadmaps.profile import STEP
from ..messages import Error, State
from ..requests.checking import Admission
from ..requests.queue import OpenRequest, RequestQueue
from ..robots.registry import Robots
from ..traffic.schedule import Schedule
from .blockages import LONGEST_PAUSE, Blockages
from .goals import Goals
from .improvement import Improver
from .single import WORK, SinglePlanner, Wait
from .vacating import vacate_places
from .window import WindowPlanner

_WORK_AT_ONCE = 8_000
_REQUESTS_AT_ONCE = 32
_IMPROVEMENT_AT_ONCE = 6_000
"""The node reads its messages between these portions of work."""
_GAIN = 3 * STEP // 4
"""A path in force changes only to gain this much, so that no robot dithers."""


class Planner:
    """Call `reset` whenever the schedule or its roadmap is another."""

    def __init__(self, robots: Robots, queue: RequestQueue) -> None:
        self.robots, self.queue = robots, queue
        self.blocked: list[OpenRequest] = []
        """Requests that need the worker to untangle them. Clear it."""
        self._arriving: dict[str, None] = {}
        self._whole_paths_for: OpenRequest | None = None
        self.reset()

    def reset(self, keeps_goals: bool = True) -> None:
        schedule = self.schedule
        self.goals = Goals(schedule)
        self.single = SinglePlanner(self.robots, self.queue, self.goals)
        self.blockages = Blockages(self.robots, self.queue)
        self._improver, self._spare_work = Improver(schedule), 0
        self._window = WindowPlanner(schedule, self.queue, self.goals)
        self._whole_paths_for = None
        for entry in self.queue.open.values() if keeps_goals else ():
            if entry.is_planned:
                self.goals.set(entry)
        self.retry_all()

    def configure(self) -> None:
        self.goals.configure(allows_window=self._whole_paths_for is None)
        self.blockages = Blockages(self.robots, self.queue)
        self.retry_all()

    @property
    def schedule(self) -> Schedule:
        return self.robots.schedule

    @property
    def next_due(self) -> float:
        return -math.inf if self._spare_work > 0 or self._arriving else self.queue.next_due

    # ---- Requests

    def accept(self, admissions: Sequence[Admission]) -> None:
        """Open requests, and put their robots where those say."""
        for entry, placement in admissions:
            if placement is not None:
                self.robots.place(self.robots.add(entry.robot_id), placement)
            if old := self.queue.open.get(entry.robot_id):
                self._wake(old.goal.place)
            self.queue.add(entry)
            self.goals.clear(entry.robot_id)
            self.schedule.end_goal(entry.robot_id, has_arrived=False)
        for entry, placement in admissions:
            robot = self.robots.known[entry.robot_id]
            self.robots.set_leaving(robot, False)
            knows_heading = robot.reports_heading or self.schedule.timing.motion.turn_rate
            if placement is not None:
                self._leave_in_time(entry.robot_id)
                self.robots.apply(robot)
            elif robot.last_report and knows_heading and not self.schedule.is_moving(robot.name):
                self.schedule.face(robot.name, robot.last_report.pose.yaw)

    def _leave_in_time(self, name: str) -> None:
        """A timed robot that is put on another's path gets out of its way, if there is time."""
        if not self.schedule.gated and self.schedule.has_conflict(name):
            self.schedule.router.route([name], WORK)

    @contextmanager
    def trial(self, admissions: Sequence[Admission]) -> Iterator[set[OpenRequest]]:
        """Accept requests for a while, and then undo everything. Yield those that could be."""
        schedule, router = self.schedule, self.schedule.router
        present = [a for a in admissions if a.placement or a.entry.robot_id in schedule.numbers]
        with router.keeping_goals(each.entry.robot_id for each in present), schedule.trial():
            for entry, placement in present:
                name, is_new = entry.robot_id, entry.robot_id not in schedule.numbers
                if placement is not None:
                    schedule.place(name, placement.location, placement.yaw)
                if is_new:
                    router.set_movable(name, not self.robots.is_pinned(name))
                self.goals.clear(name)
                schedule.end_goal(name, has_arrived=False)
            for entry, placement in present:
                if placement is not None:
                    self._leave_in_time(entry.robot_id)
                    schedule.make_room(entry.robot_id, "")
            yield {each.entry for each in present}

    def is_ready(self, entry: OpenRequest) -> bool:
        """Tell whether a request could be planned with others: nothing keeps it or its goal."""
        if self.single.hindrance(entry):
            return False
        others = self.queue.heading_for(entry.goal.place)
        is_first = not any(o.rank > entry.rank and o.robot_id != entry.robot_id for o in others)
        holders = (self.queue.open.get(name) for name in self.single.holders(entry))
        return is_first and all(other is not None and other.is_held for other in holders)

    def plan_one(self, entry: OpenRequest) -> Wait | list[OpenRequest]:
        if wait := self.single.hindrance(entry) or self.blockages.wait_of(entry):
            return wait
        if not self.goals.has_window:
            self._take_turn(entry)
            return self.single.plan(entry)
        if holders := [n for n in self.single.holders(entry) if n not in self.queue.open]:
            cause = f"waiting for its turn at the goal, which robot {holders[0]!r} keeps"
            return Wait(Error.GOAL_OCCUPIED, cause, may_pass=True)
        self._window.add(entry)
        return [entry]

    def _take_turn(self, entry: OpenRequest) -> None:
        """Stop a less urgent robot that keeps the goal on its way there."""
        if not (
            self.queue.is_open(entry) and self.queue.has_lower_priority(entry.request.priority)
        ):
            return
        for name in self.single.holders(entry):
            other, goal = self.queue.open.get(name), self.schedule.progress(name).goal
            if other is None or goal <= self.schedule.committed(name) or other.rank > entry.rank:
                continue
            if other.request.priority < entry.request.priority:
                self.single.stop(name)
                self.requeue(other, f"robot {entry.robot_id!r} goes first")

    def note(self, entry: OpenRequest, outcome: Wait | list[OpenRequest]) -> None:
        """Give a request the status that follows from planning it."""
        queue, schedule = self.queue, self.schedule
        if not isinstance(outcome, Wait):
            for each in outcome:
                schedule.serve(each.robot_id, each.request_id)
                queue.update(each, State.PLANNED, message=self.note_of(each))
                if self._has_reached_goal(each.robot_id):
                    self._arriving[each.robot_id] = None
                self._wake(each.goal.place)
            return
        is_news = entry.status is None or entry.status.error != outcome.error
        if outcome.error != Error.GOAL_OCCUPIED and is_news:
            self.single.stop(entry.robot_id)
            self._wake(entry.goal.place)
        if is_news or outcome.is_blocked:
            message = f"robot {entry.robot_id!r}: {outcome.cause}"
            queue.update(entry, State.QUEUED, outcome.error, message)
        if outcome.is_blocked:
            self.blocked.append(entry)
        if outcome.may_pass:
            pause = min(1 << min(entry.failures, 8), LONGEST_PAUSE) if outcome.is_blocked else 8
            queue.plan_at(entry, schedule.timing.time((schedule.step + pause) * STEP))
        if outcome.is_blocked:
            queue.note_failure(entry)

    def note_blockage(self, entry: OpenRequest) -> None:
        """Give a request the status that follows from a failure to untangle it."""
        if wait := self.blockages.wait_of(entry):
            self.goals.clear(entry.robot_id)
            message = f"robot {entry.robot_id!r}: {wait.cause}"
            self.queue.update(entry, State.QUEUED, wait.error, message)

    def note_of(self, entry: OpenRequest) -> str:
        """Return the message for a request that has a path."""
        return "; ".join(filter(None, [entry.note, entry.shortfall]))

    def cost_of(self, entry: OpenRequest, objective: str) -> tuple[float, float] | None:
        """Return the cost of a request's path from where it was free, and a lower bound on that."""
        schedule, name = self.schedule, entry.robot_id
        if name not in schedule.numbers:
            return None
        goal, first = schedule.progress(name).goal, schedule.committed(name)
        first = first if goal < 0 else min(first, goal)
        start = schedule.location(name, first).place
        alone = (schedule.least_ticks(start, entry.goal.place) or 0) / STEP
        if goal < 0:
            return alone, alone  # In a window, the path is so far only an estimate.
        if objective == "fuel":
            return goal - first, alone if schedule.profile.has_unit_moves else 0
        free = max(schedule.arrival(name, first), schedule.commit_time())
        return max(schedule.arrival(name, goal) - free, 0) / STEP, alone

    def end(
        self, entry: OpenRequest, state: State, error: Error = Error.NONE, message: str = ""
    ) -> None:
        """Give a request its final status. Unless it has arrived, its robot stops."""
        self.queue.update(entry, state, error, message)
        self._wake(entry.goal.place)
        if state == State.ARRIVED:
            dwell, usual = entry.request.dwell, self.schedule.settings.fleet.dwell_time
            self.robots.begin_dwell(entry.robot_id, entry.accepted_at, dwell or usual, dwell > 0)
            self.goals.clear(entry.robot_id)
        elif entry.robot_id in self.schedule.numbers:
            self.single.stop(entry.robot_id)

    def arrive(self, name: str, note: str = "") -> None:
        entry = self.queue.open.get(name)
        if entry is not None and entry.is_planned and self.schedule.progress(name).goal >= 0:
            self.robots.note_arrival(name)
            self.end(entry, State.ARRIVED, message="; ".join(filter(None, [entry.shortfall, note])))

    def _wake(self, place: int) -> None:
        """Have the first of the requests that wait for their turn at a place tried again."""
        waiting = (
            e
            for e in self.queue.heading_for(place)
            if e.status and e.status.error == Error.GOAL_OCCUPIED
        )
        for entry in sorted(waiting, key=lambda entry: -entry.rank)[:2]:
            self.queue.plan_at(entry, self.schedule.now)

    def requeue(self, entry: OpenRequest, cause: str) -> None:
        if entry.is_planned:
            self.queue.update(entry, State.QUEUED, message=f"replanning: {cause}")
        self.queue.plan_at(entry, self.schedule.now)

    def retry_all(self) -> None:
        for entry in self.queue.queued:
            if entry.status and entry.status.error != Error.NONE:
                self.queue.plan_at(entry, self.schedule.now)

    # ---- Time

    def review(self, changed: Sequence[str]) -> None:
        """Requeue the requests of robots that were stopped, or whose state has `changed`."""
        schedule, stopped = self.schedule, self.schedule.take_stopped()
        for name in (*stopped, *changed):
            is_sound = name not in self.robots.troubles and name not in stopped
            if is_sound and name in schedule.numbers:
                # It may have been what others were waiting for.
                self._wake(schedule.end(name).place)
            if (entry := self.queue.open.get(name)) is None:
                continue
            if not entry.is_planned:
                if name in stopped or (entry.status and entry.status.error):
                    self.requeue(entry, "")
            elif cause := self._why_path_is_void(name, stopped):
                schedule.end_goal(name, has_arrived=False)
                self.requeue(entry, cause)

    def _why_path_is_void(self, name: str, stopped: Mapping[str, str]) -> str:
        """Say why a path no longer serves its request. A stuck robot's may, if it has the goal."""
        has_goal = self.schedule.progress(name).goal >= 0
        hindrance = self.robots.hindrance(name) if name in self.robots.troubles else None
        if hindrance and not (has_goal and hindrance[0] == Error.ROBOT_STUCK):
            return hindrance[1]
        if has_goal or self.goals.has_window:
            return ""
        return stopped.get(name) or f"robot {name!r} is elsewhere"

    def begin_step(self) -> None:
        for name in self.schedule.tick():
            if not self.robots.known[name].heard_at:
                self.arrive(name)
        for entry in self.blockages.take_ended():
            self.queue.plan_at(entry, self.schedule.now)
        if self.queue.queued:
            vacate_places(self.robots, self.goals)
        options = self.schedule.settings.fleet
        if self.schedule.is_any_moving and options.objective != "fuel":
            self._spare_work = 0 if self.goals.has_window else options.improvement_work

    def plan_due(self) -> None:
        """Do a portion of the planning that is due, or else of improving the paths in force."""
        router, now = self.schedule.router, self.schedule.now
        if self.queue.next_due <= now:
            limit = router.work + _WORK_AT_ONCE
            count = len(self.queue.open) if self.goals.has_window else _REQUESTS_AT_ONCE
            for _ in range(count):
                if router.work > limit or (entry := self.queue.take_due(now)) is None:
                    break
                self.note(entry, self.plan_one(entry))
        elif self._spare_work > 0:
            self.schedule.retime()
            work = min(self._spare_work, _IMPROVEMENT_AT_ONCE)
            self._spare_work -= self._improver.improve(work, _GAIN)
        self._roll_window()
        arriving, self._arriving = self._arriving, {}
        for name in arriving:
            is_sound = name in self.schedule.numbers and name not in self.robots.troubles
            if is_sound and self._has_reached_goal(name):
                self.arrive(name)

    def _has_reached_goal(self, name: str) -> bool:
        reached, _, _, goal = self.schedule.progress(name)
        return 0 <= goal <= reached

    def _roll_window(self) -> None:
        """Where the window gets a robot nowhere, all get whole paths until it has arrived."""
        stalled = self._whole_paths_for
        if stalled is not None and (
            not self.queue.is_open(stalled)
            or stalled.failures > 3
            or self.blockages.wait_of(stalled)
        ):
            self._whole_paths_for = None
            self.goals.configure()
            self.retry_all()
        if not self.goals.has_window:
            return
        if stalled := self._window.advance():
            self._whole_paths_for = stalled
            self.goals.configure(allows_window=False)
            for entry in self.queue.open.values():
                if entry.is_planned and self.schedule.progress(entry.robot_id).goal < 0:
                    self.requeue(entry, f"robot {stalled.robot_id!r} needs a whole path")
        self._arriving |= self._window.take_on_goal()
