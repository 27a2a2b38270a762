PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALLED := .venv/.installed
# The simulated shop, until there is a configuration of your own.
SETTINGS := $(if $(or $(wildcard ccw.toml),$(CCW_CONFIG)),,--config data/sample.toml)
LOWEST := .venv/lowest
# The real sales that data/README.md lists.
DATA ?= data
TESTS ?= -n 2 --dist loadgroup

.PHONY: run ui test test-quick test-lowest pytest lint bench setup lock

run: $(INSTALLED)
	$(BIN)/ccw run $(SETTINGS)

ui: $(INSTALLED)
	$(BIN)/ccw ui $(SETTINGS)

# Side by side, since mypy alone would leave a core idle.
test: $(INSTALLED)
	$(MAKE) --no-print-directory -j2 lint pytest

pytest: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist loadgroup

test-quick: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal ccw_pipeline/method tests/method tests/estimate tests/decide tests/evaluate

# The oldest release of each dependency that pyproject.toml allows, in an environment of its own.
test-lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dask --extra gurobi --extra postgres \
		--python $(LOWEST) --resolution lowest-direct -o $(LOWEST)/lowest.txt >/dev/null
	$(BIN)/uv pip install --quiet --python $(LOWEST) -r $(LOWEST)/lowest.txt -e '.[dev]'
	$(LOWEST)/bin/pytest $(TESTS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks.search
	$(BIN)/python -m benchmarks.catalogue
	$(BIN)/python -m benchmarks.nightly
	$(BIN)/python -m benchmarks.contest $(DATA)

setup: $(INSTALLED)

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check "$$(grep '^uv==' requirements.txt)"

$(INSTALLED): requirements.txt pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	touch $@

# Pin again after changing the dependencies in pyproject.toml.
lock: | $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" -o requirements.txt
