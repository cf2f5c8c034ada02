PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)
PYTEST := pytest -q -n auto --maxprocesses 4 --dist loadfile

.PHONY: install demo docs lint check test pytest test-long test-lowest benchmark reference

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/maint bench Maint/Transport-v0

docs: install
	$(BIN)/mkdocs build

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint
	$(BIN)/$(PYTEST) -m "not slow and not long"

test: lint docs pytest

pytest: install
	$(BIN)/$(PYTEST) -m "not long"

test-long: install
	$(BIN)/$(PYTEST) -m long

# Needs Python 3.11: some of the lowest versions have no wheels for later ones.
$(LOWEST)/installed: pyproject.toml constraints-lowest.txt
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/$(SCRIPTS)/python -m pip install --quiet --constraint constraints-lowest.txt --editable ".[dev]"
	touch $@

# Two versions of numba would overwrite each other's cache.
test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR="$(abspath $(LOWEST))/numba" $(LOWEST)/$(SCRIPTS)/$(PYTEST)

benchmark: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[benchmark]"
	cd experiments && $(abspath $(BIN))/python -m benchmarks $(ONLY)

reference: install
	cd experiments && $(abspath $(BIN))/python -m benchmarks.reference $(ONLY)
