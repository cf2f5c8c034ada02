PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)
PYTEST := pytest -q -n auto --maxprocesses 4 --dist loadfile

# Python compiles the modules that are imported, once. pip would compile all of PyTorch.
PIP_INSTALL := python -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.DEFAULT_GOAL := install
.PHONY: demo install docs lint check test pytest test-lowest benchmark reference

$(VENV)/with-package: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/$(PIP_INSTALL) --constraint constraints.txt --editable .
	touch $@

$(VENV)/with-tools: $(VENV)/with-package
	$(BIN)/$(PIP_INSTALL) --constraint constraints.txt --editable ".[dev]"
	touch $@

install: $(VENV)/with-tools

demo: $(VENV)/with-package
	$(BIN)/maint bench Maint/Transport-v0

docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . site

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint
	$(BIN)/$(PYTEST) -m "not slow"

test: lint docs pytest

pytest: install
	$(BIN)/$(PYTEST)

# Needs Python 3.11: some of the lowest versions have no wheels for later ones.
$(LOWEST)/installed: pyproject.toml constraints-lowest.txt
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/$(SCRIPTS)/$(PIP_INSTALL) --constraint constraints-lowest.txt --editable ".[dev]"
	touch $@

# Two versions of numba would overwrite each other's cache.
test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR="$(abspath $(LOWEST))/numba" $(LOWEST)/$(SCRIPTS)/$(PYTEST)

benchmark: install
	$(BIN)/$(PIP_INSTALL) --constraint constraints.txt --editable ".[benchmark]"
	cd experiments && $(abspath $(BIN))/python -m benchmarks $(ONLY)

reference: $(VENV)/with-package
	cd experiments && $(abspath $(BIN))/python -m benchmarks.reference $(ONLY)
