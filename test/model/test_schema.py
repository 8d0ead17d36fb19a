import math
from dataclasses import dataclass

import pytest

from mapf_planner import InputError
from mapf_planner.model.schema import Checked, option


@dataclass(frozen=True)
class Sample(Checked):
    count: int = option(1, "A count.", 0, 9)
    speed: float = option(1.0, "A speed.", 0.0, 5.0)
    mode: str = option("fast", "A mode.", choices=("fast", "exact"))
    loud: bool = option(False, "A switch.")
    shift: tuple = option((0.0, 0.0), "A pair.", -1.0, 1.0)


def test_values_take_the_type_of_their_default():
    sample = Sample.from_values({"speed": 2, "shift": [1, 0]})
    assert repr((sample.speed, sample.shift)) == "(2.0, (1.0, 0.0))"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"count": 10}, "count must be between 0 and 9, not 10"),
        ({"speed": 10**400}, "speed must be between"),
        ({"count": 1.5}, "whole number"),
        ({"speed": True}, "must be a number"),
        ({"speed": math.nan}, "speed must be between"),
        ({"mode": "exakt"}, "did you mean 'exact'"),
        ({"loud": 1}, "true or false"),
        ({"shift": [0.0]}, "must have 2 entries"),
        ({"shift": [0.0, 2.0]}, "each entry of shift"),
        ({"sped": 1.0}, "did you mean 'speed'"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        Sample.from_values(values)
