"""Seeded mixes of everything that can happen to a fleet, on small tight floors."""

import os
import random

import pytest
from fleet_rig import SECOND, Rig, at

from mapf_planner import InputError
from mapf_planner.fleet.messages import Call, State
from mapf_planner.model.units import Pose
from mapf_planner.sim.shuttle import Behaviour

SEEDS = range(int(os.environ.get("MAPF_TEST_SEEDS", "300")) // 10)
FLOORS = [
    [".....", ".@.@.", "....."],
    [".......", ".@@.@@.", ".......", "@.@@@.@"],
    ["...@...", ".......", "...@..."],
    ["....", "....", "...."],
    [".......", "@.@.@.@", "@.@.@.@"],
]
MOTION = {"max_speed": 1.5, "acceleration": 0.75, "turn_rate": 1.5}
DENSE = {"window": 6, "improvement_work": 3000}
MODES = {
    f"{name}{execution}": {"execution": execution, **more}
    for name, more in {"": {}, "dense-": DENSE, "motion-": MOTION}.items()
    for execution in ("gated", "timed")
}


class Chaos:
    def __init__(self, seed, mode):
        gated = mode.endswith("gated")
        self.random = rng = random.Random(seed)
        self.rows = rng.choice(FLOORS)
        self.cells = [
            (x, y) for y, row in enumerate(self.rows) for x, c in enumerate(row) if c == "."
        ]
        self.rig = Rig(
            self.rows,
            seed=seed,
            behaviour=Behaviour(0.2, 4, rng.choice([0.0, 0.25])) if gated else None,
            **MODES[mode],
            robustness=rng.choice([0, 0, 1, 2]),
            commit_horizon=rng.choice([0.0, 1.0, 3.0]),
            batch_window=rng.choice([0.0, 0.5]),
            robot_radius=rng.choice([0.3, 0.49]),
            stuck_timeout=6.0,
            startup_grace=1.0,
            expected_robots=rng.randint(2, 4),
            time_limit=0.02,
            quick_time_limit=0.02,
        )
        self.rig.noise = rng.choice([0.0, 0.2])
        self.names = [f"robot{i}" for i in range(self.rig.settings.fleet.expected_robots)]
        for name, cell in zip(self.names, rng.sample(self.cells, len(self.names)), strict=True):
            self.rig.join(name, at(*cell))
        self.sent, self.calls = [], []
        self.actions = [self.send] * 6 + [
            self.call,
            self.call,
            self.cancel,
            self.change_map,
            self.lose_solver,
            self.resize_map,
            self.try_newcomers,
        ]
        if gated:
            self.actions += [self.break_down, self.restart, self.pause, self.reboot]

    def a_request(self, name):
        goal = at(*self.random.choice(self.cells))
        if self.random.random() < 0.2:
            goal = Pose(
                goal.x + self.random.uniform(-0.4, 0.4), goal.y + self.random.uniform(-0.4, 0.4)
            )
        here = Pose(*self.rig.shuttles[name].position(self.rig.now))
        return self.rig.request(name, goal, here if self.random.random() < 0.2 else None)

    def send(self):
        request = self.a_request(self.random.choice(self.names))
        self.sent.append(request.request_id)
        for _ in range(self.random.choice([1, 1, 2])):
            self.rig.fleet.submit(self.rig.now, request)

    def call(self):
        call = Call(
            list(map(self.a_request, self.random.sample(self.names, 2))),
            dry_run=self.random.random() < 0.3,
        )
        self.sent += [] if call.dry_run else [request.request_id for request in call.requests]
        self.calls.append(call)
        self.rig.fleet.call(self.rig.now, call)

    def try_newcomers(self):
        trips = [self.random.sample(self.cells, 2) for _ in range(2)]
        requests = [self.rig.request(f"new{n}", at(*a), at(*b)) for n, (a, b) in enumerate(trips)]
        self.calls.append(Call(requests, dry_run=True))
        self.rig.fleet.call(self.rig.now, self.calls[-1])

    def resize_map(self):
        margin = "@" * self.random.randint(0, 2)
        self.rig.set_map([row + margin for row in self.rows])

    def pause(self):
        self.rig.paused ^= {self.random.choice(self.names)}

    def reboot(self):
        self.rig.reboot(self.random.choice(self.names))

    def cancel(self):
        name = self.random.choice(self.names)
        if self.rig.fleet.is_busy(name):
            self.rig.fleet.cancel(self.rig.now, "", name)
        else:
            with pytest.raises(InputError, match="no open request"):
                self.rig.fleet.cancel(self.rig.now, "", name)

    def change_map(self):
        x, y = self.random.choice(self.cells)
        rows = list(self.rows)
        if self.random.random() < 0.6:
            rows[y] = rows[y][:x] + "@" + rows[y][x + 1 :]
        # A timed robot is stopped short of a closed cell even within the commit horizon.
        with self.rig.excusing(*self.names * (not self.rig.settings.gated)):
            self.rig.set_map(rows)

    def lose_solver(self):
        if self.rig.job is not None:
            self.rig.job = None
            self.rig.fleet.finish(self.rig.now, "killed")

    def break_down(self):
        shuttle = self.rig.shuttles[self.random.choice(self.names)]
        shuttle.halted_until = self.rig.now + self.random.randint(1, 20) * SECOND

    def restart(self):
        # The old planner's requests are lost with it, and so are the reports on their way to it.
        self.sent, self.calls, self.rig._echoes = [], [], []
        self.rig.restart()
        for name in self.names:
            # A robot whose first state does not tell all that it may drive through is stopped.
            with self.rig.excusing(name):
                self.rig.report(name)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_happens_nothing_collides_and_every_request_ends(seed, mode):
    chaos = Chaos(seed, mode)
    rig = chaos.rig
    for _ in range(60):
        rig.solve_ticks = chaos.random.choice([0, 0, 0, 1, 3])
        chaos.random.choice(chaos.actions)()
        rig.settle()
        rig.run(chaos.random.choice([0, 0, 0.25, 1, 3]))
    rig.solve_ticks, rig.paused = 0, set()
    rig.set_map(chaos.rows)
    rig.run_until(lambda: all(call in rig.replies for call in chaos.calls))
    rig.run_until(lambda: not rig.fleet.requests() and rig.job is None, steps=600)
    assert all(rig.state(request_id).is_final for request_id in chaos.sent)

    # The fleet is still in working order: each robot can be sent anywhere.
    for name in chaos.names:
        cell = chaos.random.choice(chaos.cells)
        request_id = rig.send(name, at(*cell))
        rig.run_until(lambda request_id=request_id: rig.state(request_id).is_final)
        assert rig.state(request_id) == State.ARRIVED
