"""No command writes over a file that it reads."""

import shutil

import pytest
from command_line import MAPS

from mapf_planner.cli.main import main


@pytest.mark.parametrize(
    "words",
    [
        "solve warehouse.yaml warehouse.requests.yaml -o warehouse.requests.yaml",
        "solve warehouse.yaml warehouse.requests.yaml -o warehouse.png",
        "inspect warehouse.yaml -o warehouse.png",
        "simulate warehouse.yaml --site warehouse.site.yaml --page warehouse.site.yaml",
        "view warehouse.map warehouse.scen -o warehouse.scen",
    ],
)
def test_an_input_is_not_overwritten(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(MAPS, tmp_path / "maps"))
    name = words.split()[-1]
    assert main(words.split()) == 2
    assert f"would overwrite {name}" in capsys.readouterr().err
    assert (tmp_path / "maps" / name).read_bytes() == (MAPS / name).read_bytes()
