PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MINIMUMS ?= build/minimums
PACKAGES := common formats spec golden hdl sim analysis synth cli

.PHONY: demo test test-all test-minimums properties lint bench soak links

# Each test process has a core to itself, so BLAS's own threads would only compete.
test test-all properties: export OPENBLAS_NUM_THREADS = 1

demo: $(VENV)/.installed
	$(BIN)/nullsteer demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m 'not slow'

# Adds Verilator, the formal proofs, Dask, synthesis, and the rest of each long matrix.
SLOW ?= slow
test-all: test
	$(BIN)/pytest -n auto --dist worksteal -m '$(SLOW)'

# Forty times as many drawn designs and streams as `make test` tries.
properties: $(VENV)/.installed-dev
	PROPERTY_SCALE=40 $(BIN)/pytest -n auto tests/properties tests/hdl/test_wideband.py tests/hdl/filterbank

# The tests, or only those in TESTS, with every runtime dependency at its declared minimum.
test-minimums:
	$(PYTHON) -m venv $(MINIMUMS)
	$(MINIMUMS)/bin/pip install --quiet uv
	$(MINIMUMS)/bin/uv pip install --quiet --python $(MINIMUMS) --upgrade --resolution lowest-direct --editable .
	$(MINIMUMS)/bin/uv pip install --quiet --python $(MINIMUMS) --editable '.[dev]'
	$(MINIMUMS)/bin/pytest $(or $(TESTS),-n auto --dist worksteal)

lint: $(VENV)/.installed-dev links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p nullsteer
	PYTHONPATH=build/links $(BIN)/lint-imports --no-cache --no-logo

# Every measurement, or only those in ONLY, such as `make bench ONLY=fast4`.
bench: $(VENV)/.installed-dev
	set -f; $(BIN)/python benchmarks/bench.py --only $(ONLY)

soak: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/soak.py

# mypy, import-linter and editors cannot see through an editable install, so they get links.
links:
	mkdir -p build/links/nullsteer
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/links/nullsteer/$$package; done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
