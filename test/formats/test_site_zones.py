import json
from pathlib import Path

import numpy as np
import pytest

from mapf_planner import InputError
from mapf_planner.formats.sites import read_site
from mapf_planner.model.maps.site import Site, SiteZone

FILE = Path(__file__).parents[1] / "data" / "v2" / "site.yaml"


def test_a_site_of_format_version_2_opens_and_survives_a_recording():
    site = read_site(FILE)
    assert site.zones[0] == SiteZone("charging_bay", ((19, 23), (23, 23), (23, 25), (19, 25)), 2)
    assert (len(site.zones), len(site.one_way), len(site.parking)) == (2, 1, 1)
    assert Site.from_dict(json.loads(json.dumps(site.to_dict()))) == site


def test_a_site_without_zones_is_recorded_as_in_version_1():
    assert list(Site().to_dict()) == ["one_way", "stations", "parking"]


@pytest.mark.parametrize("turn", [1, -1])
def test_a_concave_zone_holds_its_inside_and_its_outline(turn):
    corners = read_site(FILE).zones[1].polygon[::turn]
    zone = SiteZone("closed twice", (*corners, corners[0]), 1)
    x, y = np.meshgrid(*[np.arange(-1, 5.5, 0.5)] * 2)
    expected = (np.minimum(x, y) >= 0) & (np.maximum(x, y) <= 4) & (np.minimum(x, y) <= 2)
    assert (zone.contains(np.stack([x, y], -1)) == expected).all()
    assert zone.contains(np.array([1, 3]))
    assert zone.contains(np.empty((0, 2))).shape == (0,)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity: 2", "capacity: 1.5", "line 9: capacity must be a whole number"),
        ("capacity: 2", "capacity: -1", "line 9: the capacity of zone 'charging_bay'"),
        (", capacity: 2", "", "line 9: a zone has no capacity"),
        (", [23, 25], [19, 25]", "", "must have 3 to 1,000 corners, not 2"),
        ("[23, 25], [19, 25]", "[25, 23]", "has no area"),
        ("[23, 25], [19, 25]", "[19, 25], [23, 25]", "cross; list the corners in order"),
        ("name: corner", "name: charging_bay", "2 zones are called 'charging_bay'"),
    ],
)
def test_bad_zones(tmp_path, old, new, message):
    (tmp_path / "site.yaml").write_text(FILE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_site(tmp_path / "site.yaml")
