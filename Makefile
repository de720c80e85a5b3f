# Each target makes its own virtual environment. For the Jazzy wheels: make test ROS=jazzy
PYTHON ?= python3
ROS ?= ros
VENV ?= $(if $(filter ros,$(ROS)),.venv,.venv-$(ROS))
BIN := $(VENV)/bin
# The folder of public data sets that docs/performance.md describes.
DATA ?= data

# A sourced ROS install must not mix with the wheels.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo gazebo test kernels test-setup test-nodes test-rest lint mutants tf2-msgs bond-msgs bench bench-safety bench-short docs requirements

demo: $(VENV)/.has-$(ROS)
	$(BIN)/polytope-cbf demo

# Installs Gazebo from conda-forge if there is none. For the other robot: make gazebo ROBOT=rover
ROBOT ?= sofa
gazebo:
	PYTHON="$(PYTHON)" benchmarks/with_gazebo.sh -m benchmarks.gazebo "$(ROBOT)"

# Two jobs at a time. The node tests mostly wait, so the others run beside them and give way.
BOTH = $(MAKE) --no-print-directory --jobs=2 --output-sync=target
test: $(VENV)/.has-dev
	@$(BOTH) kernels test-setup
ifdef TESTS
	$(BIN)/python -m pytest $(TESTS)
else
	@$(BOTH) test-nodes test-rest
endif

kernels: $(VENV)/.has-dev
	$(BIN)/python -m polytope_cbf.ros._compile

test-setup: lint
	@$(MAKE) --no-print-directory --jobs=1 $(VENV)/.has-$(ROS) $(VENV)/.has-simulators
	@$(MAKE) --no-print-directory tf2-msgs || echo "tf2_msgs could not be built, so the /tf tests skip."

test-nodes:
	$(BIN)/python -m pytest test/ros

test-rest:
	nice -n 19 $(BIN)/python -m pytest --ignore test/ros --numprocesses 2 --dist loadfile

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Breaks the verifier in every small way. With the JIT off, no kernel of another version can run.
mutants: $(VENV)/.has-dev
	NUMBA_DISABLE_JIT=1 NUMBA_CACHE_DIR=$$(mktemp -d) PYTHONPATH=test \
	  $(BIN)/python -m pytest -q --tb=no -p support.mutation test/verifier/units --mutate="$(ONLY)"

# Lets the /tf tests run on the wheels. Needs cmake and a C++ compiler.
tf2-msgs: $(VENV)/.has-$(ROS)
	test/tf2-msgs-source/build.sh $(VENV) $(ROS)

# The same for the test of the bond with Nav2's lifecycle manager.
bond-msgs: $(VENV)/.has-$(ROS)
	test/tf2-msgs-source/build.sh $(VENV) $(ROS) bond test/bond-source

bench: $(VENV)/.has-$(ROS) $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.shapes_speed
	$(BIN)/python -m benchmarks.map_growth
	$(BIN)/python -m benchmarks.node
	$(BIN)/python -m benchmarks.incidents

bench-safety: $(VENV)/.has-$(ROS) $(VENV)/.has-bench
	for name in hostile "hostile --sensed" "hostile --misstated" "hostile --smoothed" \
	  "hostile --shapes" "hostile --late" \
	  proposals rings zones barn "barn --laser" "barn --real" \
	  doorway driver crowds "crowds --laser" movers real_data descriptions furnished spatial swap \
	  "swap --circles 2" deadlock demos strandings ground terrain needless occlusion causes; do \
	  $(BIN)/python -m benchmarks.$$name $(DATA) || exit; done

# A short seeded form of each safety benchmark that needs no data.
bench-short: $(VENV)/.has-dev $(VENV)/.has-coal
	for name in "hostile --count 200" "hostile --sensed --count 48" "hostile --misstated --count 40" \
	  "hostile --smoothed --count 40" "hostile --shapes --count 60" "hostile --late --count 200" "rings --count 3000" \
	  "proposals --count 2000" "zones --count 30" "doorway --count 100" "swap --count 4" "furnished --count 4" \
	  "spatial --count 10" "terrain --count 56 --careful 20" "occlusion --corners --count 20"; do \
	  $(BIN)/python -m benchmarks.$$name || exit; done
	$(BIN)/python -m benchmarks.strandings --count 2 --rig "360° laser"

docs: $(VENV)/.has-dev
	$(BIN)/python docs/generate.py

requirements: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	requirements/choose.sh $(BIN)/uv

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: setup.py requirements/bounds.txt | $(BIN)/python
	@echo "Installing the package and its [$*] extra into $(VENV)"
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	@touch $@
