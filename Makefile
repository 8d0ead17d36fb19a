# make setup      build .venv with ROS 2 and this package; the other targets do so when they need to
# make demo       run the node, an allocator and simulated shuttles, and write demo.html
# make demo-vda5050   the same with a broker, the VDA 5050 bridge and simulated vehicles
# make test       run the tests in JOBS processes (2); ARGS="-k cbs" is passed to pytest
# make test-oldest    build without ROS on the oldest versions that we allow, and run quick tests
# make lint       ruff on all code, mypy on the source
# make sanitize   run the kernels' and solvers' tests under ASan and UBSan
# make clean      remove everything that these built

PYTHON ?= python3
JOBS ?= 2
VENV := .venv
BIN := $(VENV)/bin
# Inside .venv, the build trees stay out of colcon's way and go when the environment goes.
BUILD := $(VENV)/build
SANITIZED := $(abspath $(BUILD)/sanitize/stage/lib/python/site-packages)
OLDEST := $(abspath $(VENV)/oldest)
# pytest 6 does not read pythonpath from pyproject.toml.
OLDEST_PYTEST := PYTHONPATH=$(OLDEST)/stage/lib/python/site-packages:$(CURDIR)/test \
	$(OLDEST)/bin/pytest
QUICK_TESTS := test/kernels test/replay test/cli/test_lane_commands.py test/model/test_floor.py \
	test/formats/test_map_server.py test/formats/test_lane_graphs.py test/fleet/test_requests.py \
	test/fleet/test_motion.py test/adapters/test_vda5050_input.py

export PATH := $(abspath $(BIN)):$(PATH)
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
export CMAKE_BUILD_PARALLEL_LEVEL ?= $(shell getconf _NPROCESSORS_ONLN)

# .venv has a ROS of its own, which must not mix with one that the shell has sourced.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
ifdef AMENT_PREFIX_PATH
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
endif

# Folders count as sources, since removing a file changes only its folder.
SOURCES := CMakeLists.txt package.xml setup.py $(shell find \
	$(wildcard cmake config kernels launch mapf_planner maps msg srv) -name __pycache__ -prune -o -print)

define LIST_REQUIREMENTS
import pathlib, tomli
file = tomli.loads(pathlib.Path("pyproject.toml").read_text())
groups = [file["build-system"]["requires"], file["project"]["dependencies"]]
for group in [*groups, *file["project"]["optional-dependencies"].values()]:
    print(*group, sep="\n")
endef
export LIST_REQUIREMENTS

.PHONY: setup demo demo-vda5050 test test-oldest lint sanitize clean

setup: $(VENV)/installed

$(VENV)/requirements.txt: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet tomli
	$(BIN)/python -c "$$LIST_REQUIREMENTS" > $@.new
	$(BIN)/pip install --quiet --requirement $@.new
	mv $@.new $@

# The stamp dates from before the build, so that an edit made during it is not missed.
$(VENV)/installed: $(VENV)/requirements.txt $(SOURCES)
	@echo "Building mapf_planner. The first build takes a few minutes."
	@touch $@.new
	MAPF_BUILD_DIR=$(BUILD) $(BIN)/pip install --quiet --no-build-isolation --no-deps --force-reinstall .
	@mv $@.new $@

# A file that vanished since the listing is a change, not an error.
$(SOURCES):

demo: setup
	$(BIN)/mapf demo --page demo.html

demo-vda5050: setup
	$(BIN)/python -m mapf_planner.adapters.vda5050.demo

test: setup
	$(BIN)/pytest --numprocesses $(JOBS) --dist worksteal $(ARGS)

$(OLDEST)/installed: .ci/oldest.txt
	@command -v micromamba >/dev/null || { echo "test-oldest needs micromamba on PATH," \
		"to install Python 3.10 from conda-forge." >&2; exit 1; }
	rm -rf $(OLDEST)
	micromamba create --yes --quiet --prefix $(OLDEST) --override-channels -c conda-forge \
		python=3.10 pip
	$(OLDEST)/bin/python -m pip install --quiet --requirement $<
	touch $@

# The build type None neither optimises nor links with LTO, which saves minutes.
test-oldest: export PATH := $(OLDEST)/bin:$(PATH)
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/cmake -S . -B $(OLDEST)/build -GNinja -DMAPF_ROS=OFF -DCMAKE_BUILD_TYPE=None \
		-DCMAKE_INTERPROCEDURAL_OPTIMIZATION=OFF -DCMAKE_INSTALL_MESSAGE=NEVER \
		-DPython3_EXECUTABLE=$(OLDEST)/bin/python
	$(OLDEST)/bin/cmake --build $(OLDEST)/build
	rm -rf $(OLDEST)/stage
	$(OLDEST)/bin/cmake --install $(OLDEST)/build --prefix $(OLDEST)/stage
	$(OLDEST_PYTEST) --collect-only -qq
	$(OLDEST_PYTEST) $(QUICK_TESTS) $(ARGS)

lint: $(VENV)/requirements.txt
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Python itself is not instrumented: the runtimes are preloaded, and its leaks at exit ignored.
sanitize: $(VENV)/requirements.txt
	$(BIN)/cmake -S . -B $(BUILD)/sanitize -GNinja -DMAPF_ROS=OFF -DMAPF_SANITIZE=ON \
		-DPython3_EXECUTABLE=$(abspath $(BIN)/python) -DCMAKE_INSTALL_MESSAGE=NEVER
	$(BIN)/cmake --build $(BUILD)/sanitize
	rm -rf $(BUILD)/sanitize/stage
	$(BIN)/cmake --install $(BUILD)/sanitize --prefix $(BUILD)/sanitize/stage
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 PYTHONPATH=$(SANITIZED) \
		$(BIN)/pytest --capture=sys -o pythonpath=test $(wildcard test/kernels test/solvers) $(ARGS)

clean:
	rm -rf $(VENV) dist demo.html *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -prune -exec rm -rf {} +
