"""Parameter files and launch arguments, held against what rclpy and launch make of them."""

import shutil
import subprocess
from importlib.util import find_spec

import pytest
from command_line import FILES, MAPS, ROOT
from ros_rig import rclpy

from mapf_planner.formats.bags import BagWriter
from mapf_planner.formats.config import read_parameters

needs_launch = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")),
    reason="launch_ros and ros2 are not installed",
)

SECTIONS = """\
/a/mapf_planner: {ros__parameters: {first: 1, second: 1}}
/**: {ros__parameters: {second: 2, third: 2}}
/*/mapf_planner: {ros__parameters: {third: 3}}
/**/mapf_planner: {ros__parameters: {fourth: 4}}
b: {c: {mapf_planner: {ros__parameters: {first: 5}}}}
/b/*: {ros__parameters: {fourth: 6}}
/b/**: {ros__parameters: {fifth: 7}}
/a/amcl: {ros__parameters: {first: 8}}
"""

PARENT = """\
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    return LaunchDescription([
        PushRosNamespace({namespace!r}),
        IncludeLaunchDescription(PythonLaunchDescriptionSource({planner!r})),
        DeclareLaunchArgument("use_sim_time", default_value="the parent's"),
        LogInfo(msg=["use_sim_time is ", LaunchConfiguration("use_sim_time")]),
    ])
"""


@pytest.mark.parametrize("namespace", ["/", "/a", "/b", "/b/c"])
def test_sections_apply_as_in_rclpy(ros, tmp_path, namespace):
    file = tmp_path / "sections.yaml"
    file.write_text(SECTIONS)
    node = rclpy.create_node(
        "mapf_planner",
        namespace=namespace,
        context=ros.context,
        cli_args=["--ros-args", "--params-file", str(file)],
    )
    expected = {name: given.value for name, given in node._parameter_overrides.items()}
    node.destroy_node()
    assert read_parameters(file, namespace=namespace) == expected


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("use_sim_time", "soon", "use_sim_time"),
        ("qos_overrides.{}/robot_states.subscription.reliability", "best", "reliability"),
        ("qos_overrides.{}/robot_states.subscription.depth", "deep", "depth"),
    ],
)
def test_a_bad_parameter_of_ros_itself_is_named(ros, name, value, message):
    assert ros.start("node", **{name.format(ros.namespace): value}).wait(120) == 2
    assert message in ros.logged()


@needs_launch
def test_an_included_planner_gets_its_section_and_its_texts(ros, tmp_path):
    from rcl_interfaces.srv import GetParameters

    parent, file = tmp_path / "parent.launch.py", tmp_path / "halls.yaml"
    planner = str(ROOT / "launch" / "planner.launch.py")
    parent.write_text(PARENT.format(namespace=ros.namespace, planner=planner))
    file.write_text(
        f"{ros.namespace}/mapf_planner: {{ros__parameters: {{seed: 1}}}}\n"
        "/other/mapf_planner: {ros__parameters: {seed: 2}}\n"
    )
    command = [parent, f"params_file:={file}", "frame_id:=1e3"]
    command += [f"map_file:={MAPS / 'warehouse.yaml'}", "pinned_robots:=[08, N, Süd]"]
    command += ["cellsize:=2", f"qos_overrides.{ros.namespace}/robot_states.subscription.depth:=7"]
    launch(ros, *command)
    assert ros.await_floor().header.frame_id == "1e3"
    client = ros.node.create_client(GetParameters, "mapf_planner/get_parameters")
    ros.until(client.service_is_ready)
    override = f"qos_overrides.{ros.namespace}/robot_states.subscription.depth"
    future = client.call_async(GetParameters.Request(names=["seed", "pinned_robots", override]))
    ros.until(future.done)
    seed, pinned, depth = future.result().values
    assert depth.integer_value == 7
    assert "no parameter 'cellsize'; did you mean 'cell_size'?" in ros.logged()
    assert (seed.integer_value, list(pinned.string_array_value)) == (1, ["08", "N", "Süd"])
    assert "use_sim_time is the parent's" in ros.logged()


def launch(ros, *words):
    with ros.log.open("a") as log:
        command = ["ros2", "launch", *words]
        ros.processes.append(
            subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        )
    return ros.processes[-1]


@needs_launch
@pytest.mark.parametrize("has_own", [False, True])
def test_a_parents_params_file_is_named_and_can_be_replaced(ros, tmp_path, has_own):
    parent, theirs = tmp_path / "parent.launch.py", tmp_path / "nav2.yaml"
    planner = str(ROOT / "launch" / "planner.launch.py")
    parent.write_text(PARENT.format(namespace=ros.namespace, planner=planner))
    theirs.write_text("amcl: {ros__parameters: {alpha1: 0.2}}")
    own = [f"planner_params_file:={FILES / 'shared_wildcard.yaml'}"] * has_own
    launch(ros, parent, f"params_file:={theirs}", f"map_file:={MAPS / 'warehouse.yaml'}", *own)
    assert ros.await_floor().info.resolution == pytest.approx(0.8 if has_own else 1.0)
    assert (f"from {theirs} the planner takes nothing" in ros.logged()) != has_own
    assert "robot_base_frame" not in ros.logged()


@needs_launch
@pytest.mark.parametrize(
    ("argument", "cause"), [("rviz:=true", "needs the package rviz2"), ("tasks:=x", "tasks must")]
)
def test_a_demo_that_cannot_start_whole_starts_nothing(ros, argument, cause):
    if argument == "rviz:=true" and shutil.which("rviz2"):
        pytest.skip("rviz2 is installed")
    assert launch(ros, ROOT / "launch" / "demo.launch.py", argument).wait(120) == 1
    assert cause in ros.logged()
    assert "process started" not in ros.logged()


def test_a_node_that_ros_gives_a_shared_file_names_only_what_seems_meant_for_it(ros, tmp_path):
    near = tmp_path / "near.yaml"
    near.write_text("/**: {ros__parameters: {cell_sise: 2.0}}")
    files = [near, FILES / "shared_wildcard.yaml", FILES / "misspelt_node.yaml"]
    ros.start_planner(*(word for file in files for word in ("--params-file", str(file))), foo=1)
    assert "robot_base_frame" not in ros.logged()
    assert "'cell_sise' is not used; did you mean 'cell_size'?" in ros.logged()
    assert "the section '/mapf_planer' is not used" in ros.logged()
    assert "unknown parameter 'foo'" in ros.logged()


def test_the_plugins_that_would_skip_every_file_with_this_one_are_off(pytestconfig):
    assert all(map(pytestconfig.pluginmanager.is_blocked, ("launch_testing", "launch_ros")))


def test_a_respawned_node_records_in_the_next_free_folder(ros, tmp_path):
    pytest.importorskip("rosbags")
    with BagWriter(tmp_path / "shift"):
        pass
    before = {file: file.read_bytes() for file in (tmp_path / "shift").iterdir()}
    ros.start_planner(record_to=str(tmp_path / "shift"))
    assert (tmp_path / "shift_2" / "metadata.yaml").exists()
    assert f"recorded in {tmp_path / 'shift_2'}" in ros.logged()
    assert {file: file.read_bytes() for file in (tmp_path / "shift").iterdir()} == before
