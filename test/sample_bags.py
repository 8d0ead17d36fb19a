"""Small bags of numbered robot states."""

import pytest

from mapf_planner.formats.bags import STORAGES, BagReader, BagWriter, make_message, serialize

STATE = "mapf_planner/msg/RobotState"

both_storages = pytest.mark.parametrize("storage", STORAGES)


def state(number):
    return serialize(make_message(STATE, robot_id="r1", reached=number))


def record(path, storage, times, flush_every=10, **options):
    """Write states numbered in the order of writing, at the given times."""
    with BagWriter(path, storage, **options) as writer:
        for number, time_ns in enumerate(times):
            writer.write("/robot_states", STATE, time_ns, state(number))
            if number % flush_every == flush_every - 1:
                writer.flush()
    return path


def numbers(path):
    return [message.reached for _, _, message in BagReader(path).messages(["/robot_states"])]


def storage_file(bag):
    (file,) = (file for file in bag.iterdir() if file.suffix in (".mcap", ".db3"))
    return file
