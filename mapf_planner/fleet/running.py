"""A fleet that has a floor: passes each event through the robots, the planner and the schedule."""

import math
from collections.abc import Sequence

from ..model.errors import InputError
from ..model.lanes.floor import AnyFloor
from ..model.maps.floor import PlaceError
from ..model.roadmaps.profile import STEP
from ..model.roadmaps.roadmap import Restriction, Roadmap
from ..model.units import Pose, nanoseconds
from .floors import Floors, roadmap_of
from .messages import Error, Output, Report, Request, State, StatusUpdate, Verdict
from .planning.batches import Batches
from .planning.jobs import Answer, Job
from .planning.planner import Planner
from .requests.calls import CheckedCall
from .requests.checking import Admission, BatchChecker
from .requests.queue import OpenRequest, RequestQueue
from .requests.relocation import goal_on, is_cut_off
from .robots.adoption import carry_over, restore
from .robots.registry import Robots
from .robots.tracking import Tracker
from .settings import Settings
from .state import StoredState
from .traffic.schedule import NOWHERE, SAME_POINT, Schedule
from .traffic.startup import StartupGate

_NEW_GRID = "the planning grid has changed"


def structure(settings: Settings) -> dict[str, object]:
    """Return the settings that the paths in force are built on."""
    fleet = settings.fleet
    return {
        "execution": fleet.execution,
        "robustness": settings.robustness,
        "step_duration": fleet.step_duration,
        "window": fleet.window,
        **vars(settings.motion),
    }


class RunningFleet:
    def __init__(
        self,
        floor: AnyFloor,
        settings: Settings,
        queue: RequestQueue,
        gate: StartupGate,
        now: int,
        state: StoredState,
    ) -> None:
        self._queue, self._gate = queue, gate
        self.floors = Floors()
        self.floors.set(floor, roadmap_of(floor))
        self.floors.restrictions = {each.name: each for each in state.restrictions or ()}
        epoch = now if state.epoch is None else min(state.epoch, now)
        self.robots = Robots(Schedule(self.floors.roadmap(), settings, now, epoch))
        self.tracker = Tracker(self.robots)
        self.planner = Planner(self.robots, queue)
        self.batches = Batches(self.planner)
        self.next_floor: tuple[AnyFloor, Roadmap] | None = None
        self._window: list[OpenRequest] = []
        self._window_closes = math.inf
        self._step = self.schedule.step
        self._changed: list[str] = []
        self._resumes_at = now + nanoseconds(settings.fleet.startup_grace) * bool(
            state.requests or state.ended
        )
        """After a restart, subscribers get this long to find the node before any request ends."""
        self._untold = [ended.status for ended in state.ended if not ended.is_told]
        self.unrestored: list[str] = []
        """The robots whose stored requests the floor no longer allows."""
        self._restore(state)
        self.robots.warnings += self.floors.warnings()

    @property
    def schedule(self) -> Schedule:
        return self.robots.schedule

    @property
    def next_due(self) -> float:
        schedule = self.schedule
        is_active = self._queue.open or schedule.is_any_moving or self.next_floor
        if not (is_active or self.robots.needs_watching or self._untold):
            return -math.inf if self.batches.has_work else math.inf
        ticks = min((schedule.step + 1) * STEP, schedule.next_release)
        due: float = schedule.timing.time(max(ticks, schedule.ticks + 1))
        if self.next_floor is not None:
            return due
        if self.batches.has_work:
            return -math.inf
        return min(due, self._window_closes, max(self.planner.next_due, self._resumes_at))

    def set_time(self, now: int) -> None:
        """Bring the schedule up to a time. In timed execution, robots are where the clock says."""
        schedule = self.schedule
        if now > schedule.now:
            schedule.set_time(now)
            if schedule.step != self._step:
                self._step = schedule.step
                self.planner.begin_step()
                for name in self.robots.watch():
                    self._forget(name)

    def checker(self, batch: Sequence[Request]) -> BatchChecker:
        return BatchChecker(self.robots, self._queue, batch, self._was_connected)

    def _was_connected(self, start: int, goal: int) -> bool:
        return self.planner.goals.leads_to(start, goal) or self.floors.was_connected(start, goal)

    def submit(self, admission: Admission) -> None:
        self.planner.accept([admission])
        options, now = self.schedule.settings.fleet, self.schedule.now
        if options.batch_window or options.objective == "fuel":
            self._window.append(admission.entry)
            self._window_closes = min(self._window_closes, now + nanoseconds(options.batch_window))
        else:
            self._queue.plan_at(admission.entry, now)

    def call(self, checked: CheckedCall) -> None:
        if not checked.call.dry_run:
            self.planner.accept(checked.admissions)
        self.batches.add_call(checked)

    def report(self, report: Report) -> None:
        if self.tracker.take(report) and self.schedule.gated:
            self._gate.hear(report.robot_id)
        if self.tracker.arrived:
            for name, note in self.tracker.arrived.items():
                self.planner.arrive(name, note)
            self.tracker.arrived.clear()

    def remove(self, name: str) -> bool:
        """End a robot's request. Return whether it is gone at once, as it does not report."""
        robot = self.robots.named(name)
        if entry := self._queue.open.get(name):
            self.planner.end(entry, State.CANCELED, message="the robot was removed")
        if name in self.schedule.numbers and self.robots.still_reports(name):
            self.robots.set_leaving(robot, True)
            return False
        self._forget(name)
        return True

    def _forget(self, name: str) -> None:
        self.planner.goals.clear(name)
        self.robots.remove(name)
        self.planner.retry_all()

    def finish(self, answer: Answer | str) -> None:
        self._review()
        self.batches.finish(answer)

    def advance(self) -> Job | None:
        schedule, job = self.schedule, None
        if self.next_floor is not None and all(map(self.robots.is_halted, schedule.moving())):
            self.floors.set(*self.next_floor)
            self.robots.warnings += self.floors.warnings()
            schedule = self._rebuild(schedule.settings)
        self._review()
        if self.next_floor is None:
            if schedule.now >= self._window_closes:
                self._close_window()
            if schedule.now >= self._resumes_at:
                self._resume()
                self.planner.plan_due()
            for entry in self.planner.blocked:
                self.batches.add([entry], is_blocked=True)
            self.planner.blocked.clear()
            job = self.batches.next_job()
        if not schedule.gated or self._gate.is_open(schedule.now, schedule.settings.fleet):
            for name in schedule.release():
                self.robots.note_driving(name)
        return job

    def add_to(self, output: Output) -> list[str]:
        """Add what there is to publish. Return the robots that have changed in other ways."""
        output.paths += self.schedule.take_changed()
        if self.batches.replies or self.robots.warnings:
            output.replies += self.batches.replies
            output.warnings += self.robots.warnings
            self.batches.replies, self.robots.warnings = [], []
        changed, self._changed = self._changed, []
        return changed

    def _review(self) -> None:
        changed = list(self.robots.take_changed())
        self._changed += changed
        self.planner.review(changed)

    def _close_window(self) -> None:
        """Hand the requests of a batch window to the solver, unless it is taken or not needed."""
        entries = [entry for entry in self._window if entry in self._queue.queued]
        self._window, self._window_closes = [], math.inf
        needs_solver = self.schedule.settings.fleet.objective == "fuel" or (
            len(entries) > 1 and not self.batches.is_busy
        )
        if entries and needs_solver:
            self.batches.add(entries)
            return
        for entry in entries:
            self._queue.plan_at(entry, self.schedule.now)

    # ---- Restarts

    def _restore(self, state: StoredState) -> None:
        for name, robot in state.robots.items():
            if robot is not None:
                restore(self.robots, name, robot)
                self._gate.restore(name, robot.reports)
        roadmap = self.schedule.roadmap
        for name, saved in state.requests.items():
            if saved is None:
                continue
            request = saved.request
            try:
                target = self._pose_of(request.goal)
                goal, _, note = goal_on(roadmap, target, saved.is_exact)
                self.robots.named(name)
            except InputError as error:
                message = f"robot {name!r}: after the restart, {error}"
                status = StatusUpdate(
                    request.request_id, name, State.REJECTED, Error.UNKNOWN, message
                )
                self._untold.append(status)
                self.unrestored.append(name)
            else:
                entry = OpenRequest(request, target, goal, saved.accepted_at, note)
                entry.was_moved = not saved.is_exact and goal.place == NOWHERE
                self._queue.add(entry)
                self._queue.plan_at(entry, self.schedule.now)

    def _pose_of(self, goal: Pose | str) -> Pose:
        """A site's station that a mask covers may be on no lane, and is still known."""
        if not isinstance(goal, str):
            return goal
        try:
            return self.schedule.roadmap.station(goal)[0]
        except InputError:
            if self.floors.floor is None or goal not in self.floors.floor.site.stations:
                raise
            return self.floors.floor.site.stations[goal]

    def _resume(self) -> None:
        while self._untold:
            self._queue.announce(self._untold.pop(0))

    # ---- New floors and settings

    def configure(self, settings: Settings) -> None:
        if structure(settings) != structure(self.schedule.settings):
            self._rebuild(settings)
            return
        self.schedule.configure(settings)
        self.planner.configure()
        for robot in self.robots.known.values():
            self.robots.apply(robot)

    def set_floor(self, floor: AnyFloor) -> None:
        whole, was_waiting, self.next_floor = roadmap_of(floor), self.next_floor, None
        if self._move_to(whole.restricted(self.floors.restrictions.values())):
            self.floors.set(floor, whole)
            self.robots.warnings += self.floors.warnings()
            return
        self.next_floor = floor, whole
        if not was_waiting:
            self.batches.drop(Verdict.TIMEOUT, _NEW_GRID, lambda call: call.dry_run)
        for name in self.schedule.moving():
            self.schedule.stop_before(name, self.schedule.committed(name) + 1, _NEW_GRID)

    def restrict(self, restriction: Restriction) -> str:
        message = self.floors.restrict(restriction)
        self._move_to(self.floors.roadmap())
        return message

    def _move_to(self, roadmap: Roadmap) -> bool:
        """Carry the fleet over to a roadmap with the same places, if it has."""
        old = self.schedule.roadmap
        if not self.schedule.move_to(roadmap):
            return False
        if len(old.points) != len(roadmap.points) or (old.points[0] != roadmap.points[0]).any():
            self.batches.drop(Verdict.TIMEOUT, _NEW_GRID, lambda call: call.dry_run)
            self._move_goals(list(self._queue.open.values()))
        else:
            self._move_goals([e for e in self._queue.open.values() if is_cut_off(roadmap, e.goal)])
        for name in list(self.robots.troubles):
            self.robots.apply(self.robots.known[name])
        self._review()
        self.planner.reset()
        return True

    def _rebuild(self, settings: Settings) -> Schedule:
        """Start a new schedule, with every robot at rest where it was."""
        old, self.next_floor = self.schedule, None
        floors = {name: self.robots.released_floor(name) for name in old.moving()}
        self.batches.drop(Verdict.TIMEOUT, _NEW_GRID, lambda call: call.dry_run)
        self.robots.schedule = Schedule(self.floors.roadmap(), settings, old.now, old.now)
        self._step = 0
        carry_over(self.robots, old, floors)
        self.planner.reset(keeps_goals=False)
        self._move_goals(list(self._queue.open.values()))
        for entry in list(self._queue.open.values()):
            self.planner.requeue(entry, _NEW_GRID)
        return self.schedule

    def _move_goals(self, entries: list[OpenRequest]) -> None:
        for entry in entries:
            try:
                goal, _, note = goal_on(self.schedule.roadmap, entry.target, entry.is_exact)
            except PlaceError as error:
                message = f"robot {entry.robot_id!r}: on the new map, the goal {error}"
                self.planner.end(entry, State.REJECTED, Error.GOAL_OUTSIDE_MAP, message)
                continue
            is_closed = goal.place == NOWHERE
            has_moved = not is_closed and math.dist(goal.point, entry.goal.point) > SAME_POINT
            self._queue.move_goal(
                entry, goal._replace(point=entry.goal.point) if is_closed else goal
            )
            if has_moved:
                self._queue.set_note(entry, note)
            if is_closed or has_moved:
                self.planner.goals.clear(entry.robot_id)
                self.schedule.end_goal(entry.robot_id, has_arrived=False)
                self.planner.requeue(entry, "the map has changed")
