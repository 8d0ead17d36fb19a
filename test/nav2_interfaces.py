"""Builds FollowPath and TFMessage with ROS's own generators, since PyPI has neither package."""

import hashlib
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

_GOAL = "nav_msgs/Path path\nstring controller_id\nstring goal_checker_id\n"
_FEEDBACK = "---\nfloat32 distance_to_goal\nfloat32 speed\n"
_RESULT = "---\nuint16 error_code\nstring error_msg\n"
DEFINITIONS = {
    "humble": (
        "nav2_msgs",
        "action/FollowPath.action",
        f"{_GOAL}---\nstd_msgs/Empty result\n{_FEEDBACK}",
    ),
    # Kilted's is the same.
    "jazzy": (
        "nav2_msgs",
        "action/FollowPath.action",
        f"{_GOAL}string progress_checker_id\n{_RESULT}{_FEEDBACK}",
    ),
    "tf": ("tf2_msgs", "msg/TFMessage.msg", "geometry_msgs/TransformStamped[] transforms\n"),
}
_PACKAGE = """<package format="3"><name>{name}</name><version>0.0.0</version>
<description>For tests</description><maintainer email="none@example.org">none</maintainer>
<license>Apache-2.0</license><member_of_group>rosidl_interface_packages</member_of_group>
<export><build_type>ament_cmake</build_type></export></package>
"""
_CMAKE = """cmake_minimum_required(VERSION 3.20)
project({name} C CXX)
foreach(package ament_cmake rosidl_default_generators nav_msgs action_msgs)
  find_package(${{package}} REQUIRED)
endforeach()
# ROS's wheels export include paths of the machine that built them.
foreach(package builtin_interfaces std_msgs geometry_msgs nav_msgs action_msgs service_msgs
    unique_identifier_msgs)
  if(TARGET ${{package}}::${{package}}__rosidl_generator_py)
    set_target_properties(${{package}}::${{package}}__rosidl_generator_py
      PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()
rosidl_generate_interfaces({name} {file} DEPENDENCIES geometry_msgs nav_msgs std_msgs)
ament_package()
"""


def environment(cache, *keys):
    """Return an environment with some of `DEFINITIONS`, unless nav2 is installed."""
    variables = dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path))
    for key in () if find_spec("nav2_msgs") else keys:
        prefix = _build(cache, *DEFINITIONS[key])
        (packages,) = (module.parent for module in prefix.glob(f"lib/*/*/{DEFINITIONS[key][0]}"))
        for name, folder in (("PYTHONPATH", packages), ("LD_LIBRARY_PATH", prefix / "lib")):
            variables[name] = os.pathsep.join(filter(None, (str(folder), variables.get(name))))
    return variables


def _build(cache, name, file, definition):
    digest = hashlib.sha1(f"{sys.prefix}{sys.version}{_CMAKE}{definition}".encode()).hexdigest()
    folder = cache / digest[:12]
    source, build, prefix = folder / "source", folder / "build", folder / "prefix"
    if (folder / "done").exists():
        return prefix
    if not (shutil.which("cmake") and find_spec("rosidl_generator_py")):
        pytest.skip("neither nav2_msgs nor ROS's message generators are installed")
    shutil.rmtree(folder, ignore_errors=True)
    (source / file).parent.mkdir(parents=True)
    (source / file).write_text(definition)
    (source / "package.xml").write_text(_PACKAGE.format(name=name))
    (source / "CMakeLists.txt").write_text(_CMAKE.format(name=name, file=file))
    variables = dict(os.environ)
    for variable in ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"):
        variables[variable] = os.pathsep.join(filter(None, (variables.get(variable), sys.prefix)))
    settings = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
    settings += ["-DBUILD_TESTING=OFF", *(["-GNinja"] if shutil.which("ninja") else [])]
    for words in (["-S", source, "-B", build, *settings], ["--build", build], ["--install", build]):
        done = subprocess.run(
            ["cmake", *words], env=variables, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    shutil.rmtree(build)
    (folder / "done").touch()
    return prefix
