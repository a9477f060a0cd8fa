# Each target sets up .venv first; only Python 3.11+ and make are needed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test-quick test test-long lint benchmark check-install

demo: .venv/installed
	$(BIN)/jaxmal demo --force

test-quick: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder -m "not slow and not long" --durations=5

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder -m "not long"

test-long: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadgroup --no-loadscope-reorder -m long

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy jaxmal
	$(BIN)/lint-imports

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks

check-install: .venv/installed
	$(BIN)/python scripts/check_install.py $(if $(NEWEST_PYTHON),--newest-python $(NEWEST_PYTHON))

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/installed
