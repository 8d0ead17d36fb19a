import math

import numpy as np
import pytest
from PIL import Image
from saved_files import SAVED, write_map

from mapf_planner import InputError
from mapf_planner.formats.maps import read_occupancy
from mapf_planner.formats.maps.map_server import read_map_server

GREYS = [[0, 60, 100, 128, 205, 254]]


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({}, [100, 100, -1, -1, -1, 0]),
        ({"negate": 1}, [0, -1, -1, -1, 100, 100]),
        ({"negate": "True"}, [0, -1, -1, -1, 100, 100]),
        ({"mode": "Scale"}, [100, 100, 91, 67, 0, 0]),
        ({"mode": "RAW", "negate": 1}, [0, 60, 100, -1, -1, -1]),
        ({"occupied_thresh": 1.0, "free_thresh": "0,25"}, [100, -1, -1, -1, 0, 0]),
    ],
)
def test_modes(tmp_path, keys, values):
    assert read_map_server(write_map(tmp_path, GREYS, **keys)).data.tolist() == [values]


def test_a_value_on_a_threshold_counts_as_past_it(tmp_path):
    path = write_map(tmp_path, [[51, 52, 152, 153]], negate=1, free_thresh=0.2, occupied_thresh=0.6)
    assert read_map_server(path).data.tolist() == [[0, -1, -1, 100]]


def test_the_top_row_is_the_highest_y_and_yaw_turns_the_map(tmp_path):
    grey = [[0, 254, 254], [254, 254, 254]]
    pixels = read_map_server(write_map(tmp_path, grey, resolution=1, origin=[5, 1, math.pi / 2]))
    assert pixels.data.tolist() == [[0, 0, 0], [100, 0, 0]]
    assert [pixels.value_at(*at) for at in ((3.5, 1.5), (4.5, 3.5), (5.5, 1.5))] == [100, 0, None]


@pytest.mark.parametrize(
    ("mode", "values"), [("trinary", [100, -1, -1]), ("scale", [100, -1, -1]), ("raw", [0, 0, -1])]
)
@pytest.mark.parametrize("kind", ["LA", "RGBA"])
def test_any_transparency_is_unknown_except_in_raw(tmp_path, mode, values, kind):
    image = Image.fromarray(np.array([[[0, 255], [0, 254], [255, 0]]], np.uint8))
    image.convert(kind).save(tmp_path / "a.png")
    path = write_map(tmp_path, GREYS, image="a.png", mode=mode)
    assert read_map_server(path).data.tolist() == [values]


def test_colour_is_weighed_as_luminance(tmp_path):
    colours = np.array([[[255, 0, 0], [0, 255, 0], [255, 255, 0]]], np.uint8)
    Image.fromarray(colours).save(tmp_path / "a.png")
    assert read_map_server(write_map(tmp_path, GREYS, image="a.png")).data.tolist() == [
        [100, -1, 0]
    ]


def test_grey_is_rounded_down_as_in_nav2(tmp_path):
    def raw(pixels):
        Image.fromarray(pixels).save(tmp_path / "a.png")
        return read_map_server(write_map(tmp_path, GREYS, image="a.png", mode="raw")).data.tolist()

    assert raw(np.array([[[100, 0, 0], [0, 100, 0], [0, 0, 100]]], np.uint8)) == [[29, 58, 11]]
    assert raw(np.array([[[grey] * 3 for grey in range(101)]], np.uint8)) == [list(range(101))]
    assert raw(np.array([[256, 257, 100 * 257 - 1]], np.uint16)) == [[0, 1, 99]]


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    expected = read_map_server(write_map(tmp_path, GREYS))
    monkeypatch.setenv("HOME", str(tmp_path))
    assert read_occupancy("~/map.yaml") == expected


@pytest.mark.parametrize(
    "content",
    [
        b"P2\n# plain\n3 # width\n1\n255\n0 205\n254\n",
        b"P2 3 1 15 0 8 15",
        b"P5\r\n3 1\r\n255\r\n\x00\xcd\xfe",
        b"P5 3 1 255\n\x0a\xcd\xfe",
        b"P5 3 1 65535\n\x00\x00\xcd\xcd\xff\xff",
    ],
)
def test_kinds_of_pgm(tmp_path, content):
    path = write_map(tmp_path, GREYS)
    (tmp_path / "map.pgm").write_bytes(content)
    assert read_map_server(path).data.tolist() == [[100, -1, 0]]


def test_a_deep_png_in_another_folder(tmp_path):
    (tmp_path / "images").mkdir()
    Image.fromarray(np.array([[300, 205 * 257, 65535]], np.uint16)).save(tmp_path / "images/a.png")
    for name in ("images/a.png", "images\\a.png", tmp_path / "images/a.png"):
        assert read_map_server(write_map(tmp_path, GREYS, image=name)).data.tolist() == [
            [100, -1, 0]
        ]


@pytest.mark.parametrize("way", SAVED)
def test_the_yaml_reads_alike_however_saved(tmp_path, way):
    path = write_map(tmp_path, GREYS, origin=[-1.5, 2, 0.25])
    expected = read_map_server(path)
    path.write_bytes(SAVED[way](path.read_text().replace("free_thresh", "Free_Thresh")))
    assert read_map_server(path) == expected


def test_warnings(tmp_path):
    assert read_map_server(write_map(tmp_path, GREYS)).warnings == ()
    assert read_map_server(write_map(tmp_path, [[0, 254]], free_thresh=0.25)).warnings == ()
    key, grey = read_map_server(write_map(tmp_path, GREYS, free_thresh=0.25, mod="raw")).warnings
    assert "line 7: unknown key 'mod'; did you mean 'mode'?" in key
    assert "line 6: 1 pixels of grey 205" in grey


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"negate": None}, "has no negate"),
        ({"resolution": None, "resolutoin": 0.1}, "line 6: .* did you mean 'resolution'"),
        ({"resolution": 0}, "line 2: resolution must be above 0"),
        ({"resolution": ".nan"}, "line 2: resolution must be a number"),
        ({"origin": [0, 0]}, r"line 3: origin must be \[x, y, yaw\]"),
        ({"origin": "[-1,5, 2,5, 0]"}, "write decimals with a point"),
        ({"negate": "maybe"}, "line 4: negate must be"),
        ({"occupied_thresh": 65}, "between 0 and 1"),
        ({"mode": "trinery"}, "did you mean 'trinary'"),
        ({"image": "/elsewhere/MAP.pgm"}, "no image file .* did you mean 'map.pgm'"),
        ({"image": "map.yaml"}, "not an image"),
    ],
)
def test_bad_yaml(tmp_path, keys, message):
    with pytest.raises(InputError, match=rf"map\.yaml.*{message}"):
        read_map_server(write_map(tmp_path, GREYS, **keys))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"P5 3 2 255\n\0\0\0", "ends after 3 of its 3 x 2 pixels"),
        (b"P5 30000 30000 255\n", "the limits are"),
        (b"P6 30000 30000 255\n", "limit"),
        (b"P2 2 1 15 3 16", "above its white"),
    ],
)
def test_bad_images(tmp_path, content, message):
    path = write_map(tmp_path, GREYS)
    (tmp_path / "map.pgm").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_map_server(path)


def test_an_image_is_not_a_map(tmp_path):
    with pytest.raises(InputError, match=r"give the \.yaml"):
        read_occupancy(tmp_path / "map.pgm")
    with pytest.raises(InputError, match=r"absent\.yaml: No such file"):
        read_occupancy(tmp_path / "absent.yaml")


@pytest.mark.parametrize("mode", ["trinary", "scale"])
def test_swapped_thresholds_load_as_in_map_server_with_a_warning(tmp_path, mode):
    keys = {"free_thresh": 0.65, "occupied_thresh": 0.196, "mode": mode}
    pixels = read_map_server(write_map(tmp_path, GREYS, **keys))
    assert pixels.data.tolist() == [[100, 100, 0, 0, 0, 0]]
    assert "line 6: free_thresh 0.65 is above occupied_thresh 0.196" in pixels.warnings[0]
    assert "unexplored" in pixels.warnings[1]


@pytest.mark.parametrize(
    "head", ["%YAML:1.0", "%YAML:1.0\n---", "%YAML 1.0", "# saved\n%YAML 1.2\n---"]
)
def test_a_version_line_is_passed_over(tmp_path, head):
    path = write_map(tmp_path, GREYS, origin="[ 1., -2.5e+00, 0. ]")
    plain = read_map_server(path)
    path.write_text(f"{head}\n{path.read_text()}")
    assert read_map_server(path) == plain


def test_an_origin_in_degrees_gets_a_warning(tmp_path):
    (warning,) = read_map_server(write_map(tmp_path, GREYS, origin=[0, 0, 90])).warnings
    assert "line 3: the origin has the heading 90" in warning
