import pytest
from command_line import FILES
from saved_files import SAVED

from mapf_planner import InputError
from mapf_planner.formats.config import ROS_SPECS, parse_argument, read_parameters
from mapf_planner.formats.sites import read_site
from mapf_planner.model.maps.floor import FloorOptions
from mapf_planner.model.maps.site import Aisle, Site
from mapf_planner.model.units import Pose
from mapf_planner.solvers.options import Options

SITE = """\
format_version: 1
one_way:
  - &first {name: a, from: [0, 1], to: [5, 1], width: 2}
  - <<: *first
    name: b
    width: 2
stations:
  Dock 1: [1, 2, 0.5]
parking:
  - [3, 4]
"""
PARAMETERS = """\
/**:
  ros__parameters:
    solver: id
    Timeout: 2,5
    fallback: FALSE
    seed: 12
    grid_offset: [0.1, 1e-2]
"""
VALUES = {"solver": "id", "timeout": 2.5, "fallback": False, "seed": 12, "grid_offset": [0.1, 0.01]}
SPECS = Options.specs() | FloorOptions.specs()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "a.yaml").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return tmp_path / "a.yaml"

    return save


@pytest.mark.parametrize("way", SAVED)
def test_files_read_alike_however_saved(saved, way):
    aisles = tuple(Aisle((0, 1), (5, 1), 2, name) for name in "ab")
    expected = Site(aisles, {"Dock 1": Pose(1, 2, 0.5)}, (Pose(3, 4),))
    assert read_site(saved(SAVED[way](SITE))) == expected
    assert read_parameters(saved(SAVED[way](PARAMETERS))) == VALUES


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 3", "line 1: only versions 1 and 2"),
        ("parking", "parkng", "line 9: .* did you mean 'parking'"),
        ("to: [5, 1]", "to: [0, 1]", "line 3: one-way aisle 'a' has no length"),
        ("width: 2}", "width: -1}", "line 3: .* width above 0"),
        ("[1, 2, 0.5]", "here", "line 8: station 'Dock 1' must be"),
        (SITE, "", "line 1: the site file is empty"),
    ],
)
def test_bad_sites(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_site(saved(SITE.replace(old, new)))


@pytest.mark.parametrize(
    "text",
    [
        "seed: 3",
        "renamed: {ros__parameters: {seed: 3}}",
        "amcl: {ros__parameters: {seed: 1}}\n/hall/mapf_planner: {ros__parameters: {seed: 3}}",
        "/**: {ros__parameters: {seed: 1}}\nhall: {mapf_planner: {ros__parameters: {seed: 3}}}",
    ],
)
def test_the_nodes_own_section_counts(saved, text):
    assert read_parameters(saved(text)) == {"seed": 3}


HALLS = """\
/**: {ros__parameters: {seed: 1, cooperative_window: 1}}
/a/mapf_planner: {ros__parameters: {seed: 2}}
mapf_planner: {ros__parameters: {seed: 3}}
/b/**: {ros__parameters: {cooperative_window: 4}}
"""


@pytest.mark.parametrize(
    ("namespace", "seed", "window"), [("", 3, 1), ("a", 2, 1), ("/b", 3, 4), ("/b/a", 3, 4)]
)
def test_sections_of_other_namespaces_do_not_count(saved, namespace, seed, window):
    assert read_parameters(saved(HALLS), SPECS, namespace) == {
        "seed": seed,
        "cooperative_window": window,
    }


def with_warnings(path, namespace=""):
    warnings = []
    return read_parameters(path, SPECS, namespace, warnings), warnings


def test_under_a_wildcard_only_a_near_miss_gets_a_word(saved):
    values = {"use_sim_time": False, "cell_size": 0.8}
    assert with_warnings(FILES / "shared_wildcard.yaml") == (values, [])
    path = saved("/*: {ros__parameters: {robot_raduis: 1, lidar: {range: [a, 2]}, seed: 3}}")
    cause = "the parameter 'robot_raduis' is not used; did you mean 'robot_radius'?"
    assert with_warnings(path) == ({"seed": 3}, [f"{path}, line 1: {cause}"])


@pytest.mark.parametrize(
    "name", ["mapf_planer", "mapf-planner", "mapf_planner_node", "hall/mapf_planner", "traffic"]
)
def test_a_section_that_seems_meant_for_the_planner_is_named(saved, name):
    text = (FILES / "misspelt_node.yaml").read_text().replace("mapf_planer", name)
    text = text.replace("execution: gated", "seed: 1")
    values, (warning,) = with_warnings(saved(text))
    assert values == {"use_sim_time": False}
    assert f"line 5: the section '/{name}' is not used, as the node is /mapf_planner" in warning
    with pytest.raises(InputError, match=f"the section '/{name}' is not used"):
        with_warnings(saved(text.replace("/**", "amcl")))


def test_parameters_at_the_wrong_depth_and_an_empty_file_are_named(saved):
    text = "/**:\n  ros__parameters:\n    seed: 1\n{}mapf_planner: {{cell_size: 2}}"
    (warning,) = with_warnings(saved(text.format("    ")))[1]
    assert "'mapf_planner.cell_size' is not used" in warning
    with pytest.raises(InputError, match="line 4: 'mapf_planner' needs the key ros__parameters"):
        with_warnings(saved(text.format("")))
    assert "the file is empty" in with_warnings(saved(""))[1][0]


def test_the_sections_of_other_nodes_get_no_word(saved):
    text = """\
mapf_planner_2: {ros__parameters: {seed: 2}}
/b/mapf_planner: {ros__parameters: {seed: 2}}
mapf_planner: {ros__parameters: {seed: 3}}
planner_server: {ros__parameters: {tolerance: 1, tolerance: 2}}
mapf_shuttles: {ros__parameters: {seed: 4, cell_size: 1}}
"""
    assert with_warnings(saved(text)) == ({"seed": 3}, [])
    with pytest.raises(InputError, match="line 3: 'seed' is given twice"):
        with_warnings(saved(text.replace("seed: 3", "seed: 3, seed: 4")))


def test_a_lone_section_of_another_name_applies_only_if_it_holds_our_parameters(saved):
    values, (warning,) = with_warnings(saved("traffic: {ros__parameters: {seed: 3}}"))
    assert values == {"seed": 3}
    assert "only section, '/traffic', is taken for that of mapf_planner" in warning
    values, (warning,) = with_warnings(saved("amcl: {ros__parameters: {seed: 3, a: 1, b: 2}}"))
    assert values == {}
    assert "there is no section for /mapf_planner or /**" in warning


def test_several_namespaces_need_a_choice(saved):
    with pytest.raises(InputError, match="namespaces '/' and '/a'; keep one"):
        read_parameters(saved(HALLS))


def test_the_parameters_of_ros_itself_pass(saved):
    text = """\
use_sim_time: 1
start_type_description_service: true
qos_overrides: {/Hall/robot_states: {subscription: {depth: 5}}}
"""
    assert read_parameters(saved(text), SPECS) == {
        "use_sim_time": True,
        "start_type_description_service": True,
        "qos_overrides./Hall/robot_states.subscription.depth": 5,
    }


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("timeout", "1e-1", 0.1),
        ("seed", "010", 10),
        ("solver", "CBS", "cbs"),
        ("grid_offset", "[0, 5e-2]", (0.0, 0.05)),
        ("use_sim_time", "yes", True),
        ("use_sim_time", "False", False),
    ],
)
def test_arguments_read_as_in_a_file(name, text, value):
    assert repr(parse_argument(name, text, (SPECS | ROS_SPECS)[name])) == repr(value)


def test_a_misspelt_truth_value_is_refused():
    with pytest.raises(InputError, match="use_sim_time must be true or false, not 'ture'"):
        parse_argument("use_sim_time", "ture", ROS_SPECS["use_sim_time"])


def test_specs_give_values_their_types(saved):
    path = saved("Solver: CBS\ncell-size: 1\nseed: '7'\nfallback: 0\ngrid_offset: [0, 1]")
    assert repr(list(read_parameters(path, SPECS).values())) == "['cbs', 1.0, 7, False, (0.0, 1.0)]"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "/**:\n  ros__parameters:\n    solver",
            "/**/mapf_planner:\n  ros__parameters:\n    sovler",
            "line 3: unknown parameter 'sovler'; did you mean 'solver'",
        ),
        ("seed: 12", "seed: -1", "line 6: seed must be between"),
        ("seed: 12", "timeout: 3", "line 6: timeout is given twice"),
        ("2,5", "2,500", "line 4: timeout 2,500 is ambiguous; write 2.500 or 2500"),
        ("    grid", "  grid", "line 7: 'grid_offset' is beside ros__parameters"),
        ("    grid", "grid", "line 7: 'grid_offset' is outside ros__parameters"),
        ("ros__parameters", "ros__params", "line 2: .* did you mean 'ros__parameters'"),
    ],
)
def test_bad_parameters(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_parameters(saved(PARAMETERS.replace(old, new)), SPECS)


def _multiplying_aliases():
    levels = (f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 12))
    return "k0: &k0 x\n" + "\n".join(levels)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 500 + "]" * 500, "nested deeper than the limit of 32"),
        ("k0: &k0 x\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}]\n" for n in range(40)), "deeper"),
        (_multiplying_aliases(), "500,000 values, counting aliases"),
        ("a: &a [*a]", "names no finished anchor"),
        ("#" * (9 << 20), "larger than the limit of 8 MiB"),
    ],
    ids=["nesting", "nested aliases", "multiplying aliases", "cycle", "size"],
)
def test_yaml_limits(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_parameters(saved(text))
