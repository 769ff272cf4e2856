# Each target does all its own set-up: system packages, a Python environment, and the build.

PYTHON ?= python3
VENV ?= .venv
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)

BIN := $(VENV)/bin
# Python compiles a module when it is first imported, which spares the thousands that never are.
PIP := $(BIN)/pip install --quiet --no-compile --disable-pip-version-check
unexport PYTHONDONTWRITEBYTECODE
BUILD := build/editable
BUILD_SANITIZED := build/sanitize
# Not tests/releases, which must stay as it is.
CPP := $(shell find include src/cpp wrapping tests/cpp tests/package examples -name '*.cpp' -o -name '*.h' -o -name '*.hxx')
# Folders are listed too, so that removing a file also leads to a build.
NATIVE := pyproject.toml CMakeLists.txt tests/cpp/CMakeLists.txt $(shell find cmake include src/cpp wrapping)

# With relative paths in its keys, ccache shares objects among all builds that lie two folders below their source.
export CCACHE_BASEDIR := $(CURDIR)
export CCACHE_NOHASHDIR := 1
export PYTHON
CACHED := CMAKE_CXX_COMPILER_LAUNCHER=$$(command -v ccache) CMAKE_BUILD_PARALLEL_LEVEL=$(JOBS)

.PHONY: help demo test test-seldom lint lint-python lint-cpp lint-reference sanitize toolchains examples bench reference clean system
.PHONY: wheels test-wheels test-container test-arm conda lint-scripts
.NOTPARALLEL:

help:
	@echo "make demo       simulate a head and measure it"
	@echo "make test       run the C++ and Python tests"
	@echo "make test-seldom check what seldom changes: dependencies' floors, source installs, clang, experiments"
	@echo "make lint       check format, types and the generated references"
	@echo "make sanitize   run the C++ tests under AddressSanitizer and UndefinedBehaviorSanitizer"
	@echo "make toolchains test with clang and ITK 5.4, under the oldest and the newest Python"
	@echo "make examples   run the examples in README.md and docs/, and those of earlier releases"
	@echo "make wheels     build the sdist and a manylinux_2_28 wheel for each Python, or for PYTHONS, in dist/"
	@echo "make conda      build the conda channel dist/conda, and try it"
	@echo "make test-wheels, test-container, test-arm  try the wheels, the image's steps, and the library on ARM"
	@echo "make lint-scripts check the GitHub workflow and the shell scripts"
	@echo "make bench      measure accuracy and speed beside the peers"
	@echo "make reference  write docs/api.md and docs/commands.md"
	@echo "make clean      remove build/ and dist/"

system:
	@bash tools/system_packages.sh

$(VENV)/.ready: | system
	$(PYTHON) -m venv $(VENV)
	$(PIP) scikit-build-core pybind11
	@touch $@

# Installs the project, editable, with one extra of pyproject.toml or with none.
$(VENV)/.with-%: $(NATIVE) $(VENV)/.ready | system
	@echo "Building mp2cortex and installing it in $(VENV). The first time, this takes some minutes."
	$(CACHED) $(PIP) --no-build-isolation --editable ".$(if $(filter-out nothing,$*),[$*])" \
	    --config-settings=build-dir=$(BUILD) --config-settings=build.targets=_core \
	    --config-settings=cmake.define.MP2CORTEX_TESTS=ON --config-settings=cmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON
	@touch $@

SCAN := demo/scan/sub-01/anat/sub-01
demo: $(VENV)/.with-nothing
	$(BIN)/mp2cortex simulate --with myelin dura arteries lesions --overwrite -o demo/scan
	$(BIN)/mp2cortex run --uni $(SCAN)_UNIT1.nii.gz --inv1 $(SCAN)_inv-1_MP2RAGE.nii.gz \
	    --inv2 $(SCAN)_inv-2_MP2RAGE.nii.gz --b1 demo/scan/sub-01/fmap/sub-01_TB1map.nii.gz --overwrite -o demo/result
	@echo
	@echo "The results are in $$PWD/demo/result, and the simulated scan with its truth in demo/scan."
	@echo "Open the report: $$(find "$$PWD/demo/result" -name '*_report.html')"
	@echo "To measure your own scan: $(BIN)/mp2cortex run --help"

test: $(VENV)/.with-test
	$(CACHED) cmake --build $(BUILD) --target mp2cortex_tests
	ctest --test-dir $(BUILD) --parallel $(JOBS) --output-on-failure --no-tests=error
	PATH="$$(cd $(BIN) && pwd):$$PATH" pytest --numprocesses=$(JOBS) --maxprocesses=4 --dist=loadfile

test-seldom:
	bash .ci/run lowest sources clang experiments

lint: lint-python lint-reference lint-cpp

lint-python: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	@# On its own, the stub spares stubtest from analysing the whole package again.
	mkdir -p build/stub/mp2cortex && touch build/stub/mp2cortex/__init__.pyi && cp src/python/mp2cortex/_core.pyi build/stub/mp2cortex
	MYPYPATH=build/stub $(BIN)/stubtest mp2cortex._core

lint-reference: $(VENV)/.with-lint
	$(BIN)/python tools/write_reference.py --check

lint-cpp: $(VENV)/.with-lint
	@echo "clang-format and clang-tidy"
	@$(BIN)/clang-format --dry-run --Werror $(CPP)
	@echo $(filter %.cpp,$(CPP)) | xargs -n 1 -P $(JOBS) $(BIN)/clang-tidy -p $(BUILD) --quiet

sanitize: | system
	$(CACHED) cmake -S . -B $(BUILD_SANITIZED) -G Ninja -DMP2CORTEX_TESTS=ON -DMP2CORTEX_SANITIZE=ON
	$(CACHED) cmake --build $(BUILD_SANITIZED)
	UBSAN_OPTIONS=print_stacktrace=1 ctest --test-dir $(BUILD_SANITIZED) --parallel $(JOBS) --output-on-failure --no-tests=error

DECLARED := $(shell grep -o 'Python :: 3\.[0-9]*' pyproject.toml | cut -d' ' -f3)
toolchains: | system
	bash tools/other_toolchain.sh $(or $(PYTHONS),$(firstword $(DECLARED)) $(lastword $(DECLARED)))

examples: $(VENV)/.with-test
	$(BIN)/python tools/run_examples.py $(PAGES)

# A static ITK is built from this, for the wheels and for ARM.
ITK_SOURCE ?= build/itk-source
build/itk-source:
	bash tools/itk_source.sh $@
STATIC = ITK_SOURCE=$(abspath $(ITK_SOURCE)) CMAKE_BUILD_PARALLEL_LEVEL=$(JOBS)

wheels: | $(ITK_SOURCE)
	$(STATIC) bash packaging/wheels.sh $(or $(PYTHONS),$(DECLARED))

test-wheels: wheels
	bash packaging/test_wheels.sh $(or $(PYTHONS),$(DECLARED))

# Debian 13's Python, which the image has.
test-container: override PYTHONS = 3.13
test-container: wheels
	bash packaging/container/test.sh

test-arm: | $(ITK_SOURCE)
	$(STATIC) bash tools/test_arm.sh

conda:
	CMAKE_BUILD_PARALLEL_LEVEL=$(JOBS) bash packaging/conda/build.sh

lint-scripts:
	bash tools/conda_env.sh $(CURDIR)/build/conda/lint actionlint shellcheck
	PATH="$(CURDIR)/build/conda/lint/bin:$$PATH" actionlint
	build/conda/lint/bin/shellcheck $$(find tools packaging -name '*.sh')

# The peers hold NumPy back, so they get an environment of their own.
PEERS := build/peers
$(PEERS)/.ready: benchmarks/peers/requirements.txt | system
	$(PYTHON) -m venv --clear $(PEERS)
	$(PEERS)/bin/pip install --quiet --requirement $< && touch $@ || echo "The peers did not install: going on without."

# Release 0.2, to measure against. It needs the project's git history.
EARLIER := build/release-0.2
$(EARLIER)/.ready: | system
	$(PYTHON) -m venv --clear $(EARLIER)
	$(CACHED) $(EARLIER)/bin/pip install --quiet "git+file://$(CURDIR)@793a491" && touch $@ || echo "Going on without release 0.2."

bench: $(VENV)/.with-nothing $(PEERS)/.ready $(EARLIER)/.ready
	$(BIN)/python -m benchmarks $$(test -f $(EARLIER)/.ready && echo --release $(EARLIER)/bin/python) \
	    $$(test -f $(PEERS)/.ready && echo --peers $(PEERS)/bin/python) $(SECTIONS)

reference: $(VENV)/.with-nothing
	$(BIN)/python tools/write_reference.py

clean:
	rm -rf build dist $(VENV)/.with-*
