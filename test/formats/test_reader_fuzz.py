"""Damaged files give a result or an `InputError` that names the file, and nothing else."""

import random

import pytest
from command_line import FILES, MAPS
from damage import ROUNDS, damaged
from saved_files import write_map

from mapf_planner import InputError
from mapf_planner.formats.config import read_parameters, review_parameters
from mapf_planner.formats.maps.map_server import read_map_server
from mapf_planner.formats.maps.movingai import read_map
from mapf_planner.formats.requests import read_requests
from mapf_planner.formats.sites import read_site
from mapf_planner.model.maps.floor import FloorOptions

GRID = read_map(MAPS / "narrow_aisles.map")
PARAMETERS = b"/**:\n  ros__parameters:\n    cell_size: 1\n    grid_offset: [0, 0.5]\n"
SECTIONS = (FILES / "misspelt_node.yaml").read_bytes()
TABLE = b'robot_id;start_x;start_y;goal_x;goal_y;goal\n"a";1,5;2;3;4;\nb;5;6;;;dock\n'


def _head(name, lines):
    return b"".join((MAPS / name).read_bytes().splitlines(keepends=True)[:lines])


def _image(path):
    return read_map_server(path.with_name("map.yaml"))


CASES = {
    "a.map": (_head("narrow_aisles.map", 99), read_map),
    "a.scen": (_head("narrow_aisles.scen", 4), lambda path: read_requests(path, GRID)),
    "a.csv": (TABLE, read_requests),
    "requests.yaml": (_head("warehouse.requests.yaml", 5), read_requests),
    "units.csv": ((FILES / "units.csv").read_bytes(), read_requests),
    "call.yaml": ((FILES / "readme_style.yaml").read_bytes(), read_requests),
    "shared.yaml": (SECTIONS, lambda path: read_parameters(path, FloorOptions.specs())),
    "review.yaml": (SECTIONS, lambda path: review_parameters(path, "/mapf_planner", ["seed"])),
    "site.yaml": (_head("warehouse.site.yaml", 23), read_site),
    "free.yaml": (PARAMETERS, read_parameters),
    "typed.yaml": (PARAMETERS, lambda path: read_parameters(path, FloorOptions.specs())),
    "pixels.yaml": (
        _head("warehouse.yaml", 99).replace(b"warehouse.png", b"map.pgm"),
        read_map_server,
    ),
    "binary.pgm": (b"P5\n# c\n3 2\n255\n\0\xcd\xfe\0\xcd\xfe", _image),
    "plain.pgm": (b"P2\n3 2\n255\n0 205 254\n0 205 254\n", _image),
    "a.png": ((MAPS / "narrow_aisles.png").read_bytes(), _image),
}


@pytest.mark.parametrize("name", CASES)
def test_damage_gives_clean_errors_only(tmp_path, name):
    content, read = CASES[name]
    rng, path, messages = random.Random(name), tmp_path / name, []
    write_map(tmp_path, [[0, 205, 254]], image=name)
    path.write_bytes(content)
    read(path)
    for _ in range(ROUNDS):
        path.write_bytes(damaged(rng, content))
        try:
            read(path)
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > ROUNDS / 4
    assert [text for text in messages if name not in text or len(text) > 1500] == []
