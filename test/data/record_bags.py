"""Records the bags in test/data/bags from the real node. Those must replay identically, so record
them again after a change to what the fleet decides. The bag in test/data/v1 never changes.

PYTHONPATH=test python test/data/record_bags.py FOLDER
"""

import sys
import tempfile
from pathlib import Path

from fleet_rig import at
from ros_rig import RosRig

from mapf_planner.fleet.messages import State
from mapf_planner.ros.processes import stop_node

ROWS = [".......", ".@@.@@.", "......."]
MAPS = Path(__file__).parents[2] / "maps"


def timed(ros, bag):
    """Requests by topic and by service, a refusal, a cancel and a new parameter."""
    ros.publish_map(ROWS)
    ros.start_planner(
        record_to=bag, record_storage="sqlite3", step_duration=0.25, batch_window=0.25
    )
    ros.await_floor()
    ros.requests.publish(ros.request("a", at(6, 0), at(0, 0), "a1"))
    ros.requests.publish(ros.request("b", at(0, 0), at(6, 0), "b1"))
    ros.requests.publish(ros.request("c", at(1, 1), at(3, 2), "c1"))
    ros.until(lambda: ros.state("a1") == ros.state("b1") == State.ARRIVED)
    ros.set("robustness", 1)
    ros.plan(("a", at(0, 2), None, "a2"), ("b", at(6, 2, 1.0), None, "b2"))
    ros.until(lambda: ros.state("a2") == ros.state("b2") == State.ARRIVED)
    ros.plan(("a", at(6, 0), None, "a3"))
    ros.call("cancel_request", request_id="a3")
    ros.plan(("b", at(0, 0), None, "b3"))
    ros.until(lambda: ros.state("b3") == State.ARRIVED)


def gated(ros, bag):
    """Four delayed shuttles and the example allocator."""
    site = {
        "map_file": str(MAPS / "warehouse.yaml"),
        "site_file": str(MAPS / "warehouse.site.yaml"),
    }
    pace = {"execution": "gated", "step_duration": 0.1}
    ros.start_planner(**site, **pace, record_to=bag, commit_horizon=0.1)
    ros.start("shuttles", **site, **pace, robots=4, delay_probability=0.1)
    assert ros.start("allocator", **site, robots=4, tasks=8).wait(120) == 0


if __name__ == "__main__":
    for name, scenario in {"timed_sqlite3": timed, "gated_mcap": gated}.items():
        with tempfile.TemporaryDirectory() as scratch:
            rig = RosRig(Path(scratch), "/fleet")
            try:
                scenario(rig, str(Path(sys.argv[1], name).absolute()))
                stop_node(rig.planner)
            finally:
                rig.close()
