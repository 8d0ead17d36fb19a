"""Build a wheel from what CMakeLists.txt installs, so that pip and colcon give the same package.

The messages are generated where ROS's generators are among the build requirements. Elsewhere the
wheel holds the library and the command line alone. Set MAPF_BUILD_DIR to keep CMake's build tree
between builds, and CMAKE_BUILD_PARALLEL_LEVEL to limit its jobs.
"""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

from setuptools import Command, Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import SetupError

SOURCE = Path(__file__).resolve().parent


def ros_prefix() -> Path | None:
    """Find the prefix that holds ROS's message generators, if there is one."""
    spec = find_spec("rosidl_adapter")
    parents = Path(spec.origin).parents if spec and spec.origin else ()
    return next((p for p in parents if (p / "share" / "ament_cmake").is_dir()), None)


def cmake_install(tree: Path, stage: Path) -> None:
    """Configure and build in `tree`, and install to `stage`."""
    prefix = ros_prefix()
    environment = dict(os.environ)
    environment.setdefault("CMAKE_BUILD_PARALLEL_LEVEL", str(os.cpu_count() or 1))
    if prefix:
        environment.update(AMENT_PREFIX_PATH=str(prefix), CMAKE_PREFIX_PATH=str(prefix))

    def cmake(*arguments: str | Path) -> None:
        subprocess.run(["cmake", *arguments], env=environment, check=True)

    # A configured tree notices changes by itself.
    if not (tree / "build.ninja").exists():
        definitions = {
            "BUILD_TESTING": "OFF",
            "CMAKE_INSTALL_MESSAGE": "NEVER",
            "CMAKE_INSTALL_PREFIX": stage,
            "MAPF_ROS": "ON" if prefix else "OFF",
            "MAPF_WHEEL": "ON",
            "Python3_EXECUTABLE": sys.executable,
        }
        options = [f"-D{name}={value}" for name, value in definitions.items()]
        cmake("-S", SOURCE, "-B", tree, "-GNinja", "-Wno-dev", *options)
    cmake("--build", tree)
    shutil.rmtree(stage, ignore_errors=True)
    cmake("--install", tree)


class BuildWithCMake(build_ext):
    """Builds everything, and takes the Python package from the result."""

    def run(self) -> None:
        if self.editable_mode:
            raise SetupError("generated messages cannot be installed editable; use `make setup`")
        cmake_install(BUILD / "cmake", STAGE)
        (package,) = STAGE.glob("**/*-packages/mapf_planner")
        target = Path(self.build_lib, package.name)
        shutil.copytree(package, target, ignore=shutil.ignore_patterns("__pycache__"))


class InstallPrefix(Command):
    """Installs the rest, to lib/ and share/ of the environment, where ROS looks for it."""

    def initialize_options(self) -> None:
        self.install_dir = ""

    def finalize_options(self) -> None:
        self.install_dir = self.get_finalized_command("install").install_data

    def run(self) -> None:
        # What serves only to build other packages names paths of this build.
        unwanted = shutil.ignore_patterns("python*", "cmake", "parent_prefix_path")
        for name in ("lib", "share"):
            target = Path(self.install_dir, name)
            shutil.copytree(STAGE / name, target, ignore=unwanted, dirs_exist_ok=True)


with TemporaryDirectory(prefix="mapf_planner_") as scratch:
    BUILD = Path(os.environ.get("MAPF_BUILD_DIR", scratch)).resolve()
    STAGE = BUILD / "stage"
    setup(
        version=ElementTree.parse(SOURCE / "package.xml").findtext("version"),
        # These only tell setuptools which commands to run. CMake supplies every file.
        packages=[],
        ext_modules=[Extension("mapf_planner._kernels", sources=[])],
        data_files=[("share", [])],
        cmdclass={"build_ext": BuildWithCMake, "install_data": InstallPrefix},
        options={"build": {"build_base": scratch}},
    )
