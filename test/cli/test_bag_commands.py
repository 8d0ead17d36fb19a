"""`mapf view` and `mapf replay` on bags that hold too little, or values that mean nothing."""

import math

import pytest
from command_line import FILES, ROOT

from mapf_planner.cli.main import main
from mapf_planner.formats.bags import BagReader, BagWriter, serialize

pytest.importorskip("rosbags", reason="bags need the extra `bags`")

RECORDING = ROOT / "test" / "data" / "v1" / "bag"


def copied(folder, keep):
    """Copy the messages for which `keep(topic, message)` is true. It may change them."""
    reader = BagReader(RECORDING)
    with BagWriter(folder / "bag") as writer:
        for topic, time, message in reader.messages():
            if keep(topic, message):
                writer.write(topic, reader.topics[topic], time, serialize(message))
    return str(folder / "bag")


def test_a_state_that_is_not_a_number_is_left_out_of_the_page(tmp_path, capsys):
    assert main(["view", str(FILES / "nan_state_bag"), "-o", str(tmp_path / "page.html")]) == 0
    assert "warning: robot 'shuttle_2': " in capsys.readouterr().err
    assert '"shuttle_2"' in (tmp_path / "page.html").read_text()


def test_a_lane_graph_for_a_bag_is_said_to_play_no_part(tmp_path, capsys):
    assert main(["view", str(RECORDING), "--graph", "auto", "-o", str(tmp_path / "p.html")]) == 0
    assert "--graph-file plays no part" in capsys.readouterr().err


@pytest.mark.parametrize("value", [math.nan, -math.inf, 1e30])
@pytest.mark.parametrize("kind", ["robot_states", "timed_path"])
def test_any_position_that_cannot_be_drawn_is_left_out(tmp_path, capsys, kind, value):
    def spoil(topic, message):
        if topic.endswith(kind) and message.robot_id == "shuttle_2":
            for point in getattr(message, "waypoints", None) or [message.pose.position]:
                point.y = value
        return True

    assert main(["view", copied(tmp_path, spoil), "-o", str(tmp_path / "page.html")]) == 0
    assert "warning: robot 'shuttle_2': " in capsys.readouterr().err
    assert '"shuttle_4"' in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("last", "cause"),
    [("robot_states", "the bag holds no request"), ("status", "no request is answered in both")],
)
def test_a_recording_that_ends_before_its_first_answer_does_not_pass(tmp_path, capsys, last, cause):
    ended = []

    def until_the_first(topic, _):
        ended.append(topic.endswith(last))
        return not any(ended)

    assert main(["replay", copied(tmp_path, until_the_first)]) == 1
    assert f"nothing to compare: {cause}" in capsys.readouterr().out
