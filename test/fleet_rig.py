"""A fleet, its shuttles and a slow solver on a simulated clock, with the invariants checked."""

import random
from collections import defaultdict
from contextlib import contextmanager

import pytest

from mapf_planner import Grid
from mapf_planner.fleet.fleet import Fleet
from mapf_planner.fleet.messages import Call, Request, State
from mapf_planner.fleet.planning.jobs import timeless
from mapf_planner.fleet.planning.solver import Solver
from mapf_planner.fleet.settings import Settings
from mapf_planner.model.maps.floor import floor_from_grid
from mapf_planner.model.maps.site import Site
from mapf_planner.model.units import Pose
from mapf_planner.replay.audit import Audit, promise_of
from mapf_planner.replay.result import Findings, ReplayResult
from mapf_planner.sim.judge import Judge
from mapf_planner.sim.placing import drive_of
from mapf_planner.sim.shuttle import Behaviour, Shuttle

SECOND = 1_000_000_000
TICK = SECOND // 4
both_executions = pytest.mark.parametrize("execution", ["gated", "timed"])


def at(x, y, yaw=0.0):
    """Return the pose on the centre of a cell."""
    return Pose(x + 0.5, y + 0.5, yaw)


def brief(path):
    ways = [(w.sequence, w.x, w.y, w.arrival / SECOND) for w in path.waypoints]
    return f"{path.robot_id} to {path.released}: {ways}"


class Rig:
    """Every step checks that nothing collides, and every output that the design's promises hold."""

    def __init__(self, rows, site=None, seed=0, behaviour=None, **parameters):
        values = {"batch_window": 0.0, "startup_grace": 0.0, "time_limit": 0.2} | parameters
        self.settings, self.site = Settings.from_values(values), site or Site()
        self.behaviour, self.random = behaviour or Behaviour(), random.Random(seed)
        self.now = 1000 * SECOND
        self.shuttles, self.paths = {}, {}
        self.statuses, self.replies, self.warnings = defaultdict(list), {}, []
        self.silent, self.paused = set(), set()
        self.noise = 0.0
        """The share of reports that are lost, and that are delivered again later."""
        self.solve_ticks = 0
        self.garbled = {}
        """For a robot, the fields that its reports have in place of the true ones."""
        self._excused = set()
        self.judge = Judge(self.settings.floor.robot_radius, self.now)
        self._places, self._reached, self._echoes, self._count = {}, {}, [], 0
        self._findings = Findings(ReplayResult())
        self._audit = Audit(self._findings, "published")
        self._rows = rows
        self.restart()

    def excuse(self, *names):
        """Let the next path of each of these robots, and no other, break off what was committed."""
        self._excused.update(names)

    @contextmanager
    def excusing(self, *names):
        """Excuse some robots for just the one event within."""
        self.excuse(*names)
        yield
        self._excused.clear()

    def restart(self, state=None):
        self.fleet, self.job, self.solver = Fleet(self.settings), None, Solver()
        if state is not None:
            self.fleet.restore(state)
        else:
            # A planner that has kept nothing cannot know which numbers it used beyond the released.
            released = {name: path.released for name, path in self.paths.items()}
            self._places = {
                key: at for key, at in self._places.items() if key[1] <= released[key[0]]
            }
        self.set_map(self._rows)

    def set_map(self, rows):
        self._rows = rows
        is_rows = isinstance(rows, list)
        self.set_floor(
            floor_from_grid(Grid.from_rows(rows), self.settings.floor, self.site)
            if is_rows
            else rows
        )

    def set_floor(self, floor):
        self.floor = floor
        margin = self.settings.robustness * SECOND * (not self.settings.motion.is_set)
        self._audit.configure(self.floor, margin, promise_of(self.settings))
        self.fleet.set_floor(self.now, self.floor)
        self.settle()

    def join(self, name, pose):
        self.shuttles[name] = Shuttle(
            name,
            pose,
            SECOND,
            self.settings.gated,
            self.behaviour,
            self.random.random(),
            drive_of(self.floor, self.settings),
        )
        self.fleet.report(self.now, self.shuttles[name].report(self.now))
        self.settle()

    def reboot(self, name, elsewhere=None):
        """Restart a controller, which then knows only its pose and the latched path."""
        shuttle = self.shuttles[name]
        self._reached[name] = max(shuttle.reached, self._reached.get(name, 0))
        shuttle.restart(self.now, elsewhere and elsewhere[:2])
        if name in self.paths:
            shuttle.receive(self.now, self.paths[name])
        self.report(name)

    def report(self, name):
        report = self.shuttles[name].report(self.now)
        self.fleet.report(self.now, report._replace(paused=name in self.paused))
        self.settle()

    def robot(self, name):
        return next(robot for robot in self.fleet.robots() if robot.robot_id == name)

    def remove(self, name):
        del self.shuttles[name]
        self._echoes = [report for report in self._echoes if report.robot_id != name]
        self.fleet.remove(self.now, name)
        self.settle()

    def request(self, name, goal, start=None, request_id=None, **more):
        self._count += 1
        return Request(
            name, goal, start, f"r{self._count}" if request_id is None else request_id, **more
        )

    def send(self, *arguments, **more):
        request = self.request(*arguments, **more)
        self.fleet.submit(self.now, request)
        self.settle()
        return request.request_id

    def call(self, requests, **options):
        call = Call(requests, **options)
        self.fleet.call(self.now, call)
        self.settle()
        self.run_until(lambda: call in self.replies)
        return self.replies[call]

    def state(self, request_id):
        return self.statuses[request_id][-1].state

    def cell(self, name):
        x, y = self.shuttles[name].position(self.now)
        return int(x), int(y)

    def finish(self, *request_ids, steps=300):
        self.run_until(lambda: all(self.state(each).is_final for each in request_ids), steps)
        assert [self.state(each) for each in request_ids] == [State.ARRIVED] * len(request_ids)

    def run_until(self, condition, steps=300):
        for _ in range(4 * steps):
            if condition():
                return
            self.tick()
        raise AssertionError(f"still waiting after {steps} steps: {self.fleet.requests()}")

    def run(self, steps):
        for _ in range(round(4 * steps)):
            self.tick()

    def tick(self):
        self.now += TICK
        reports, self._echoes = self._echoes, []
        for name, shuttle in self.shuttles.items():
            if (shuttle.advance(self.now) or self.now % SECOND == 0) and name not in self.silent:
                report = shuttle.report(self.now)._replace(paused=name in self.paused)
                reports.append(report._replace(**self.garbled.get(name, {})))
        self.random.shuffle(reports)
        for report in reports:
            if self.random.random() < self.noise:
                self._echoes.append(report)
            if self.random.random() >= self.noise:
                self.fleet.report(self.now, report)
                self._audit.note_progress(report.robot_id, report.reached)
        self.settle()
        self.judge.check(list(self.shuttles.values()), self.now)
        assert not self.judge.collisions

    def settle(self):
        while True:
            output, job = self.fleet.advance(self.now)
            self._take(output)
            if job is not None:
                self.job = job, self.now + self.solve_ticks * TICK
            if self.job is not None and self.job[1] <= self.now:
                job, self.job = self.job[0], None
                self.fleet.finish(self.now, self.solver.answer(timeless(job)))
            elif self.fleet.next_due > self.now:
                return

    def _take(self, output):
        for path in output.paths:
            self._check(path)
            self.paths[path.robot_id] = path
            self._audit.add(self.now, path)
            if path.robot_id in self.shuttles:
                self.shuttles[path.robot_id].receive(self.now, path)
        self._audit.confirm(self.now, final=True)
        assert self._findings.result.faults == [], self._findings.result.faults
        for status in output.statuses:
            history = self.statuses[status.request_id]
            assert not (
                history and history[-1].state.is_final and history[-1].state != State.REJECTED
            )
            history.append(status)
        self.replies.update(output.replies)
        self.warnings += output.warnings

    def _check(self, path):
        sequences = [w.sequence for w in path.waypoints]
        assert sequences == sorted(set(sequences))
        old = self.paths.get(path.robot_id)
        if not sequences:
            self._places = {
                key: place for key, place in self._places.items() if key[0] != path.robot_id
            }
            return
        for w in path.waypoints:
            assert self._places.setdefault((path.robot_id, w.sequence), w[1:4]) == w[1:4], (
                w,
                self._places[path.robot_id, w.sequence],
            )
        if old is None or not old.waypoints:
            return
        if path.robot_id in self._excused and self._breaks_off(old, path):
            self._excused.remove(path.robot_id)
            return
        assert not self._breaks_off(old, path), f"{brief(old)} became {brief(path)}"

    def _breaks_off(self, old, path):
        """Tell whether a path takes back anything that the one before had committed."""
        sequences = [w.sequence for w in path.waypoints]
        if self.settings.gated:
            shuttle = self.shuttles.get(path.robot_id)
            reached = (
                max(shuttle.reached, self._reached.get(shuttle.name, 0))
                if shuttle
                else old.released
            )
            owed = {w.sequence for w in old.waypoints[1:] if reached < w.sequence <= old.released}
            return path.released < old.released or not owed <= set(sequences)
        assert path.released == sequences[-1] or self.settings.fleet.window
        horizon = self.now + self.settings.fleet.commit_horizon * SECOND
        shuttle = self.shuttles.get(path.robot_id)
        reached = max(shuttle.reached if shuttle else 0, old.waypoints[0].sequence)
        was, now = (
            [
                (w.sequence, w.arrival)
                for w in p.waypoints
                if self.now < w.arrival <= horizon and reached < w.sequence <= old.released
            ]
            for p in (old, path)
        )
        return was != now


def tell(rig, name, **fields):
    """Deliver one report that differs from the true one."""
    rig.fleet.report(rig.now, rig.shuttles[name].report(rig.now)._replace(**fields))
    rig.settle()
