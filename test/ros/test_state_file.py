"""The real node with a state file, killed under a moving fleet."""

import random
import time

import ros_rig  # It skips these tests without ROS.
from command_line import MAPS
from fleet_rig import at

from mapf_planner.fleet.messages import State
from mapf_planner.ros.processes import stop_node

SITE = {"map_file": str(MAPS / "warehouse.yaml"), "execution": "gated", "step_duration": 0.05}
ROBOTS, KILLS = 8, 4


def test_every_accepted_task_ends_once_though_the_node_is_killed_again_and_again(ros, tmp_path):
    planner = {**SITE, "state_file": str(tmp_path / "state"), "commit_horizon": 0.2}
    shuttles = ros.start("shuttles", **SITE, robots=ROBOTS, delay_probability=0.1)
    rng, tasks, interrupted = random.Random(0), {}, 0

    def finals(task):
        return [status.state for status in ros.statuses[task] if State(status.state).is_final]

    def allocate():
        """Give each free robot a task, and never send one twice."""
        for name in (f"shuttle_{n + 1}" for n in range(ROBOTS)):
            if all(finals(task) for task, owner in tasks.items() if owner == name):
                tasks[task := f"task{len(tasks)}"] = name
                goal = at(rng.choice((1, 38)), rng.randrange(1, 24))
                ros.requests.publish(ros.request(name, goal, None, task))

    for _ in range(KILLS):
        ros.start_planner(**planner)
        ros.until(lambda: len(ros.robots()) == ROBOTS)
        before = sum(robot.reached for robot in ros.robots())
        allocate()
        ros.until(lambda: all(ros.statuses[task] for task in tasks))
        ros.until(lambda before=before: sum(r.reached for r in ros.robots()) > before)
        moment = time.monotonic() + rng.uniform(0, 1.5)
        ros.until(lambda moment=moment: time.monotonic() > moment)
        ros.planner.kill()
        ros.planner.wait()
        interrupted += sum(not finals(task) for task in tasks)

    ros.start_planner(**planner)
    ros.until(lambda: all(map(finals, tasks)))
    stop_node(ros.planner)
    stop_node(shuttles)
    assert interrupted >= ROBOTS // 2
    assert {state for task in tasks for state in finals(task)} == {State.ARRIVED}
    # A kill in the instant after a status is published, before the file knows that, repeats it.
    assert sum(len(finals(task)) for task in tasks) <= len(tasks) + 1
    assert f"{ROBOTS} shuttles, 0 collisions" in ros.logged()


def test_the_node_does_not_start_on_a_damaged_file(ros, tmp_path):
    (path := tmp_path / "state").write_text("not a database")
    assert ros.start("node", state_file=str(path)).wait(ros_rig.PATIENCE) != 0
    assert f"state_file {path} is damaged" in ros.logged()
    assert path.read_text() == "not a database"
