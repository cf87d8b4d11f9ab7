PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := spec golden hdl sim synth cli

.PHONY: demo test lint bench soak links

demo: $(VENV)/.installed
	$(BIN)/nullsteer demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/.installed-dev links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p nullsteer

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/bench.py

soak: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/soak.py

# mypy and editors cannot see through an editable install, so they get the package as links.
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
