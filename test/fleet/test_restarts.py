"""A planner that is killed and started again, with a real state file and a simulated clock."""

import random
import resource
from contextlib import contextmanager
from dataclasses import replace

import pytest
from fleet_rig import SECOND, Rig, at, both_executions
from promise_runs import corners, pixels

from mapf_planner.fleet.fleet import Fleet
from mapf_planner.fleet.messages import Error, Report, State, Verdict, Waypoint
from mapf_planner.formats.state_file import StateFile
from mapf_planner.model.lanes.floor import make_floor
from mapf_planner.model.limits import MAX_SEQUENCE
from mapf_planner.model.maps.site import Site, SiteZone
from mapf_planner.model.roadmaps.roadmap import Restriction
from mapf_planner.model.units import Pose
from mapf_planner.ros.keeping import StateKeeper
from mapf_planner.sim.shuttle import Behaviour

LOOP = ["..........", ".@@@@@@@@.", ".........."]
HALL = ["......"] * 4


class KilledError(Exception):
    pass


class KeptRig(Rig):
    """Publishes through a state file, as the node does."""

    def __init__(self, path, *arguments, **parameters):
        self.path, self.keeper = path, None
        self.dies_before = lambda output: False
        super().__init__(*arguments, **parameters)

    def restart(self, rows=None):
        if self.keeper is not None:
            self.keeper.file.close()
        self.keeper, self._rows = StateKeeper(StateFile(self.path)), rows or self._rows
        super().restart(self.keeper.file.state)

    def die_before_telling(self, request_id):
        """Run until a final status has been stored, and kill the planner before it is published."""
        self.dies_before = lambda output: any(
            s.request_id == request_id and s.state.is_final for s in output.statuses
        )
        with pytest.raises(KilledError):
            self.run(100)
        self.dies_before = lambda output: False

    def finals(self, request_id):
        return [status.state for status in self.statuses[request_id] if status.state.is_final]

    def _take(self, output):
        self.keeper.publish(self.fleet, output, self._publish)

    def _publish(self, output):
        if self.dies_before(output):
            raise KilledError
        super()._take(output)


@pytest.fixture
def kept(tmp_path):
    rigs = []
    yield lambda *a, **more: rigs.append(KeptRig(tmp_path / "state", *a, **more)) or rigs[-1]
    rigs[-1].keeper.file.close()


@contextmanager
def full_disk():
    """Have the operating system refuse every write of this process to a file."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@both_executions
def test_robots_and_requests_come_back(kept, execution):
    rig = kept(LOOP, execution=execution)
    rig.join("a", at(0, 0))
    rig.join("idle", at(0, 2))
    request_id = rig.send("a", at(9, 0, 1.0), priority=2, dwell=3.0)
    rig.run(3)
    rig.restart()
    assert {r.robot_id: r.request_id for r in rig.fleet.robots()} == {"a": request_id, "idle": ""}
    rig.finish(request_id, steps=10)
    assert rig.shuttles["a"].yaw == 1.0
    rig.restart()
    rig.run(5)
    assert rig.finals(request_id) == [State.ARRIVED]


def test_a_silent_robot_keeps_what_was_released_to_it(kept):
    rig = kept(LOOP, execution="gated", commit_horizon=3.0)
    rig.join("silent", at(2, 0))
    rig.join("other", at(9, 0))
    rig.silent.add("silent")
    rig.send("silent", at(5, 0))
    rig.shuttles["silent"].halted_until = rig.now + 1000 * SECOND
    rig.restart()
    request_id = rig.send("other", at(4, 0))
    rig.run(40)
    assert rig.cell("other")[0] > 5
    assert not rig.state(request_id).is_final


def test_a_lost_robot_keeps_where_it_said_that_it_was(kept):
    rig = kept(LOOP, execution="gated", relocalisation_time=1000.0)
    rig.join("lost", at(9, 1))
    rig.join("other", at(1, 2))
    rig.reboot("lost", at(4, 2))
    rig.silent.add("lost")
    rig.restart()
    request_id = rig.send("other", at(6, 2))
    rig.run(30)
    assert rig.state(request_id) == State.QUEUED


@both_executions
@pytest.mark.parametrize("has_driven", [False, True])
def test_one_false_pose_after_a_restart_frees_no_cell(kept, execution, has_driven):
    rig = kept(LOOP, execution=execution, pinned_robots=("a",))
    rig.join("a", at(4 - has_driven, 0))
    rig.join("b", at(2, 0))
    if has_driven:
        rig.finish(rig.send("a", at(4, 0)))
    rig.restart()
    rig.silent.add("a")
    rig.run(3)
    rig.fleet.report(rig.now, rig.shuttles["a"].report(rig.now)._replace(pose=at(9, 1)))
    request_id = rig.send("b", at(5, 0))
    rig.run(5)
    rig.silent.clear()
    rig.finish(request_id)
    assert rig.cell("a") == (4, 0)


@both_executions
def test_no_id_is_planned_twice(kept, execution):
    rig = kept(HALL, execution=execution)
    rig.join("a", at(0, 0))
    rig.finish(rig.send("a", at(2, 0), request_id="ended"))
    rig.send("a", at(2, 2), request_id="")
    rig.finish("auto-1")
    rig.restart()
    told = len(rig.statuses["ended"])
    rig.send("a", at(2, 0), request_id="ended")
    rig.run(5)
    assert (len(rig.statuses["ended"]), rig.cell("a")) == (told, (2, 2))
    rig.join("b", at(5, 0))
    rig.send("b", at(5, 3), request_id="")
    rig.finish("auto-2")


def test_what_was_removed_canceled_or_closed_stays_so(kept):
    rig = kept(LOOP, execution="gated")
    rig.join("a", at(3, 0))
    rig.join("gone", at(5, 2))
    rig.remove("gone")
    rig.fleet.restrict(rig.now, Restriction("spill", 0.0, ((5, 0), (6, 0), (6, 1), (5, 1))))
    rig.fleet.cancel(rig.now, rig.send("a", at(2, 0)), "")
    rig.run(13)
    rig.restart()
    assert ([robot.robot_id for robot in rig.fleet.robots()], rig.fleet.requests()) == (["a"], [])
    rig.send("a", at(7, 0))
    assert (5.5, 2.5) in [w[1:3] for w in rig.paths["a"].waypoints]


@pytest.mark.parametrize("kills", [1, 3])
def test_a_final_status_that_was_stored_but_not_published_comes_once(kept, kills):
    rig = kept(HALL, execution="gated", startup_grace=2.0)
    rig.join("a", at(0, 0))
    request_id = rig.send("a", at(2, 0))
    rig.die_before_telling(request_id)
    for _ in range(kills):
        rig.restart()
        assert rig.state(rig.send("a", at(50, 50))) == State.REJECTED
    rig.run(5)
    rig.restart()
    rig.run(5)
    assert rig.finals(request_id) == [State.ARRIVED]


@pytest.mark.parametrize("kills", [1, 3])
def test_a_request_whose_goal_has_gone_with_the_map_is_rejected_once(kept, kills):
    rig = kept(HALL, execution="gated", startup_grace=2.0)
    rig.join("a", at(0, 0))
    rig.join("b", at(0, 3))
    request_id = rig.send("a", at(5, 0))
    for _ in range(kills):
        rig.restart(["..."] * 4)
    rig.run(5)
    rig.restart()
    rig.run(5)
    assert rig.finals(request_id) == [State.REJECTED]
    assert "after the restart" in rig.statuses[request_id][-1].message


def test_a_new_map_puts_no_robot_on_one_that_has_yet_to_report(kept):
    rig = kept(HALL, execution="gated", stuck_timeout=1000.0)
    rig.join("quiet", at(2, 0))
    rig.join("other", at(3, 0))
    rig.silent.add("quiet")
    rig.restart(["...@@.", "...@@.", "......", "......"])
    request_id = rig.send("other", at(0, 0))
    rig.run(10)
    assert (rig.cell("quiet"), rig.cell("other")) == ((2, 0), (3, 0))
    assert rig.state(request_id) == State.QUEUED


@pytest.mark.parametrize("kind", ["goal yaw", "start yaw", "reported yaw", "sequence", "stamp"])
@both_executions
def test_whatever_was_accepted_can_be_read_back(kept, kind, execution):
    rig = kept(HALL, execution=execution)
    if kind in ("goal yaw", "start yaw"):
        rig.send("a", at(3, 0, 1e30 * (kind == "goal yaw")), at(0, 0, 1e30 * (kind != "goal yaw")))
    else:
        held = [Waypoint(1, 0.5, 0.5, 0.0, -5 * SECOND, -5 * SECOND)] * (kind == "stamp")
        pose, reached = at(0, 0, 1e30 * ("yaw" in kind)), MAX_SEQUENCE * (kind == "sequence")
        rig.fleet.report(rig.now, Report("a", pose, reached, held))
    rig.keeper.publish(rig.fleet, rig.fleet.advance(rig.now)[0], lambda _: None)
    rig.keeper.file.close()
    rig.keeper.file = StateFile(rig.path)
    fleet = Fleet(rig.settings)
    fleet.restore(rig.keeper.file.state)
    fleet.set_floor(rig.now, rig.floor)
    assert fleet.robots()[0].pose[:2] == (0.5, 0.5)


def test_after_a_restart_nothing_is_released_until_each_stored_robot_reports_or_is_silent(kept):
    rig = kept(HALL, execution="gated", startup_grace=1.0, stuck_timeout=6.0)
    rig.join("a", at(0, 0))
    rig.join("unheard", at(0, 3))
    rig.run(2)
    rig.silent.add("unheard")
    rig.restart()
    request_id = rig.send("a", at(3, 0))
    rig.run(5)
    assert rig.cell("a") == (0, 0)
    rig.finish(request_id)


def test_on_a_full_disk_gated_robots_get_nothing_that_the_file_does_not_know(kept):
    rig = kept(LOOP, execution="gated")
    rig.join("a", at(0, 0))
    request_id = rig.send("a", at(9, 0))
    rig.run(2)
    released = rig.paths["a"].released
    with full_disk():
        rig.run(5)
        fault = rig.keeper.fault
    assert f"state_file {rig.path} cannot be written" in fault
    assert rig.warnings == [fault]
    assert rig.paths["a"].released == released
    rig.finish(request_id)
    assert rig.keeper.fault == ""


def test_on_a_full_disk_no_request_is_said_to_be_accepted_that_a_kill_would_lose(kept):
    rig = kept(HALL, execution="gated")
    rig.join("a", at(0, 0))
    with full_disk():
        request_id = rig.send("a", at(3, 0))
        rig.run(2)
    rig.restart()
    assert (rig.statuses[request_id], rig.cell("a")) == ([], (0, 0))
    rig.finish(rig.send("a", at(3, 0), request_id=request_id))


@both_executions
def test_on_a_full_disk_a_caller_is_told_that_its_requests_are_not_stored(kept, execution):
    rig = kept(HALL, execution=execution)
    rig.join("a", at(0, 0))
    request = rig.request("a", at(3, 0))
    with full_disk():
        reply = rig.call([request])
    assert "cannot be written" in reply.message
    expected = (Verdict.QUEUED, 0) if execution == "gated" else (Verdict.OPTIMAL, 1)
    assert (reply.verdict, len(reply.paths)) == expected
    rig.run(1)
    rig.finish(request.request_id)


def test_on_a_full_disk_timed_robots_drive_on(kept):
    rig = kept(HALL, execution="timed")
    rig.join("a", at(0, 0))
    with full_disk():
        request_id = rig.send("a", at(3, 0))
        rig.finish(request_id)
    assert "cannot be written" in rig.warnings[0]
    rig.run(1)
    rig.restart()
    rig.run(3)
    assert rig.finals(request_id) == [State.ARRIVED]


@both_executions
@pytest.mark.parametrize("seed", range(6))
def test_kills_at_random_moments_lose_no_request(kept, execution, seed):
    late = Behaviour(delay_probability=0.2 * (execution == "gated"))
    rig = kept(HALL, None, seed, late, execution=execution, startup_grace=1.0)
    rng, requests = random.Random(seed), []
    for n in range(5):
        rig.join(f"robot{n}", at(n, n % 4))
    for _ in range(200):
        name = rng.choice(list(rig.shuttles))
        if not rig.fleet.is_busy(name) or rng.random() < 0.05:
            requests.append(rig.send(name, at(rng.randrange(6), rng.randrange(4))))
        if rng.random() < 0.05:
            rig.restart()
        rig.tick()
    rig.run_until(lambda: not rig.fleet.requests())
    assert {len(rig.finals(each)) for each in requests} == {1}
    assert State.REJECTED not in map(rig.state, requests)


def masked(rig, graph=None, mask=None, site=None):
    """Return a hall of 8 by 4 m, with a mask's rows."""
    return make_floor(
        pixels(["." * 8] * 4), rig.settings.floor, site or Site(), mask and pixels(mask), graph
    )


def with_a_window(rig):
    rig.settings = replace(rig.settings, fleet=replace(rig.settings.fleet, window=4))
    rig.fleet.configure(rig.now, rig.settings)


FAR_ZONE = Site(zones=(SiteZone("z", corners((0, 3, 1, 4)), 1),))
LEFT_CLOSED = ["@@......"] * 4
UPHEAVALS = {
    "kill": lambda rig: rig.restart(),
    "zone": lambda rig: rig.set_map(masked(rig, site=FAR_ZONE)),
    "lanes": lambda rig: rig.set_map(masked(rig, "auto", ["@......."] + ["." * 8] * 3)),
    "settings": with_a_window,
}


@both_executions
@pytest.mark.parametrize("binds", [False, True])
@pytest.mark.parametrize("upheaval", UPHEAVALS)
def test_a_dwell_outlasts_a_kill_and_a_new_schedule(kept, upheaval, binds, execution):
    motion = {"max_speed": 1.0} if upheaval == "lanes" else {}
    rig = kept(["." * 8] * 4, execution=execution, dwell_time=0.0 if binds else 40.0, **motion)
    rig.join("a", at(3, 1))
    rig.join("b", at(2, 3))
    rig.finish(rig.send("a", at(6, 1), dwell=40.0 * binds))
    arrival = rig.now
    rig.run(2)
    UPHEAVALS[upheaval](rig)
    rig.run(2)
    rig.restart()
    following = rig.send("a", at(3, 2)) if binds else rig.send("b", at(6, 1))
    rig.run_until(lambda: rig.shuttles["a"].position(rig.now) != (6.5, 1.5))
    assert 40 <= (rig.now - arrival) / SECOND < 45
    rig.finish(following)


@both_executions
def test_after_a_kill_a_robots_own_request_still_ends_a_dwell_that_does_not_bind(kept, execution):
    rig = kept(HALL, execution=execution, dwell_time=100.0)
    rig.join("a", at(0, 0))
    rig.finish(rig.send("a", at(2, 0)))
    rig.restart()
    rig.finish(rig.send("a", at(4, 0)), steps=10)


@both_executions
def test_a_request_for_the_same_spot_does_not_end_a_dwell_that_binds(kept, execution):
    rig = kept(HALL, execution=execution)
    rig.join("a", at(0, 0))
    rig.finish(rig.send("a", at(2, 0), dwell=30.0))
    rig.send("a", at(2, 0))
    rig.run(3)
    rig.send("a", at(5, 0))
    rig.run(25)
    assert rig.cell("a") == (2, 0)


@both_executions
@pytest.mark.parametrize("graph", [None, "auto"])
@pytest.mark.parametrize("kills", [False, True])
@pytest.mark.parametrize("x", [0.5, 2.1], ids=["under", "against"])
def test_a_goal_that_a_mask_closes_waits_until_it_opens(kept, x, kills, graph, execution):
    rig = kept(["." * 8] * 4, execution=execution, max_speed=0.5)
    rig.set_map(masked(rig, graph))
    rig.join("a", at(7, 2))
    request_id = rig.send("a", Pose(x, 0.5), use_goal_heading=False)
    with rig.excusing("a"):
        rig.set_map(masked(rig, graph, LEFT_CLOSED))
    rig.run(4)
    if kills:
        rig.restart()
    rig.run(25)
    assert rig.statuses[request_id][-1][2:4] == (State.QUEUED, Error.NO_VALID_PATH)
    rig.set_map(masked(rig, graph))
    rig.finish(request_id)
    assert rig.shuttles["a"].position(rig.now) == pytest.approx((x, 0.5))


@both_executions
@pytest.mark.parametrize("kills", [False, True])
def test_a_removed_robot_keeps_its_floor_until_it_has_been_silent(kept, kills, execution):
    rig = kept(["......"], execution=execution, stuck_timeout=6.0)
    rig.join("a", at(0, 0))
    rig.join("b", at(3, 0))
    assert "once it has been silent for 6 s" in rig.fleet.remove(rig.now, "b")
    request_id = rig.send("a", at(4, 0))
    rig.run(3)
    if kills:
        rig.restart()
    rig.silent.add("b")
    rig.run(5)
    assert (rig.state(request_id), rig.cell("b")) == (State.QUEUED, (3, 0))
    del rig.shuttles["b"]
    rig.finish(request_id, steps=15)
    rig.restart()
    assert not rig.fleet.knows("b")


@both_executions
@pytest.mark.parametrize("gets_a_request", [False, True])
def test_a_removed_robot_stays_if_it_goes_on_reporting_or_gets_a_request(
    kept, gets_a_request, execution
):
    rig = kept(HALL, execution=execution, stuck_timeout=4.0)
    rig.join("a", at(0, 0))
    rig.fleet.remove(rig.now, "a")
    rig.finish(rig.send("a", at(1, 0))) if gets_a_request else rig.run(7)
    assert any("goes on reporting" in text for text in rig.warnings) != gets_a_request
    rig.silent.add("a")
    rig.run(15)
    assert rig.fleet.knows("a")
